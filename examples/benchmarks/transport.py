"""Exact transport between two large images or clouds, on one thread, beside GridOT and POT.

GRIDOT is a program around Rauch and Zanotti's solver. It reads a side s, then s*s integer masses,
then s*s negated ones with the same total, and prints the total cost and the seconds it took.
"""

import subprocess
from pathlib import Path

import numpy as np
import ot
from common import given, in_new_process, peak_memory, run, table, timed
from PIL import Image
from sklearn.datasets import load_sample_images
from threadpoolctl import threadpool_limits

from skbary import transport

#: Both solvers get the same integer masses, with this total.
TOTAL = 10**9


def image_pairs(args, side):
    """Return the photographs camera and moon, and the first and last of the shapes."""
    from skimage import data

    def at_side(image, method):
        return np.asarray(
            Image.fromarray(image.astype(np.uint8)).resize((side, side), method), float
        )

    pairs = {
        "Photographs": [at_side(image, Image.BOX) + 1 for image in (data.camera(), data.moon())]
    }
    if given(args, "shapes"):
        shapes = np.load(args.shapes)["shapes"]
        pairs["Shapes"] = [at_side(shapes[k], Image.NEAREST) for k in (0, -1)]
    return pairs


def whole_masses(image):
    levels = np.round(np.cumsum(image) / image.sum() * TOTAL).astype(np.int64)
    return np.diff(levels, prepend=0).reshape(image.shape)


def cloud_pair(kind, n):
    rng = np.random.default_rng(0)
    if kind == "colours":
        patches = [image[100:320, 200:420].reshape(-1, 3) for image in load_sample_images().images]
        return [(rng.choice(pixels, n) + rng.random((n, 3))) / 256 for pixels in patches]
    dim = {"plane": 2, "50-D": 50}[kind]
    return rng.normal(size=(n, dim)), rng.random((n, dim))


def ours(source, target, **options):
    """Return the result and its seconds, after a smaller pair has loaded the same kernels."""
    few = (slice(48), slice(48)) if "bins" in options else slice(1500)
    with threadpool_limits(1):
        transport(*(x[few] + ("bins" in options) for x in (source, target)), **options)
        return timed(transport, source, target, **options)


def gridot(program, source, target):
    text = " ".join(map(str, [len(source), *source.flat, *(-target).flat]))
    output = subprocess.run([program], input=text, text=True, capture_output=True, check=True)
    cost, seconds = map(float, output.stdout.split())
    return cost / TOTAL, seconds


def pot(source, target):
    """Return the cost and the seconds of `ot.emd2`, without the time to make its table."""
    with threadpool_limits(1):
        return timed(ot.emd2, [], [], ot.dist(source, target), numItermax=10**9)


def gap(result):
    return f"{1 - result.lower_bound / result.cost:.0e}"


def images(args):
    """Two images, beside GridOT"""
    row = table("Pair", "Side", "Cost", "Gap", "Seconds", "GridOT (s)", "Speed-up", "Difference")
    for side in [16] if args.quick else args.sides:
        for name, pair in image_pairs(args, side).items():
            source, target = map(whole_masses, pair)
            result, seconds = ours(source, target, bins="grid")
            peer = ["", "", ""]
            if given(args, "gridot"):
                cost, theirs = gridot(args.gridot, source, target)
                peer = [theirs, theirs / seconds, f"{abs(cost / result.cost - 1):.0e}"]
            row(name, side, f"{result.cost:.7f}", gap(result), seconds, *peer)


def beside_pot(kinds, n, larger=None):
    """Print a row for `n` points, and one for a `larger` pair beside POT's time for `n`."""
    row = table(
        "Clouds", "Points", "Cost", "Gap", "Seconds", f"POT at {n:,} (s)", "Speed-up", "Difference"
    )
    for kind in kinds:
        cost, theirs = pot(*cloud_pair(kind, n))
        for size in filter(None, (n, larger)):
            result, seconds = ours(*cloud_pair(kind, size))
            difference = f"{abs(cost / result.cost - 1):.0e}" if size == n else ""
            row(
                kind,
                f"{size:,}",
                f"{result.cost:.7f}",
                gap(result),
                seconds,
                theirs,
                theirs / seconds,
                difference,
            )


def clouds(args):
    """Colour clouds, and Gaussian against uniform in the plane, beside `ot.emd2`"""
    beside_pot(args.kinds, *((200, 500) if args.quick else (10_000, 50_000)))


def dimensions(args):
    """Gaussian against uniform in 50-D, beside `ot.emd2`"""
    beside_pot(["50-D"], 200 if args.quick else 5000)


def unmatched(args):
    """Images with unequal totals, beside the balanced problem"""
    row = table(
        "Pair", "`unmatched_cost`", "Share matched", "Gap", "Seconds", "Of the balanced time"
    )
    for name, (source, target) in image_pairs(args, 16 if args.quick else 128).items():
        balanced = ours(source, target, bins="grid")[1]
        for price in 1, 100, 10_000:
            result, seconds = ours(source, target, bins="grid", unmatched_cost=price)
            share = result.plan.sum() / min(source.sum(), target.sum())
            row(name, price, share, gap(result), seconds, seconds / balanced)


def measured(source, target, options):
    result, seconds = ours(source, target, **options)
    return gap(result), seconds, peak_memory() / 2**30


def growth(args):
    """Time and memory by size, each in a new process"""
    row = table("Pair", "Points a side", "`tol`", "Gap", "Seconds", "Peak memory (GiB)")
    for side in [16] if args.quick else [64, 128, 256]:
        pair = image_pairs(args, side)["Photographs"]
        row("Photographs", f"{side}²", 0, *in_new_process(measured, *pair, {"bins": "grid"}))
    sizes = [(10_000, 0), (30_000, 0), (100_000, 0), (100_000, 1e-3), (1_000_000, 1e-3)]
    for n, tol in [(500, 1e-3)] if args.quick else sizes:
        row(
            "Plane", f"{n:,}", tol, *in_new_process(measured, *cloud_pair("plane", n), {"tol": tol})
        )


if __name__ == "__main__":
    run(
        __doc__,
        [images, clouds, dimensions, unmatched, growth],
        gridot={"type": Path, "help": "the program around GridOT"},
        shapes={"type": Path, "help": "shapes.npz, with the four shapes of POT's gallery"},
        sides={"type": int, "nargs": "+", "default": [128, 256], "help": "the images' sides"},
        kinds={"nargs": "+", "choices": ["colours", "plane"], "default": ["colours", "plane"]},
    )
