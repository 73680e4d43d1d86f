"""One partition's part of a restart: the potentials to go on from, and the arcs they favour."""

from typing import NamedTuple

import numpy as np

from skbary._geometry.arcs import ArcPlans, Arcs, Flows, Layout
from skbary._geometry.transform import Cheapest
from skbary._native.arrays import Bools, Floats, Ints
from skbary._solvers.problem import Part
from skbary._solvers.protocol import Draft


class Iterate(NamedTuple):
    """The arcs that carry flow, in order of row and atom, and ``f`` for all inputs and atoms."""

    flows: Flows | None
    f: Floats

    @classmethod
    def start(cls, f: Floats, imbalance: Floats, flows: Flows | None) -> "Iterate":
        if flows is not None:
            flows = flows.select(np.lexsort((flows.atoms, flows.rows)))
        return cls(flows, f - imbalance)

    def rebalanced(self, f: Floats, imbalance: Floats, used: Bools) -> "Iterate":
        """Give the unused atoms priced potentials, which draw rows only to the missed ones."""
        return Iterate(self.flows, np.where(used, self.f, f - imbalance))


def draft(part: Part, iterate: Iterate) -> Draft:
    assert iterate.flows is not None
    (rows, atoms, masses), offsets, m = iterate.flows, part.batch.offsets, len(part.atoms)
    arcs, places = Arcs.sparse(offsets, rows, atoms, m)
    flows = np.zeros(arcs.starts[-1])
    flows[places] = masses
    layout = Layout(arcs, np.arange(offsets[-1]), np.arange(m))
    return Draft(iterate.f, None, ArcPlans(layout, flows))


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
    (g, atoms), m, masses = cheapest, len(part.atoms), part.batch.masses
    old = iterate.flows or Flows(kept[:0], kept[:0], masses[:0])
    dry = np.flatnonzero(np.bincount(old.rows, minlength=len(g)) == 0)
    used = np.concatenate([old.rows * m + old.atoms, dry * m + atoms[dry, 0]])
    rows = part.pricer.among(kept).to_atoms(g, count).places
    by_row, by_atom = np.arange(0, len(g) * m, m)[:, None] + atoms, rows * m + kept[:, None]
    cells = np.concatenate([used, by_row[atoms >= 0], by_atom[rows >= 0]])
    cells.sort()
    cells = cells[np.append(True, cells[1:] != cells[:-1])]
    flows = np.zeros(len(cells))
    flows[cells.searchsorted(used)] = np.concatenate([old.masses, masses[dry]])
    tails = cells // m
    return Flows(tails, cells - tails * m, flows)


def merged(first: Flows, second: Flows) -> Flows:
    """Add up two lists of flows, each in order of row and atom."""
    rows, atoms, flows = map(np.concatenate, zip(first, second, strict=True))
    cells = rows * (atoms.max() + 1) + atoms
    order = cells.argsort(kind="stable")
    heads = np.flatnonzero(np.diff(cells[order], prepend=-1))
    return Flows(rows[order[heads]], atoms[order[heads]], np.add.reduceat(flows[order], heads))
