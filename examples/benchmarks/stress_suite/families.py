"""Which problems go to which judge, and how often."""

from functools import partial
from typing import NamedTuple

from stress_suite import barycenters, pairs, searches
from stress_suite import distortions as d
from stress_suite import problems as p


class Family(NamedTuple):
    #: About how many of 10,000 problems are of this family. The slow ones are rare.
    share: int
    #: ``judge(problem, rng)`` solves a problem, and yields what is wrong with the answer.
    judge: object
    #: Pairs of a function that draws a problem, and one that distorts it.
    kinds: list
    unequal_totals: bool = False


def _kinds(distortions, *shapes):
    return [(shape, distortion) for distortion in distortions for shape in shapes]


def _fit(**settings):
    return partial(barycenters.judge, **settings)


MATRICES = p.equal_costs, p.negative_costs, p.zero_off_diagonal_costs
SMALL = _kinds(d.FIXED, p.clouds, p.small_images) + _kinds(d.MATRIX, *MATRICES)
FAR = _kinds(d.FAR, p.clouds)
LINE = _kinds(d.FIXED, p.line)
FREE = _kinds(d.GEOMETRIC, p.clouds)
MANY_ATOMS = _kinds(d.FIXED, p.many_atoms, p.sparse_images) + _kinds(d.FAR, p.many_atoms)
MANY_ARCS = _kinds(d.FIXED, p.many_arcs, p.two_full_images)
PAIRS = _kinds(d.FIXED, p.two_medium_clouds, p.two_full_images) + _kinds(d.MATRIX, p.large_matrix)
SPARSE_PAIRS = _kinds(d.FIXED, p.two_sparse_clouds)
LARGE_IMAGES = _kinds(d.FIXED, p.two_large_images)
LARGE_CLOUDS = _kinds(d.FIXED, p.two_large_clouds)
LARGE_VECTORS = _kinds(d.FIXED, p.two_large_clouds_in_many_dimensions)
LARGE_PAIRS = LARGE_IMAGES + LARGE_CLOUDS + LARGE_VECTORS
#: A clustering must exist, so moves are forbidden only where a hub is left.
CLUSTERS = _kinds((*d.GEOMETRIC, d.other_metric), p.clouds, p.line, p.small_images) + _kinds(
    (*d.ANY, d.forbidden_but_for_a_hub), p.negative_costs, p.zero_off_diagonal_costs
)
COLLECTIONS = _kinds((*d.GEOMETRIC, d.other_metric), p.many_clouds, p.many_images)

FAMILIES = {
    "default": Family(600, _fit(), SMALL + FAR),
    "slrm": Family(400, _fit(solver="slrm"), SMALL + FAR + LINE),
    "dlrm": Family(400, _fit(solver="dlrm"), SMALL + FAR + LINE),
    "no presolve": Family(100, _fit(presolve=False), SMALL + FAR),
    "halpern": Family(600, _fit(solver="halpern"), SMALL + FAR + LINE),
    "presolve": Family(400, _fit(), MANY_ATOMS),
    "presolve slrm": Family(300, _fit(solver="slrm"), MANY_ATOMS),
    "presolve dlrm": Family(300, _fit(solver="dlrm"), MANY_ATOMS),
    "presolve arcs": Family(20, _fit(solver="slrm"), MANY_ARCS),
    "halpern atoms": Family(150, _fit(solver="halpern"), MANY_ATOMS),
    "halpern arcs": Family(20, _fit(solver="halpern"), MANY_ARCS),
    "sliding": Family(6, _fit(solver="halpern"), _kinds(d.FIXED, p.full_and_sparse_image)),
    "vocabulary": Family(100, _fit(), _kinds(d.FIXED, p.vocabulary)),
    "lopsided": Family(30, _fit(), _kinds(d.GEOMETRIC, p.three_against_1000)),
    "threads": Family(30, _fit(n_jobs=2), _kinds(d.FIXED, p.three_large_clouds)),
    "hurried": Family(
        100, barycenters.judge_hurried, _kinds(d.GEOMETRIC, p.many_atoms, p.many_arcs)
    ),
    "many inputs": Family(1, _fit(), _kinds([d.plain], p.thousands_of_inputs)),
    "line": Family(400, _fit(), LINE + _kinds(d.FAR, p.line)),
    "free": Family(150, _fit(free_support=True, n_jumps=0), FREE),
    "free with jumps": Family(30, _fit(free_support=True), FREE),
    "free line": Family(200, _fit(free_support=True), _kinds(d.GEOMETRIC, p.line)),
    "large free": Family(6, _fit(free_support=True), _kinds(d.GEOMETRIC, p.large_clouds)),
    "very large free": Family(1, _fit(free_support=True), _kinds(d.ANY, p.very_large_clouds)),
    "exact support": Family(
        200, barycenters.judge_exact_support, _kinds(d.GEOMETRIC, p.line, p.two_clouds)
    ),
    "unmatched": Family(500, _fit(), SMALL + LINE, True),
    "unmatched presolve": Family(100, _fit(), MANY_ATOMS[:-2], True),
    "unmatched halpern": Family(100, _fit(solver="halpern"), SMALL, True),
    "unmatched images": Family(
        15, _fit(solver="halpern"), _kinds(d.FIXED, p.two_full_images), True
    ),
    "unmatched free": Family(50, _fit(free_support=True, n_jumps=0), FREE, True),
    "unmatched pair": Family(100, _fit(support="auto"), _kinds(d.GEOMETRIC, p.two_clouds), True),
    "transport": Family(800, pairs.judge_transport, SMALL + LINE),
    "medium transport": Family(500, pairs.judge_transport, PAIRS),
    "sparse transport": Family(150, pairs.judge_transport, SPARSE_PAIRS),
    "hurried transport": Family(60, pairs.judge_hurried, SPARSE_PAIRS + PAIRS),
    "rectangular transport": Family(200, pairs.judge_rectangle, _kinds(d.MATRIX, *MATRICES)),
    "transport on grids": Family(8, pairs.judge_transport, LARGE_IMAGES),
    "transport of clouds": Family(4, pairs.judge_transport, LARGE_CLOUDS),
    "transport in many dimensions": Family(4, pairs.judge_transport, LARGE_VECTORS),
    "unmatched transport": Family(600, pairs.judge_transport, SMALL + LINE + PAIRS, True),
    "large unmatched transport": Family(6, pairs.judge_transport, LARGE_PAIRS, True),
    "distances": Family(800, pairs.judge_distances, SMALL + LINE + PAIRS),
    "large distances": Family(10, pairs.judge_distances, LARGE_PAIRS),
    "unmatched distances": Family(500, pairs.judge_distances, SMALL + LINE + PAIRS, True),
    "k-means": Family(300, searches.judge_kmeans, CLUSTERS),
    "larger k-means": Family(15, searches.judge_kmeans, COLLECTIONS),
    "mini-batch": Family(250, searches.judge_minibatch, CLUSTERS),
    "larger mini-batch": Family(15, searches.judge_minibatch, COLLECTIONS),
    "neighbours": Family(500, searches.judge_neighbours, SMALL + LINE),
    "larger neighbours": Family(250, searches.judge_neighbours, COLLECTIONS),
}
