"""The restarts: new arcs and new step sizes."""

import math
from operator import methodcaller
from typing import Any

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._geometry.dummy import are_real
from skbary._geometry.transform import Cheapest
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor, Status
from skbary._parallel.resident import Resident
from skbary._solvers.halpern import restart
from skbary._solvers.halpern.dummies import DummyEpoch
from skbary._solvers.halpern.epoch import Epoch, Figures
from skbary._solvers.halpern.forecast import Forecast
from skbary._solvers.halpern.policy import Stepping
from skbary._solvers.halpern.restart import Iterate
from skbary._solvers.halpern.sliding import Placing, slid
from skbary._solvers.halpern.stepper import Stepper
from skbary._solvers.halpern.totals import Totals
from skbary._solvers.problem import Part, Problem, Program
from skbary._solvers.protocol import Check, Progress, Proposal, Verdict

#: Entries that the steps pass over between two looks at the clock: a twentieth of a second.
_ENTRIES_PER_CALL = 30_000_000
#: Restarts of full length without progress, after which floating point is taken to have given out.
_PATIENCE = 20
#: A stalled solver changes its step size at once if infeasibility or slack is this much larger.
_LOPSIDED = 1e3
#: With time for fewer epochs than this, plans slide at once, as the end leaves no time for it.
_LAST_EPOCHS = 3
#: The bytes for each arc and for each potential, at the peak of a restart.
_ARC_BYTES, _POTENTIAL_BYTES = 150, 120

_ADVICE = "Use fewer atoms (coarser bins), fewer inputs, or executor='dask' with more workers."


def require_room(partitions: Resident[Any], problem: Problem, n_atoms: int, width: int) -> None:
    """Raise `MemoryError` unless a restart fits, with `width` new arcs for each row."""
    n_arcs = len(problem.batch.index) * min(width + 2, n_atoms)
    size = _ARC_BYTES * n_arcs + _POTENTIAL_BYTES * len(problem.batch) * n_atoms
    partitions.require_memory(0, size, problem.describe(n_atoms), _ADVICE)


class Halpern:
    """One step of this solver is one epoch. It stops after `budget` entries have been passed over.

    Where its arcs allow no feasible plans, the potentials run off. Pricing shows that as a loss in
    the bound, and the epoch is then done again, shorter and on more arcs.
    """

    name, path = "halpern", ("halpern",)

    def __init__(
        self,
        program: Program,
        tol: float,
        policy: Stepping,
        monitor: Monitor,
        budget: float = math.inf,
    ) -> None:
        self._program, self._tol, self._policy, self._monitor = program, tol, policy, monitor
        self._budget, self._width, self._n_steps = budget, policy.first_width, policy.first_steps
        self._sigma = policy.sigma / program.scale.spacing
        #: Where the epoch starts, with its bound over all arcs, and where it has ended.
        self._anchor: Resident[Iterate] | None = None
        self._anchor_bound = -math.inf
        self._iterate: Resident[Iterate] | None = None
        self.figures: Figures | None = None
        self._kept, self._check = np.arange(0), Check.NONE
        self._least_gap, self._idle_restarts = math.inf, 0
        self._dummies = ~are_real(program.problem.cost, program.atoms)
        self._totals = Totals(program, self._dummies) if self._dummies.any() else None
        large = program.problem.batch.sizes.max() >= policy.sliding_from
        self._placing = Placing.of(program, self._dummies) if large else None
        self._forecast = Forecast(program, policy, self._placing)

    def start(self, f: Resident[Floats], imbalance: Floats, flows: Resident[Flows] | None) -> None:
        """Anchor the first epoch at some potentials less their `imbalance`, and at any flows."""
        self._anchor = f.map(Iterate.start, imbalance, flows)

    def widen(self, verdict: Verdict) -> Status:
        (bound, f, imbalance), figures = verdict.prices, self.figures
        if self._iterate is None or figures is None:
            self.start(f, imbalance, verdict.flows)
            self._anchor_bound = bound
            return Status.RUNNING
        self._forecast.learn(self._check, figures, verdict)
        if self._adapt(figures, bound):
            used = self._dummies.copy()
            used[self._kept] |= figures.received > 0
            self._anchor = self._iterate.map(Iterate.rebalanced, f, imbalance, used)
            self._anchor_bound = bound
            if self._totals is not None:
                self._anchor = self._totals.hastened(self._anchor, self._n_steps)
        if self._idle_restarts > _PATIENCE:
            return Status.ROUNDING
        return Status.RUNNING if self._budget > 0 else Status.ITERATIONS

    def step(self) -> Progress:
        began, epochs = self._monitor.elapsed, self._open()
        stiffness, size = epochs.sum(Epoch.stiffness)
        steppers = epochs.join(Stepper, stiffness)
        (self._run_alone if len(steppers) == 1 else self._run_coupled)(steppers, size)
        steppers.sum(Stepper.finish)
        if self._totals is not None:
            epochs.sum(DummyEpoch.clip, epochs.sum(DummyEpoch.clipped_sum))
            self._totals.observe(epochs, self._n_steps)
        self._budget -= size * self._n_steps
        self._iterate = epochs.map(methodcaller("iterate"))
        self.figures = figures = Figures(*epochs.sum(methodcaller("measure")))
        gap = self._forecast.gap(figures)
        if gap < 0.9 * self._least_gap:
            self._least_gap, self._idle_restarts = gap, 0
        self._idle_restarts += self._n_steps == self._policy.most_steps
        goal, noise = self._tol * abs(figures.bound), self._program.scale.noise
        # A tiny optimum gets its own digits for as long as the steps can gain any.
        if abs(figures.bound) <= noise or self._idle_restarts:
            goal = max(goal, noise)
        self._check = self._forecast.check(figures, self._n_steps, goal)
        if self._idle_restarts > _PATIENCE or self._budget <= 0:
            self._check = Check.RESCORE
        elif self._placing and self._monitor.left < _LAST_EPOCHS * (self._monitor.elapsed - began):
            self._check = max(self._check, Check.REPAIR)
        return Progress(figures.bound + gap, figures.bound, self._check)

    def propose(self) -> Proposal:
        assert self.figures is not None
        assert self._iterate is not None
        (_, atoms, _, parts), iterate, masses = self._program, self._iterate, self.figures.masses
        if self._totals is not None and self._check is not Check.PRICE:
            masses = self._totals.at_median(masses, ~self._dummies[self._kept])
        if self._placing is not None and self._check is not Check.PRICE:
            w = np.bincount(self._kept, masses, len(atoms))
            iterate = parts.map(slid, iterate, self._placing, w, self._monitor.extended())
        return Proposal(self._kept, masses, iterate.map(Iterate.draft), interior=False)

    def _adapt(self, figures: Figures, bound: float) -> bool:
        """Set the next epoch's width, length and step size. Tell whether this one is to stand."""
        policy, scale = self._policy, self._program.scale
        loss = figures.bound - bound - scale.rounding
        stake = max(figures.bound - self._anchor_bound, abs(figures.slack))
        # One step cannot run far, and the same anchor may never list the atoms that it missed.
        if not loss <= stake and self._n_steps > 1:
            self._width, self._n_steps = 2 * self._width, self._n_steps // 2
            return False
        if loss > stake / 2:
            self._width += 2
        elif loss <= stake / 20:
            self._width = max(self._width * 3 // 4, policy.least_width)
        self._n_steps = min(math.ceil(policy.growth * self._n_steps), policy.most_steps)
        misplaced = self._forecast.price * figures.infeasibility
        one_hop = scale.spacing * figures.infeasibility
        if self._idle_restarts > 1 and misplaced > _LOPSIDED * abs(figures.slack):
            # A step misplaces mass by the rounding of the potentials, in proportion to its size.
            self._sigma /= 8
        elif self._idle_restarts and figures.slack > _LOPSIDED * max(misplaced, one_hop):
            self._sigma *= 64
        else:
            self._sigma *= figures.rescaling
        return True

    def _open(self) -> Resident[Epoch]:
        """Choose the arcs, and lay them out."""
        (problem, atoms, _, parts), anchor = self._program, self._anchor
        assert anchor is not None
        self._width = width = min(self._width, len(atoms))
        require_room(parts, problem, len(atoms), width)
        cheapest = parts.map(restart.cheapest_atoms, anchor, width)
        self._kept = kept = np.flatnonzero(
            parts.sum(restart.wanted, anchor, cheapest) + self._dummies
        )
        kind = DummyEpoch if self._dummies.any() else Epoch
        return parts.map(_laid_out, kind, anchor, cheapest, kept, self._sigma)

    def _run_alone(self, steppers: Resident[Stepper], size: int) -> None:
        done, last = 0, self._n_steps - 1
        while done <= last:
            last = done if self._monitor.expired else last
            done = min(done + _ENTRIES_PER_CALL // size + 1, last + 1)
            steppers.sum(Stepper.run, done, last)

    def _run_coupled(self, steppers: Resident[Stepper], size: int) -> None:
        step, last, pull = 0, self._n_steps - 1, None
        while step <= last:
            last = step if self._monitor.expired else last
            pull, step = steppers.sum(Stepper.exchange, pull, step, last).copy(), step + 1
        steppers.sum(Stepper.exchange, pull, step, last)


def _laid_out(
    part: Part, kind: type[Epoch], anchor: Iterate, cheapest: Cheapest, kept: Ints, sigma: float
) -> Epoch:
    """Choose arcs and lay them out in one task, so that each thread holds only one list of them."""
    width = cheapest.places.shape[1]
    arcs = restart.choose_arcs(part, anchor, cheapest, kept, max(width // 2, 1))
    return kind(part, arcs, anchor, kept, sigma)
