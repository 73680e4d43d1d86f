"""What the simplex's tree must satisfy after any number of pivots."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skbary._geometry.arcs import Flows
from skbary._native.arrays import pad, padded
from skbary._transport.certificate import Evidence, Marginals
from skbary._transport.dense import tree
from skbary._transport.dense.simplex import _solve_samples


def degenerate_masses(rng, size):
    """Multiples of 1/256, so that ties are exact."""
    return (1 + rng.multinomial(256 - size, np.full(size, 1 / size))) / 256


@pytest.mark.parametrize("pivots_per_node", [0, 1, 100])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 8), (9, 8), (40, 25), (256, 256), (200, 7)])
def test_the_tree_is_a_closed_walk_and_strongly_feasible(n, m, pivots_per_node):
    rng = np.random.default_rng(0)
    width, n_arcs = padded(m), n + m - 1
    links, values = tree.workspace(width, n)
    for _ in range(5):
        costs = rng.integers(0, 50, (n, m)).astype(float)
        supply, demand = degenerate_masses(rng, n), degenerate_masses(rng, m)
        out = Evidence(Flows.room_for(n + m), np.empty(n + m), np.empty((1, m)), np.empty(n))
        problem = pad(costs, np.inf), np.arange(n), Marginals(supply, np.array([0, n]), demand)
        hints = pad(rng.integers(0, 50, (rng.integers(2), m)).astype(float))  # Or none.
        _solve_samples(*problem, hints, pivots_per_node, links, values, out)

        points, atoms, forth, back = links[[tree.POINT, tree.ATOM, tree.FORTH, tree.BACK], :n_arcs]
        order = np.argsort(np.r_[forth, back])
        assert_array_equal(np.r_[forth, back][order], np.arange(2 * n_arcs) + 1)
        leaves, reaches = np.r_[points, atoms][order], np.r_[atoms, points][order]
        assert_array_equal(np.roll(reaches, 1), leaves)
        nodes = np.r_[:m, width : width + n]
        assert_array_equal(np.r_[leaves[0], reaches][links[tree.VISIT, nodes]], nodes)

        flows = values[tree.FLOW, :n_arcs]
        assert_array_equal(np.bincount(points - width, flows), supply)
        assert_array_equal(np.bincount(atoms, flows), demand)
        assert ((flows > 0) | ((flows == 0) & (back < forth))).all()
        if pivots_per_node == 100:
            assert_allclose(
                flows @ values[tree.COST, :n_arcs], ot.emd2(supply, demand, costs), rtol=1e-13
            )
