"""
Predicting a distribution
=========================

Each of 60 experiments gives a histogram of responses at some dose. The responses part into two
humps as the dose rises. `WassersteinRegressor` moves the humps, also to a dose beyond those that it
saw. A linear model of each bin can only fade them, and predicts negative masses.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LinearRegression

from skbary import WassersteinRegressor, grid, to_histograms, transport

rng = np.random.default_rng(0)
edges = np.linspace(-8, 12, 81)
bins = (edges[:-1] + edges[1:]) / 2


def experiment(dose, size=1000):
    responses = rng.normal(dose * rng.choice([-3, 6], size, p=[0.4, 0.6]), 0.7)
    return np.histogram(responses, edges)[0] / size


doses = rng.uniform(0.2, 1, (60, 1))
y = np.array([experiment(dose) for dose in doses])
model = WassersteinRegressor(bins=bins).fit(doses, y)
by_bin = LinearRegression().fit(doses, y)

new = [[0.3], [0.8], [1.4]]
truth = np.array([experiment(dose, 100_000) for (dose,) in new])
figure, axes = plt.subplots(1, 3, figsize=(10, 2.8), sharey=True, layout="constrained")
for ax, dose, masses in zip(axes, new, truth, strict=True):
    ax.stairs(masses, edges, fill=True, color="0.85", label="truth")
    ax.plot(bins, model.predict([dose])[0], label="Wasserstein")
    ax.plot(bins, by_bin.predict([dose])[0], linewidth=1, label="bin by bin")
    ax.set(title=f"dose {dose[0]}", xlabel="response")
axes[0].legend()
plt.show()

assert model.score(new, truth) > 0.95

# %%
# Images can be targets too. Here the model sees three rings, and predicts those between them.


def ring(x):
    apart = np.linalg.norm(grid(32, 32) - [16, 10 + 8 * x], axis=1)
    return (np.abs(apart - 5 - 5 * x) < 2.5).reshape(32, 32)


seen, wanted = np.array([0, 0.5, 1]), np.linspace(0, 1, 5)
model = WassersteinRegressor(bins="grid").fit(seen[:, None], [ring(x) for x in seen])
figure, axes = plt.subplots(1, 5, figsize=(10, 2.3), layout="constrained")
for ax, x, masses in zip(axes, wanted, model.predict(wanted[:, None]), strict=True):
    ax.imshow(masses.reshape(32, 32), cmap="gray_r")
    ax.set(title=f"x = {x}", xticks=[], yticks=[])
plt.show()

assert model.score([[0.25], [0.75]], [ring(0.25), ring(0.75)]) > 0.9

# %%
# The predicted atoms lie between pixels, and `to_histograms` has shared them out. It does the same
# for any measure, such as the midpoint of a transport.

midpoint = transport(ring(0), ring(1), bins="grid").interpolate(0.5)
(masses,) = to_histograms([midpoint], grid(32, 32))
figure, (left, right) = plt.subplots(1, 2, figsize=(5, 2.7), sharex=True, sharey=True)
left.scatter(*midpoint.points.T[::-1], s=1000 * midpoint.masses, color="black")
right.imshow(masses.reshape(32, 32), cmap="gray_r")
left.set(title="atoms", aspect="equal", xticks=[], yticks=[])
right.set(title="to_histograms")
plt.show()

assert np.allclose(masses @ grid(32, 32), midpoint.masses @ midpoint.points)
