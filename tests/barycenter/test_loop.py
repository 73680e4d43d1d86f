"""The loop and its certificate, with solvers that lie."""

import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skbary import BarycenterEstimator
from skbary._barycenter.certificate import relative_gap
from skbary._barycenter.loop import Loop
from skbary._barycenter.settings import Settings
from skbary._estimators.metric import read_problem
from skbary._geometry.arcs import Flows
from skbary._geometry.metrics import cost_for
from skbary._parallel import monitor as clock
from skbary._parallel.monitor import Monitor, Status
from skbary._parallel.resident import Local
from skbary._solvers.ipm.dense import Dense
from skbary._solvers.problem import Problem, Program
from skbary._solvers.protocol import Check, Draft, Progress, Proposal
from tests.oracles import batch_of, highs_objective, rescore, synthetic

MEASURES, ATOMS = synthetic(4, 6, seed=2), np.random.default_rng(2).normal(size=(5, 3))


class Liar:
    """Claims a gap of zero for whatever `draw` gives."""

    name, path = "liar", ("liar",)

    def __init__(
        self, program, masses, potentials, flows, spoil=lambda plans: plans, interior=False
    ):
        self.spoil, self.interior = spoil, interior
        self.program, self.draws = program, (masses, potentials, flows)

    def widen(self, verdict):
        return Status.RUNNING

    def step(self):
        return Progress(0.0, 0.0, Check.REPAIR)

    def propose(self):
        (masses, potentials, flows), kept = self.draws, np.arange(len(ATOMS))

        def draft(part):
            n_arcs = len(part.batch.index) * len(kept)
            plans = self.spoil(Flows(*np.divmod(np.arange(n_arcs), len(kept)), flows(n_arcs)))
            return Draft(potentials((len(MEASURES), len(ATOMS))), None, plans)

        return Proposal(kept, masses(len(ATOMS)), self.program.parts.map(draft), self.interior)


RNG = np.random.default_rng(0)
DRAWS = {
    "positive": RNG.random,
    "signed": RNG.standard_normal,
    "zero": np.zeros,
    "huge": lambda size: 1e30 * RNG.random(size),
    "nan": lambda size: np.where(RNG.random(size) < 0.3, np.nan, 1.0),
    "infinite": lambda size: np.where(RNG.random(size) < 0.3, np.inf, 1.0),
}


@pytest.mark.parametrize("spoilt", ["masses", "potentials", "flows"])
@pytest.mark.parametrize("kind", DRAWS)
@pytest.mark.parametrize("interior", [False, True])
def test_no_proposal_forges_a_bound(kind, spoilt, interior):
    problem = Problem(batch_of(MEASURES), np.full(4, 0.25), cost_for("sqeuclidean"))
    program = Program.of(problem, Local([problem]), ATOMS)
    draws = dict.fromkeys(["masses", "potentials", "flows"], RNG.random) | {spoilt: DRAWS[kind]}
    liar = Liar(program, **draws, interior=interior)
    solution = Loop(program, Settings(max_iter=5), Monitor()).run([liar])
    assert (solution.status, solution.solver) == (Status.ITERATIONS, "liar")
    assert solution.lower_bound <= highs_objective(MEASURES, ATOMS)
    assert rescore(MEASURES, ATOMS, solution.masses) <= solution.objective * (1 + 1e-12)


class FlowLiar(Liar):
    """Claims the same for flows between the cells of a grid."""

    def propose(self):
        (masses, potentials, flows), kept = self.draws, np.arange(len(self.program.atoms))

        def draft(part):
            return Draft(potentials((3, len(kept))), None, None, flows((3, 2, len(BINS))))

        return Proposal(kept, masses(len(kept)), self.program.parts.map(draft), interior=False)


def _along(axis, size):
    """Return flows that are huge along one axis, so that their divergence loses the masses."""
    return lambda shape: np.where(np.arange(2)[:, None] == axis, size, np.zeros(shape))


BINS = np.array([(x, y) for x in (0.0, 1e-30, 3.0) for y in (0.0, 0.5, 2.0, 7.0)])
HISTOGRAMS = np.random.default_rng(3).random((3, len(BINS))) ** 3
FORGED_FLOWS = DRAWS | {
    "small": lambda shape: 1e-3 * RNG.standard_normal(shape),
    "huge across": _along(1, 1e20),
    "huge on a short edge": lambda shape: _along(0, 1e20)(shape) * (BINS[:, 0] == 0),
    "off the rim": lambda shape: _along(0, 0.1)(shape) * (BINS[:, 0] == 3),
    "whole numbers": lambda shape: np.zeros(shape, dtype=int),
    "one input": lambda shape: np.zeros((1, *shape[1:])),
    "one axis": lambda shape: np.zeros((shape[0], 1, shape[2])),
}


@pytest.mark.parametrize(
    ("metric", "atoms"),
    [
        ("cityblock", BINS),
        ("cityblock", BINS[[5, 2, 5, 11]]),
        ("cityblock", BINS + 0.25),
        ("sqeuclidean", BINS),
    ],
    ids=["all cells", "some cells", "off the grid", "another cost"],
)
@pytest.mark.parametrize("kind", FORGED_FLOWS)
def test_no_flows_forge_a_bound(kind, metric, atoms):
    reading, cost = read_problem(HISTOGRAMS, BINS, metric)
    problem = Problem(reading.batch, np.full(3, 1 / 3), cost)
    program = Program.of(problem, Local([problem]), atoms)
    loop, measures = Loop(program, Settings(), Monitor()), [(BINS, x) for x in HISTOGRAMS]
    loop.certificate.upper = np.inf  # Any cost that the flows are granted will show.
    proposal = FlowLiar(program, RNG.random, RNG.random, FORGED_FLOWS[kind]).propose()
    masses = proposal.masses / proposal.masses.sum()
    loop.certificate.repair(masses, proposal.drafts)
    assert rescore(measures, atoms, masses, metric=metric) <= loop.certificate.upper * (1 + 1e-12)
    if kind == "zero":
        on_grid = metric == "cityblock" and np.isin(atoms, BINS).all()
        assert np.isfinite(loop.certificate.upper) == on_grid


SPOILT_LAYOUTS = {
    "few atoms": lambda own: own.select(own.atoms < 2),
    "one atom": lambda own: own._replace(atoms=0 * own.atoms),
    "one row": lambda own: own._replace(rows=0 * own.rows),
    "rows backwards": lambda own: own._replace(rows=own.rows[::-1]),
    "repeated arcs": lambda own: Flows.joined([own, own]),
    "no arcs": lambda own: own.select(slice(0)),
    "miscounted atoms": lambda own: own._replace(atoms=own.atoms[:1]),
    "atoms beyond all": lambda own: own._replace(atoms=own.atoms + 3),
    "atoms from the end": lambda own: own._replace(atoms=own.atoms - len(ATOMS)),
    "rows from the end": lambda own: own._replace(rows=own.rows - 1),
}


@pytest.mark.parametrize("flows", [np.zeros, RNG.random])
@pytest.mark.parametrize("kind", SPOILT_LAYOUTS)
def test_no_layout_forges_a_bound(kind, flows):
    problem = Problem(batch_of(MEASURES), np.full(4, 0.25), cost_for("sqeuclidean"))
    program = Program.of(problem, Local([problem]), ATOMS)
    loop = Loop(program, Settings(), Monitor())
    proposal = Liar(program, RNG.random, RNG.random, flows, SPOILT_LAYOUTS[kind]).propose()
    loop.certificate.upper = np.inf  # Any cost that the plans are granted will show.
    loop.certificate.repair(masses := proposal.masses / proposal.masses.sum(), proposal.drafts)
    assert rescore(MEASURES, ATOMS, masses) <= loop.certificate.upper * (1 + 1e-12)


@pytest.mark.parametrize(
    ("settings", "status"), [(Settings(), Status.SOLVED), (Settings(max_iter=2), Status.ITERATIONS)]
)
def test_no_solver_is_prepared_once_the_loop_has_ended(settings, status):
    problem = Problem(batch_of(MEASURES), np.full(4, 0.25), cost_for("sqeuclidean"))
    program = Program.of(problem, Local([problem]), ATOMS)
    solvers = iter([Dense(program, settings.backend, settings.tol), "unused"])
    assert Loop(program, settings, Monitor()).run(solvers).status is status
    assert list(solvers) == ["unused"]


def test_bounds_may_cross_by_rounding_only():
    assert relative_gap(1.0, 1.0 + 1e-15, noise=0.0) == 0
    assert relative_gap(1.0, 1.0 + 1e-9, noise=1e-14) == np.inf


def test_crossed_bounds_are_never_converged():
    def fickle(atoms, points):
        return cdist(atoms, points) * len(atoms)

    with pytest.warns(ConvergenceWarning, match="same cost whichever others"):
        model = BarycenterEstimator(support=ATOMS, metric=fickle).fit(MEASURES)
    assert not model.converged_
    assert model.lower_bound_ > model.objective_


@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"max_iter": 2}, "out of iterations"), ({"max_time": 1e-9}, "out of time")],
)
def test_a_warning_gives_the_reason(limit, reason):
    with pytest.warns(ConvergenceWarning, match=reason):
        BarycenterEstimator(support=ATOMS, **limit).fit(MEASURES)


@pytest.mark.parametrize("n_ticks", range(1, 24))
def test_whenever_time_runs_out_clouds_get_more_than_one_atom(n_ticks, monkeypatch):
    """The clock ticks whenever it is read, so that each limit strikes at a fixed place."""
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    measures, atoms = synthetic(3, 40, seed=0, d=2), np.random.default_rng(0).normal(size=(30, 2))
    with pytest.warns(ConvergenceWarning, match="out of time"):
        model = BarycenterEstimator(support=atoms, solver="halpern", max_time=n_ticks).fit(measures)
    best_atom = min(rescore(measures, atom[None], np.ones(1)) for atom in atoms)
    true = rescore(measures, atoms, model.masses_)
    assert model.lower_bound_ <= true <= model.objective_ * (1 + 1e-12) < 0.9 * best_atom


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_a_light_far_point_does_not_make_bounds_cross(metric):
    """At this `tol`, the rounding that the simplex leaves out is worth more than the gap."""
    for rng in map(np.random.default_rng, range(25)):
        clouds, atoms = rng.normal(size=(6, 12, 2)), rng.normal(size=(15, 2))
        clouds[:, 0] *= 1e6
        measures = [(x, np.append(1e-12, rng.random(11))) for x in clouds]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = BarycenterEstimator(support=atoms, metric=metric, tol=1e-12).fit(measures)
        assert model.lower_bound_ <= model.objective_
        assert model.dual_gap_ <= 2e-9
        assert ["Rounding errors" in str(w.message) for w in caught] == [True] * (
            not model.converged_
        )
