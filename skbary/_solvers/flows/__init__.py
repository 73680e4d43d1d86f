"""Cityblock barycenters on a grid, as flows along the edges between neighbouring cells.

The cityblock distance is the length of a shortest path along those edges, so input ``t`` needs one
flow ``m_t`` on each edge, and no arcs. With ``D`` the differences along edges of lengths ``ℓ``::

    min Σ λ_t ℓ · |m_t|    a_t + Dᵀ m_t = w,  w ≥ 0,  w = 0 off the atoms

A step of the Peaceman-Rachford splitting reflects a point ``z`` at the cost, and then at the
equations, whose multipliers are ``y_t = −σ f_t`` for a step size ``σ``. On an edge, the part of
``z`` within ``± σ ℓ`` is dual and the rest is the flow. On a cell, the positive part is the mass.
"""
