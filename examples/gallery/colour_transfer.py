"""
Colour transfer
===============

The pixels of a photograph are a cloud of points in the cube of colours. The optimal plan between
two such clouds repaints one photograph in the palette of the other, while it changes each colour as
little as possible.

The photographs ship with scikit-learn: by danielbuechele and vultilion on Flickr, CC BY 2.0.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_images

from skbary import Measure, transport

temple, flower = (photo[::2, ::2] for photo in load_sample_images().images)


def palette(photo):
    """Return a photograph's colours, rounded to 64 levels, and which of them each pixel has."""
    colours, pixels, counts = np.unique(
        photo.reshape(-1, 3) // 4, axis=0, return_inverse=True, return_counts=True
    )
    return Measure((colours + 0.5) / 64, counts), pixels.reshape(photo.shape[:2])


source, source_pixels = palette(temple)
target, target_pixels = palette(flower)
result = transport(source, target)
print(result)

# %%
# The plan is a sparse array with a row for each colour of the source. A colour may be split between
# several targets, so it becomes their mean. The transposed plan goes the other way.

new_temple = (result.plan @ target.points / source.masses[:, None])[source_pixels]
new_flower = (result.plan.T @ source.points / target.masses[:, None])[target_pixels]

panels = {
    "Temple": temple,
    "Flower": flower,
    "The temple in the flower's colours": new_temple,
    "The flower in the temple's colours": new_flower,
}
figure, axes = plt.subplots(2, 2, figsize=(8, 5.9), layout="constrained")
for ax, (title, picture) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(picture)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()

# %%
# The plan is proven optimal, and the repainted temple has the flower's mean colour.

assert np.isclose(result.cost, result.lower_bound)
assert np.allclose(new_temple.mean(axis=(0, 1)), target.masses @ target.points)
