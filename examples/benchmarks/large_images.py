"""Barycenters of full-size images and volumes, on two threads, with the certificate included.

The unit is POT's ``convolutional_barycenter2d`` at ``reg=0.004`` on the shapes at 128×128. A peer's
excess is the true one: its barycenter rescored by exact transport, over the certified lower bound.
"""

import functools
from pathlib import Path

import numpy as np
import ot
from common import (
    fit,
    fit_within,
    given,
    in_new_process,
    mnist,
    peak_memory,
    resized,
    run,
    table,
    timed,
)
from PIL import Image
from skimage import data

from skbary import wasserstein_distances

PHOTOGRAPHS = "camera", "moon", "brick", "gravel", "coins"
UNLIKE = (
    *("camera", "astronaut", "cell", "horse", "text", "page", "clock", "hubble_deep_field"),
    *("shepp_logan_phantom", "retina"),
)


def pictures(names, side):
    """Return some of scikit-image's pictures: grey, resized by a box filter, plus 1."""
    arrays = (getattr(data, name)() for name in names)
    whole = (a if a.dtype == np.uint8 else (255 * a).astype(np.uint8) for a in arrays)
    grey = (Image.fromarray(a).convert("L").resize((side, side), Image.BOX) for a in whole)
    return np.array([np.asarray(image) for image in grey], dtype=float) + 1


def shapes(args, side):
    images = np.load(args.shapes)["shapes"].astype(float)
    return (
        images[:, :: 128 // side, :: 128 // side] if side <= 128 else resized(images, side // 128)
    )


def volumes(side):
    """Return a ball, a cube and a ring."""
    x, y, z = (np.indices((side,) * 3) + 0.5) / side - 0.5
    ball, ring = x**2 + y**2 + z**2 < 0.4**2, (np.hypot(x, y) - 0.3) ** 2 + z**2 < 0.15**2
    return np.array([ball, np.abs([x, y, z]).max(axis=0) < 0.3, ring], dtype=float)


def normalised(images):
    return images / images.sum(axis=(1, 2), keepdims=True)


def exact(images, **params):
    return timed(fit, images, **{"bins": "grid", "n_jobs": 2, **params})


@functools.cache
def warm_up_images():
    images = pictures(PHOTOGRAPHS, 32)
    for params in {"solver": "halpern"}, {"solver": "slrm"}, {"unmatched_cost": 9.0}:
        exact(images, tol=1e-2, **params)
    exact(images[:, :12, :12], solver="halpern", tol=1e-2)


def _measured(images, tol):
    warm_up_images()
    model, seconds = exact(images, tol=tol)
    return model.solver_, model.objective_, model.dual_gap_, seconds, peak_memory() / 2**30


def sizes(args):
    """Time and peak memory, beside POT's blurred barycenters (Linux)"""
    if not given(args, "shapes"):
        return
    small = 4 if args.quick else 1
    images = normalised(shapes(args, 128 // small))
    bound = exact(images, tol=1e-6)[0].lower_bound_
    row, times = table("POT on the shapes, 128²", "Seconds", "Excess"), []
    for peer in (
        ot.bregman.convolutional_barycenter2d,
        ot.bregman.convolutional_barycenter2d_debiased,
    ):
        blurred, seconds = timed(peer, images, 0.004, repeats=2)
        objective = np.mean(wasserstein_distances(images, [blurred], bins="grid", n_jobs=2) ** 2)
        row(f"`{peer.__name__}`", seconds, f"{objective / bound - 1:.2%}")
        times.append(seconds)
    print()
    problems = [
        ("Four shapes, 64²", shapes(args, 64 // small), [1e-7]),
        ("Four shapes, 128²", images, [1e-4, 1e-7]),
        ("Four shapes, 256²", shapes(args, 256 // small**2), [1e-4]),
        ("Four shapes, 512²", shapes(args, 512 // small**2), [1e-3]),
        ("Five photographs, 128²", pictures(PHOTOGRAPHS, 128 // small), [1e-4, 1e-6]),
        ("Five photographs, 256²", pictures(PHOTOGRAPHS, 256 // small**2), [1e-3, 1e-4]),
        ("Ten unlike images, 128²", pictures(UNLIKE, 128 // small), [1e-3]),
        ("Three volumes, 32³", volumes(32 // small), [1e-4]),
        ("200 eights, 28²", mnist(8, 200 // small**2), [1e-1, 1e-3, 1e-7]),
    ]
    row = table("Problem", "`tol`", "Solver", "Objective", "Gap", "Seconds", "Units", "Peak (GiB)")
    for name, X, tols in problems:
        for tol in tols:
            solver, objective, gap, seconds, peak = in_new_process(_measured, X, tol)
            row(
                name,
                f"{tol:.0e}",
                solver,
                f"{objective:.9g}",
                gap,
                seconds,
                seconds / times[0],
                peak,
            )


def choice(args):
    """`solver="auto"` beside each solver, which is stopped once it has clearly lost"""
    warm_up_images()
    problems = {
        "10 eights, 28²": mnist(8, 10),
        "100 eights, 28²": mnist(8, 100),
        "Five photographs, 16²": pictures(PHOTOGRAPHS, 16),
        "Five photographs, 32²": pictures(PHOTOGRAPHS, 32),
        "Three volumes, 12³": volumes(12),
    }
    row = table(
        "Problem", "`tol`", "Chosen", "Seconds", "Halpern", "Interior point", "Over the best"
    )
    for name, X in list(problems.items())[: 1 if args.quick else None]:
        for tol in 1e-3, 1e-7:
            model, seconds = exact(X, tol=tol, repeats=2)
            options, times = {"bins": "grid", "n_jobs": 2, "tol": tol}, {}
            for solver in "halpern", "slrm", "dlrm":
                forced, took = timed(fit_within, X, solver=solver, max_time=4 * seconds, **options)
                times[solver] = took if forced.converged_ else np.inf
            rivals = times["halpern"], min(times["slrm"], times["dlrm"])
            cells = (took if took < np.inf else f"> {4 * seconds:.2g}" for took in rivals)
            row(name, f"{tol:.0e}", model.solver_, seconds, *cells, f"{seconds / min(rivals):.2f}×")


def unmatched(args):
    """`unmatched_cost` beside the balanced problem, on the shapes at 128² with equal totals"""
    if not given(args, "shapes"):
        return
    warm_up_images()
    images = normalised(shapes(args, 32 if args.quick else 128))
    row = table("`tol`", "Price", "Total mass", "Seconds", "Over the balanced time")
    for tol in 1e-4, 1e-7:
        balanced = exact(images, tol=tol)[1]
        row(f"{tol:.0e}", "none", 1.0, balanced, "")
        for price in 30, 300, 1000, 2000, 3000:
            model, seconds = exact(images, tol=tol, unmatched_cost=price)
            row(f"{tol:.0e}", price, model.masses_.sum(), seconds, f"{seconds / balanced:.1f}×")


if __name__ == "__main__":
    run(
        __doc__,
        [sizes, choice, unmatched],
        shapes={"type": Path, "help": "an .npz file whose `shapes` are POT's four, 128×128"},
    )
