"""Interrupts, failures, threads, processes and read-only installs."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from sklearn.base import clone
from threadpoolctl import threadpool_info, threadpool_limits

import skbary
from skbary import BarycenterEstimator
from skbary.backends import SLRM
from tests.oracles import synthetic

X = synthetic(12, 10, 0)
MODEL = BarycenterEstimator(support="kmeans", random_state=0)


class Faulty:
    """A backend that does something else on its third call."""

    def __init__(self, fault):
        self.fault, self.calls = fault, 0

    def factorize(self, blocks):
        self.calls += 1
        if self.calls == 3:
            self.fault()
        return SLRM().factorize(blocks)


def blas_threads():
    return [
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    ]


def run_python(code, **options):
    command = [sys.executable, "-c", code]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize(
    ("fault", "error"),
    [(lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt), ([].pop, IndexError)],
)
def test_a_broken_fit_leaves_everything_as_it_was(fault, error, fitted):
    model = clone(MODEL).fit([[1, 0, 0], [0, 0, 1]]) if fitted else clone(MODEL)
    model.set_params(solver=Faulty(fault), n_jobs=2, verbose=1)
    state, threads = dict(vars(model)), threading.enumerate()
    # A shell starts background jobs with Ctrl-C ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with threadpool_limits(2, "blas"):
            counts = blas_threads()
            with pytest.raises(error):
                model.fit(X)
            assert blas_threads() == counts
    finally:
        signal.signal(signal.SIGINT, handler)
    assert model.solver.calls == 3
    assert set(threading.enumerate()) <= set(threads)
    assert vars(model).keys() == state.keys()
    assert all(vars(model)[name] is value for name, value in state.items())


def test_concurrent_fits_match_serial_ones():
    def fit(seed):
        return clone(MODEL).set_params(random_state=seed).fit(X).barycenter_

    with threadpool_limits(2, "blas"):
        counts = blas_threads()
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(fit, range(12))) == list(map(fit, range(12)))
        assert blas_threads() == counts


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_a_child_process_fits_after_its_parent(method):
    # In a process of its own: forking this one would copy the threads of other tests.
    code = f"""
import multiprocessing, numpy, skbary
X = numpy.random.default_rng(0).normal(size=(12, 10, 2))
model = skbary.BarycenterEstimator(support="kmeans", random_state=0, n_jobs=2).fit(X)
with multiprocessing.get_context({method!r}).Pool(1) as pool:
    print(pool.apply(model.fit, (X,)).barycenter_ == model.barycenter_)
"""
    assert run_python(code) == ["True"]


@pytest.mark.slow
def test_a_daemonic_process_gets_its_threads():
    code = """
import multiprocessing, warnings
from skbary._estimators.validation import n_threads
warnings.simplefilter("error", UserWarning)
with multiprocessing.Pool(1) as pool:
    print(pool.apply(n_threads, (3,)))
"""
    assert run_python(code) == ["3"]


def test_a_cold_install_with_nowhere_to_cache_still_fits(tmp_path):
    package = tmp_path / "skbary"
    shutil.copytree(Path(skbary.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # A file where each cache folder should be stops even root, whom permissions do not.
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    blocked = str(package / "__pycache__")
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    code = """
import skbary
model = skbary.BarycenterEstimator(support="kmeans", n_support=1).fit([[2, 0, 0], [0, 0, 6]])
print(model.objective_, skbary.__file__)
"""
    objective, path = run_python(code, cwd=tmp_path, env=os.environ | folders)
    assert float(objective) == pytest.approx(1)
    assert Path(path).parent.samefile(package)
    assert not list(tmp_path.rglob("*.nbc"))
