"""Cluster patches of photographs by their colour palettes, choosing `n_clusters` by silhouette.

The photographs ship with scikit-learn: by danielbuechele and vultilion on Flickr, CC BY 2.0.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_images
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.metrics import silhouette_score

from skbary import Measure, WassersteinKMeans, wasserstein_distances

SIDE, SHOWN = 32, 8


def palette(patch, n_colours=8):
    """Return a patch's commonest coarse colours, as a measure in the RGB cube."""
    colours, counts = np.unique(patch.reshape(-1, 3) // 32, axis=0, return_counts=True)
    commonest = np.argsort(-counts)[:n_colours]
    return Measure((colours[commonest] + 0.5) / 8, counts[commonest])


def main(output="palettes.png", n_patches=100, choices=range(2, 8)):
    patches = np.concatenate(
        [
            extract_patches_2d(photo, (SIDE, SIDE), max_patches=n_patches, random_state=0)
            for photo in load_sample_images().images
        ]
    )
    X = [palette(patch) for patch in patches]

    distances = wasserstein_distances(X)
    models = [WassersteinKMeans(k, n_support=6, random_state=0).fit(X) for k in choices]
    scores = [silhouette_score(distances, m.labels_, metric="precomputed") for m in models]
    best = models[np.argmax(scores)]

    figure = plt.figure(figsize=(11, 3.5), layout="constrained")
    layout = [["scores", f"centre {k}", f"members {k}"] for k in range(best.n_clusters)]
    axes = figure.subplot_mosaic(layout, width_ratios=[3, 2, 5])
    axes["scores"].plot(choices, scores, marker="o")
    axes["scores"].set(xlabel="n_clusters", ylabel="silhouette", xticks=choices)
    for k, centre in enumerate(best.barycenters_):
        starts = np.cumsum(centre.masses) - centre.masses
        axes[f"centre {k}"].barh(0, centre.masses, left=starts, color=centre.points)
        members = np.random.default_rng(0).permutation(patches[best.labels_ == k])
        axes[f"members {k}"].imshow(np.hstack(members[:SHOWN]))
        axes[f"centre {k}"].axis("off")
        axes[f"members {k}"].axis("off")
    axes["centre 0"].set_title("Barycenter")
    axes["members 0"].set_title("Some of its patches")
    figure.savefig(output)
    return max(scores)


if __name__ == "__main__":
    print(f"Best silhouette: {main(*sys.argv[1:2]):.3f}")
