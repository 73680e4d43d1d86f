import collections
import copy
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skbary import Measure, grid
from skbary._measures.canonical import merge_duplicates
from skbary._measures.reading import read, read_one

COUNTS = np.array([[200, 0, 100, 0, 0, 1], [0, 0, 0, 250, 250, 0], [1, 2, 3, 4, 5, 6]])
CLOUDS = [np.array([[0.0, 1], [2, 3]]), np.array([[4.0, 5], [6, 7], [8, -9]])]


def assert_holds_counts(reading, counts=COUNTS):
    batch = reading.batch
    table = sparse.csr_array((batch.masses, reading.columns, batch.offsets), counts.shape)
    assert_array_equal(table.toarray(), counts / counts.sum(axis=1, keepdims=True))
    assert len(batch.masses) == np.count_nonzero(counts)
    assert_kernel_ready(batch)


def assert_kernel_ready(batch):
    arrays = batch.pool, batch.masses, batch.index, batch.offsets
    assert [array.dtype for array in arrays] == [np.float64, np.float64, np.int64, np.int64]
    assert all(array.flags.c_contiguous and array.flags.writeable for array in arrays)


def objects(items):
    array = np.empty(len(items), dtype=object)
    for t, item in enumerate(items):
        array[t] = item
    return array


TABLES = {
    "uint8": lambda X: X.astype(np.uint8),
    "float16": lambda X: X.astype(np.float16),
    "float32": lambda X: X.astype(np.float32),
    "big-endian": lambda X: X.astype(">f8"),
    "object": lambda X: X.astype(object),
    "huge": lambda X: X * 2.0**1016,
    "tiny": lambda X: X * 5e-324,
    "fortran": lambda X: np.asfortranarray(X, dtype=float),
    "strided": lambda X: np.repeat(X.astype(float), 2, axis=1)[:, ::2],
    "read-only": lambda X: np.broadcast_to(X.astype(float), X.shape),
    "matrix": lambda X: sparse.csr_matrix(X).todense(),
    "lists": lambda X: X.tolist(),
    "tuples": lambda X: tuple(map(tuple, X)),
    "rows": list,
    "sparse rows": lambda X: list(sparse.csr_matrix(X)),
    "sparse array rows": lambda X: list(sparse.csr_array(X)),
    "flat sparse rows": lambda X: [sparse.coo_array(row) for row in X],
    "deque": collections.deque,
    "spelled": lambda X: X.astype(str),
    "series of rows": lambda X: pd.Series(list(X)),
    "frame": pd.DataFrame,
    "polars": lambda X: pl.DataFrame(X, orient="row"),
    "polars rows": lambda X: [pl.Series(row) for row in X],
    "polars series of rows": lambda X: pl.Series(X.tolist()),
    "nullable": lambda X: pd.DataFrame(X).astype({0: "Int64", 1: "Float32", 2: "UInt8"}),
    "sparse frame": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(int, 0)),
    "sparse frame of ones": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(int, 1)),
    "full sparse frame": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, np.nan)),
    "images": lambda X: X.reshape(3, 2, 3),
    "fortran images": lambda X: np.asfortranarray(X.reshape(3, 2, 3)),
    "volumes": lambda X: X.reshape(3, 1, 2, 3),
    "list of images": lambda X: X.reshape(3, 2, 3).tolist(),
} | {
    f"{layout}_{kind}": getattr(sparse, f"{layout}_{kind}")
    for layout in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
    for kind in ("array", "matrix")
}


@pytest.mark.parametrize("form", TABLES)
def test_every_table_reads_as_its_float64_twin(form):
    assert_holds_counts(read(TABLES[form](COUNTS), grid(2, 3)))


def test_bool_and_memory_mapped_tables(tmp_path):
    assert_holds_counts(read(COUNTS > 0), COUNTS > 0)
    np.save(tmp_path / "X.npy", COUNTS.astype(float))
    assert_holds_counts(read(np.load(tmp_path / "X.npy", mmap_mode="r")))


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
@pytest.mark.parametrize("layout", ["csr", "coo"])
def test_sparse_duplicates_are_summed_without_overflow_or_writing(layout, dtype):
    data, columns = np.array([200, 0, 200, 100, 7], dtype=dtype), [2, 1, 2, 0, 1]
    X = sparse.csr_array((data, columns, [0, 4, 5]), (2, 3)).asformat(layout)
    before = copy.deepcopy(X)
    assert_holds_counts(read(X), np.array([[100, 0, 400], [0, 7, 0]]))
    assert_array_equal(X.data, before.data)


def test_a_large_vocabulary_stays_sparse():
    rng = np.random.default_rng(0)
    places = np.repeat(np.arange(2000), 10), rng.integers(50_000, size=20_000)
    X, vectors = (
        sparse.coo_array((np.ones(20_000), places), (2000, 50_000)),
        rng.random((50_000, 4)),
    )
    tracemalloc.start()
    merge_duplicates(read(X, vectors).batch, np.ones(2000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6  # Dense, the table alone is 800 MB.


@pytest.mark.parametrize(
    "X",
    [
        CLOUDS,
        tuple(cloud.tolist() for cloud in CLOUDS),
        [np.asfortranarray(cloud, dtype=np.float32) for cloud in CLOUDS],
        [pd.DataFrame(cloud) for cloud in CLOUDS],
        [pl.DataFrame(cloud, orient="row") for cloud in CLOUDS],
        [(pl.DataFrame(cloud, orient="row"), pl.Series([2] * len(cloud))) for cloud in CLOUDS],
        [(cloud, np.full(len(cloud), 5)) for cloud in CLOUDS],
        [[cloud.tolist(), [1] * len(cloud)] for cloud in CLOUDS],
        [Measure(CLOUDS[0]), (CLOUDS[1], None)],
        objects(CLOUDS),
        pd.Series(map(Measure, CLOUDS), index=["b", "a"]),
        pd.DataFrame({"cloud": list(map(Measure, CLOUDS))}),
    ],
)
def test_every_list_of_clouds_reads_alike(X):
    batch = read(X).batch
    assert_array_equal(batch.points, np.concatenate(CLOUDS))
    assert_allclose(batch.masses, [1 / 2] * 2 + [1 / 3] * 3, rtol=1e-15)
    assert not batch.on_bins
    assert_kernel_ready(batch)


@pytest.mark.parametrize("stack", [np.ones((2, 5, 3)), -np.ones((2, 5, 4))])
def test_a_stack_that_cannot_be_images_is_clouds(stack):
    batch = read(stack).batch
    assert_array_equal(batch.sample(1)[0], stack[1])
    assert not np.shares_memory(batch.pool, stack)


def test_massless_points_are_dropped_but_keep_their_columns():
    reading = read([([5, 6, 7], [1, 0, 3]), ([8, 9], [0, 0])])
    assert_array_equal(reading.batch.points[:, 0], [5, 7, 8, 9])
    assert_array_equal(reading.batch.masses, [0.25, 0.75, 0.5, 0.5])
    assert_array_equal(reading.columns, [0, 2, 0, 1])
    assert_array_equal(reading.widths, [3, 2])
    assert_array_equal(reading.empty, [False, True])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_all_zero_rows_are_flagged_and_uniform(form):
    X = np.array([[0, 0], [0, 0], [0, 3], [0, 0]])
    reading = read(form(X))
    assert_array_equal(reading.empty, [True, True, False, True])
    assert_holds_counts(reading, X + reading.empty[:, None])


@pytest.mark.parametrize(
    ("X", "bins", "message"),
    [
        ([[1, 2], [1, 2, 3]], None, "from_samples.*from_images"),
        (np.ones((2, 5, 4)), None, r"grid\(5, 4\).*from_images.*from_samples"),
        ([np.ones((5, 4))] * 2, None, "images or point clouds"),
        (np.ones((2, 2, 2, 2)), None, r"grid\(2, 2, 2\)"),
        ([((0, 0), (1, 1))], None, "two points or"),
        ([[1, 2], [3, -4]], None, "Negative.*bin 1 of sample 1"),
        ([[0, 0], [np.nan, 4]], None, "NaN.*bin 0 of sample 1"),
        (sparse.csc_array([[1, 2], [0, np.inf]]), None, "infinity.*bin 1 of sample 1"),
        (pd.DataFrame([[1, 2], [3, None]], dtype="Int64"), None, "NaN.*bin 1 of sample 1"),
        (sparse.csr_array([[1j, 2]]), None, "real numbers"),
        (sparse.csr_array((0, 3)), None, "must have shape"),
        (np.ma.masked_equal([[1, 2]], 2), None, "masked"),
        ([[1, 2]], [0, 1, 2], "2 bins, but bins holds 3"),
        ([[1, 2]], [0, np.nan], "bins must not hold NaN"),
        (CLOUDS, grid(2, 2), "sample 1 has"),
        ([np.ones((2, 2)), np.ones((2, 3))], None, "Sample 1 has points of dimension 3"),
        ([np.ones((2, 2)), np.ones((0, 2))], None, "Sample 1 has no points"),
        ([CLOUDS[0], [[0, np.nan]]], None, "point 0 of sample 1"),
        ([([0], [1]), ([0, 1], [1, -1])], None, "Negative.*point 1 of sample 1"),
        ([([0, 1], [1, 1, 1])], None, "Sample 0 has 2 points but masses"),
        ([[1, 2], ["a", "b"]], None, "Sample 1"),
        (Measure([0]), None, r"pass \[X\]"),
        ([1, 2, 3], None, "Reshape your data"),
        ([], None, "empty"),
        ([pd.DataFrame({"x": [0], "y": [1]})[list(c)] for c in ("xy", "yx")], None, "one order"),
    ],
)
def test_bad_or_ambiguous_input_names_the_cause(X, bins, message):
    with pytest.raises(ValueError, match=message):
        read(X, bins)


@pytest.mark.parametrize("X", ["data.d2", {"a": [1]}, iter([[1]]), pl.LazyFrame({"a": [1]})])
def test_other_containers_are_refused(X):
    with pytest.raises(TypeError, match=r"array or a list|X\.collect"):
        read(X)


@pytest.mark.parametrize("clouds", [False, True])
def test_merging_matches_a_dictionary_in_any_order_and_units(clouds):
    rng = np.random.default_rng(0)
    if clouds:
        X = [rng.choice([-2.5, -0.0, 0.0, 1], (rng.integers(1, 4), 2)) for _ in range(300)]
    else:
        X = list(rng.integers(0, 3, (300, 4)) + np.array([0, 0, 0, 1]))
    weights, order = rng.random(300), rng.permutation(300)
    batch = read(X).batch
    measures = [Measure(*batch.sample(t)) for t in range(300)]
    expected = dict.fromkeys(measures, 0.0)
    for measure, weight in zip(measures, weights, strict=True):
        expected[measure] += weight

    merged, totals, inverse = merge_duplicates(batch, weights)
    distinct = [Measure(*merged.sample(t)) for t in range(len(merged))]
    assert [distinct[t] for t in inverse] == measures
    assert_allclose(totals, [expected.pop(measure) for measure in distinct])

    moved = read([4 * X[t] + (9 if clouds else 0) for t in order]).batch
    _, moved_totals, moved_inverse = merge_duplicates(moved, weights[order])
    assert_array_equal(moved_totals, totals)
    assert_array_equal(moved_inverse, inverse[order])


def test_totals_are_the_masses_as_given():
    assert_array_equal(read([[1, 2.5], [0, 0]]).totals, [3.5, 0])
    assert_array_equal(read(np.ones((2, 5, 2))).totals, [5, 5])
    X = [Measure(np.arange(7)), ([0, 1], [2, 3]), np.ones((4, 1)), ([0], [0])]
    assert_array_equal(read(X).totals, [1, 5, 4, 0])


@pytest.mark.parametrize(
    ("sample", "bins", "points", "total"),
    [
        (Measure([3, 4]), None, [[3], [4]], 1),
        (Measure([3, 4]), "grid", [[3], [4]], 1),
        (([3, 4, 5], [2, 0, 2]), None, [[3], [5]], 4),
        (np.ones((2, 5)), None, np.ones((2, 5)), 2),
        (pd.DataFrame({"x": [3, 4]}), None, [[3], [4]], 2),
        ([3, 0, 3], [7, 8, 9], [[7], [9]], 6),
        (sparse.csr_array([[3, 0, 3]]), [7, 8, 9], [[7], [9]], 6),
        ([[0, 2], [2, 0]], "grid", [[0, 1], [1, 0]], 4),
    ],
)
def test_one_sample_in_every_form(sample, bins, points, total):
    reading = read_one(sample, bins, "source")
    assert_array_equal(reading.batch.points, points)
    assert_array_equal(reading.batch.masses, [0.5, 0.5])
    assert_array_equal(reading.totals, [total])
    assert_kernel_ready(reading.batch)


@pytest.mark.parametrize(
    ("sample", "bins", "message"),
    [
        ([1, 2, 3], None, r"target is a 1-D array.*Measure\(target\).*bins"),
        (np.ones((2, 2, 2)), None, "target has shape.*bins='grid'"),
        ([1, -2], [0, 1], "bin 1 of target"),
        ([1, 2], [0, 1, 2], "target has 2 bins"),
        ([[0, np.nan]], None, "point 0 of target"),
        ([], [0, 1], "target must hold"),
    ],
)
def test_a_bad_lone_sample_is_called_by_its_name(sample, bins, message):
    with pytest.raises(ValueError, match=message):
        read_one(sample, bins, "target")
