"""Compiled code is reused, but never once what it inlines has changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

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
