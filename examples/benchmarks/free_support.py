"""Free support: beside POT and plain alternation, from the same k-means start.

Every objective is rescored by POT's exact transport, but for that of the largest clouds, which is
the cost of plans that NumPy has checked.
"""

import sys
import time
from contextlib import redirect_stdout

import matplotlib.pyplot as plt
import numpy as np
import ot
from baselines import alternation
from common import (
    ELLIPSES,
    FIGURES,
    fit,
    fit_within,
    given,
    in_new_process,
    kmeans_support,
    measures_of,
    mnist,
    peak_memory,
    read_clouds,
    rescore,
    run,
    save,
    synthetic,
    table,
    timed,
)
from sklearn.datasets import load_sample_images

#: Exact optima over all supports, from Altschuler and Boix-Adserà's column generation.
ELLIPSES_OPTIMUM, SQUARE_OPTIMUM = 0.02666316, 0.22557158


def uniform_clouds(N, n, rng, d=3):
    """Draw the paper's free-support problem: points uniform in a cube of side 100."""
    return [(rng.uniform(0, 100, x.shape), a) for x, a in synthetic(N, n, rng, d)]


def colour_clouds(n, N=10, side=220):
    """Draw pixels from patches of two photographs, with noise below 1 added, over 256."""
    rng, images, clouds = np.random.default_rng(0), load_sample_images().images, []
    corners = rng.integers(np.subtract(images[0].shape[:2], side), size=(N, 2))
    for t, (top, left) in enumerate(corners):
        pixels = images[t % 2][top : top + side, left : left + side].reshape(-1, 3)
        clouds.append(((rng.choice(pixels, n) + rng.random((n, 3))) / 256, np.full(n, 1 / n)))
    return clouds


def warm_up_glides():
    """Load the kernels that large clouds use."""
    for solver in "auto", "halpern":
        fit(colour_clouds(3000, 3), n_support=120, n_jumps=0, solver=solver, tol=1e-4)


def ours(measures, start, n_jobs=1):
    model, seconds = timed(fit, measures, support=start, free_support=True, n_jobs=n_jobs)
    return rescore(measures, model.support_, model.masses_), seconds, model


def pot(measures, start, **options):
    points, masses = map(list, zip(*measures, strict=True))
    atoms, seconds = timed(ot.lp.free_support_barycenter, points, masses, start, **options)
    return rescore(measures, atoms, np.ones(len(atoms))), seconds


def race(args):
    """Objective against time"""
    N, n = (4, 8) if args.quick else (40, 50)
    problems = {
        f"{N} uniform clouds": (uniform_clouds(N, n, np.random.default_rng(0)), n),
        f"{N // 2} MNIST eights": (measures_of(mnist(8, N // 2)), n * 6 // 5),
    }
    row = table("Problem", "Method", "Objective", "Against POT", "Seconds")
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for ax, (name, (measures, m)) in zip(axes, problems.items(), strict=True):
        start = kmeans_support(measures, m)
        objective, seconds, model = ours(measures, start)
        # Lower records are from within jumps, while there are more than m atoms.
        records = model.history_[model.history_["objective"] >= model.objective_]
        history = zip(records["time"], np.minimum.accumulate(records["objective"]), strict=True)
        began = time.perf_counter()
        steps = [(time.perf_counter() - began, step) for step in alternation(measures, start)]
        curves = {
            "skbary": [*history, (seconds, objective)],
            "plain alternation": [(at, rescore(measures, *step)) for at, step in steps],
            "POT": [pot(measures, start, numItermax=k)[::-1] for k in (1, 2, 4, 8, 100)],
        }
        for method, curve in curves.items():
            seconds, objective = curve[-1]
            change = f"{objective / curves['POT'][-1][1] - 1:+.2%}"
            row(name, method, f"{objective:.6g}", change, seconds)
            ax.plot(*np.transpose(curve), marker="o", markevery=[-1], label=method)
        finals = [curve[-1][1] for curve in curves.values()]
        ax.set(title=name, xlabel="seconds", ylabel="objective", xscale="log")
        ax.set_ylim(0.995 * min(finals), 1.05 * max(finals))
    axes[0].legend()
    save(figure, args, "free_support.png")


def varied(args):
    """Varied seeded problems: our objective against POT's two solvers"""
    row = table("N, m, n, d", "Points", "`free_support_barycenter`", "`solve_bary_sample`", "Time")
    worst = -np.inf
    for seed in range(2 if args.quick else 20):
        rng = np.random.default_rng(seed)
        N, m, n, d = rng.integers([2, 3, 5, 2], [25, 40, 40, 6]).tolist()
        kind, measures = [
            ("Gaussian", synthetic(N, n, seed, d)),
            ("uniform", uniform_clouds(N, n, rng, d)),
            ("heavy-tailed", [(x**3, a) for x, a in synthetic(N, n, seed, d)]),
            ("equal masses", [(x, np.full(n, 1 / n)) for x, _ in synthetic(N, n, seed, d)]),
        ][seed % 4]
        m = min(m, N * n)
        start = kmeans_support(measures, m)
        objective, seconds, _ = ours(measures, start)
        classic, pot_seconds = pot(measures, start)
        points, masses = map(list, zip(*measures, strict=True))
        with redirect_stdout(sys.stderr):  # It prints, which would break the table.
            result = ot.solve_bary_sample(points, m, a_list=masses, X_b_init=start)
        changes = objective / np.array([classic, rescore(measures, result.X, result.b)]) - 1
        worst = max(worst, *changes)
        row((N, m, n, d), kind, *(f"{c:+.2%}" for c in changes), f"{seconds / pot_seconds:.1f}×")
    print(f"\nWorst case: {worst:+.3%}. Times are relative to `free_support_barycenter`.")


def digits(args):
    """Twenty MNIST images of each digit as clouds, with two threads"""
    N, m = (3, 25) if args.quick else (20, 60)
    row = table("Digit", "Objective", "Against POT", "Seconds", "POT's seconds")
    for digit in range(1 if args.quick else 10):
        measures = measures_of(mnist(digit, N))
        start = kmeans_support(measures, m)
        if digit == 0:
            ours(measures, start)  # Loads the kernels.
        (objective, seconds, _), peer = ours(measures, start, 2), pot(measures, start)
        row(digit, f"{objective:.6g}", f"{objective / peer[0] - 1:+.2%}", seconds, peer[1])


def cost_of_plans(measures, model):
    """Check a model's plans, and return their mean cost."""
    costs = []
    for (points, masses), plan in zip(measures, model.transport_plans(measures), strict=True):
        plan = plan.tocoo()
        assert plan.data.min() >= 0
        assert np.abs(plan.sum(axis=0) - masses).sum() < 1e-9
        assert np.abs(plan.sum(axis=1) - model.masses_).sum() < 1e-9
        costs.append(plan.data @ ((model.support_[plan.row] - points[plan.col]) ** 2).sum(axis=1))
    return np.mean(costs)


def fit_clouds(n, m):
    """Return the rescored objective, the gap, the seconds and the peak memory of a default fit."""
    if n >= 1000:
        warm_up_glides()
    measures = colour_clouds(n)
    model, seconds = timed(fit, measures, n_support=m, n_jobs=2)
    peak = peak_memory() / 2**30
    if n > 10_000:
        return cost_of_plans(measures, model), model.dual_gap_, seconds, peak
    return rescore(measures, model.support_, model.masses_), model.dual_gap_, seconds, peak


def clouds(args):
    """Ten colour clouds with two threads, beside 15 moves of `free_support_barycenter`"""
    n, m = (60, 25) if args.quick else (2000, 200)
    measures = colour_clouds(n)
    start = kmeans_support(measures, m)
    if not args.quick:
        warm_up_glides()
    peer, pot_seconds = pot(measures, start, numItermax=15)
    objective, seconds, model = ours(measures, start, 2)
    row = table("Points", "Atoms", "Method", "Objective", "Gap", "Seconds", "Of POT's", "GiB")
    row(n, m, "POT", f"{peer:.7g}", "", pot_seconds, "", "")
    row(n, m, "skbary", f"{objective:.7g}", model.dual_gap_, seconds, seconds / pot_seconds, "")
    for n, m in [(100, 25)] if args.quick else [(n, 500) for n in args.points]:
        objective, gap, seconds, peak = in_new_process(fit_clouds, n, m)
        row(n, m, "skbary", f"{objective:.7g}", gap, seconds, seconds / pot_seconds, peak)


def deadlines(args):
    """Ten colour clouds under `max_time`, with two threads"""
    n, m = (100, 25) if args.quick else (max(args.points), 500)
    measures = colour_clouds(n)
    if not args.quick:
        warm_up_glides()
    row = table("Points", "`max_time`", "Seconds", "Objective", "Lower bound")
    for limit in 0.01, 1, 5, 15:
        model, seconds = timed(fit_within, measures, n_support=m, n_jobs=2, max_time=limit)
        row(n, limit, seconds, f"{model.objective_:.7g}", f"{model.lower_bound_:.7g}")


def known(args):
    """Problems whose optimum over all supports is known"""
    problems = {}
    if given(args, "square"):
        problems["Square"] = read_clouds(args.square), 91, SQUARE_OPTIMUM
    if given(args, "ellipses") and not args.quick:
        measures = [(x / 60, a) for x, a in read_clouds(args.ellipses)]
        problems["Ellipses"] = measures, 1625, ELLIPSES_OPTIMUM
    row = table("Problem", "Atoms", "Objective", "Above the optimum", "Seconds, two threads")
    for name, (measures, m, optimum) in problems.items():
        model, seconds = timed(fit, measures, n_support=m, n_jobs=2, max_time=args.seconds)
        objective = rescore(measures, model.support_, model.masses_)
        row(name, m, f"{objective:.8f}", f"{objective / optimum - 1:.4%}", seconds)


if __name__ == "__main__":
    run(
        __doc__,
        [race, varied, digits, clouds, deadlines, known],
        figures=FIGURES,
        ellipses=ELLIPSES,
        square={"help": "square.csv, with columns measure, x, y"},
        points={"type": int, "nargs": "*", "default": [10_000, 100_000], "help": "of large clouds"},
        seconds={"type": float, "help": "max_time for the problems with a known optimum"},
    )
