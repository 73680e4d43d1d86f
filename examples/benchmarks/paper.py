"""The experiments of Ge, Wang, Xiong and Ye, "Interior-point Methods Strike Back" (NeurIPS 2019).

They are smaller than the paper's and run once, on one thread. HiGHS stands in for Gurobi, and
SuperLU for Matlab's sparse solver. As in the paper, a first-order method's objective is that of
its own plans, feasible or not; "true excess" rescores its barycenter by exact transport.
"""

import time
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from baselines import Stacked, badmm, ibp, sgs_admm, until
from common import (
    FASHION,
    FIGURES,
    fashion_bags,
    fit,
    fit_within,
    given,
    highs,
    measures_of,
    mnist,
    paper_problem,
    rescore,
    resized,
    run,
    save,
    table,
    timed,
)
from scipy import sparse
from scipy.sparse.linalg import spsolve
from threadpoolctl import threadpool_limits

from skbary import grid, wasserstein_distances
from skbary.backends import DLRM, SLRM, Blocks

BASELINES = {"B-ADMM": badmm} | {f"IBP {e}": partial(ibp, epsilon=e) for e in (0.1, 0.01, 0.001)}


def normal_matrix(K, y):
    """Return ``A D Aᵀ``, without atom 0's redundant rows. `K` and `y` are the entries of ``D``."""
    arcs = sparse.block_diag([block[:, 1:] for block in K])
    by_point, by_atom = K.sum(axis=2).ravel(), K.sum(axis=1)[:, 1:].ravel()
    coupling = sparse.kron(np.ones((len(K), len(K))), sparse.diags(y))
    rows = [[sparse.diags(by_point), arcs], [arcs.T, sparse.diags(by_atom) + coupling]]
    return sparse.bmat(rows, format="csc")


def solve_by_blocks(backend, K, y, q, p):
    """Solve the same equations with a backend: eliminate the points, then couple the inputs."""
    factors = backend.factorize(Blocks.from_arrays(K, ground=0))
    by_point = K.sum(axis=2)
    h = np.pad(p, ((0, 0), (1, 0))) - np.einsum("tji,tj->ti", K, q / by_point)
    upper = np.triu(factors.inverse_sum[1:, 1:])
    coupled = upper + np.triu(upper, 1).T + np.diag(1 / y)
    dw = np.linalg.solve(coupled, -factors.solve(h).sum(axis=0)[1:])
    df = factors.solve(h + np.append(0, dw))
    dg = (q - np.einsum("tji,ti->tj", K, df)) / by_point
    return np.append(dg, df[:, 1:])


def fig3(args):
    """Fig. 3: one solve of the normal equations, in milliseconds"""
    base = {"N": 4, "m": 6, "n": 4} if args.quick else {"N": 50, "m": 50, "n": 25}
    rng, names = np.random.default_rng(0), ["SLRM", "DLRM", "SuperLU"]
    row = table("N, m, n", *names, "Largest residual")
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.5), sharey=True, layout="constrained")
    for ax, varied in zip(axes, base, strict=True):
        values, times = [int(base[varied] * factor) for factor in (0.5, 1, 1.5, 2)], []
        for value in values:
            N, m, n = (base | {varied: value}).values()
            K, y, q, p = (rng.random(shape) for shape in [(N, n, m), m - 1, (N, n), (N, m - 1)])
            matrix, rhs = normal_matrix(K, y), np.append(q, p)
            results = [timed(solve_by_blocks, b, K, y, q, p, repeats=5) for b in (SLRM(), DLRM())]
            results.append(timed(spsolve, matrix, rhs, permc_spec="MMD_AT_PLUS_A"))
            times.append([1e3 * seconds for _, seconds in results])
            residual = max(np.abs(matrix @ x - rhs).max() for x, _ in results)
            row((N, m, n), *(f"{milliseconds:.1f}" for milliseconds in times[-1]), residual)
        ax.semilogy(values, times, marker="o", label=names)
        ax.set_xlabel(varied)
    axes[0].set_ylabel("milliseconds")
    axes[0].legend()
    save(figure, args, "paper_fig3.png")


def errors(problem, masses, plans, optimum):
    """Return the paper's normalised objective and feasibility error."""
    objective = np.vdot(problem.costs, plans) / len(problem.ends)
    return abs(objective / optimum - 1), problem.infeasibility(masses, plans)


def our_errors(problem, model, measures, optimum):
    plans = np.vstack([plan.toarray().T for plan in model.transport_plans(measures)])
    return abs(model.objective_ / optimum - 1), problem.infeasibility(model.masses_, plans)


def fig4(args):
    """Fig. 4: objective error and feasibility against time, N = m = n = 50"""
    measures, atoms = paper_problem(*[6 if args.quick else 50] * 3)
    problem = Stacked(measures, atoms)
    optimum, highs_seconds, _ = highs(measures, atoms)
    curves = {"skbary": []}
    for max_iter in range(1, 200, 2):
        model, seconds = timed(fit_within, measures, support=atoms, max_iter=max_iter, tol=1e-9)
        curves["skbary"].append((seconds, *our_errors(problem, model, measures, optimum)))
        if model.converged_:
            break
    for name, method in {"sGS-ADMM": sgs_admm, **BASELINES}.items():
        curve = curves[name] = []
        seconds, resumed = 0.0, time.perf_counter()
        for masses, plans, done in method(problem):
            seconds += time.perf_counter() - resumed
            done = done or seconds > args.seconds
            if done or not curve or seconds > 1.2 * curve[-1][0]:
                curve.append((seconds, *errors(problem, masses, plans(), optimum)))
            if done:
                break
            resumed = time.perf_counter()

    row = table("Method", "Seconds", "Objective error", "Feasibility error")
    row("HiGHS", highs_seconds, "reference", "")
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for name, curve in curves.items():
        row(name, *curve[-1])
        seconds, *series = np.transpose(curve)
        for ax, values in zip(axes, series, strict=True):
            ax.loglog(seconds, np.maximum(values, 1e-17), label=name)
    for ax, label in zip(axes, ["objective error", "feasibility error"], strict=True):
        ax.axvline(highs_seconds, color="black", linestyle=":", label="HiGHS finishes")
        ax.set(xlabel="seconds", ylabel=label)
    axes[0].legend()
    save(figure, args, "paper_fig4.png")


def fig5(args):
    """Fig. 5: time against size, m = 50. A baseline marked * was stopped at the time limit"""
    base = {"N": 4, "m": 6, "n": 4} if args.quick else {"N": 20, "m": 50, "n": 25}
    row = table("N, m, n", "Method", "Seconds", "Objective error", "Feasibility", "True excess")
    figure, axes = plt.subplots(2, 2, figsize=(10, 7), sharex="col", layout="constrained")
    for (top, bottom), varied in zip(axes.T, "Nn", strict=True):
        values, curves = [base[varied] * factor for factor in (1, 2, 4)], {}
        for value in values:
            size = tuple((base | {varied: value}).values())
            measures, atoms = paper_problem(*size)
            problem = Stacked(measures, atoms)
            optimum, seconds, _ = highs(measures, atoms)
            row(size, "HiGHS", seconds, "reference", "", "")
            curves.setdefault("HiGHS", []).append((seconds, np.nan))
            model, seconds = timed(fit, measures, support=atoms)
            results = [("skbary", "", seconds, model.masses_)]
            measured = [our_errors(problem, model, measures, optimum)]
            for name, method in BASELINES.items():
                (masses, plans, done), seconds = timed(until, method(problem), args.seconds / 2)
                results.append((name, "" if done else " *", seconds, masses))
                measured.append(errors(problem, masses, plans, optimum))
            for (name, mark, seconds, masses), error in zip(results, measured, strict=True):
                excess = rescore(measures, atoms, masses) / optimum - 1
                row(size, name + mark, seconds, *error, excess)
                curves.setdefault(name, []).append((seconds, max(error[0], 1e-17)))
        for name, curve in curves.items():
            for ax, series in zip((top, bottom), np.transpose(curve), strict=True):
                ax.semilogy(values, series, marker="o", label=name)
        top.set_ylabel("seconds")
        bottom.set(xlabel=varied, ylabel="objective error")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    save(figure, args, "paper_fig5.png")


def pictures(args):
    """Table 1: image barycenters, each baseline given the time that the exact one took"""
    sets = [("MNIST", mnist(8, args.eights), (0.5, 1, 2))]
    if given(args, "fashion"):
        sets.append(("Fashion", fashion_bags(args.fashion, 20), (0.5, 1)))
    problems = {
        f"{name} {factor}×": resized(images[:3] if args.quick else images, factor)
        for name, images, factors in sets
        for factor in factors[: 1 if args.quick else None]
    }
    names = ["B-ADMM", "IBP 0.01", "IBP 0.001"]
    row = table("Images", "Seconds", "skbary's gap", *(f"{name}, true excess" for name in names))
    figure, axes = plt.subplots(
        4, len(problems), figsize=(2 * len(problems), 8), squeeze=False, layout="constrained"
    )
    for column, (title, images) in zip(axes.T, problems.items(), strict=True):
        bins, measures = grid(*images.shape[1:]), measures_of(images)
        model, seconds = timed(fit, images, bins=bins)
        problem = Stacked(measures, bins)
        found = [until(BASELINES[name](problem), seconds)[0] for name in names]
        # Rescored by our own exact transport, which can use every core.
        costs = wasserstein_distances(images, found, bins=bins, n_jobs=-1) ** 2
        excesses = costs.mean(axis=0) / model.lower_bound_ - 1
        row(f"{len(images)} {title}", seconds, model.dual_gap_, *(f"{e:.2%}" for e in excesses))
        for ax, masses in zip(column, [model.masses_, *found], strict=True):
            ax.imshow(masses.reshape(images.shape[1:]), cmap="gray_r")
            ax.set(xticks=[], yticks=[])
        column[0].set_title(f"{title}, {seconds:.2g} s")
    for ax, name in zip(axes[:, 0], ["skbary", *names], strict=True):
        ax.set_ylabel(name)
    save(figure, args, "paper_pictures.png")


if __name__ == "__main__":
    with threadpool_limits(1):
        run(
            __doc__,
            [fig3, fig4, fig5, pictures],
            figures=FIGURES,
            fashion=FASHION,
            eights={"type": int, "default": 20, "help": "MNIST images; the paper has 200"},
            seconds={"type": float, "default": 3.0, "help": "baselines' limit; half in Fig. 5"},
        )
