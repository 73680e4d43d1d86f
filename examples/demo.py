"""The exact Wasserstein barycenter of four shapes, with its certificate."""

import argparse
import time

import matplotlib.pyplot as plt
import numpy as np

from skbary import BarycenterEstimator, wasserstein_distances


def draw_shapes(side):
    """Return four flowers, which differ in place, size and depth, and each have a hole."""
    y, x = (np.indices((side, side)) + 0.5) / side
    shapes = []
    for row, column, radius, depth, hole in [
        (0.44, 0.42, 0.28, 0.35, 0.35),
        (0.44, 0.57, 0.34, 0.15, 0.65),
        (0.60, 0.42, 0.24, 0.45, 0.25),
        (0.57, 0.56, 0.32, 0.28, 0.50),
    ]:
        reach = np.hypot(y - row, x - column) / radius
        outline = 1 + depth * np.cos(5 * np.arctan2(x - column, row - y))
        shapes.append((hole < reach) & (reach < outline))
    return np.array([shape / shape.sum() for shape in shapes])


def sinkhorn_barycenters(images):
    """Return POT's two barycenters for images. At half of either `reg`, the picture breaks up."""
    from ot.bregman import convolutional_barycenter2d, convolutional_barycenter2d_debiased

    return {
        "POT, Sinkhorn": convolutional_barycenter2d(images, reg=2e-3, stopThr=1e-4),
        "POT, debiased": convolutional_barycenter2d_debiased(images, reg=4e-3),
    }


def main(output, side=128, pot=False):
    images = draw_shapes(side)

    print("The first run on a machine compiles the solver, which takes up to a minute.")
    start = time.perf_counter()
    model = BarycenterEstimator(bins="grid", tol=1e-4, verbose=1).fit(images)
    print(f"Barycenter of {len(images)} shapes on {side}×{side} pixels")
    print(f"  objective      {model.objective_:.6f}")
    print(f"  lower bound    {model.lower_bound_:.6f}")
    print(f"  certified gap  {model.dual_gap_:.1e}")
    print(f"  time           {time.perf_counter() - start:.1f} s, with any compiling")

    averages = sinkhorn_barycenters(images) if pot else {}
    averages["skbary, exact"] = model.masses_.reshape(side, side)
    if pot:
        costs = wasserstein_distances(images, list(averages.values()), bins="grid") ** 2
        for name, cost in zip(averages, costs.mean(axis=0), strict=True):
            print(f"{name}: the mean cost of optimal transport to the shapes is {cost:.4f}")

    inputs = np.block([list(row) for row in images.reshape(2, 2, side, side)])
    panels = {"Four inputs": inputs, "Pixel mean": images.mean(axis=0), **averages}
    figure, axes = plt.subplots(
        1, len(panels), figsize=(2.6 * len(panels), 2.9), layout="constrained"
    )
    for ax, (title, picture) in zip(axes, panels.items(), strict=True):
        # Black is the inputs' usual density, in every panel.
        ax.imshow(picture, cmap="gray_r", vmin=0, vmax=np.median(images[images > 0]))
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(output, dpi=120, bbox_inches="tight")
    print(f"Saved {output}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", nargs="?", default="barycenter.png", help="picture to write")
    parser.add_argument("--side", type=int, default=128, help="pixels along each side")
    parser.add_argument("--pot", action="store_true", help="compare with POT, if it is installed")
    main(**vars(parser.parse_args()))
