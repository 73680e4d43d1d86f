"""First-order barycenter methods from the literature, in plain NumPy.

The fixed-support ones are generators of iterates ``(masses, plans, done)``. `plans` is a function,
so that only those who want them pay for them: all inputs' plans, stacked to ``(Σ n, m)``. Inputs
have equal weights. A method is done when its marginals agree, or its optimality conditions hold.
"""

import time

import numpy as np
from common import fit
from scipy import sparse
from scipy.spatial.distance import cdist


class Stacked:
    """The inputs' points laid end to end, with their costs to the atoms."""

    def __init__(self, measures, atoms):
        points, self.masses = map(np.concatenate, zip(*measures, strict=True))
        sizes = [len(masses) for _, masses in measures]
        self.owners = np.repeat(np.arange(len(sizes)), sizes)
        self.ends = np.cumsum(sizes)
        self.summing = sparse.csr_array(
            (np.ones(len(points)), np.arange(len(points)), [0, *self.ends])
        )
        self.costs = cdist(points, atoms, "sqeuclidean")

    def split(self, rows):
        return np.split(rows, self.ends[:-1])

    def infeasibility(self, masses, plans):
        """Return the paper's relative error in the marginals."""
        norm = np.linalg.norm
        return max(
            norm(self.summing @ plans - masses) / (1 + norm(masses) + norm(plans)),
            norm(plans.sum(axis=1) - self.masses) / (1 + norm(self.masses) + norm(plans)),
            abs(masses.sum() - 1),
        )


def ibp(problem, epsilon):
    """Iterative Bregman projection (Benamou et al., 2015). `epsilon` scales the mean cost.

    Large scalings are absorbed into the kernel, so that a small `epsilon` does not underflow.
    """
    logits, kernel = -problem.costs / (epsilon * problem.costs.mean()), np.empty_like(problem.costs)
    blocks, marginals = problem.split(kernel), problem.split(problem.masses)
    v = np.ones((len(blocks), kernel.shape[1]))
    for step in range(100_000):
        if step == 0 or not 1e-50 < v.min() <= v.max() < 1e50:
            logits += np.log(v)[problem.owners]
            # The floor also keeps out subnormal numbers, which are slow.
            np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -400), out=kernel)
            v = np.ones_like(v)
        u = [a / (K @ scaling) for K, a, scaling in zip(blocks, marginals, v, strict=True)]
        arriving = np.array([scaling @ K for K, scaling in zip(blocks, u, strict=True)])
        masses = np.exp(np.log(arriving).mean(axis=0))
        done = np.abs(arriving * v - masses).sum() < 1e-6 * len(blocks)
        v = masses / arriving

        def plans(u=u, v=v):
            return np.concatenate(u)[:, None] * kernel * v[problem.owners]

        yield masses, plans, done


def badmm(problem, rho=2.0):
    """Bregman ADMM (Ye, Wu, Wang and Li, 2017). `rho` scales the mean cost."""
    kernel = np.exp(-problem.costs / (rho * problem.costs.mean()))
    second = np.outer(problem.masses, np.full(kernel.shape[1], 1 / kernel.shape[1]))
    dual, norm = np.zeros_like(kernel), np.linalg.norm
    for _ in range(4000):
        growth = np.exp(dual)
        first = second * kernel / growth + 1e-16
        first *= (problem.masses / first.sum(axis=1))[:, None]
        second = first * growth + 1e-16
        arriving = problem.summing @ second
        masses = (arriving / arriving.sum(axis=1, keepdims=True)).mean(axis=0)
        second *= (masses / arriving)[problem.owners]
        apart = first - second
        dual += apart
        yield (
            masses,
            lambda first=first: first,
            norm(apart) < 1e-5 * (1 + norm(first) + norm(second)),
        )


def on_simplex(vector):
    """Return the nearest vector that is non-negative and sums to 1."""
    shifts = (np.sort(vector)[::-1].cumsum() - 1) / np.arange(1, len(vector) + 1)
    return np.maximum(vector - shifts.max(), 0)


def sgs_admm(problem, tol=1e-5, tau=1.618):
    """Symmetric Gauss-Seidel ADMM on the dual (Yang, Li, Sun and Toh, 2021).

    The dual is ``min max(u) + Σ a·z`` with ``Σ_t y_t = u`` and ``V = C + y + z ≥ 0``, for
    potentials ``y`` of the atoms and ``z`` of the points. Its multipliers are the masses and the
    plans. The penalty `beta` follows the ratio of the dual and primal errors.
    """
    norm, owners, summing = np.linalg.norm, problem.owners, problem.summing
    costs = problem.costs / norm(problem.costs)
    m, sizes = costs.shape[1], np.bincount(owners)[:, None]
    y, z = np.zeros((len(sizes), m)), np.zeros(len(costs))
    masses, plans, slacks, beta = np.zeros(m), np.zeros_like(costs), costs, 1.0
    for step in range(1, 100_001):
        total = y.sum(axis=0)
        u = total + (masses - on_simplex(masses + beta * total)) / beta
        scaled = plans / beta
        V = np.maximum(slacks - scaled, 0)
        B = V - costs + scaled
        by_point = B.sum(axis=1) - problem.masses / beta
        # The sweep over z, y and z again, each minimised exactly.
        z = (by_point - y.sum(axis=1)[owners]) / m
        h = (u - masses / beta + summing @ B - (summing @ z)[:, None]) / sizes
        total = h.sum(axis=0) / (1 + (1 / sizes).sum())
        y = h - total / sizes
        z = (by_point - y.sum(axis=1)[owners]) / m
        slacks = costs + y[owners] + z[:, None]
        masses = masses + tau * beta * (total - u)
        plans = plans + tau * beta * (V - slacks)
        done = False
        if step % 50 == 0:
            negative = norm(np.minimum(plans, 0)) / (1 + norm(plans))
            primal = max(problem.infeasibility(masses, plans), negative)
            dual = max(
                norm(total - u) / (1 + norm(total) + norm(u)),
                norm(V - slacks) / (1 + norm(V) + norm(slacks)),
            )
            paid, bound = np.vdot(costs, plans), -total.max() - problem.masses @ z
            done = max(primal, dual, abs(paid - bound) / (1 + abs(paid) + abs(bound))) < tol
            beta *= 1.1 if dual > 2 * primal else 1 / 1.1 if primal > 2 * dual else 1
        yield on_simplex(masses), lambda plans=plans: np.maximum(plans, 0), done


def until(iterates, seconds):
    """Return the last iterate within the time, and whether the method stopped by its own rule."""
    deadline = time.perf_counter() + seconds
    for masses, plans, done in iterates:
        if done or time.perf_counter() > deadline:
            return masses, plans(), done
    return masses, plans(), False


def alternation(measures, atoms, tol=1e-5):
    """Yield ``(atoms, masses)``, solving the exact LP and moving atoms to their means in turn."""
    previous = np.inf
    while True:
        model = fit(measures, support=atoms)
        yield atoms, model.masses_
        if model.objective_ > (1 - tol) * previous:
            return
        previous, used, atoms = model.objective_, model.masses_ > 0, atoms.copy()
        plans = model.transport_plans(measures)
        pulls = np.mean([plan @ x for plan, (x, _) in zip(plans, measures, strict=True)], axis=0)
        atoms[used] = pulls[used] / model.masses_[used, None]
