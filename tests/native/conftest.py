"""Modules of small kernels, with a cache of their own."""

import importlib.util
import sys

import numba
import pytest

from skbary._native import jit

IMPORTS = """
import numpy as np
from skbary._native.jit import helper, kernel
from skbary._native.lanes import gather, load, scatter_add, store
"""


@pytest.fixture
def new_module(tmp_path, monkeypatch):
    """Give a function that imports some source afresh, as a new process would."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    numba.config.reload_config()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(jit, "KERNELS", [])
    path, name = tmp_path / "small.py", f"skbary.{tmp_path.name}"

    def new_module(source):
        path.write_text(IMPORTS + source)
        spec = importlib.util.spec_from_file_location(name, path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, name, module)
        spec.loader.exec_module(module)
        return module

    yield new_module
    monkeypatch.undo()
    numba.config.reload_config()
