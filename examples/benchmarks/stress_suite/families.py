"""Which problems go to which judge, and how often."""

from functools import partial
from typing import NamedTuple

from stress_suite import anywhere, barycenters, pairs, searches, tables
from stress_suite import distortions as d
from stress_suite import problems as p
from stress_suite.geodesics import curved


class Family(NamedTuple):
    #: About how many of 10,000 problems are of this family. The slow ones are rare.
    share: int
    #: ``judge(problem, rng)`` solves a problem, and yields what is wrong with the answer.
    judge: object
    #: Pairs of a function that draws a problem, and one that distorts it.
    kinds: list
    #: Further distortions, which every problem of the family gets.
    variations: tuple = ()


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
MERGED = _kinds(d.GEOMETRIC, p.clouds_to_merge, p.images_to_merge)
POINTS = _kinds(d.GEOMETRIC, p.clouds, p.small_images, p.line)
POINT_PAIRS = _kinds(d.GEOMETRIC, p.two_clouds, p.two_medium_clouds, p.two_full_images)
SEARCHED_PAIRS = _kinds(d.GEOMETRIC, p.two_sparse_clouds, p.two_large_clouds)
POINT_COLLECTIONS = _kinds(d.GEOMETRIC, p.many_clouds, p.many_images)
SMALL_MATRICES = _kinds(d.MATRIX, *MATRICES)
LARGE_MATRICES = _kinds(d.MATRIX, p.large_matrix, p.thin_matrix)
HUBS = _kinds([d.forbidden_but_for_a_hub], *MATRICES)

UNEQUAL, SHARE, CURVED, SPARSE = (d.unequal_totals,), (d.matched_share,), (curved,), (d.as_sparse,)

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
    "unmatched": Family(500, _fit(), SMALL + LINE, UNEQUAL),
    "unmatched presolve": Family(100, _fit(), MANY_ATOMS[:-2], UNEQUAL),
    "unmatched halpern": Family(100, _fit(solver="halpern"), SMALL, UNEQUAL),
    "unmatched images": Family(
        15, _fit(solver="halpern"), _kinds(d.FIXED, p.two_full_images), UNEQUAL
    ),
    "unmatched free": Family(50, _fit(free_support=True, n_jumps=0), FREE, UNEQUAL),
    "unmatched pair": Family(100, _fit(support="auto"), _kinds(d.GEOMETRIC, p.two_clouds), UNEQUAL),
    "transport": Family(800, pairs.judge_transport, SMALL + LINE),
    "medium transport": Family(500, pairs.judge_transport, PAIRS),
    "sparse transport": Family(150, pairs.judge_transport, SPARSE_PAIRS),
    "hurried transport": Family(60, pairs.judge_hurried, SPARSE_PAIRS + PAIRS),
    "rectangular transport": Family(200, pairs.judge_rectangle, SMALL_MATRICES),
    "transport on grids": Family(8, pairs.judge_transport, LARGE_IMAGES),
    "transport of clouds": Family(4, pairs.judge_transport, LARGE_CLOUDS),
    "transport in many dimensions": Family(4, pairs.judge_transport, LARGE_VECTORS),
    "unmatched transport": Family(600, pairs.judge_transport, SMALL + LINE + PAIRS, UNEQUAL),
    "large unmatched transport": Family(6, pairs.judge_transport, LARGE_PAIRS, UNEQUAL),
    "distances": Family(800, pairs.judge_distances, SMALL + LINE + PAIRS),
    "large distances": Family(10, pairs.judge_distances, LARGE_PAIRS),
    "unmatched distances": Family(500, pairs.judge_distances, SMALL + LINE + PAIRS, UNEQUAL),
    "k-means": Family(300, searches.judge_kmeans, CLUSTERS),
    "larger k-means": Family(15, searches.judge_kmeans, COLLECTIONS),
    "mini-batch": Family(250, searches.judge_minibatch, CLUSTERS),
    "larger mini-batch": Family(15, searches.judge_minibatch, COLLECTIONS),
    "neighbours": Family(500, searches.judge_neighbours, SMALL + LINE),
    "larger neighbours": Family(250, searches.judge_neighbours, COLLECTIONS),
    "radius": Family(200, searches.judge_radius, SMALL + LINE + COLLECTIONS),
    "merged k-means": Family(10, searches.judge_kmeans, MERGED),
    "unmatched k-means": Family(80, searches.judge_kmeans, CLUSTERS, UNEQUAL),
    "unmatched mini-batch": Family(80, searches.judge_minibatch, CLUSTERS, UNEQUAL),
    "unmatched neighbours": Family(150, searches.judge_neighbours, SMALL + COLLECTIONS, UNEQUAL),
    "unmatched radius": Family(60, searches.judge_radius, SMALL + COLLECTIONS, UNEQUAL),
    "anywhere": Family(200, anywhere.judge, POINTS),
    "anywhere slrm": Family(50, partial(anywhere.judge, solver="slrm"), POINTS),
    "flows": Family(15, _fit(), _kinds(d.GEOMETRIC, p.full_cityblock_images)),
    "share transport": Family(200, pairs.judge_transport, SMALL + LINE + PAIRS, SHARE),
    "large share transport": Family(20, pairs.judge_transport, SPARSE_PAIRS, SHARE),
    "share distances": Family(100, pairs.judge_distances, SMALL + LINE + PAIRS, SHARE),
    "curved": Family(150, _fit(), POINTS + _kinds(d.GEOMETRIC, p.many_atoms), CURVED),
    "curved free": Family(60, _fit(free_support=True, n_jumps=0), FREE, CURVED),
    "curved transport": Family(200, pairs.judge_transport, POINTS + POINT_PAIRS, CURVED),
    "large curved transport": Family(30, pairs.judge_transport, SEARCHED_PAIRS, CURVED),
    "curved distances": Family(100, pairs.judge_distances, POINTS + POINT_PAIRS, CURVED),
    "unmatched curved": Family(60, pairs.judge_transport, POINT_PAIRS, CURVED + UNEQUAL),
    "curved k-means": Family(60, searches.judge_kmeans, POINTS, CURVED),
    "curved neighbours": Family(150, searches.judge_neighbours, POINTS + POINT_COLLECTIONS, CURVED),
    "sparse matrix": Family(100, _fit(), SMALL_MATRICES, SPARSE),
    "sparse matrix transport": Family(
        120, pairs.judge_transport, SMALL_MATRICES + LARGE_MATRICES, SPARSE
    ),
    "sparse matrix distances": Family(60, pairs.judge_distances, SMALL_MATRICES, SPARSE),
    "sparse matrix k-means": Family(30, searches.judge_kmeans, HUBS, SPARSE),
    "sparse matrix neighbours": Family(60, searches.judge_neighbours, SMALL_MATRICES, SPARSE),
    "aligner": Family(60, tables.judge_aligner, _kinds(d.GEOMETRIC, p.line)),
    "regressor": Family(60, tables.judge_regressor, _kinds(d.GEOMETRIC, p.small_images)),
}
