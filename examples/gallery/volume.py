"""
The average of some volumes
===========================

With ``bins="grid"``, a sample may have any number of axes. Here each sample is the colour histogram
of a photograph, a volume whose axes are red, green and blue. The mean of the histograms keeps all
their colours side by side, whereas the barycenter is one palette that lies between them.

The photographs ship with scikit-image: a cup by Rachel Michetti, a cat by Stefan van der Walt and a
rocket by SpaceX.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skbary import BarycenterEstimator, wasserstein_distances

LEVELS = 16
photos = {"Cup": data.coffee(), "Cat": data.chelsea(), "Rocket": data.rocket()}
volumes = np.array(
    [
        np.histogramdd(photo.reshape(-1, 3), bins=LEVELS, range=[(0, 256)] * 3, density=True)[0]
        for photo in photos.values()
    ]
)

model = BarycenterEstimator(bins="grid", tol=1e-4).fit(volumes)
barycenter = model.masses_.reshape(LEVELS, LEVELS, LEVELS)
print(f"{volumes.shape=}, and the certified gap is {model.dual_gap_:.0e}.")


# %%
# Each voxel is drawn in its own colour, with an area in proportion to its mass.


def draw(ax, volume, title):
    colours = (np.argwhere(volume) + 0.5) / LEVELS
    ax.scatter(*colours.T, c=colours, s=3000 * volume[volume > 0] / volume.sum(), linewidth=0)
    ax.set(title=title, xlabel="red", ylabel="green", zlabel="blue")
    for axis in ax.xaxis, ax.yaxis, ax.zaxis:
        axis.set_ticklabels([])
        axis.labelpad = -12
    ax.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))


figure, axes = plt.subplot_mosaic(
    "aabbcc;.ddee.",
    figsize=(9, 6.2),
    subplot_kw={"projection": "3d"},
    layout="constrained",
)
for key, name, volume in zip("abc", photos, volumes, strict=True):
    draw(axes[key], volume, name)
draw(axes["d"], volumes.mean(axis=0), "Mean of the histograms")
draw(axes["e"], barycenter, "Barycenter")
plt.show()

# %%
# The barycenter is far cheaper to turn into the three palettes than their mean is.

mean_cost = np.mean(wasserstein_distances(volumes, [volumes.mean(axis=0)], bins="grid") ** 2)
print(f"Objective of the mean: {mean_cost:.2f}. Of the barycenter: {model.objective_:.2f}.")
assert model.converged_
assert model.objective_ < 0.9 * mean_cost
