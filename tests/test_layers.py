"""A folder imports only from those below it."""

import ast
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "skbary"
LAYERS = [
    *("__main__", "__init__", "plot", "_estimators", "_cluster", "_search", "_barycenter"),
    "_solvers",
    *("backends", "_transport", "_geometry", "_parallel", "_measures", "costs", "_native"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "The key of a kernel's cache follows absolute imports only."
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(
    "entry", sorted({p.stem for p in PACKAGE.glob("*")} - {"__pycache__", "py"})
)
def test_imports_go_down(entry):
    allowed = LAYERS[LAYERS.index(entry) :]
    for path in [*PACKAGE.glob(f"{entry}.py"), *PACKAGE.glob(f"{entry}/**/*.py")]:
        for name in imports(path):
            assert not name.startswith("skbary.") or name.split(".")[1] in allowed, (path, name)


@pytest.mark.parametrize("module", ["certificate", "repair", "routing"])
def test_the_certificate_imports_no_solver(module):
    names = imports(PACKAGE / "_barycenter" / f"{module}.py")
    used = {name.split(".")[2] for name in names if name.startswith("skbary._solvers.")}
    assert used <= {"problem", "protocol", "scale"}


def test_no_class_name_is_used_twice():
    nodes = (ast.walk(ast.parse(path.read_text("utf-8"))) for path in PACKAGE.rglob("*.py"))
    names = Counter(n.name.lstrip("_") for own in nodes for n in own if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
