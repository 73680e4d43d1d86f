"""One barycenter on a real cluster of two worker processes."""

import gc
import pickle
import sys
import time
from contextlib import closing, contextmanager

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, Status
from numpy.testing import assert_allclose

from skbary import BarycenterEstimator, grid
from skbary._native.memory import available_memory
from skbary._parallel.dask import DaskWorkers
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Local
from skbary._solvers.problem import Problem
from tests.oracles import highs_objective, synthetic

CLOUDS = synthetic(12, 10, seed=0)
SUPPORT = np.random.default_rng(0).normal(size=(9, 3))


def test_no_client_is_a_clear_error():
    with pytest.raises(RuntimeError, match="needs a Dask client"):
        BarycenterEstimator(support=SUPPORT, executor="dask").fit(CLOUDS)


def test_no_dask_is_a_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "skbary._parallel.dask", raising=False)
    with pytest.raises(ImportError, match=r"\[dask\]"):
        BarycenterEstimator(support=SUPPORT, executor="dask").fit(CLOUDS)


def partitions_left(client):
    def count():
        gc.collect()
        return sum(type(item) is Problem for item in gc.get_objects())

    deadline = time.monotonic() + 30  # Workers hear of a release a moment after the client.
    while (left := sum(client.run(count).values())) and time.monotonic() < deadline:
        time.sleep(0.1)
    return left


@contextmanager
def local_client(n_workers, **options):
    options |= {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    # Without a dashboard the scheduler still serves HTTP, on a fixed port that may be taken.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=n_workers, threads_per_worker=1, **options)
    with cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="class")
def client():
    # The tests pause workers themselves, which Dask's own watch on memory would undo.
    with dask.config.set({"distributed.worker.memory.pause": False}), local_client(2) as client:
        yield client


@contextmanager
def paused(client, addresses):
    def set_status(status, dask_worker):
        dask_worker.status = status

    def n_running(dask_scheduler):
        return len(dask_scheduler.running)

    def switch(status, expected):
        client.run(set_status, status, workers=addresses)
        while client.run_on_scheduler(n_running) != expected:
            time.sleep(0.02)

    switch(Status.paused, 2 - len(addresses))
    try:
        yield
    finally:
        switch(Status.running, 2)


@pytest.mark.slow
def test_an_adaptive_cluster_keeps_its_workers_for_the_fit_and_no_longer(monkeypatch):
    record = Monitor.record

    def record_and_idle(monitor, *args, **kwargs):
        record(monitor, *args, **kwargs)
        if len(monitor.history) == 2:
            client.cluster.adapt(minimum=0, maximum=2, interval="100ms", wait_count=3)
            time.sleep(1.5)  # Many chances for the cluster to close a worker.

    model = BarycenterEstimator(support=SUPPORT, executor="dask")
    expected = pytest.approx(highs_objective(CLOUDS, SUPPORT), rel=1e-6)
    with local_client(2, processes=False, protocol="tcp://") as client:
        with monkeypatch.context() as patch:
            patch.setattr(Monitor, "record", record_and_idle)
            assert model.fit(CLOUDS).objective_ == expected
        deadline = time.monotonic() + 30
        while client.nthreads() and time.monotonic() < deadline:
            time.sleep(0.1)
        assert not client.nthreads()
        assert model.fit(CLOUDS).objective_ == expected  # It asks for a worker itself.


def test_a_cluster_that_stays_empty_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("skbary._parallel.recruiting.PATIENCE", 0)
    with local_client(0), pytest.raises(RuntimeError, match="has no workers"):
        BarycenterEstimator(support=SUPPORT, executor="dask").fit(CLOUDS)


def require(size):
    """Ask the workers for `size` bytes in all, in equal parts."""
    with closing(DaskWorkers()) as cluster:
        partitions = cluster.place(lambda n: ([[0]] * n, [1 / n] * n), Local)
        partitions.require_memory(0, size, "The work", "")


class TestOnCluster:
    def test_fixed_support_agrees_with_highs_and_frees_the_workers(self, client):
        model = BarycenterEstimator(support=SUPPORT, executor="dask").fit(CLOUDS)
        assert model.objective_ == pytest.approx(highs_objective(CLOUDS, SUPPORT), rel=1e-6)
        assert partitions_left(client) == 0
        plugins = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.plugins))
        assert not any("skbary" in name for name in plugins)
        assert b"distributed" not in pickle.dumps(model)
        assert_allclose(
            pickle.loads(pickle.dumps(model)).transform(CLOUDS), model.transform(CLOUDS)
        )

    def test_presolve_gives_the_local_objective(self, client):
        images = np.random.default_rng(1).random((4, 24 * 24)) > 0.95
        local, remote = (
            BarycenterEstimator(bins=grid(24, 24), executor=executor).fit(images)
            for executor in ("threads", "dask")
        )
        assert remote.objective_ == pytest.approx(local.objective_, rel=1e-7)

    @pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
    def test_free_support_gives_the_local_objective(self, client, metric):
        options = {"n_support": 4, "n_jumps": 0, "metric": metric, "random_state": 0}
        local, remote = (
            BarycenterEstimator(**options, executor=executor).fit(CLOUDS[:4])
            for executor in ("threads", "dask")
        )
        assert remote.objective_ == pytest.approx(local.objective_, rel=1e-5)

    def test_the_first_order_solver_gives_the_local_objective(self, client):
        images = np.random.default_rng(1).random((4, 12, 12))
        local, remote = (
            BarycenterEstimator(bins="grid", solver="halpern", tol=1e-2, executor=executor)
            for executor in ("threads", "dask")
        )
        assert remote.fit(images).objective_ == pytest.approx(
            local.fit(images).objective_, rel=1e-6
        )
        assert (remote.solver_, remote.n_iter_) == ("halpern", local.n_iter_)

    @pytest.mark.slow
    def test_large_images_with_unequal_totals_get_true_bounds(self, client):
        images = np.random.default_rng(1).random((2, 41, 41))
        options = {"bins": "grid", "unmatched_cost": 4, "tol": 0.05, "solver": "halpern"}
        model = BarycenterEstimator(executor="dask", **options).fit(images)
        assert model.converged_
        assert model.lower_bound_ <= -model.score(images) <= model.objective_ * (1 + 1e-12)

    def test_a_fit_may_itself_be_a_task(self, client):
        model = BarycenterEstimator(support=SUPPORT, executor="dask")
        fits = [client.submit(model.fit, CLOUDS, pure=False) for _ in range(2)]
        for fit in client.gather(fits):
            assert fit.objective_ == pytest.approx(highs_objective(CLOUDS, SUPPORT), rel=1e-6)

    def test_an_error_on_a_worker_reaches_the_user(self, client):
        def undefined(A, B):
            return np.full((len(A), len(B)), np.nan)

        with pytest.raises(ValueError, match="must be finite"):
            BarycenterEstimator(support=SUPPORT, metric=undefined, executor="dask").fit(CLOUDS)
        assert partitions_left(client) == 0

    def test_paused_workers_are_left_out(self, client, monkeypatch):
        model, addresses = (
            BarycenterEstimator(support=SUPPORT, executor="dask"),
            [*client.nthreads()],
        )
        with paused(client, addresses[:1]):
            model.fit(CLOUDS)
        assert model.objective_ == pytest.approx(highs_objective(CLOUDS, SUPPORT), rel=1e-6)
        monkeypatch.setattr("skbary._parallel.recruiting.PATIENCE", 0)
        with paused(client, addresses), pytest.raises(RuntimeError, match="worker is paused"):
            model.fit(CLOUDS)

    def test_memory_counts_once_for_a_machine_and_within_each_workers_limit(self, client):
        def limit(size, dask_worker):
            dask_worker.memory_manager.memory_limit = size

        room = available_memory()
        try:
            client.run(limit, None)
            require(0.5 * room)
            with pytest.raises(MemoryError, match="one of 2 workers"):
                require(1.6 * room)
            client.run(limit, 2**30)
            require(2**28)
            with pytest.raises(MemoryError, match=r"needs about 1 GiB, and 0\.\d+ GiB"):
                require(2**31)
        finally:
            client.run(limit, None)

    def test_a_lost_worker_is_a_clear_error_and_the_next_fit_works(self, client, monkeypatch):
        record, victim = Monitor.record, next(iter(client.cluster.workers.values()))

        def record_and_kill(monitor, *args, **kwargs):
            record(monitor, *args, **kwargs)
            if len(monitor.history) == 3:
                psutil.Process(victim.pid).kill()

        model = BarycenterEstimator(support=SUPPORT, executor="dask")
        with monkeypatch.context() as patch:
            patch.setattr(Monitor, "record", record_and_kill)
            with pytest.raises(RuntimeError, match="worker was lost"):
                model.fit(CLOUDS)
        assert not hasattr(model, "objective_")
        assert partitions_left(client) == 0
        model.fit(CLOUDS)
        assert model.objective_ == pytest.approx(highs_objective(CLOUDS, SUPPORT), rel=1e-6)
