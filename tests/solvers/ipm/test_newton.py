"""Each backend's Newton step against a dense solve of the full system."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from skbary._geometry.metrics import cost_for
from skbary._parallel.resident import Local
from skbary._solvers.ipm.dense import dense_newton
from skbary._solvers.ipm.passes import AFFINE, CENTRE, REFINE
from skbary._solvers.problem import Problem, Program
from skbary.backends import DLRM, SLRM
from skbary.backends.builtin import Auto
from tests.oracles import batch_of, synthetic
from tests.solvers.ipm.user_backend import CholeskyBackend

SIZES, M = [2, 11, 5], 7


def dense_step(X, S, a, w, imbalance, target):
    """Solve for ``dX, dg, df, dw`` at once, where `target` is the wanted ``S dX + X dS``."""
    N, n_rows = len(SIZES), sum(SIZES)
    rows = np.kron(np.eye(n_rows), np.ones((1, M)))
    columns = np.kron(block_diag(*(np.ones((1, n)) for n in SIZES)), np.eye(M))
    copies, x = np.tile(np.eye(M), (N, 1)), X.ravel()
    A = np.vstack([rows, columns])
    coupling = np.vstack([np.zeros((n_rows, M)), copies])
    matrix = np.block(
        [
            [np.diag(S.ravel()), -x[:, None] * A.T, np.zeros((X.size, M))],
            [A, np.zeros((len(A), len(A))), -coupling],
            [np.zeros((M, X.size)), coupling.T, np.zeros((M, M))],
        ]
    )
    rhs = np.concatenate([target.ravel(), a - rows @ x, copies @ w - columns @ x, -imbalance])
    step = np.linalg.lstsq(matrix, rhs, rcond=None)[0]
    dX, duals = step[: X.size], step[X.size : -M]
    return dX.reshape(X.shape), -(A.T @ duals).reshape(X.shape), step[-M:]


@pytest.mark.parametrize("backend", [SLRM(), DLRM(), Auto(), CholeskyBackend()], ids=type)
@pytest.mark.parametrize("proximal_weight", [0.0, 3e-8])
def test_predictor_and_corrector_match_a_dense_solve(backend, proximal_weight):
    batch = batch_of([synthetic(1, n, seed=n)[0] for n in SIZES])
    problem = Problem(batch, np.array([0.2, 0.3, 0.5]), cost_for("sqeuclidean"))
    atoms = np.random.default_rng(0).normal(size=(M, 3))
    program = Program.of(problem, Local([problem]), atoms)
    newton = dense_newton(program, backend)
    newton.start(0.5)
    [variables] = newton.variables.values
    v = variables.iterate
    X, S = variables.plans().matrix().copy(), v.S.reshape(len(v.a), -1)[:, :M].copy()
    known = X, S, v.a, newton.state.masses, v.f.sum(axis=0)[:M]

    def check(dX, dS, dw):
        # The proximal term perturbs the system, and refinement takes that out again.
        if proximal_weight:
            newton.solve(REFINE)
        assert_allclose(v.D.reshape(len(v.a), -1)[:, :M], dX, atol=1e-11)
        assert_allclose(-v.dg[:, None] - np.repeat(v.df[:, :M], SIZES, axis=0), dS, atol=1e-11)
        assert_allclose(newton._dw[:M], dw, atol=1e-11)

    newton.factorize(proximal_weight)
    newton.solve(AFFINE)
    dX, dS, dw = dense_step(*known, -X * S)
    check(dX, dS, dw)
    newton.solve(CENTRE, 0.3 * newton.mu, 1.0)
    check(*dense_step(*known, 0.3 * newton.mu - X * S - dX * dS))
