"""A slice of the stress run, and the invariances that every path must keep."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from skbary import BarycenterEstimator, WassersteinKMeans, WassersteinNeighbors, transport
from tests.oracles import highs_objective, synthetic, unmatched_objective

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[1] / "examples" / "benchmarks")
    from stress_suite import barycenters, distortions, exact, pairs, problems, searches
    from stress_suite.families import FAMILIES
    from stress_suite.paths import PATHS
    from stress_suite.trial import trial

#: Optima that are unique on neither side, where rounding is magnified most.
DEGENERATE = [
    ("dlrm", 268, distortions.far_shared_point),
    ("free with jumps", 522, distortions.masses_over_14_decades),
    ("default", 658, distortions.far_shared_point),
    ("free with jumps", 4064, distortions.weights_over_10_decades),
    ("slrm", 5657, distortions.far_shared_point),
    ("slrm", 8695, distortions.far_shared_point),
]
#: Its optimum is a billionth of its costs. The first-order solver gives true bounds, and warns.
BEYOND_FIRST_ORDER = "halpern", 253


@functools.cache
def results_of(name):
    """Try a family in proportion to its share. The stride spreads the seeds over its kinds."""
    return [trial(name, 11 * k) for k in range(-(-FAMILIES[name].share // 15))]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.share > 1])
def test_hard_problems_converge_to_the_optimum(name):
    for result in results_of(name):
        allowed = ["converged"] + ["warned"] * ((name, result.seed) == BEYOND_FIRST_ORDER)
        assert result.outcome in allowed, result


@pytest.mark.slow
def test_the_slice_takes_every_path():
    results = [r for name, family in FAMILIES.items() if family.share > 1 for r in results_of(name)]
    assert set().union(*(r.paths for r in results)) == set(PATHS)
    for path in "presolve", "halpern":
        assert np.mean([path in r.paths for r in results]) > 0.05


def test_only_the_paths_that_run_are_counted():
    assert trial("line", 0).paths == {"line"}


@pytest.mark.parametrize(("name", "seed", "distortion"), DEGENERATE)
def test_degenerate_problems_converge(name, seed, distortion):
    assert trial(name, seed, (problems.clouds, distortion)).outcome == "converged"


@pytest.mark.parametrize(
    ("seed", "params"), [(1366, {"solver": "slrm"}), (9404, {"presolve": False})]
)
def test_degenerate_matrices_converge(seed, params):
    rng = np.random.default_rng(seed)
    rng.integers(2, 4)
    matrix = rng.integers(0, 3, (rng.integers(2, 12),) * 2).astype(float)
    X, bins = rng.random((rng.integers(1, 9), len(matrix))), np.arange(len(matrix) * 1.0)[:, None]
    X[0.6 * X.max(axis=1, keepdims=True) > X] = 0
    weights = rng.uniform(0.05, 1, len(X))
    p = problems.Problem([(bins, row) for row in X], bins, weights, matrix, on_bins=True)
    model = barycenters.fit(p, **params)
    assert model.converged_
    assert not list(barycenters.faults(p, model))


@pytest.mark.parametrize("seed", [3331, 4087])
def test_huge_potentials_do_not_stall_the_first_order_solver(seed):
    kind = problems.many_atoms, distortions.far_shared_point
    assert trial("halpern atoms", seed, kind).outcome == "converged"


@pytest.mark.parametrize("seed", [6217, 16485])
def test_small_unequal_totals_do_not_stall_the_first_order_solver(seed):
    assert trial("unmatched halpern", seed).outcome == "converged"


@pytest.mark.parametrize("seed", [125, 164])
def test_bins_that_share_a_cell_do_not_stall_the_first_order_solver(seed):
    assert trial("unmatched images", seed).outcome == "converged"


@pytest.mark.slow
def test_a_tiny_optimum_is_not_taken_for_noise():
    kind = problems.full_and_sparse_image, distortions.weights_over_10_decades
    assert trial("sliding", 30, kind).outcome == "converged"


@pytest.mark.parametrize("shape", [problems.clouds, problems.two_clouds])
@pytest.mark.parametrize("price", [None, 0.8])
def test_the_quick_oracles_agree_with_the_explicit_programs(shape, price):
    p = replace(shape(np.random.default_rng(0)), price=price)
    if price is None:
        expected = highs_objective(p.measures, p.atoms, p.weights, p.metric)
    else:
        expected = unmatched_objective(p.measures, p.atoms, price, p.weights, p.metric)
    assert barycenters.rival_cost(p, p.atoms).cost == pytest.approx(expected, rel=1e-9)


class TestTheRunNoticesAWrongAnswer:
    p = problems.clouds(np.random.default_rng(0))

    @pytest.mark.parametrize("attribute", ["objective_", "lower_bound_", "masses_"])
    def test_barycenter(self, attribute):
        model = barycenters.fit(self.p)
        assert not list(barycenters.faults(self.p, model))
        value = getattr(model, attribute)
        setattr(model, attribute, np.roll(value, 1) if attribute == "masses_" else value * 1.000001)
        assert list(barycenters.faults(self.p, model))

    @pytest.mark.parametrize("attribute", ["cost", "lower_bound", "plan", "potentials"])
    def test_transport(self, attribute):
        result = transport(self.p.X[0], self.p.X[-1], **self.p.params)
        assert not list(pairs.transport_faults(self.p, result))
        value = getattr(result, attribute)
        value = (value[0] + 1e-7, value[1]) if attribute == "potentials" else value * (1 + 1e-8)
        assert list(pairs.transport_faults(self.p, replace(result, **{attribute: value})))

    @pytest.mark.parametrize("attribute", ["inertia_", "labels_"])
    def test_clustering(self, attribute):
        model = WassersteinKMeans(2, random_state=0, **self.p.params)
        model.fit(self.p.X, sample_weight=self.p.weights)
        assert not list(searches.clustering_faults(self.p, model))
        value = getattr(model, attribute)
        setattr(model, attribute, 1 - value if attribute == "labels_" else value * (1 + 1e-8))
        assert list(searches.clustering_faults(self.p, model))

    def test_neighbours(self):
        p = self.p
        table = exact.cost_table(p, p.measures, p.measures)
        found = WassersteinNeighbors(3, **p.params).fit(p.X).kneighbors()
        assert not list(searches.neighbour_faults(p, table, *found, themselves=False))
        skipping = (part[:, [0, 2]] for part in found)
        assert list(searches.neighbour_faults(p, table, *skipping, themselves=False))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("solver", "d"), [("auto", 1), ("auto", 2), ("slrm", 1), ("dlrm", 3)])
class TestInvariance:
    @pytest.fixture(autouse=True)
    def _problem(self, solver, d, seed):
        self.rng, self.solver = np.random.default_rng(seed), solver
        self.measures = synthetic(5, 7, seed, d)
        self.atoms = self.rng.normal(size=(9, d))
        self.counts = self.rng.integers(1, 4, 5)
        self.expected = pytest.approx(self.solve(self.measures, self.atoms, self.counts), rel=2e-7)

    def solve(self, measures, atoms, weights):
        model = BarycenterEstimator(support=atoms, solver=self.solver)
        return model.fit(measures, sample_weight=weights).objective_

    def test_order(self):
        order = self.rng.permutation(7)
        measures = [(x[order], a[order]) for x, a in self.measures[::-1]]
        atoms = self.rng.permutation(self.atoms)
        assert self.solve(measures, atoms, self.counts[::-1]) == self.expected

    def test_translation(self):
        shift = 1e4 * self.rng.normal(size=self.atoms.shape[1])
        measures = [(x + shift, a) for x, a in self.measures]
        assert self.solve(measures, self.atoms + shift, self.counts) == self.expected

    @pytest.mark.parametrize("unit", [1e-6, 1e6])
    def test_scaling(self, unit):
        measures = [(unit * x, unit * a) for x, a in self.measures]
        assert (
            self.solve(measures, unit * self.atoms, unit * self.counts) / unit**2 == self.expected
        )

    def test_splitting_an_atom(self):
        measures = [
            (np.vstack([x, x[:1]]), np.r_[0.3 * a[0], a[1:], 0.7 * a[0]]) for x, a in self.measures
        ]
        atoms = np.vstack([self.atoms, self.atoms[:1]])
        assert self.solve(measures, atoms, self.counts) == self.expected

    def test_weights_against_repeats(self):
        measures = [self.measures[t] for t in np.repeat(range(5), self.counts)]
        assert self.solve(measures, self.atoms, None) == self.expected
