"""Our limit on BLAS holds in every thread that asks, and never outlives or overrides the user's."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from skbary import BarycenterEstimator, grid
from skbary._native.threads import serial_blas


def counts():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_threads():
    # Set by a thread that then ends, so that no thread controls OpenBLAS when a test starts.
    with ThreadPoolExecutor(1) as pool:
        limits = pool.submit(threadpool_limits, 2, "blas").result()
    yield
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limits.restore_original_limits).result()


def test_another_thread_can_limit_blas_after_a_fit():
    def limited():
        with threadpool_limits(1, "blas"):
            return counts()

    BarycenterEstimator(bins=grid(2, 2)).fit([[1, 2, 0, 1], [0, 1, 3, 1], [1, 1, 1, 0]])
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == {1}
    assert counts() == {2}


@pytest.mark.parametrize("users_own_limit", [False, True])
def test_overlapping_holds_last_until_the_later_one_ends(users_own_limit):
    with ThreadPoolExecutor(1) as pool, ExitStack() as outer, ExitStack() as later:
        if users_own_limit:
            outer.enter_context(threadpool_limits(2, "blas"))
        with serial_blas():
            pool.submit(later.enter_context, serial_blas()).result()
        assert pool.submit(counts).result() == {1}
        pool.submit(later.close).result()
        assert counts() == {2}


def test_a_limit_that_the_user_sets_meanwhile_stays():
    with serial_blas():
        threadpool_limits(3, "blas")
    assert counts() == {3}
    with serial_blas():
        assert counts() == {1}


class PerThreadBlas(threading.local):
    """Keeps a limit for each thread, as MKL does."""

    num_threads = 4

    def set_num_threads(self, count):
        self.num_threads = count

    def info(self, debugging_info):
        return {"thread_limit_scope": "current_thread"}


def test_each_thread_limits_and_restores_a_library_of_its_own(monkeypatch):
    library = PerThreadBlas()
    monkeypatch.setattr("skbary._native.threads._libraries", lambda: [library])

    def during_and_after():
        with serial_blas():
            during = library.num_threads
        return during, library.num_threads

    with ThreadPoolExecutor(1) as pool, serial_blas():
        assert pool.submit(during_and_after).result() == (1, 4)
        assert during_and_after() == (1, 1)
    assert library.num_threads == 4
