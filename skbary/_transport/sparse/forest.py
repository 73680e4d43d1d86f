"""A first feasible tree, from arcs that are likely to be in the best one.

An arc takes all that one of its ends has left, and that end then hangs from the other. So the arcs
form a forest, in which only the top of each tree has mass left. Taken from the leaves inwards, the
arcs of a feasible forest get their own flows back, and those of a nearly feasible one nearly do.
"""

from typing import Any, NamedTuple

import numpy as np

from skbary._native.arrays import EPS, Bools, Floats, Ints
from skbary._native.jit import helper, kernel
from skbary._transport.sparse.tour import Indices

#: What is left of a mass counts as nothing below this share of it.
_RESIDUE = 16 * EPS


class Forest(NamedTuple):
    """Trees over the nodes of a `Basis`. A top is its own parent."""

    parent: Indices
    flow: Floats
    masses: Floats
    left: Floats
    #: An ancestor of each node, which leads to its top in a few steps.
    ancestor: Indices

    @classmethod
    def bare(cls, masses: Floats) -> "Forest":
        nodes = np.arange(len(masses), dtype=np.uint32)
        return cls(nodes, np.zeros(len(masses)), masses, masses.copy(), nodes.copy())

    @property
    def is_top(self) -> Bools:
        return np.asarray(self.parent == np.arange(len(self.parent)))


@helper
def _top(ancestor: Indices, node: Any) -> Any:
    while ancestor[node] != node:
        ancestor[node] = ancestor[ancestor[node]]
        node = ancestor[node]
    return node


@helper
def _hang(forest: Forest, child: Any, parent: Any) -> None:
    forest.parent[child] = forest.ancestor[child] = parent
    forest.flow[child], forest.left[child] = forest.left[child], 0.0
    forest.left[parent] -= forest.flow[child]


@helper
def _fill(forest: Forest, row: Any, atom: Any) -> None:
    """Join two tops. On a tie the atom hangs, so that arcs without flow lead up from a row."""
    left, residue = forest.left, _RESIDUE * min(forest.masses[row], forest.masses[atom])
    if left[row] == 0 or left[row] < left[atom] - residue:
        _hang(forest, row, atom)
    else:
        _hang(forest, atom, row)
        left[row] = left[row] if left[row] > residue else 0.0


@kernel
def fill(forest: Forest, rows: Indices, atoms: Indices) -> None:
    """Send all that can be sent along each arc in turn. A spent top hangs from any other tree."""
    for k in range(len(rows)):
        row, atom = rows[k], atoms[k]
        if forest.parent[row] == row:
            if forest.parent[atom] == atom:
                _fill(forest, row, atom)
            elif forest.left[row] == 0 and _top(forest.ancestor, atom) != row:
                _hang(forest, row, atom)


@kernel
def pair_off(forest: Forest, n_rows: int, tops: Indices) -> None:
    """Match each top with the nearest earlier ones of the other kind. `tops` is overwritten."""
    depth = 0
    for k in range(len(tops)):
        node = tops[k]
        while depth and forest.left[node] > 0 and (tops[depth - 1] < n_rows) != (node < n_rows):
            other = tops[depth - 1]
            _fill(forest, min(node, other), max(node, other))
            depth -= forest.left[other] == 0
        if forest.left[node] > 0:
            tops[depth], depth = node, depth + 1


def close(forest: Forest, n_rows: int) -> None:
    """Join the trees into one. The heaviest nodes take what the rounding of the masses has left."""
    parent, flow, masses, left, _ = forest
    tops = np.flatnonzero(forest.is_top)
    rows, atoms = tops[tops < n_rows], tops[tops >= n_rows]
    row, atom = masses[:n_rows].argmax(), n_rows + masses[n_rows:].argmax()
    root = _top_of(forest.ancestor, np.uint32(row if len(atoms) else atom))
    if len(atoms):
        # The rows are spent, and may hang from any atom that leads to the root.
        atom = root if root >= n_rows else atoms[0]
    parent[atoms], parent[rows], flow[tops] = row, atom, left[tops]
    children = np.flatnonzero((parent == root) & (masses > masses[root]))
    flow[children[:1]] += left[root]
    parent[root], flow[root] = root, 0.0


@kernel
def _top_of(ancestor: Indices, node: Any) -> Any:
    return _top(ancestor, node)


def spanning(rows: Indices, atoms: Indices, n_nodes: int) -> Bools:
    """Tell which arcs close no cycle with earlier ones, as in Kruskal's method."""
    kept = np.empty(len(rows), dtype=bool)
    _span(rows, atoms, np.arange(n_nodes, dtype=np.uint32), kept)
    return kept


@kernel
def _span(rows: Indices, atoms: Indices, ancestor: Indices, kept: Bools) -> None:
    for k in range(len(rows)):
        first, second = _top(ancestor, rows[k]), _top(ancestor, atoms[k])
        kept[k], ancestor[first] = first != second, second


def leaves_first(rows: Indices, atoms: Indices, masses: Floats) -> tuple[Ints, Indices]:
    """Order the arcs of a forest from its leaves inwards, and return their outer ends too."""
    order, ends = np.empty(len(rows), dtype=np.int64), np.empty(len(rows), dtype=np.uint32)
    degrees, sums = np.zeros((2, len(masses)), dtype=np.int64)
    degrees[masses.argmax()] = 1  # It stays to the last, and takes the errors of the others.
    _peel(rows, atoms, degrees, sums, int(masses.argmax()), order, ends)
    return order, ends


@kernel
def _peel(
    rows: Indices, atoms: Indices, degrees: Ints, sums: Ints, root: int, order: Ints, ends: Indices
) -> None:
    """Strip leaves. The sum of the numbers of a leaf's arcs is the number of its one arc."""
    for arc in range(len(rows)):
        for end in rows[arc], atoms[arc]:
            degrees[end] += 1
            sums[end] += arc
    count = 0
    for node in range(len(degrees)):
        while degrees[node] == 1 and node != root:
            arc, degrees[node] = sums[node], 0
            order[count], ends[count], count = arc, node, count + 1
            node = rows[arc] - node + atoms[arc]
            degrees[node] -= 1
            sums[node] -= arc
