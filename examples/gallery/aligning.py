"""
Removing a batch effect
=======================

Three batches measure the same two populations, and each shifts and bends them in its own way.
`BarycenterAligner` learns from half of the rows how to move each batch to their barycenter. The
picture shows the other half.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from skbary import BarycenterAligner

rng = np.random.default_rng(0)
batch = np.arange(6000) % 3
X = rng.normal(0, [1, 0.5], (6000, 2))
X[:, 1] += 0.25 * (batch - 1) * X[:, 0] ** 2 + 0.8 * batch
X[:, 0] += 8 * (np.arange(6000) % 2) + 0.7 * batch

aligner = BarycenterAligner().fit(X[:3000], groups=batch[:3000])
X, batch = X[3000:], batch[3000:]

figure, axes = plt.subplots(1, 3, figsize=(10, 2.8), sharex=True, sharey=True, layout="constrained")
for ax, strength in zip(axes, [0, 0.5, 1], strict=True):
    moved = aligner.set_params(strength=strength).transform(X, groups=batch)
    guessed = cross_val_score(KNeighborsClassifier(25), moved, batch).mean()
    ax.scatter(*moved.T, c=[f"C{b}" for b in batch], s=4, linewidths=0)
    ax.set(title=f"strength={strength}: batch guessed {guessed:.0%}", xticks=[], yticks=[])
plt.show()

assert guessed < 0.4  # Chance is one in three.
