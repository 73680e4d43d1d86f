"""Saved models. The files in `fixtures` must load in every later release: never regenerate them."""

import inspect
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skbary
from skbary import BarycenterEstimator, Measure, WassersteinKMeans, grid, read_d2

FIXTURES = Path(__file__).parents[1] / "fixtures"
RNG = np.random.default_rng(0)
IMAGES, CLOUDS = RNG.random((300, 4, 4)), RNG.normal(size=(300, 8, 2))


class PublicUnpickler(pickle.Unpickler):
    """Loads only arrays, built-ins and our public classes."""

    def find_class(self, module, name):
        is_public = module == "skbary" and name in skbary.__all__
        is_plain = module.split(".")[0] in ("numpy", "scipy", "builtins")
        assert is_public or is_plain, f"{module}.{name}"
        return super().find_class(module, name)


def load(name):
    with (FIXTURES / name).open("rb") as file:
        return PublicUnpickler(file).load()


@pytest.mark.parametrize(
    ("model", "X"),
    [
        (BarycenterEstimator(bins=grid(4, 4), verbose=1), IMAGES),
        (BarycenterEstimator(support="kmeans", output="embedding"), CLOUDS),
        (WassersteinKMeans(2, bins=grid(4, 4), n_init=1, tol=0.1, random_state=0), IMAGES),
        (WassersteinKMeans(2, support="kmeans", n_init=1, tol=0.1, random_state=0), CLOUDS),
    ],
)
def test_a_pickle_holds_public_names_and_no_training_set(model, X):
    data = pickle.dumps(model.fit(X))
    assert len(data) < X.nbytes / 4
    loaded = PublicUnpickler(io.BytesIO(data)).load()
    assert_array_equal(loaded.transform(X[:5]), model.transform(X[:5]))


@pytest.mark.parametrize("name", skbary.__all__)
def test_a_public_object_shows_its_source_and_pickles_by_its_public_name(name):
    item = getattr(skbary, name)
    assert f"{'class' if isinstance(item, type) else 'def'} {name}" in inspect.getsource(item)
    for protocol in range(3, pickle.HIGHEST_PROTOCOL + 1):
        assert PublicUnpickler(io.BytesIO(pickle.dumps(item, protocol))).load() is item


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("skbary._estimators.base.PICKLE_FORMAT", 99)
        data = pickle.dumps(BarycenterEstimator())
    with pytest.raises(ValueError, match="saved in format 99"):
        pickle.loads(data)


def test_saved_measures():
    expected = Measure([[0, 1], [2, 3.5]], [1, 3])
    assert load("measure.pickle") == expected
    assert read_d2(FIXTURES / "measures.d2") == [expected, Measure([[-4, 0.5]])]


def test_saved_barycenter():
    model = load("barycenter.pickle")  # Of the first and last pixel of a 3×5 image.
    assert model.barycenter_ == Measure([[1, 2]])
    assert_allclose(model.transform(np.eye(15)[[0, 7, 8]]), [[np.sqrt(5)], [0], [1]])


def test_saved_kmeans():
    model = load("kmeans.pickle")  # Of unit masses at 0, 2, 10 and 12, so centred at 1 and 11.
    X = np.eye(13)[[4, 9]]
    assert_array_equal(model.predict(X), [0, 1])
    assert_allclose(model.transform(X), [[3, 7], [8, 2]])


@pytest.fixture(scope="module")
def format_1():
    # Two of these hold a backend, which is no name of the top level.
    with (FIXTURES / "format1_estimators.pickle").open("rb") as file:
        models = pickle.load(file)
    return models | {name: load(f"{name}.pickle") for name in ("barycenter", "kmeans")}


def test_old_estimators_have_every_parameter(format_1):
    for model in format_1.values():
        assert model.get_params().keys() == type(model)().get_params().keys()
        assert repr(clone(model)) == repr(model)
    assert repr(format_1["unfitted"]) == "BarycenterEstimator(solver=DLRM(), tol=1e-05)"


def test_a_parameter_younger_than_the_pickle_takes_its_default():
    state = BarycenterEstimator(tol=0.1, n_jumps=5).__getstate__()
    del state["n_jumps"]
    model = BarycenterEstimator.__new__(BarycenterEstimator)
    model.__setstate__(state)
    assert repr(clone(model)) == "BarycenterEstimator(tol=0.1)"


def test_old_estimators_give_their_answers(format_1):
    low, high = [[0, 0], [2, 0]], [[0, 12], [2, 12]]
    clouds = [np.array(low), np.array(high)]
    assert_allclose(np.linalg.norm(format_1["clouds"].transform(clouds), axis=1), [1, 11])
    assert_allclose(format_1["observations"].transform([Measure([0, 2])]), [[1]])
    assert_allclose(format_1["matrix"].transform(np.eye(3)), [[1], [0], [1]], atol=1e-7)
    assert_allclose(format_1["kmeans of clouds"].transform(clouds), [[1, 11], [11, 1]])


def test_old_estimators_know_what_they_were_fitted_on(format_1):
    with pytest.raises(ValueError, match="fitted on point clouds"):
        format_1["observations"].transform([[0, 2]])
    assert_allclose(format_1["kmeans"].transform([Measure([4])]), [[3, 7]])


@pytest.fixture
def release_0_2():
    return load("release_0_2.pickle")


def test_saved_transports(release_0_2):
    result = release_0_2["transport"]
    assert (result.cost, result.distance, result.converged) == (16, 4, True)
    assert result.interpolate(0.25) == Measure([[1, 0], [1, 1]])
    assert_allclose(release_0_2["matrix transport"].plan.toarray(), [[0.25] * 3, [0, 0, 0.25]])
    # One unit moves from 0 to 1, and one each stays at 0 and at 9 and fades.
    fading = release_0_2["unmatched transport"].interpolate(0.5)
    assert fading == Measure([0, 0.5, 9], [1, 2, 1])


def test_saved_neighbours(release_0_2):
    distances, indices = release_0_2["neighbours"].kneighbors(np.eye(10)[[7]])
    assert (distances.tolist(), indices.tolist()) == ([[2, 4]], [[2, 1]])
    distances, indices = release_0_2["neighbours of clouds"].kneighbors([Measure([[3, 0], [3, 1]])])
    assert (distances.tolist(), indices.tolist()) == ([[1]], [[1]])
    distances, indices = release_0_2["neighbours by matrix"].kneighbors(np.eye(3)[[1]])
    assert (distances.tolist(), indices.tolist()) == ([[1]], [[0]])


def test_saved_mini_batches_take_the_next_batch(release_0_2):
    model = release_0_2["mini-batches"].partial_fit(np.eye(25)[[4, 24]])  # After bins 0 and 20.
    assert sorted(model.cluster_centers_.argmax(axis=1)) == [2, 22]
    clouds = [np.array([[x, 0], [x, 1]]) for x in (4, 24)]
    for name, expected in ("clouds", [2, 22]), ("medoids", [0, 20]):
        centres = release_0_2[f"mini-batches of {name}"].partial_fit(clouds).barycenters_
        assert_allclose(sorted(c.masses @ c.points[:, 0] for c in centres), expected, atol=0.01)


def test_saved_barycenters_and_clusters_of_0_2(release_0_2):
    assert_allclose(release_0_2["barycenter"].transform(np.eye(3)), [[1], [0], [1]], atol=1e-7)
    assert_allclose(release_0_2["unmatched barycenter"].transform([[0, 3, 0]]), [[3**0.5]], 1e-6)
    assert_allclose(np.sort(release_0_2["kmeans"].transform(np.eye(13)[[4]])), [[3, 7]])
