"""Taking a pair's equal points as one, and sharing the flows out among them afterwards."""

from typing import NamedTuple

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._measures.batch import Centre
from skbary._measures.canonical import distinct_rows
from skbary._native.arrays import Floats, Ints
from skbary._native.jit import kernel


class Merged(NamedTuple):
    """The distinct points of one side, and each original point's place among them."""

    distinct: Centre
    firsts: Ints
    places: Ints
    masses: Floats

    @classmethod
    def of(cls, side: Centre) -> "Merged":
        firsts, places = distinct_rows(side.atoms)
        totals = np.add.reduceat(*_by_place(side.masses, places))
        return cls(Centre(side.atoms[firsts], totals), firsts, places, side.masses)

    def share_out(self, flows: Flows) -> Flows:
        """Return flows from the original points, given those whose rows are the distinct ones."""
        # Each point's heaviest copy and arc come last, and take what rounding leaves.
        flows = flows.select(np.lexsort((flows.masses, flows.rows)))
        return share_out(flows, np.lexsort((self.masses, self.places)), self.places, self.masses)


def share_out(flows: Flows, copies: Ints, places: Ints, masses: Floats) -> Flows:
    """Fill each row's arcs in turn from the `copies` at that place. Both are in order of it."""
    shared = Flows.room_for(len(flows.rows) + len(copies))
    return shared.select(slice(_share(flows, copies, places, masses, shared)))


def has_repeats(points: Floats) -> bool:
    """Tell whether some points may be equal, in a fraction of the time that finding them takes."""
    with np.errstate(over="ignore", invalid="ignore"):
        keys = np.sort(points @ np.cos(np.arange(points.shape[1])))
    return bool((keys[1:] == keys[:-1]).any())


def _by_place(masses: Floats, places: Ints) -> tuple[Floats, Ints]:
    """Lay masses out for pairwise sums, whose rounding hardly grows with the copies."""
    order = places.argsort()
    return masses[order], np.flatnonzero(np.diff(places[order], prepend=-1))


@kernel
def _share(flows: Flows, copies: Ints, places: Ints, masses: Floats, shared: Flows) -> int:
    """Do `share_out`, and return the number of new arcs."""
    count, arc, used = 0, 0, 0.0
    for copy in copies:
        while arc < len(flows.rows) and flows.rows[arc] < places[copy]:
            arc, used = arc + 1, 0.0
        left = masses[copy]
        while left > 0 and arc < len(flows.rows) and flows.rows[arc] == places[copy]:
            last = arc + 1 == len(flows.rows) or flows.rows[arc + 1] != places[copy]
            room = flows.masses[arc] - used
            flow = left if last else min(left, room)
            if flow > 0:
                shared.rows[count], shared.atoms[count] = copy, flows.atoms[arc]
                shared.masses[count], count = flow, count + 1
            left, used = left - flow, used + flow
            if flow >= room and not last:
                arc, used = arc + 1, 0.0
    return count
