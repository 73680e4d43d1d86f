"""Compiled code is reused, but never once what it inlines has changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skbary

KERNEL = """
from skbary._native.jit import kernel
from skbary._middle import value

@kernel
def answer():
    return value()
"""
HELPER = "from skbary._native.jit import helper\n\n@helper\ndef value():\n    return {}\n"


def test_the_cache_follows_a_helper_two_imports_away(tmp_path):
    package = tmp_path / "skbary"
    shutil.copytree(Path(skbary.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    (package / "__init__.py").write_text("")
    (package / "_top.py").write_text(KERNEL)
    (package / "_middle.py").write_text("from skbary._bottom import value\n")

    def run(value):
        (package / "_bottom.py").write_text(HELPER.format(value))
        code = "from skbary._top import answer; print(answer(), len(answer.stats.cache_hits))"
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


REACHING = """
import numpy as np
from skbary._native.blas import gemm_tn
from skbary._native.jit import kernel
from skbary._native.lanes import gather, load, store

@kernel
def reach(array, atoms, way, at):
    if way == 0:
        array[0] = array[at + 7]
    elif way == 1:
        store(array, 0, load(array, at))
    elif way == 2:
        store(array, at, gather(array, 0, None, 0, 0))
    elif way == 3:
        store(array, 0, gather(array, at, atoms, 0, 0))
    else:
        gemm_tn(3, 1, 2, (array, at, 5), (array, 0, 1), 0.0, (array, 2, 1))

def raises(way, at):
    try:
        reach(np.zeros(32)[:16], np.arange(8, dtype=np.int32), way, at)
    except IndexError:
        return 1
    return 0
"""


def run_beside(folder, code, **variables):
    (folder / "reaching.py").write_text(REACHING)
    paths = {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": str(Path(skbary.__file__).parents[1])}
    command, env = [sys.executable, "-c", code], os.environ | paths | variables
    return subprocess.check_output(command, cwd=folder, env=env, text=True).split()


@pytest.mark.slow
def test_bounds_checks_cover_vectors_and_products_and_have_their_own_cache(tmp_path):
    code = "from reaching import *; print(*(raises(w, at) for at in (8, 9) for w in range(5)))"
    assert run_beside(tmp_path, code, NUMBA_BOUNDSCHECK="0") == ["0"] * 10
    assert run_beside(tmp_path, code, NUMBA_BOUNDSCHECK="1") == ["0"] * 5 + ["1"] * 5


@pytest.mark.slow
def test_kernels_compile_once_numba_drops_its_private_option(tmp_path):
    code = """
from numba.core.cpu import CPUTargetOptions
del next(kind for kind in CPUTargetOptions.__mro__ if "_nrt" in vars(kind))._nrt
from reaching import *
print(raises(1, 8), "_nrt" in reach.targetoptions)
"""
    assert run_beside(tmp_path, code) == ["0", "False"]


@pytest.mark.slow
def test_kernels_compile_once_numba_moves_its_private_classes(tmp_path):
    code = """
import numba.core.codegen
del numba.core.codegen.JITCodeLibrary
from reaching import *
from skbary._native.jit import _OPTIONS
print(raises(1, 8), "pipeline_class" in _OPTIONS)
"""
    assert run_beside(tmp_path, code) == ["0", "False"]
