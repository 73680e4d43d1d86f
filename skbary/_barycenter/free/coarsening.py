"""Coarser inputs, on which the search is quick, and the way back from them."""

from typing import NamedTuple

import numpy as np

from skbary._barycenter.free.level import paid
from skbary._geometry.arcs import Flows
from skbary._geometry.costs import Cost, Groups
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints, offsets_of
from skbary._solvers.problem import Problem
from skbary._transport.result import Plans


class Coarser(NamedTuple):
    """A partition with fewer points, and the one of them that stands for each row."""

    problem: Problem
    parents: Ints


def coarsen(partition: Problem, fewest: float) -> Coarser:
    """Merge neighbours in each input that has at least the `fewest` points."""
    batch, weights, cost = partition
    points, masses, parents, count = [], [], [], 0
    for t in range(len(batch)):
        x, a = batch.sample(t)
        groups = (cost.coarsen if len(a) >= fewest else Groups.singly)(x, a)
        labels = np.empty(len(a), dtype=np.int64)
        labels[groups.order] = np.repeat(np.arange(len(groups.masses)), np.diff(groups.offsets))
        points.append(groups.points)
        masses.append(groups.masses)
        parents.append(count + labels)
        count += len(groups.masses)
    return Coarser(Problem(Batch.of_clouds(points, masses), weights, cost), np.concatenate(parents))


def merged_down(batch: Batch, cost: Cost, most: int) -> Batch:
    """Merge neighbours in each sample until it has at most so many points, if they can merge."""
    problem, n_rows = Problem(batch, np.ones(len(batch)), cost), np.inf
    while problem.batch.sizes.max() > most and len(problem.batch.index) < n_rows:
        problem, n_rows = coarsen(problem, most + 1).problem, len(problem.batch.index)
    return problem.batch


def problem_of(coarser: Coarser) -> Problem:
    return coarser.problem


def refine(partition: Problem, coarser: Coarser, plans: Plans, atoms: Floats) -> Plans:
    """Return feasible plans in which each row goes where its parent does, in the same shares."""
    batch, (coarse, parents) = partition.batch, coarser
    old = plans.flows
    order = np.argsort(old.rows, kind="stable")
    counts = np.bincount(old.rows, minlength=len(coarse.batch.masses))
    widths = counts[parents]
    rows = np.repeat(np.arange(len(parents)), widths)
    arcs = order[
        np.arange(len(rows)) + (offsets_of(counts)[parents] - offsets_of(widths)[:-1])[rows]
    ]
    columns = old.atoms[arcs]
    flows = old.masses[arcs] * (batch.masses / coarse.batch.masses[parents])[rows]
    costs = np.bincount(
        batch.owners[rows], paid(partition, atoms, rows, columns, flows), len(batch)
    )
    return Plans(Flows(rows, columns, flows), plans.potentials, costs=costs.astype(np.float64))
