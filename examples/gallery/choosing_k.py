"""
Choosing the number of clusters
===============================

Each sample here is the palette of a small patch of a photograph: a few colours with their shares.
`wasserstein_distances` gives the table that scikit-learn's silhouette needs, and the best
silhouette picks `n_clusters`.

The photographs ship with scikit-learn: by danielbuechele and vultilion on Flickr, CC BY 2.0.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_images
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.metrics import silhouette_score

from skbary import Measure, WassersteinKMeans, wasserstein_distances


def palette(patch, n_colours=8):
    """Return a patch's commonest coarse colours, as a measure in the cube of colours."""
    colours, counts = np.unique(patch.reshape(-1, 3) // 32, axis=0, return_counts=True)
    commonest = np.argsort(-counts)[:n_colours]
    return Measure((colours[commonest] + 0.5) / 8, counts[commonest])


photos = load_sample_images().images
patches = np.concatenate(
    [extract_patches_2d(photo, (32, 32), max_patches=100, random_state=0) for photo in photos]
)
X = [palette(patch) for patch in patches]

choices = range(2, 8)
distances = wasserstein_distances(X)
models = [WassersteinKMeans(k, n_support=6, random_state=0).fit(X) for k in choices]
scores = [silhouette_score(distances, model.labels_, metric="precomputed") for model in models]
best = models[np.argmax(scores)]

# %%
# Each centre is itself a palette of up to six colours, which the fit was free to choose.

layout = [["scores", f"centre {k}", f"members {k}"] for k in range(best.n_clusters)]
figure, axes = plt.subplot_mosaic(
    layout, figsize=(10, 3.2), width_ratios=[3, 2, 5], layout="constrained"
)
axes["scores"].plot(choices, scores, marker="o")
axes["scores"].set(xlabel="n_clusters", ylabel="silhouette", xticks=choices)
for k, centre in enumerate(best.barycenters_):
    starts = np.cumsum(centre.masses) - centre.masses
    axes[f"centre {k}"].barh(0, centre.masses, left=starts, color=centre.points)
    members = np.random.default_rng(0).permutation(patches[best.labels_ == k])
    axes[f"members {k}"].imshow(np.hstack(members[:8]))
    axes[f"centre {k}"].axis("off")
    axes[f"members {k}"].axis("off")
axes["centre 0"].set_title("Barycenter")
axes["members 0"].set_title("Some of its patches")
plt.show()

# %%
# A silhouette above one half means that the clusters are well apart.

print(f"{best.n_clusters} clusters have a silhouette of {max(scores):.2f}.")
assert max(scores) > 0.5
