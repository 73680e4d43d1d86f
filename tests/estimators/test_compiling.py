"""The notice of a long compilation, and filling the cache in advance."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

import skbary
from skbary import __main__ as command
from skbary._estimators import progress
from skbary._estimators.precompile import precompile
from skbary._native import cache


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def compile_slowly(monkeypatch, n_kernels, module):
    """Compile some functions by a clock on which each takes 1.5 s, with as long between them."""
    ticks = iter(range(100))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: 1.5 * next(ticks)))
    for name, value in vars(progress._CompileNotice()).items():
        monkeypatch.setattr(progress._LISTENER, name, value)
    for _ in range(n_kernels):
        numba.njit(eval("lambda: 0", {"__name__": module}))()


@pytest.mark.parametrize(
    ("streams", "n_kernels", "module", "n_lines"),
    [
        (Terminal, 4, "skbary.example", (0, 1)),
        (Notebook, 4, "skbary.example", (1, 0)),
        (io.StringIO, 4, "skbary.example", (0, 0)),
        (Terminal, 1, "skbary.example", (0, 0)),
        (Terminal, 4, "another.library", (0, 0)),
    ],
)
def test_only_a_long_wait_that_someone_watches_is_explained(
    monkeypatch, streams, n_kernels, module, n_lines
):
    monkeypatch.setattr(sys, "stdout", out := streams())
    monkeypatch.setattr(sys, "stderr", err := streams())
    compile_slowly(monkeypatch, n_kernels, module)
    assert [out.getvalue(), err.getvalue()] == [(progress._NOTICE + "\n") * n for n in n_lines]


REPORT = """
import importlib, json, pkgutil, runpy, skbary
from skbary._native.jit import KERNELS

runpy.run_module("skbary", run_name="__main__")
for module in pkgutil.walk_packages(skbary.__path__, "skbary."):
    if module.name not in ("skbary.__main__", "skbary.plot"):
        importlib.import_module(module.name)
names = [f"{kernel.__module__}.{kernel.__name__}" for kernel in KERNELS]
print(json.dumps({
    "unreached": [name for name, kernel in zip(names, KERNELS) if not kernel.signatures],
    "uncached": [name for name, kernel in zip(names, KERNELS) if kernel.stats.cache_misses],
    "count": len(names),
}))
"""


@pytest.mark.slow
def test_the_command_leaves_every_kernel_in_the_cache(tmp_path):
    package = Path(skbary.__file__).parent
    env = os.environ | {"PYTHONPATH": str(package.parent)}
    run = [sys.executable, "-W", "error", "-c", REPORT, "--jobs", "2"]
    done = subprocess.run(run, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    message, report = done.stdout.splitlines()
    assert message.startswith("The compiled code is under")
    count = sum(path.read_text("utf-8").count("\n@kernel\n") for path in package.rglob("*.py"))
    assert json.loads(report) == {"unreached": [], "uncached": [], "count": count}


def test_the_command_has_help(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["skbary", "--help"])
    with pytest.raises(SystemExit, match="0"):
        command.main()
    assert "usage: python -m skbary [-h] [-j JOBS]" in capsys.readouterr().out


def test_the_command_fails_if_nothing_can_be_kept(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["skbary"])
    monkeypatch.setattr(cache, "_is_writable", lambda folder: False)
    with pytest.raises(SystemExit, match="NUMBA_CACHE_DIR"):
        command.main()


@pytest.mark.parametrize(("name", "value"), [("n_jobs", 0), ("n_jobs", "all"), ("verbose", -1)])
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        precompile(**{name: value})
