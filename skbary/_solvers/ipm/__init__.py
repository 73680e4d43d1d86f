"""The interior-point methods, on all arcs or on screened ones.

Beside the symbols of `skbary._solvers.problem`, ``S`` are the slacks, ``μ`` the mean of ``X ∘ S``
and ``K = X / S``. Here an input's costs and potentials are multiplied by its weight, and measured
in the program's unit of cost. ``docs/method.md`` derives the Newton step.
"""
