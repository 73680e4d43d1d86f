"""No state of the compile cache, and nothing that happens while compiling, fails a call."""

import errno
import gc
import os
import signal
import sys
import threading
import warnings
from pathlib import Path

import numba
import pytest
from numba.core import event
from numba.core.compiler import CompileResult

DOUBLE = "@kernel\ndef double(x):\n    return 2 * x\n"


def is_loaded(kernel, x=3):
    """Call `double`, and tell whether its code came from the cache."""
    before = len(kernel.stats.cache_hits)
    assert kernel(x) == 2 * x
    return len(kernel.stats.cache_hits) > before


class Meanwhile(event.Listener):
    """Does something once compiling has begun."""

    def __init__(self, action):
        self.action = action

    def on_start(self, _):
        action, self.action = self.action, lambda: None
        action()

    def on_end(self, _):
        pass


def test_a_full_disk_costs_only_time(new_module, tmp_path, monkeypatch):
    def fill(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert [is_loaded(new_module(DOUBLE).double) for _ in range(2)] == [False, False]
    assert list((tmp_path / "__pycache__").iterdir()) == []


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:999] + bytes(99) + data[1098:]],
    ids=["empty", "cut", "overwritten"],
)
def test_a_damaged_file_is_replaced(new_module, tmp_path, damage):
    new_module(DOUBLE).double(3)
    [file] = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [is_loaded(new_module(DOUBLE).double) for _ in range(2)] == [False, True]


def test_a_read_only_cache_is_loaded_and_new_code_goes_elsewhere(new_module, tmp_path, monkeypatch):
    new_module(DOUBLE).double(3)
    # Permissions would not stop root.
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).name != "__pycache__")
    double = new_module(DOUBLE).double
    assert [is_loaded(double, 3), is_loaded(double, 0.5)] == [True, False]
    assert sorted(file.parent.name for file in tmp_path.rglob("*.nbc")) == ["__pycache__", "skbary"]
    assert is_loaded(new_module(DOUBLE).double, 0.5)


def test_two_signatures_that_are_saved_at_once_both_last(new_module, monkeypatch):
    first, second, write = new_module(DOUBLE).double, new_module(DOUBLE).double, Path.write_bytes

    def overtake(path, data):
        monkeypatch.setattr(Path, "write_bytes", write)
        write(path, data)
        second(0.5)

    monkeypatch.setattr(Path, "write_bytes", overtake)
    first(3)
    assert second.signatures
    assert [is_loaded(new_module(DOUBLE).double, x) for x in (3, 0.25)] == [True, True]


@pytest.mark.parametrize("internal", ["_reduce", "_rebuild"])
def test_kernels_compile_once_numba_stores_code_otherwise(new_module, monkeypatch, internal):
    monkeypatch.delattr(CompileResult, internal)
    assert [is_loaded(new_module(DOUBLE).double) for _ in range(2)] == [False, False]


def test_ctrl_c_is_heard_where_exceptions_are_dropped(new_module):
    class Finaliser:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    double = new_module(DOUBLE).double
    original = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        listening = event.install_listener("numba:compile", Meanwhile(Finaliser))
        with listening, pytest.raises(KeyboardInterrupt):
            double(3)
    finally:
        assert signal.signal(signal.SIGINT, original) is signal.default_int_handler
    assert gc.isenabled()
    assert is_loaded(new_module(DOUBLE).double)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks safely.")
def test_a_child_compiles_after_a_fork_while_another_thread_did(new_module):
    double, begun = new_module(DOUBLE).double, threading.Event()
    thread = threading.Thread(target=double, args=(3,))
    with event.install_listener("numba:compile", Meanwhile(begun.set)):
        thread.start()
        begun.wait()
        with warnings.catch_warnings(record=True):  # Python 3.12 advises against such forks.
            warnings.simplefilter("always")
            child = os.fork()
        if child == 0:
            try:
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(60)
                os._exit(0 if double(0.25) == 0.5 and gc.isenabled() else 1)
            finally:
                os._exit(1)
        thread.join()
    assert os.waitpid(child, 0)[1] == 0


def test_without_the_jit_a_kernel_names_the_variable(new_module, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    double = new_module(DOUBLE).double
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        double(3)
