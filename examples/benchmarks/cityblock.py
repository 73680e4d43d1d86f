"""Barycenters of images under costs that are distances, with the certificate included.

A fit that has not reached `tol` within `--limit` seconds shows the gap that it has. To compare with
another release, run this file with that release on the path.
"""

import functools
import runpy
from pathlib import Path

from common import fit_within, given, run, table, timed
from large_images import PHOTOGRAPHS, normalised, pictures, shapes


def solved(args, images, metric, tol, **params):
    """Return the fit and its seconds: the least of three runs, unless it is slow."""
    options = {"bins": "grid", "n_jobs": args.jobs, "max_time": args.limit, **params}
    solve = functools.partial(fit_within, metric=metric, tol=tol, **options)
    solve(images[:, :32, :32] + 1, tol=1e-2)  # Loads the kernels.
    model, seconds = timed(solve, images)
    return model, seconds if seconds > 5 else min(seconds, timed(solve, images, repeats=2)[1])


def problems(args, side):
    side = 32 if args.quick else side
    yield f"Five photographs, {side}²", pictures(PHOTOGRAPHS, side)
    if given(args, "shapes"):
        yield f"Four shapes, {side}²", shapes(args, side)


def figures(model, seconds):
    return model.solver_, model.n_iter_, f"{model.objective_:.8g}", model.dual_gap_, seconds


FIGURES = "Solver", "Restarts", "Objective", "Gap", "Seconds"


def small(args):
    """Cityblock at 64² and `tol=1e-4`, beside the first-order solver on arcs and a peer"""
    peer = runpy.run_path(str(args.peer))["barycenter"] if given(args, "peer") else None
    row = table("Problem", *FIGURES, "On arcs", "Speed-up", "Peer", "Speed-up")
    for name, images in problems(args, 64):
        model, seconds = solved(args, images, "cityblock", 1e-4)
        on_arcs, slow = solved(args, images, "cityblock", 1e-4, solver="halpern")
        sign = "" if on_arcs.converged_ else "> "
        rivals = [f"{sign}{slow:.3g}", f"{sign}{slow / seconds:.0f}×", "", ""]
        if peer:
            took = timed(lambda X: list(peer(X, 1e-4)), normalised(images), repeats=2)[1]
            rivals[2:] = took, f"{took / seconds:.1f}×"
        row(name, *figures(model, seconds), *rivals)


def large(args):
    """Cityblock at 256² and `tol=1e-3`, beside the squared cost"""
    row = table("Problem", *FIGURES, "Squared cost", "Over the squared cost's time")
    for name, images in problems(args, 256):
        model, seconds = solved(args, images, "cityblock", 1e-3)
        squared = solved(args, images, "sqeuclidean", 1e-3)[1]
        row(name, *figures(model, seconds), squared, f"{seconds / squared:.2f}×")


def euclidean(args):
    """The Euclidean cost at 64² and `tol=1e-4`"""
    row = table("Problem", *FIGURES)
    name, images = next(problems(args, 64))
    row(name, *figures(*solved(args, images, "euclidean", 1e-4)))


if __name__ == "__main__":
    run(
        __doc__,
        [small, large, euclidean],
        shapes={"type": Path, "help": "an .npz file whose `shapes` are POT's four, 128×128"},
        peer={"type": Path, "help": "a Python file with a generator `barycenter(images, tol)`"},
        jobs={"type": int, "default": 2, "help": "the threads of each fit"},
        limit={"type": float, "default": 60.0, "help": "the seconds that a fit may take"},
    )
