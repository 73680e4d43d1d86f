"""A first-order solver: restarted, reflected Halpern iteration on a few arcs a row.

With ``r_t = X_tᵀ 1``, one primal-dual step ``T`` is::

    X⁺ = the projection of X − τ (C − f) on the rows' simplices
    f⁺ = f + ρ (w − (2 r⁺ − r)),   where w ≥ 0 is the least that keeps Σ λ f⁺ ≥ 0

Step ``k`` after a restart at ``z₀`` is ``z ← (k + 1) / (k + 2) (2 T z − z) + z₀ / (k + 2)``, as in
Zhang, Yuan and Sun (arXiv 2211.14881). Here ``X`` is held as shares of each row's mass.
"""
