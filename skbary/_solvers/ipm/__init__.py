"""The barycenter linear program and the interior-point methods that solve it.

Input ``t`` of ``N`` has weight ``λ_t`` and masses ``a_t`` on ``n_t`` atoms, called *rows* here.
The barycenter has masses ``w`` on ``m`` *atoms*. An *arc* joins a row to an atom, and ``C_t`` is
``λ_t`` times the ``n_t × m`` ground cost::

    primal  min Σ <C_t, X_t>    X_t 1 = a_t,  X_tᵀ 1 = w,  X_t ≥ 0
    dual    max Σ a_t · g_t     S_t = C_t − g_t 1ᵀ − 1 f_tᵀ ≥ 0,  Σ f_t = 0

``X`` are the plans, ``S`` the slacks, ``g`` and ``f`` the potentials of rows and atoms, ``μ`` the
mean of ``X ∘ S`` and ``K = X / S``. ``docs/method.md`` derives the Newton step.
"""
