"""
Finding odd samples
===================

`WassersteinNeighbors` turns distributions into a sparse graph of exact distances, which feeds any
scikit-learn estimator that takes ``metric="precomputed"``. Here `LocalOutlierFactor` finds five
other digits among the zeros.

The digits are scikit-learn's copy of the UCI set by E. Alpaydin and C. Kaynak.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline

from skbary import WassersteinNeighbors

digits = load_digits()
strangers = [2, 4, 5, 6, 8]  # The data set begins with one of each digit, in order.
chosen = np.append(strangers, np.flatnonzero(digits.target == 0))
X, y = digits.images[chosen], digits.target[chosen]

pipeline = make_pipeline(
    WassersteinNeighbors(20, bins="grid"), LocalOutlierFactor(20, metric="precomputed")
).fit(X)
oddness = -pipeline[-1].negative_outlier_factor_
order = np.argsort(-oddness)

figure, axes = plt.subplots(2, 8, figsize=(9, 3), layout="constrained")
for ax, sample in zip(axes.flat, [*order[:8], *order[-8:]], strict=True):
    ax.imshow(X[sample], cmap="gray_r")
    ax.set(title=f"{oddness[sample]:.2f}", xticks=[], yticks=[])
axes[0, 0].set_ylabel("Oddest")
axes[1, 0].set_ylabel("Most usual")
plt.show()

# %%
# All five are among the eight oddest samples.

assert np.count_nonzero(y[order[:8]]) == len(strangers)
