"""How the centres of a clustering are found, and on which atoms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skbary._barycenter.partitions import USUAL_COUNT
from skbary._barycenter.settings import Settings
from skbary._barycenter.support import SupportPlan
from skbary._geometry.dummy import DummyCost
from skbary._measures.batch import Centre
from skbary._parallel.monitor import Monitor
from skbary._search.collection import Collection

#: The barycenters' tolerance while labels still move, when more digits would be thrown away.
LOOSE_TOL = 1e-2

#: A barycenter and a surrogate take about as long as this many pairs for each member.
SOLVE_PAIRS, SURROGATE_PAIRS = 10, 1


#: The centre of a cluster that has had none yet.
NOWHERE = Centre(np.zeros((0, 0)), np.zeros(0))


class UpdateRule(NamedTuple):
    """How barycenters are found."""

    plan: SupportPlan
    settings: Settings
    #: Once it has expired, centres move only if they must.
    clock: Monitor
    #: Whether the centres that it gives may be the run's last.
    final: bool = True
    #: Whether a surrogate may stay as a centre for good, which it can if its blur hardly shows.
    lasting: bool = False

    def loosened(self) -> "UpdateRule":
        """Return the rule for iterations in which labels still move."""
        if self.settings.tol >= LOOSE_TOL or not self.final:
            return self
        return self._replace(settings=replace(self.settings, tol=LOOSE_TOL), final=False)

    def on_threads(self, count: int) -> "UpdateRule":
        """Return the rule for up to `count` threads in one solve, with the same results."""
        return self._replace(settings=replace(self.settings, n_threads=min(count, USUAL_COUNT)))

    def takes_surrogates(self, collection: Collection) -> bool:
        """Tell whether a surrogate will do, no solver is chosen, and the data may have one."""
        if (
            self.final
            or self.settings.solver != "auto"
            or collection.cost.on_line(collection.batch)
        ):
            return False
        # A dummy's mass would outweigh a blurry centre's own.
        on_bins = collection.batch.on_bins and not isinstance(collection.cost, DummyCost)
        return self.plan.free or (self.plan.fixed is not None and on_bins)

    def member_work(self, collection: Collection) -> float:
        """Return about how many nanoseconds a centre takes for each member of its cluster."""
        n_pairs = SURROGATE_PAIRS if self.takes_surrogates(collection) else SOLVE_PAIRS
        return float(n_pairs * collection.pair_work(self.plan.n_atoms or 1))

    def allows(self, centre: Centre) -> bool:
        """Tell whether a centre has the support that was asked for. A seed need not."""
        fixed, n_atoms = self.plan.fixed, self.plan.n_atoms
        if len(centre.masses) == 0:
            return False
        if fixed is not None and not self.plan.free:
            return centre.atoms is fixed or np.array_equal(centre.atoms, fixed)
        return n_atoms is None or len(centre.atoms) <= n_atoms

    def resumes(self, centre: Centre) -> bool:
        """Tell whether a solve can start from a centre."""
        if not self.plan.free and self.plan.fixed is None:
            return False  # The atoms are k-means centres of the cluster's points, which change.
        return len(centre.atoms) == self.plan.n_atoms and self.allows(centre)
