"""One partition's part of a restart: the potentials to go on from, and the arcs they favour."""

from typing import NamedTuple

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._geometry.transform import Cheapest
from skbary._native.arrays import Bools, Floats, Ints
from skbary._native.jit import helper, kernel
from skbary._solvers.problem import Part
from skbary._solvers.protocol import Draft


class Iterate(NamedTuple):
    """The arcs that carry flow, in order of their rows, and ``f`` for all inputs and atoms."""

    flows: Flows | None
    f: Floats

    @classmethod
    def start(cls, f: Floats, imbalance: Floats, flows: Flows | None) -> "Iterate":
        if flows is not None:
            flows = flows.select(flows.rows.argsort(kind="stable"))
        return cls(flows, f - imbalance)

    def draft(self) -> Draft:
        return Draft(self.f, None, self.flows)

    def rebalanced(self, f: Floats, imbalance: Floats, used: Bools) -> "Iterate":
        """Give the unused atoms priced potentials, which draw rows only to the missed ones."""
        return Iterate(self.flows, np.where(used, self.f, f - imbalance))


def cheapest_atoms(part: Part, iterate: Iterate, width: int) -> Cheapest:
    return part.pricer.to_rows(iterate.f, width)


def wanted(part: Part, iterate: Iterate, cheapest: Cheapest) -> Ints:
    """Count, for each atom, the rows that use it or have it on their lists."""
    m = len(part.atoms)
    counts = np.bincount(cheapest.places.ravel() + 1, minlength=m + 1)[1:]
    return counts if iterate.flows is None else counts + np.bincount(iterate.flows.atoms, None, m)


def choose_arcs(part: Part, iterate: Iterate, cheapest: Cheapest, kept: Ints, count: int) -> Flows:
    """Join the arcs in use, the rows' lists, and the `count` cheapest rows of each kept atom.

    A row that has no flow yet sends all its mass to its cheapest atom.
    """
    (g, lists), m = cheapest, len(part.atoms)
    old = iterate.flows or Flows.room_for(0)
    asked = part.pricer.among(kept).to_atoms(g, count).places.reshape(-1, count)
    lists, asked = np.ascontiguousarray(lists), np.ascontiguousarray(asked)
    arcs = Flows.room_for(len(old.rows) + lists.size + asked.size)
    firsts, nexts = np.full(len(g), -1), np.empty(asked.size, dtype=np.int64)
    scratch = firsts, nexts, np.full(m, -1)
    return arcs.select(slice(_join(old, lists, asked, kept, part.batch.masses, *scratch, arcs)))


@helper
def _add(arcs: Flows, count: int, places: Ints, j: int, atom: int, flow: float) -> int:
    """Add an arc to row `j` unless it has it, and return the number of all arcs."""
    at = places[atom]
    if at < 0 or arcs.rows[at] != j:
        arcs.rows[count], arcs.atoms[count], arcs.masses[count] = j, atom, 0.0
        places[atom], at, count = count, count, count + 1
    arcs.masses[at] += flow
    return count


@kernel
def _join(
    old: Flows,
    lists: Ints,
    asked: Ints,
    kept: Ints,
    masses: Floats,
    firsts: Ints,
    nexts: Ints,
    places: Ints,
    arcs: Flows,
) -> int:
    """Write each row's distinct arcs. The atoms that ask for a row are first chained to it."""
    width = asked.shape[1]
    for end in range(len(asked)):
        for rank in range(width):
            row = asked[end, rank]
            if row >= 0:
                nexts[end * width + rank] = firsts[row]
                firsts[row] = end * width + rank
    count = arc = 0
    for j in range(len(lists)):
        before = count
        while arc < len(old.rows) and old.rows[arc] == j:
            count, arc = _add(arcs, count, places, j, old.atoms[arc], old.masses[arc]), arc + 1
        for atom in lists[j]:
            if atom >= 0:
                count = _add(arcs, count, places, j, atom, masses[j] * (count == before))
        k = firsts[j]
        while k >= 0:
            count = _add(arcs, count, places, j, kept[k // width % len(kept)], 0.0)
            k = nexts[k]
    return count


def merged(first: Flows, second: Flows) -> Flows:
    """Add up two lists of flows, in order of row and atom."""
    rows, atoms, flows = map(np.concatenate, zip(first, second, strict=True))
    cells = rows * (atoms.max() + 1) + atoms
    order = cells.argsort(kind="stable")
    heads = np.flatnonzero(np.diff(cells[order], prepend=-1))
    return Flows(rows[order[heads]], atoms[order[heads]], np.add.reduceat(flows[order], heads))
