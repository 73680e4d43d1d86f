"""
A median of images beside their mean
====================================

Under the squared cost a barycenter is a mean, and every sample pulls it. Under
``metric="cityblock"`` it is a median, which stays with the majority. Here five rings nearly agree,
and two squares lie far from them.
"""

import matplotlib.pyplot as plt
import numpy as np

from skbary import BarycenterEstimator

rng = np.random.default_rng(0)
rows, columns = np.indices((64, 64))
rings = [
    np.exp(-((np.hypot(rows - row, columns - column) - 13) ** 2) / 8)
    for row, column in rng.normal(22, 1, size=(5, 2))
]
squares = [
    np.maximum(abs(rows - row), abs(columns - column)) < 6 for row, column in [(55, 54), (44, 56)]
]
images = np.array(rings + squares)

mean = BarycenterEstimator(bins="grid", tol=1e-3).fit(images)
median = BarycenterEstimator(bins="grid", metric="cityblock", tol=1e-4).fit(images)

figure = plt.figure(figsize=(9, 4.6), layout="constrained")
top, bottom = figure.subfigures(2, height_ratios=[1, 2.4])
for ax, image in zip(top.subplots(1, len(images)), images, strict=True):
    ax.imshow(image, cmap="gray_r")
    ax.set(xticks=[], yticks=[])
pictures = {
    "Mean of the pixels": (images / images.sum(axis=(1, 2), keepdims=True)).mean(axis=0),
    "Wasserstein mean": mean.masses_,
    "Wasserstein median": median.masses_,
}
for ax, (title, masses) in zip(bottom.subplots(1, 3), pictures.items(), strict=True):
    ax.imshow(masses.reshape(64, 64), cmap="gray_r")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()

# %%
# The squares shrink the mean and drag it by more than ten pixels. The median keeps the rings' place
# and size. It is found as :doc:`flows between neighbouring pixels </method>`.

drift = [np.linalg.norm(model.masses_ @ model.support_ - 22) for model in (mean, median)]
print(f"The mean has moved by {drift[0]:.1f} pixels, and the median by {drift[1]:.1f}.")
assert drift[0] > 10
assert drift[1] < 2
