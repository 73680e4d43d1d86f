"""Seeing which of skbary's solver paths run, by wrapping a function that only each one calls."""

import functools
import pkgutil
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

#: Each path, and its function by the name under which it is called.
WATCHED = {
    "line": "_barycenter.method:line_barycenter",
    "pair": "_barycenter.method:pair_barycenter",
    "dense interior point": "_solvers.ipm.dense:Dense.step",
    "screened interior point": "_solvers.ipm.presolve:Screened.step",
    "screened arcs": "_solvers.ipm.presolve:choose_arcs",
    "Halpern": "_solvers.halpern.solver:Halpern.step",
    "Halpern from coarse grids": "_barycenter.loop:Loop.explore",
    "Halpern with sliding": "_solvers.halpern.solver:slid",
    "shortlist": "_barycenter.shortlist:Shortlist.step",
    "free support": "_barycenter.free.search:Search.run",
    "large free support": "_barycenter.free.large:LargeSearch.run",
    "penalty on forbidden moves": "_barycenter.forbidden:transport_costs",
    "unmatched barycenter": "_estimators.barycenter:unmatched_barycenter",
    "unmatched transport": "_estimators.transport:couple_partly",
    "quantiles": "_transport.pairs:line_costs",
    "dense simplex": "_transport.pairs:dense_costs",
    "sparse simplex": "_transport.sparse.simplex:Simplex.solve",
    "pricing on a grid": "_geometry.grid:GridTransform.to_rows",
    "pricing by a k-d tree": "_geometry.kdtree:TreeSearch.cheapest",
    "pricing by matrix products": "_geometry.products:ProductSearch.cheapest",
    "pricing by a table": "_geometry.transform:TableTransform.to_rows",
    "bounds from sketches": "_search.sketch:Sketch.distances",
    "bounds from tables": "_search.bounds:_bound_by_tables",
    "bounds on a grid": "_search.bounds:_bound_on_grid",
    "drafts on bins": "_cluster.update:draft_masses",
    "drafts of free atoms": "_cluster.update:descend",
    "mini-batch steps": "_estimators.minibatch:take_step",
}
#: The paths that are also counted together with another, in whose course they run.
WITHIN = {
    "Halpern": ["unmatched barycenter"],
    "free support": ["unmatched barycenter"],
    "SLRM": ["dense interior point", "screened interior point"],
    "DLRM": ["dense interior point", "screened interior point"],
    "pricing on a grid": ["sparse simplex"],
    "pricing by a k-d tree": ["sparse simplex"],
    "pricing by matrix products": ["sparse simplex"],
    "pricing by a table": ["sparse simplex"],
}
PATHS = sorted(
    [*WATCHED, *(f"{outer}, {inner}" for inner, outers in WITHIN.items() for outer in outers)],
    key=str.lower,
)


class Watch:
    """The paths that have run, on one thread."""

    def __init__(self):
        self.seen, self._running = set(), []

    def note(self, path):
        self.seen.update({path} & WATCHED.keys())
        outers = set(WITHIN.get(path, [])).intersection(self._running)
        self.seen.update(f"{outer}, {path}" for outer in outers)

    def wrap(self, path, function):
        def watched(*args, **kwargs):
            self.note(path)
            self._running.append(path)
            try:
                return function(*args, **kwargs)
            finally:
                self._running.pop()

        return watched

    def wrap_factors(self, initialise):
        """The backend is chosen for each block, so the choice is read where it is used."""

        def watched(factors, arcs, by_dlrm):
            for by in set(by_dlrm.tolist()):
                self.note("DLRM" if by else "SLRM")
            initialise(factors, arcs, by_dlrm)

        return watched


@functools.cache
def _resolve(target):
    module, _, name = target.partition(":")
    owner, _, name = name.rpartition(".")
    return pkgutil.resolve_name(f"skbary.{module}:{owner}"), name


@contextmanager
def watching():
    """Give a set that gathers the paths as they run."""
    watch = Watch()
    wrappers = {target: functools.partial(watch.wrap, path) for path, target in WATCHED.items()}
    wrappers["backends.builtin:BuiltinFactors.__init__"] = watch.wrap_factors
    with ExitStack() as stack:
        for target, wrap in wrappers.items():
            owner, name = _resolve(target)
            stack.enter_context(patch.object(owner, name, wrap(getattr(owner, name))))
        yield watch.seen
