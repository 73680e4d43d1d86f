"""
Clustering a batch at a time
============================

`MiniBatchWassersteinKMeans` learns from a stream through `partial_fit`, and what it keeps between
batches does not grow with their number. Its centres are approximate, but `score` is exact for them.

The digits are scikit-learn's copy of the UCI set by E. Alpaydin and C. Kaynak.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

from skbary import MiniBatchWassersteinKMeans, WassersteinKMeans, plot

images = np.random.default_rng(0).permutation(load_digits().images)
stream, held_out = images[:1500], images[1500:]

model = MiniBatchWassersteinKMeans(10, bins="grid", random_state=0)
costs = []
for batch in np.split(stream, 6):
    model.partial_fit(batch)
    costs.append(-model.score(held_out) / len(held_out))

figure, axes = plt.subplots(2, 5, figsize=(9, 4), layout="constrained")
plot.cluster_centers(model, ax=axes)
plt.setp(axes, xticks=[], yticks=[])
figure.suptitle("The centres, and their shares of the last batch")
plt.show()

# %%
# The centres improve as the batches pass. A full fit, which sees each digit many times, does
# somewhat better still.

full = WassersteinKMeans(10, bins="grid", solver_tol=1e-3, tol=1e-3, random_state=0).fit(stream)
full_cost = -full.score(held_out) / len(held_out)

figure, ax = plt.subplots(figsize=(6, 3), layout="constrained")
ax.plot(250 * np.arange(1, 7), costs, marker="o", label="in batches of 250")
ax.axhline(full_cost, color="black", linestyle=":", label="all at once")
ax.set(xlabel="samples seen", ylabel="mean cost of held-out digits")
ax.legend()
plt.show()

assert costs[-1] < min(costs[0], 1.15 * full_cost)
