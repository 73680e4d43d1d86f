"""Is any answer silently wrong? Seeded, badly conditioned problems on every path, against HiGHS.

Each problem is a distortion of a well-scaled twin that HiGHS solves reliably, and the twin's
optimum gives the problem's own. A fit has *converged* if it is within its tolerance of that,
*warned* if it says it is not while its bounds still hold, and is *wrong* otherwise.
"""

import argparse
import sys
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
from common import highs_objective, rescore, table
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

from skbary import BarycenterEstimator, grid

#: How far HiGHS and POT may be off on a twin, whose costs are of order 1.
ORACLE_ERROR = 1e-8

PATHS = {
    "default": {},
    "slrm": {"solver": "slrm"},
    "dlrm": {"solver": "dlrm"},
    "no presolve": {"presolve": False},
    "free": {"free_support": True},
    "line": {},
    "free line": {"free_support": True},
}


@dataclass
class Problem:
    """A twin, and how the estimator's problem differs from it."""

    measures: list
    atoms: np.ndarray
    weights: np.ndarray
    metric: object
    #: The estimator's points are ``unit * points + shift``.
    unit: float = 1.0
    shift: float = 0.0
    #: The estimator gets one more atom at this distance, and this share of each input lies on it.
    far: float = 0.0
    far_share: float = 0.0
    #: Arguments that replace the estimator's, for histograms.
    X: object = None
    params: dict = field(default_factory=dict)


def _points(rng, n, d):
    # Multiples of 2**-20, to which a shift of 1e7 adds no rounding.
    return np.round(rng.normal(size=(n, d)) * 2**20) / 2**20


def _draw(rng, d, sizes=None, m=None):
    sizes = rng.integers(1, 13, rng.integers(1, 9)) if sizes is None else sizes
    return Problem(
        measures=[(_points(rng, n, d), rng.uniform(0.05, 1, n)) for n in sizes],
        atoms=_points(rng, m or rng.integers(1, 16), d),
        weights=rng.uniform(0.05, 1, len(sizes)),
        metric=str(rng.choice(["sqeuclidean", "sqeuclidean", "euclidean", "cityblock"])),
    )


def plain(rng, d):
    return _draw(rng, d)


def ties(rng, d):
    p = _draw(rng, d)
    measures = [(x.round(), np.ones(len(a))) for x, a in p.measures]
    return replace(p, measures=measures, atoms=p.atoms.round(), weights=np.ones(len(measures)))


def _spread_masses(rng, d, decades):
    p = _draw(rng, d)
    exponents = [rng.uniform(-decades, 0, len(a)) for _, a in p.measures]
    masses = [10 ** (e - e.max()) for e in exponents]
    return replace(p, measures=[(x, a) for (x, _), a in zip(p.measures, masses, strict=True)])


def masses_over_14_decades(rng, d):
    return _spread_masses(rng, d, 14)


def masses_over_300_decades(rng, d):
    return _spread_masses(rng, d, 300)


def weights_over_10_decades(rng, d):
    p = _draw(rng, d)
    weights = 10 ** rng.uniform(-10, 0, len(p.weights))
    weights[1:][rng.random(len(weights) - 1) < 0.2] = 0
    return replace(p, weights=weights)


def odd_units(rng, d):
    return replace(_draw(rng, d), unit=10 ** rng.uniform(-6, 6))


def far_from_origin(rng, d):
    return replace(_draw(rng, d), shift=1e7)


def repeats(rng, d):
    p = _draw(rng, d)
    measures = [(np.tile(x, (2, 1)), np.tile(a, 2)) for x, a in p.measures] * 2
    return Problem(measures, np.tile(p.atoms, (2, 1)), np.tile(p.weights, 2), p.metric)


def far_unused_atom(rng, d):
    return replace(_draw(rng, d), far=10 ** rng.uniform(3, 8))


def far_shared_point(rng, d):
    return replace(_draw(rng, d), far=10 ** rng.uniform(2, 4), far_share=0.25)


def zero_optimum(rng, d):
    p = _draw(rng, d)
    first = p.measures[0]
    return replace(p, measures=[first] * len(p.measures), atoms=np.vstack([p.atoms, first[0]]))


def _under_matrix(rng, matrix):
    bins = np.arange(len(matrix), dtype=float)[:, None]
    X = rng.random((rng.integers(1, 9), len(bins)))
    X[0.6 * X.max(axis=1, keepdims=True) > X] = 0

    def metric(atoms, points):
        return matrix[np.ix_(atoms[:, 0].astype(int), points[:, 0].astype(int))]

    measures, weights = [(bins, row) for row in X], rng.uniform(0.05, 1, len(X))
    return Problem(measures, bins, weights, metric, X=X, params={"metric": matrix})


def equal_costs(rng, d):
    return _under_matrix(rng, np.full((rng.integers(2, 12),) * 2, float(rng.integers(-1, 3))))


def negative_costs(rng, d):
    return _under_matrix(rng, rng.normal(size=(rng.integers(2, 12),) * 2))


def zero_off_diagonal_costs(rng, d):
    return _under_matrix(rng, rng.integers(0, 3, (rng.integers(2, 12),) * 2).astype(float))


def three_against_1000(rng, d):
    sizes, m = [([3, 1000], 4), ([3, 1000], 40), ([3] * 3, 1000)][rng.integers(3)]
    return _draw(rng, d, sizes, m)


def sparse_images(rng, d):
    """Few lit pixels among many, which is where the presolve screens."""
    bins, X = grid(24, 24).astype(float), np.zeros((4, 24 * 24))
    for row in X:
        row[rng.choice(len(row), 20, replace=False)] = 10 ** rng.uniform(-6, 0, 20)
    measures = [(bins[row > 0] / 8, row[row > 0]) for row in X]
    weights = rng.uniform(0.05, 1, len(X))
    return Problem(measures, bins / 8, weights, "sqeuclidean", X=X, params={"bins": bins / 8})


def ten_thousand_inputs(rng, d):
    return _draw(rng, d, sizes=rng.integers(1, 3, 10_000), m=2)


GEOMETRIC = [
    plain,
    ties,
    masses_over_14_decades,
    masses_over_300_decades,
    weights_over_10_decades,
    odd_units,
    far_from_origin,
    repeats,
    zero_optimum,
]
FAR = [far_unused_atom, far_shared_point]
MATRIX = [equal_costs, negative_costs, zero_off_diagonal_costs]
#: HiGHS is slow on these, so each comes only once in so many seeds.
LARGE = {ten_thousand_inputs: 1999, sparse_images: 251, three_against_1000: 53}


def case(seed):
    """Return a seed's path, and its kind of problem."""
    path = list(PATHS)[seed % len(PATHS)]
    free, line = "free" in path, "line" in path
    for kind, period in LARGE.items():
        if seed % period == period - 1 and not free and not (line and kind is sparse_images):
            return path, kind
    # A moved far atom has no place in the twin, and a matrix has no geometry.
    kinds = GEOMETRIC + ([] if free else FAR) + ([] if free or line else MATRIX)
    return path, kinds[seed // len(PATHS) % len(kinds)]


def arguments(p):
    """Return the estimator's `X` and parameters."""
    if p.X is not None:
        return p.X, p.params
    X = [(p.unit * x + p.shift, a) for x, a in p.measures]
    support = p.unit * p.atoms + p.shift
    if p.far:
        point = np.full((1, support.shape[1]), p.far)
        support = np.vstack([support, point])
        odds = p.far_share / (1 - p.far_share)
        X = [(np.vstack([x, point]), np.append(a, odds * a.sum())) for x, a in X]
    return X, {"support": support, "metric": p.metric}


def faults(p, model, warned):
    """Yield each promise that a fitted model breaks."""
    m = len(p.atoms)
    atoms = (model.support_ - p.shift) / p.unit if model.free_support is True else p.atoms
    scale = p.unit ** (2 if p.metric == "sqeuclidean" else 1) * (1 - p.far_share)
    lower, upper = model.lower_bound_ / scale, model.objective_ / scale
    best = highs_objective(p.measures, atoms, p.weights, p.metric)
    slack = ORACLE_ERROR * max(1, abs(best))
    if not lower - slack <= best <= upper + slack:
        yield f"bounds [{lower}, {upper}] miss the optimum {best}"
    if not warned and upper - best > model.tol * abs(upper) + slack:
        yield f"objective {upper} is above the optimum {best}, with no warning"
    if warned == model.converged_:
        yield f"converged_ is {model.converged_}, and the warning says otherwise"
    if not (model.masses_.min() >= 0 and abs(model.masses_.sum() - 1) < 1e-12):
        yield "the masses are no distribution"
    elif not (warned and p.far):
        true = rescore(p.measures, atoms, model.masses_[:m], p.weights, p.metric)
        if true > upper + slack or abs(model.masses_[m:].sum() - p.far_share) > 1e-6:
            yield f"the barycenter costs {true}, more than its objective {upper}"


def trial(seed):
    """Return a seed's outcome, and what went wrong if anything did."""
    path, kind = case(seed)
    rng = np.random.default_rng(seed)
    problem = kind(rng, 1 if "line" in path else rng.integers(2, 4))
    X, params = arguments(problem)
    model = BarycenterEstimator(**params, **PATHS[path], random_state=seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            model.fit(X, sample_weight=problem.weights)
        except Exception as error:  # Every problem is valid, so any error counts as wrong.
            return "wrong", repr(error)
    found = "; ".join(faults(problem, model, warned=bool(caught)))
    if found:
        return "wrong", found
    return ("warned", f"gap {model.dual_gap_:.1e}") if caught else ("converged", "")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="first seed")
    parser.add_argument("--jobs", type=int, default=-1, help="processes")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.problems)
    results = Parallel(args.jobs)(delayed(trial)(seed) for seed in seeds)

    counts, notes = {"Path": {}, "Kind": {}}, []
    for seed, (outcome, note) in zip(seeds, results, strict=True):
        path, kind = case(seed)
        name = kind.__name__.replace("_", " ")
        for title, key in ("Path", "all"), ("Path", path), ("Kind", name):
            counts[title].setdefault(key, Counter())[outcome] += 1
        if note:
            notes.append(f"- seed {seed} ({path}, {name}) {outcome}: {note}")
    for title, groups in counts.items():
        row = table(title, "Converged", "Warned", "Wrong")
        for key, count in groups.items():
            row(key, count["converged"], count["warned"], count["wrong"])
        print()
    print(*notes, sep="\n")
    sys.exit(counts["Path"]["all"]["wrong"] > 0)


if __name__ == "__main__":
    main()
