"""Pairs that need the right method, each beside the peer that an expert would pick for it.

A peer's time includes making its cost table. "Reading" is one pass over the input, to see that it
is finite. Times are the least of several runs.
"""

import numpy as np
import ot
from common import in_new_process, peak_memory, run, table, timed
from scipy import sparse
from sklearn.metrics.pairwise import haversine_distances

from skbary import transport

MANY_PIVOTS = 10**9


def compare(ours, peer, inputs, repeats):
    """Time two ways to a cost in turns, so that both meet the same load on the machine."""
    calls = ours, peer, lambda: [np.isfinite(values).all() for values in inputs]
    ours()  # Loads the kernels.
    runs = [[timed(call, repeats=repeats) for call in calls] for _ in range(3)]
    (result, _), (cost, _), _ = runs[0]
    mine, theirs, reading = (1e3 * min(run[k][1] for run in runs) for k in range(3))
    row = table("skbary, ms", "Peer, ms", "Reading, ms", "Over the peer", "Less reading", "Error")
    ratios = f"{mine / theirs:.2f}×", f"{(mine - reading) / theirs:.2f}×"
    row(mine, theirs, reading, *ratios, abs(result.cost / cost - 1))


def emd(x, a, y, b, metric="sqeuclidean"):
    return ot.emd2(a / a.sum(), b / b.sum(), ot.dist(x, y, metric), numItermax=MANY_PIVOTS)


def mask(args):
    """A square of 900 lit pixels and its shift in a 540 × 960 frame, beside POT on the lit ones"""
    side, first = 5 if args.quick else 30, np.zeros((540, 960))
    first[100 : 100 + side, 200 : 200 + side] = 1
    second = np.roll(first, (40, 70), (0, 1))

    def peer():
        x, y = (np.argwhere(image).astype(float) for image in (first, second))
        return emd(x, first[first > 0], y, second[second > 0], "euclidean")

    def ours():
        return transport(first, second, bins="grid", metric="euclidean")

    compare(ours, peer, [first, second], repeats=2)


def repeats(args):
    """Two clouds of 100,000 points with 64 distinct values, beside `np.unique` and POT"""
    rng = np.random.default_rng(0)
    x, y = (rng.random((64, 2))[rng.integers(64, size=2000 if args.quick else 10**5)] for _ in "xy")

    def peer():
        first, second = (np.unique(points, axis=0, return_counts=True) for points in (x, y))
        return emd(*first, *second)

    compare(lambda: transport(x, y), peer, [x, y], repeats=2)


def line(args):
    """600,000 values a side on a line, beside `ot.emd2_1d`"""
    x, y = np.random.default_rng(0).normal(size=(2, 2000 if args.quick else 600_000, 1))
    compare(lambda: transport(x, y), lambda: ot.emd2_1d(x, y), [x, y], repeats=1)


def texts(args):
    """Two texts of 25 words among 100,000 × 300 vectors, beside POT on the words in use"""
    rng = np.random.default_rng(0)
    words = rng.standard_normal((4000 if args.quick else 100_000, 300))
    a, b = (np.bincount(rng.choice(len(words), 25), minlength=len(words)) * 1.0 for _ in "ab")

    def peer():
        return emd(words[a > 0], a[a > 0], words[b > 0], b[b > 0])

    compare(lambda: transport(a, b, bins=words), peer, [a, b, words], repeats=5)


def small(args):
    """Two clouds of 30, beside `ot.dist` and `ot.emd2`"""
    (x, y), a = np.random.default_rng(0).normal(size=(2, 30, 2)), np.full(30, 1 / 30)
    compare(lambda: transport(x, y), lambda: ot.emd2(a, a, ot.dist(x, y)), [x, y], repeats=300)


def _places(n):
    """Return two clouds that cover the sphere evenly, in radians."""
    heights, turns = np.random.default_rng(0).uniform(-1, 1, (2, 2, n))
    return np.stack([np.arcsin(heights), np.pi * turns], axis=2)


def _moves(n):
    """Return masses that have a plan, and costs with ten moves from each bin to near ones."""
    rng, rows = np.random.default_rng(0), np.arange(n).repeat(10)
    steps = np.tile(np.arange(0, 100, 10), n) + rng.integers(10, size=10 * n)
    columns = rows + steps
    flows, costs = rng.random((2, 10 * n))
    a, b = (np.bincount(ends, flows / flows.sum()) for ends in (rows, columns))
    return a, b, sparse.coo_array((costs, (rows, columns)))


def _sphere_by_skbary(x, y):
    return transport(x, y, metric="haversine").cost


def _sphere_by_pot(x, y):
    return ot.emd2([], [], haversine_distances(x, y), numItermax=MANY_PIVOTS)


def _moves_by_skbary(a, b, costs):
    return transport(a, b, metric=costs).cost


def _moves_by_pot(a, b, costs):
    return ot.emd2(a, b, costs, numItermax=MANY_PIVOTS)


def _measure(solve, draw, n):
    solve(*draw(min(n, 1500)))  # Loads the kernels.
    return *timed(solve, *draw(n)), peak_memory() / 2**30


def contest(args, draw, n, **solvers):
    """Give each solver a process of its own, whose peak memory includes the interpreter."""
    row = table("Solver", "Cost", "Seconds", "Peak GiB")
    for name, solve in solvers.items():
        cost, seconds, memory = in_new_process(_measure, solve, draw, 200 if args.quick else n)
        row(name, f"{cost:.12g}", seconds, memory)


def sphere(args):
    """5,000 points a side on the sphere"""
    contest(args, _places, 5000, skbary=_sphere_by_skbary, POT=_sphere_by_pot)


def large_sphere(args):
    """100,000 points a side on the sphere"""
    contest(args, _places, 100_000, skbary=_sphere_by_skbary)


def sparse_matrix(args):
    """A sparse cost matrix of 200,000 rows with ten entries each, in a band"""
    contest(args, _moves, 200_000, skbary=_moves_by_skbary, POT=_moves_by_pot)


if __name__ == "__main__":
    run(__doc__, [mask, repeats, line, texts, small, sphere, large_sphere, sparse_matrix])
