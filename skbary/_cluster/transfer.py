"""Hartigan's transfers, which take Lloyd's iteration over the plateaus on which it would creep.

A centre leans towards its own members. So it pays to move a sample of weight ``w`` from a cluster
of weight ``A`` to one of weight ``B`` as soon as ``cost_B · B / (B + w) < cost_A · A / (A − w)``,
which is before the other centre is nearer. That is exact for means, and a good guess for
barycenters. Labels that have settled under it also lie clear of the borders, so that they seldom
change when exact centres replace the surrogates.
"""

import numpy as np

from skbary._cluster.assignment import Assignment
from skbary._search.collection import Collection

#: The most by which a transfer may raise a sample's cost, as a share of it.
MOST_SLACK = 0.05


def transfer_slack(collection: Collection, n_clusters: int) -> float:
    """Return the share of its cost within which a sample's other costs must be known."""
    return min(MOST_SLACK, 3 * n_clusters / len(collection.batch))


def transferred(collection: Collection, assignment: Assignment, slack: float) -> Assignment:
    """Return the assignment after all transfers, given one that was made with this `slack`."""
    labels, costs, lower = assignment
    weights, everyone = collection.weights, np.arange(len(labels))
    totals = np.bincount(labels, weights, len(lower))
    others = np.maximum(lower, 0) ** collection.cost.exponent
    others[others >= (1 + slack) * costs] = others[labels, everyone] = np.inf
    shares = totals[:, None] / (totals[:, None] + weights)
    targets = (others * np.where(shares > 0, shares, 1.0)).argmin(axis=0)
    candidates, rest = others[targets, everyone], 1 - weights / totals[labels]
    moves = np.flatnonzero((candidates < np.inf) & (rest > 0))
    moves = moves[candidates[moves] * shares[targets[moves], moves] * rest[moves] < costs[moves]]
    labels, costs = labels.copy(), costs.copy()
    labels[moves], costs[moves] = targets[moves], candidates[moves]
    return assignment._replace(labels=labels, costs=costs, lower=lower.copy())
