"""Clustering on threads, processes and Dask."""

import multiprocessing
import signal
import threading
import time
from functools import partial

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info

from skbary import (
    MiniBatchWassersteinKMeans,
    WassersteinKMeans,
    WassersteinNeighbors,
    grid,
    silhouette_scorer,
    wasserstein_distances,
)
from skbary._cluster import update
from skbary._parallel import workers
from skbary._search.collection import Collection
from tests.oracles import synthetic

CLOUDS = synthetic(40, 4, seed=0)
HISTOGRAMS = np.random.default_rng(0).dirichlet(np.ones(16), 40)


@pytest.fixture(autouse=True)
def _always_parallel(monkeypatch):
    monkeypatch.setattr(workers, "Granularity", partial(workers.Granularity, 0, 0))


def outcome(X, **options):
    model = WassersteinKMeans(3, max_iter=3, random_state=0, **options).fit(X)
    return np.column_stack([model.labels_, model.predict(X), model.transform(X)])


@pytest.mark.parametrize(
    ("X", "options"), [(CLOUDS, {}), (HISTOGRAMS, {}), (HISTOGRAMS, {"bins": grid(4, 4)})]
)
def test_results_do_not_depend_on_n_jobs(X, options):
    assert_array_equal(outcome(X, n_jobs=3, **options), outcome(X, **options))


def batches_and_neighbours(**options):
    model = MiniBatchWassersteinKMeans(3, batch_size=20, max_iter=1, random_state=0, **options)
    neighbours = WassersteinNeighbors(2, **options).fit(CLOUDS).kneighbors()
    return np.hstack([model.fit_transform(CLOUDS), *neighbours])


def test_batches_and_neighbours_do_not_depend_on_n_jobs():
    assert_array_equal(batches_and_neighbours(n_jobs=3), batches_and_neighbours())


def test_a_daemonic_process_keeps_its_threads(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with workers.start_workers(10, 2) as started:
        assert started.count == 2
        assert started.map(divmod, [(3,), (4,)], work=1) == [(3, 1), (2, 2)]


def test_results_do_not_depend_on_processes():
    with joblib.parallel_config(backend="loky", n_jobs=2):
        found = outcome(CLOUDS)
    assert_array_equal(found, outcome(CLOUDS))


def test_parallel_config_sets_the_threads_and_blas_gets_one(monkeypatch):
    seen, solve = set(), update.find_barycenter

    def watch(*arguments, **options):
        blas = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        seen.add((threading.current_thread() is threading.main_thread(), *blas))
        return solve(*arguments, **options)

    monkeypatch.setattr(update, "find_barycenter", watch)
    with joblib.parallel_config(n_jobs=2):
        WassersteinKMeans(3, max_iter=1, random_state=0).fit(HISTOGRAMS)
    assert seen == {(False, 1)}


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_cancels_the_solves_and_leaves_nothing_behind(monkeypatch):
    solve, first, running = update.find_barycenter, threading.Lock(), set()

    def stall(problem, support, settings, monitor, start):
        running.add(threading.current_thread())
        if first.acquire(blocking=False):
            time.sleep(0.05)  # Until joblib has handed out its tasks.
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        while not monitor.expired:
            time.sleep(0.001)
        return solve(problem, support, settings, monitor, start)

    monkeypatch.setattr(update, "find_barycenter", stall)
    model = WassersteinKMeans(3, n_jobs=2, random_state=0)
    pools, threads = threadpool_info(), set(threading.enumerate())
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.fit(CLOUDS)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert running
    assert set(threading.enumerate()) <= threads
    assert threadpool_info() == pools
    assert not hasattr(model, "labels_")


def test_dask_gives_the_local_results_and_receives_the_data_once(monkeypatch):
    distributed = pytest.importorskip("distributed")
    sent = []
    monkeypatch.setattr(
        Collection, "__getstate__", lambda self: sent.append(1) or vars(self), raising=False
    )
    search = GridSearchCV(
        WassersteinKMeans(random_state=0, max_iter=2),
        {"n_clusters": [2, 3]},
        scoring=silhouette_scorer,
        cv=2,
        error_score="raise",
    )
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        with distributed.get_task_stream(client) as stream:
            model = WassersteinKMeans(3, random_state=0).fit(CLOUDS)
        assert len(sent) == 1
        assert len({task["worker"] for task in stream.data}) == 2
        distances, others = wasserstein_distances(CLOUDS), batches_and_neighbours()
        scores = search.fit(HISTOGRAMS).cv_results_["mean_test_score"]
    local = WassersteinKMeans(3, random_state=0).fit(CLOUDS)
    assert_array_equal(model.transform(CLOUDS), local.transform(CLOUDS))
    assert_array_equal(model.labels_, local.labels_)
    assert_array_equal(others, batches_and_neighbours())
    assert_array_equal(distances, wasserstein_distances(CLOUDS))
    assert_array_equal(scores, search.fit(HISTOGRAMS).cv_results_["mean_test_score"])
