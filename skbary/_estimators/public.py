"""Giving public objects the public module's name, so that private code can move."""

from collections.abc import Iterable
from typing import Any


class _ModuleName(str):
    """Reads and pickles as the public module's name, but finds the defining one in `sys.modules`.

    `pickle` writes a class's ``__module__`` down, while `inspect` and `typing` look it up to find
    the source. A plain string can serve only one of them.
    """

    home: str

    def __hash__(self) -> int:
        return hash(self.home)

    def __eq__(self, other: object) -> bool:
        return other in (self.home, str(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def publish(module: str, objects: Iterable[Any]) -> None:
    """Make pickles name some classes and functions as members of `module`."""
    for item in objects:
        if not isinstance(item, type):
            item.__module__ = module  # A function's code knows its own file.
            continue
        name = _ModuleName(module)
        name.home = getattr(item.__module__, "home", item.__module__)
        first_line = vars(item).get("__firstlineno__")
        item.__module__ = name
        if first_line is not None:  # From Python 3.13, which drops it with the module.
            item.__firstlineno__ = first_line  # type: ignore[attr-defined]
