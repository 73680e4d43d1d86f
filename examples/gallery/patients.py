"""
Clustering patients by their cells
==================================

In cytometry, a patient is a cloud of cells, and each cell has some markers. These patients are
synthetic, and of three kinds that have the same mean and differ in how their cells are spread.
`WassersteinKMeans` compares whole clouds, and each of its centres is a typical patient.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from skbary import WassersteinKMeans, from_frame

rng = np.random.default_rng(0)
markers = ["CD4", "CD8"]
# For each kind of patient, where its populations of cells lie and how large they are.
kinds = [
    ([[4, 1], [1, 4]], [0.5, 0.5]),
    ([[4, 1], [1, 4], [2.5, 2.5]], [0.3, 0.3, 0.4]),
    ([[4, 1], [1, 4], [4, 4], [1, 1]], [0.35, 0.35, 0.15, 0.15]),
]
truth, tables = np.arange(24) % 3, []
for patient, kind in enumerate(truth):
    places, shares = kinds[kind]
    means = rng.choice(places, rng.integers(300, 600), p=shares) + rng.normal(0, 0.1, 2)
    tables.append(pd.DataFrame(rng.normal(means, 0.3), columns=markers).assign(patient=patient))
cells = pd.concat(tables)

patients = from_frame(cells, by="patient", coords=markers)
model = WassersteinKMeans(3, n_support=60, solver_tol=1e-3, random_state=0).fit(patients)

figure, axes = plt.subplots(3, 4, figsize=(9, 6.6), sharex=True, sharey=True, layout="constrained")
for k, (row, centre) in enumerate(zip(axes, model.barycenters_, strict=True)):
    members = patients[model.labels_ == k]
    row[0].scatter(*centre.points.T, s=900 * centre.masses, color=f"C{k}")
    row[0].set(title=f"Centre of {len(members)} patients", ylabel=markers[1])
    for ax, (patient, cloud) in zip(row[1:], members.items(), strict=False):
        ax.scatter(*cloud.points.T, s=3, color="0.3", linewidths=0)
        ax.set(title=f"Patient {patient}")
plt.setp(axes[-1], xlabel=markers[0])
plt.show()

# %%
# The clusters are the three kinds. K-means of each patient's mean markers cannot find them.

by_means = KMeans(3, random_state=0).fit_predict(cells.groupby("patient").mean())
scores = [adjusted_rand_score(truth, labels) for labels in (model.labels_, by_means)]
print(f"Adjusted Rand index: {scores[0]:.2f} by the cells, and {scores[1]:.2f} by their means.")
assert scores[0] == 1
assert scores[1] < 0.2
