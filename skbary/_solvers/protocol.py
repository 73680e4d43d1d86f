"""What passes between a solver and the loop. Costs and potentials are in units of ground cost."""

from enum import IntEnum
from typing import NamedTuple, Protocol

from skbary._geometry.arcs import Flows
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Status
from skbary._parallel.resident import Resident


class Check(IntEnum):
    """How much of a certificate an iterate is worth. Each level includes those before it."""

    NONE = 0
    #: The lower bound, from its potentials.
    PRICE = 1
    #: An upper bound, from its own plans. An interior point's are replaced if that fails.
    REPAIR = 2
    #: An upper bound, from optimal plans to its masses.
    RESCORE = 3


class Progress(NamedTuple):
    """A solver's own, unproven view of an iterate."""

    objective: float
    lower_bound: float
    check: Check


class Draft(NamedTuple):
    """One partition's part of a proposal."""

    #: ``f``, for each input and every atom, and −∞ where it should play no part.
    potentials: Floats
    #: Values that ``g`` should not exceed, if any.
    ceiling: Floats | None
    #: They need not be feasible. Without these or `edge_flows`, the masses can only be rescored.
    plans: Flows | None
    #: On a cityblock grid, what input ``t`` sends along axis ``k`` from cell ``i`` to the next.
    edge_flows: Floats | None = None


class Proposal(NamedTuple):
    """An iterate. Its arrays need stay valid only until the solver is called again."""

    #: The atoms that the solver works on, and their masses.
    kept: Ints
    masses: Floats
    drafts: Resident[Draft]
    #: Whether atoms that should have no mass still have a trace of it.
    interior: bool


class Prices(NamedTuple):
    """Potentials that are feasible on all arcs, and the lower bound that they give."""

    bound: float
    #: ``f``, for each input and every atom.
    potentials: Resident[Floats]
    #: ``Σ λ_t f_t``. Mass is wanted where it is least.
    imbalance: Floats


class Verdict(NamedTuple):
    """What the certificate has found so far."""

    upper: float
    lower: float
    #: The masses of which `upper` is a cost.
    masses: Floats
    #: The last pricing, and the best.
    prices: Prices
    proof: Prices
    #: Feasible plans from the last rescoring, if there was one. Its masses may not be the best.
    flows: Resident[Flows] | None


class Solver(Protocol):
    """Improves an iterate on some of the arcs, and keeps its state to itself."""

    @property
    def name(self) -> str:
        """What `solver_` says if this solver has the last word."""

    @property
    def path(self) -> tuple[str, ...]:
        """What `solver_path_` gains once this solver takes a step."""

    def widen(self, verdict: Verdict) -> Status:
        """Take up a pricing, with new arcs if it shows a need. Say whether to go on.

        This is called before the first step, and after each step that was priced. It raises
        `MemoryError` if the arcs would not fit.
        """

    def step(self) -> Progress:
        """Do one iteration."""

    def propose(self) -> Proposal:
        """Return the iterate."""
