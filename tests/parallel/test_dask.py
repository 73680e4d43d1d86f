"""One barycenter on a real cluster of two worker processes."""

import gc
import pickle
import sys
import time

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from skbary import BarycenterEstimator, grid
from skbary._parallel.monitor import Monitor
from skbary._solvers.problem import Partition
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
        return sum(type(item) is Partition for item in gc.get_objects())

    deadline = time.monotonic() + 30  # Workers hear of a release a moment after the client.
    while (left := sum(client.run(count).values())) and time.monotonic() < deadline:
        time.sleep(0.1)
    return left


@pytest.fixture(scope="class")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    # Without a dashboard the scheduler still serves HTTP, on a fixed port that may be taken.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, **options)
    with cluster, Client(cluster) as client:
        yield client


class TestOnCluster:
    def test_fixed_support_agrees_with_highs_and_frees_the_workers(self, client):
        model = BarycenterEstimator(support=SUPPORT, executor="dask").fit(CLOUDS)
        assert model.objective_ == pytest.approx(highs_objective(CLOUDS, SUPPORT), rel=1e-6)
        assert partitions_left(client) == 0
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

    def test_a_fit_may_itself_be_a_task(self, client):
        model = BarycenterEstimator(support=SUPPORT, executor="dask")
        fits = [client.submit(model.fit, CLOUDS, pure=False) for _ in range(2)]
        for fit in client.gather(fits):
            assert fit.objective_ == pytest.approx(highs_objective(CLOUDS, SUPPORT), rel=1e-6)

    def test_an_error_on_a_worker_reaches_the_user(self, client):
        def infinite(A, B):
            return np.full((len(A), len(B)), np.inf)

        with pytest.raises(ValueError, match="must be finite"):
            BarycenterEstimator(support=SUPPORT, metric=infinite, executor="dask").fit(CLOUDS)
        assert partitions_left(client) == 0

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
