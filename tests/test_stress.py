"""A slice of the stress run, and the invariances that every path must keep."""

from pathlib import Path

import numpy as np
import pytest

from skbary import BarycenterEstimator
from tests.oracles import synthetic

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[1] / "examples" / "benchmarks")
    import stress


#: Optima that are unique on neither side, where rounding is magnified most.
DEGENERATE = [268, 522, 658, 1366, 4064, 5657, 8695, 9404]


@pytest.mark.parametrize("seed", [*range(2 * 14 * len(stress.PATHS)), *DEGENERATE])
def test_hard_problems_converge_to_the_optimum(seed):
    assert stress.trial(seed) == ("converged", "")


@pytest.mark.parametrize("attribute", ["objective_", "lower_bound_", "masses_"])
def test_the_stress_run_notices_a_wrong_answer(attribute):
    problem = stress.plain(np.random.default_rng(0), 2)
    X, params = stress.arguments(problem)
    model = BarycenterEstimator(**params).fit(X, sample_weight=problem.weights)
    assert not list(stress.faults(problem, model, warned=False))
    value = getattr(model, attribute)
    setattr(model, attribute, np.roll(value, 1) if attribute == "masses_" else value * 1.00001)
    assert list(stress.faults(problem, model, warned=False))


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
