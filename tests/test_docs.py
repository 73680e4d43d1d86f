"""The code in the manual runs, and the public docstrings are complete."""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Protocol

import matplotlib.pyplot as plt
import pytest
from numpydoc.validate import validate

import skbary
import skbary.backends
import skbary.plot

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.DOTALL | re.MULTILINE)
MANUAL = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
PAGES = [page for page in MANUAL if BLOCK.search(page.read_text(encoding="utf-8"))]

#: Not asked of our docstrings: a summary on a line of its own, an extended summary, See Also.
OPTIONAL = {"GL01", "GL02", "ES01", "SA01"}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page_runs_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        # Blank lines in front make a traceback give the line of the page.
        source = "\n" * text.count("\n", 0, block.start(2)) + textwrap.dedent(block[2])
        exec(compile(source, page, "exec"), namespace)
    plt.close("all")


def test_no_python_block_hides_from_the_test():
    hidden = re.compile(r"```(\{code(-block)?\} *python|py\b|python3|pycon)")
    assert [page.name for page in MANUAL if hidden.search(page.read_text(encoding="utf-8"))] == []


def public_names():
    for module in skbary, skbary.plot, skbary.backends, skbary.costs:
        for name in module.__all__:
            if callable(getattr(module, name)):
                yield f"{module.__name__}.{name}", getattr(module, name)


def public_methods():
    for name, owner in public_names():
        if inspect.isclass(owner):
            for method, function in inspect.getmembers(owner, inspect.isroutine):
                # scikit-learn attaches the methods for metadata routing, and documents them.
                if method[0] != "_" and function.__module__.startswith("skbary"):
                    yield f"{name}.{method}"


def faults(name, optional):
    return [error for error in validate(name)["errors"] if error[0] not in optional]


@pytest.mark.parametrize(("name", "value"), list(public_names()))
def test_a_public_name_is_documented_with_an_example(name, value):
    optional = set(OPTIONAL)
    if Protocol in getattr(value, "__bases__", ()):
        optional |= {"PR01", "EX01"}  # A protocol has no instances,
    elif value is skbary.backends.Blocks:
        optional |= {"PR01"}  # and users get blocks from the engine or `from_arrays`.
    assert faults(name, optional) == []
    assert name in (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", list(public_methods()))
def test_a_public_method_is_documented(name):
    assert faults(name, OPTIONAL | {"EX01"}) == []
