"""What a solve is asked to do, and what it returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from skbary._measures.batch import Centre
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Status
from skbary._parallel.resident import Resident
from skbary._solvers.halpern.policy import Stepping
from skbary._solvers.ipm.policy import Screening
from skbary._transport.result import NO_START, Plans
from skbary.backends import DLRM, SLRM, Backend
from skbary.backends.builtin import Auto

_BACKENDS: dict[str, Backend] = {"slrm": SLRM(), "dlrm": DLRM()}


@dataclass(frozen=True)
class Settings:
    """Options that mean what the estimators' parameters do, and the solvers' policies."""

    solver: str | Backend = "auto"
    presolve: bool = True
    tol: float = 1e-7
    max_iter: int = 200
    executor: str = "threads"
    n_threads: int = 1
    #: The escapes from local minima, or None for the policy's number, and the search's seed.
    n_jumps: int | None = None
    seed: int = 0
    #: Whether a solution is to hold its plans, for the next solve. Dask workers keep theirs.
    keeps_plans: bool = False
    #: A support of this many atoms in many dimensions is solved on shortlists.
    shortlist_from: float = 600
    screening: Screening = field(default_factory=Screening)
    stepping: Stepping = field(default_factory=Stepping)

    @property
    def backend(self) -> Backend:
        return _BACKENDS.get(self.solver, Auto()) if isinstance(self.solver, str) else self.solver


class Start(NamedTuple):
    """A barycenter that is thought to be near, such as that of nearly the same samples."""

    centre: Centre
    #: Any arcs to it, and the potentials that proved it. Samples that are new have neither.
    plans: Plans = NO_START


class Guess(NamedTuple):
    """A start on a program's atoms, in its partitions."""

    masses: Floats
    #: Plans to it, from which large inputs are scored sooner. They need not be feasible.
    plans: Resident[Plans] | None = None
    #: Whether their potentials are a barycenter's, and so better than those of a scoring.
    proven: bool = False


class Solution(NamedTuple):
    """A barycenter with its certificate."""

    atoms: Floats
    masses: Floats
    objective: float
    lower_bound: float
    #: The relative gap, or 0 where it is the rounding noise of a zero optimum.
    gap: float
    n_iter: int
    #: What the estimator's `solver_` says.
    solver: str
    status: Status = Status.SOLVED
    plans: Plans = NO_START

    @property
    def centre(self) -> Centre:
        return Centre(self.atoms, self.masses)

    @property
    def start(self) -> Start:
        return Start(self.centre, self.plans)
