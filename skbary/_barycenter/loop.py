"""The one loop: start, solve on some arcs, price all of them, widen, and certify."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from scipy.spatial.distance import cdist

from skbary._barycenter.certificate import Certificate, rough_plans
from skbary._barycenter.settings import Guess, Settings, Solution
from skbary._geometry.arcs import Flows
from skbary._geometry.pricing import Overdue
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor, Record, Status
from skbary._parallel.resident import Resident
from skbary._solvers.problem import Program
from skbary._solvers.protocol import Check, Draft, Proposal, Solver
from skbary._transport.result import NO_START, Plans

#: Below this gap, a solver that has stalled is not followed by another.
_FINE_GAP = 1e-10
#: A mass is taken for a trace if it is below such a share of its relative reduced cost. The second
#: keeps light atoms, and gives up exact zeros.
_CUTS = 1.0, 1e-6
#: The share of the tolerance by which rescoring may miss the optimal plans.
_PLANS_SHARE = 0.05


class Loop:
    """One solve of a program, with its budget and its certificate."""

    def __init__(self, program: Program, settings: Settings, monitor: Monitor) -> None:
        self.program, self.settings, self.monitor = program, settings, monitor
        self.certificate = Certificate(program)
        self.n_iter = 0
        #: The arcs of the last proposal that was scored, if they are to be kept.
        self._rough: Resident[Plans] | None = None
        #: The last proposal, if it has only been priced.
        self._unscored: Proposal | None = None

    @property
    def status(self) -> Status:
        if self.certificate.crossed:
            return Status.CROSSED
        if self.certificate.gap <= self.settings.tol:
            return Status.SOLVED
        if self.monitor.expired:
            return Status.TIME
        return Status.ITERATIONS if self.n_iter >= self.settings.max_iter else Status.RUNNING

    def start(self, guess: Guess) -> None:
        """Score some masses, and price the best potentials that are known for them."""
        scored = self.score(guess)
        self.price(scored.map(_preferring, guess.plans) if guess.proven else scored)

    def score(self, guess: Guess) -> Resident[Floats]:
        """Offer some masses to the certificate, and return the potentials of their plans."""
        tol = _PLANS_SHARE * self.settings.tol
        return self.certificate.rescore(guess.masses, guess.plans, tol, self.monitor.extended())

    def price(self, potentials: Resident[Floats]) -> None:
        with suppress(Overdue):
            self.certificate.price_potentials(potentials)

    def explore(self, solver: Solver, n_steps: int, until: Monitor) -> Floats | None:
        """Take up to `n_steps` that are priced and not scored. Return the last masses, if any."""
        masses = None
        with suppress(Overdue):
            for _ in range(n_steps):
                if until.expired:
                    break
                solver.widen(self.certificate.verdict)
                self.monitor.ran(*solver.path)
                objective, lower_bound, _ = solver.step()
                proposal = solver.propose()
                self.certificate.price(proposal.drafts)
                masses = next(self._candidates(proposal, _CUTS), masses)
                self.monitor.show(Record(self.monitor.elapsed, objective, lower_bound, False))
                if self._is_spent(objective - lower_bound, lower_bound):
                    break
        return masses

    def run(self, solvers: Iterable[Solver]) -> Solution:
        """Follow each solver in turn, until one succeeds or the budget is spent."""
        status, name, refusal = Status.SOLVED, "", None
        for solver in solvers:
            name = name or solver.name
            if (status := self.status) is not Status.RUNNING:
                break
            before = self.n_iter
            try:
                status = self._follow(solver)
            except Overdue:
                status = Status.TIME
            except MemoryError as error:
                status, refusal = Status.MEMORY, refusal or error.with_traceback(None)
            name = solver.name if self.n_iter > before else name
            del solver  # Its arrays make room for the next one's.
            # Merely asking for the next solver makes its start, which may be a whole rescoring.
            if status is self.status or (self.n_iter and self.certificate.gap <= _FINE_GAP):
                break
        if refusal is not None and not self.n_iter:
            raise refusal
        if status not in (Status.SOLVED, Status.CROSSED):
            self._score_last()
            status = self.status if self.status in (Status.SOLVED, Status.CROSSED) else status
        upper, lower, masses, *_ = self.certificate.verdict
        if self.n_iter == 0:
            self.monitor.record(upper, lower, certified=True)
        bounds = upper, lower, self.certificate.gap
        return Solution(self.program.atoms, masses, *bounds, self.n_iter, name, status)

    def plans(self) -> Resident[Plans]:
        """Return the best potentials and the last arcs, from which another solve can start."""
        verdict = self.certificate.verdict
        return verdict.proof.potentials.map(_with_flows, verdict.flows, self._rough)

    def _follow(self, solver: Solver) -> Status:
        status = solver.widen(self.certificate.verdict)
        status = Status.TIME if self.monitor.expired else status
        while status is Status.RUNNING:
            self.monitor.ran(*solver.path)
            objective, lower_bound, check = solver.step()
            self.n_iter += 1
            if self.status is not Status.RUNNING:
                check = Check.RESCORE
            if check:
                self._certify(solver.propose(), check, objective - lower_bound)
            if check >= Check.REPAIR:
                objective, lower_bound, *_ = self.certificate.verdict
            self.monitor.record(objective, lower_bound, certified=check >= Check.REPAIR)
            if check and (status := self.status) is Status.RUNNING:
                status = solver.widen(self.certificate.verdict)
        return status

    def _certify(self, proposal: Proposal, check: Check, own_gap: float) -> None:
        with suppress(Overdue):
            self.certificate.price(proposal.drafts)
        self._unscored = proposal if check < Check.REPAIR else None
        if check >= Check.REPAIR:
            self._bound_above(proposal, check, own_gap)

    def _score_last(self) -> None:
        """Offer what a solve had reached when it was cut short. Clouds may have had no start."""
        problem, atoms, *_ = self.program
        unstarted = self.certificate.verdict.flows is None
        if self._unscored is not None:
            self._bound_above(self._unscored, Check.RESCORE, 0.0)
        elif unstarted and not (self.n_iter or problem.batch.on_bins):
            self.score(Guess(np.full(len(atoms), 1 / len(atoms))))

    def _bound_above(self, proposal: Proposal, check: Check, own_gap: float) -> None:
        certificate, tol = self.certificate, self.settings.tol
        drafts, interior = proposal.drafts, proposal.interior
        if self.settings.keeps_plans:
            self._rough = drafts.map(rough_plans)
        last = check is Check.RESCORE or self._is_spent(own_gap, certificate.lower)
        candidates = list(self._candidates(proposal, _CUTS if last else _CUTS[:1]))
        for masses in candidates:
            if certificate.gap > tol:
                certificate.repair(masses, drafts)
        # Flows on edges are no start for a rescoring, and gain too little from one.
        if not interior and (check < Check.RESCORE or drafts.sum(_has_edge_flows)):
            return
        for masses in candidates:
            if certificate.gap > tol and (interior or not self.monitor.extended().expired):
                self.score(Guess(masses, drafts.map(rough_plans)))

    def _is_spent(self, own_gap: float, bound: float) -> bool:
        """Tell whether a solver's own gap is so far below `tol` that more steps gain nothing."""
        return own_gap <= self.settings.tol / 100 * abs(bound)

    def _candidates(self, proposal: Proposal, cuts: tuple[float, ...]) -> Iterator[Floats]:
        """Yield a proposal's masses as distributions on all atoms, if they are any.

        At the optimum an atom has either no mass or no reduced cost, so a trace becomes an exact
        zero. It goes to the nearest atom that stays, as even a trace is dear on a far one.
        """
        (kept, masses, _, interior), (_, atoms, scale, _) = proposal, self.program
        imbalance = self.certificate.prices.imbalance[kept]
        if not (masses.min() >= 0 and 0 < masses.sum() < np.inf):
            return
        objective = max(abs(self.certificate.lower), np.sqrt(scale.noise) * np.sqrt(scale.unit))
        for cut in cuts if interior else [0.0]:
            stays, targets = masses * objective >= cut * (imbalance - imbalance.min()), kept.copy()
            if stays.any() and not stays.all():
                apart = cdist(atoms[kept[~stays]], atoms[kept[stays]], "sqeuclidean")
                targets[~stays] = kept[stays][apart.argmin(axis=1)]
            cleaned = np.bincount(targets, masses, len(atoms)).astype(np.float64)
            yield cleaned / cleaned.sum()


def _has_edge_flows(draft: Draft) -> bool:
    return draft.edge_flows is not None


def _preferring(scored: Floats, plans: Plans) -> Floats:
    known = plans.potentials
    return np.where(np.isnan(known), scored, known) if known.size else scored


def _with_flows(potentials: Floats, scored: Flows | None, rough: Plans | None) -> Plans:
    return Plans(scored or (rough or NO_START).flows, potentials)
