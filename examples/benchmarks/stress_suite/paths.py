"""The methods that ran, as `solver_path_` and `Transport.solver` name them."""

from contextlib import contextmanager

BARYCENTERS = "line", "pair", "slrm", "dlrm", "mixed", "halpern", "presolve", "shortlist"
BARYCENTERS += "flows", "anywhere"
PATHS = [*BARYCENTERS, *(f"transport: {name}" for name in ("line", "dense", "sparse"))]

_seen = set()


def noted(result):
    """Take note of what made a fitted barycenter or a transport, and return it."""
    is_fit = hasattr(result, "solver_path_")
    _seen.update(result.solver_path_ if is_fit else [f"transport: {result.solver}"])
    return result


@contextmanager
def watching():
    """Give a set that will hold the methods that were noted meanwhile."""
    paths = set()
    _seen.clear()
    yield paths
    paths.update(_seen)
