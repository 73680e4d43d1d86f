"""Ways to make a problem badly conditioned, degenerate or unusual."""

from dataclasses import replace

import numpy as np


def _with_masses(p, weigh):
    return replace(p, measures=[(x, weigh(a)) for x, a in p.measures])


def _typical_cost(p):
    costs = np.abs(p.costs(p.atoms, p.measures[0][0]))
    costs = costs[(costs > 0) & (costs < np.inf)]
    return float(np.median(costs)) if len(costs) else 1.0


def plain(rng, p):
    return p


def equal_masses(rng, p):
    return replace(_with_masses(p, np.sign), weights=np.ones(len(p.weights)))


def ties(rng, p):
    return equal_masses(rng, p.moved(np.round))


def _spread_masses(rng, p, decades):
    def weigh(masses):
        exponents = np.where(masses > 0, rng.uniform(-decades, 0, len(masses)), -np.inf)
        return 10 ** (exponents - exponents.max())

    return _with_masses(p, weigh)


def masses_over_14_decades(rng, p):
    return _spread_masses(rng, p, 14)


def masses_over_300_decades(rng, p):
    return _spread_masses(rng, p, 300)


def weights_over_10_decades(rng, p):
    weights = 10 ** rng.uniform(-10, 0, len(p.weights))
    weights[1:][rng.random(len(weights) - 1) < 0.2] = 0
    return replace(p, weights=weights)


def odd_units(rng, p):
    unit = 10 ** rng.uniform(-6, 6)
    if p.has_matrix:
        return replace(p, metric=unit**2 * p.metric)
    return p.moved(lambda x: unit * x)


def far_from_origin(rng, p):
    return p.moved(lambda x: x + 1e7)


def repeats(rng, p):
    """Repeat the first measure, and a few of the points and atoms."""

    def again(values):
        return np.concatenate([values, values[:3]])

    p = _with_masses(p.moved(again), again)
    weights = np.append(p.weights, p.weights[0])
    return replace(p, measures=[*p.measures, p.measures[0]], weights=weights)


def zero_optimum(rng, p):
    first = p.measures[0]
    atoms = p.atoms if p.on_bins else np.vstack([p.atoms, first[0]])
    return replace(p, measures=[first] * len(p.measures), atoms=atoms)


def nearly_equal(rng, p):
    (x, a), size = p.measures[0], 10 ** rng.uniform(-3, -1)
    measures = [(x, a * (1 + size * rng.random(len(a)))) for _ in p.measures]
    return replace(zero_optimum(rng, p), measures=measures)


def far_unused_atom(rng, p):
    return replace(p, far=10 ** rng.uniform(3, 8))


def far_shared_point(rng, p):
    return replace(p, far=10 ** rng.uniform(2, 4), far_share=0.25)


def other_metric(rng, p):
    """A name without a fast path, or a callable that is neither symmetric nor positive."""

    def tilted(atoms, points):
        return np.sqrt(p.costs(atoms, points)) + np.sin(atoms[:, :1] + 2 * points[:, 0])

    return replace(p, metric="chebyshev" if rng.random() < 0.5 else tilted)


def forbidden_moves(rng, p):
    """Forbid the long moves, or random ones. Often no plan is left."""
    if p.has_matrix:
        closed = rng.random(p.metric.shape) < rng.uniform(0, 0.6)
        return replace(p, metric=np.where(closed, np.inf, p.metric))
    reach = _typical_cost(p) * rng.uniform(0.5, 3)

    def within_reach(atoms, points):
        costs = p.costs(atoms, points)
        return np.where(costs > reach, np.inf, costs)

    return replace(p, metric=within_reach)


def forbidden_but_for_a_hub(rng, p):
    """Forbid random moves under a matrix, but leave one bin that can serve every other."""
    matrix, hub = forbidden_moves(rng, p).metric, rng.integers(len(p.atoms))
    matrix[hub] = p.metric[hub]
    return replace(p, metric=matrix)


def unequal_totals(rng, p):
    """Give the measures totals of their own, and unmatched mass a price. Some bins lose all."""
    unit, spread = 10.0 ** rng.choice([0, 0, -9, 9]), rng.choice([0, 1, 1, 3])
    p = _with_masses(p, lambda a: unit * a * 10 ** rng.uniform(-spread, 0))
    if p.on_bins and len(p.measures) > 2 and rng.random() < 0.2:
        p = replace(p, measures=[*p.measures[:-1], (p.atoms, np.zeros(len(p.atoms)))])
    return replace(p, price=_typical_cost(p) * 10 ** rng.uniform(-2, 2))


def matched_share(rng, p):
    return replace(p, share=float(rng.choice([0.5, 0.999, 0.001, rng.uniform(0.01, 1)])))


def as_sparse(rng, p):
    return replace(p, is_sparse=True)


#: These suit every problem. The next ones need points with positions.
ANY = (
    plain,
    equal_masses,
    masses_over_14_decades,
    masses_over_300_decades,
    weights_over_10_decades,
    odd_units,
    zero_optimum,
    nearly_equal,
)
GEOMETRIC = (*ANY, ties, far_from_origin, repeats)
#: These rule out free support.
FIXED = (*GEOMETRIC, other_metric, forbidden_moves)
MATRIX = (*ANY, forbidden_moves, forbidden_but_for_a_hub)
FAR = (far_unused_atom, far_shared_point)
