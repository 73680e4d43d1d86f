"""The exact Wasserstein barycenter of handwritten digits, with its certificate.

The digits are scikit-learn's copy of the UCI set by E. Alpaydin and C. Kaynak.
"""

import argparse
import time

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

from skbary import BarycenterEstimator, grid

SIDE = 24


def scattered_digits(digit, n_images):
    """Enlarge some 8×8 digits to 16×16, and drop each at a random place on a larger canvas."""
    digits, rng = load_digits(), np.random.default_rng(0)
    images = []
    for image in digits.images[digits.target == digit][:n_images]:
        margins = [(before, SIDE - 16 - before) for before in rng.integers(0, SIDE - 15, 2)]
        images.append(np.pad(np.kron(image, np.ones((2, 2))), margins))
    return np.array(images)


def main(output, digit=3, n_images=40):
    images = scattered_digits(digit, n_images)
    model = BarycenterEstimator(bins=grid(SIDE, SIDE), verbose=1)

    print("The first run on a machine compiles the solver; later runs start at once.")
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        model.fit(images).set_params(verbose=0)
        seconds.append(time.perf_counter() - start)
    print(f"Barycenter of {len(images)} handwritten {digit}s on {SIDE}×{SIDE} pixels")
    print(f"  objective      {model.objective_:.8f}")
    print(f"  lower bound    {model.lower_bound_:.8f}")
    print(f"  certified gap  {model.dual_gap_:.1e}")
    print(f"  time           {seconds[1]:.2f} s ({seconds[0]:.2f} s with loading or compiling)")

    shown = np.resize(images, (3, 3, SIDE, SIDE))
    panels = {
        f"Some of the {len(images)} inputs": np.block([list(row) for row in shown]),
        "Pixel mean": images.mean(axis=0),
        "Exact barycenter": model.masses_.reshape(SIDE, SIDE),
    }
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
    for ax, (title, picture) in zip(axes, panels.items(), strict=True):
        ax.imshow(picture, cmap="gray_r")
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(output)
    print(f"Saved {output}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", nargs="?", default="barycenter.png", help="picture to write")
    parser.add_argument("--digit", type=int, choices=range(10), default=3)
    main(**vars(parser.parse_args()))
