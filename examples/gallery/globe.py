"""
A barycenter on the globe
=========================

Three synthetic flocks lie around the Arctic. If latitudes and longitudes are averaged as plain
numbers, the date line tears one flock in two, and the barycenter with it. Under
`skbary.costs.Sphere`, mass moves along great circles, and the flocks meet near the pole.
"""

import matplotlib.pyplot as plt
import numpy as np

from skbary import BarycenterEstimator, wasserstein_distances
from skbary.costs import Sphere

rng = np.random.default_rng(0)
homes = [(60, -100), (65, 180), (58, 70)]  # Latitude and longitude.
flocks = [rng.normal(home, [2, 6], size=(150, 2)) for home in homes]
for flock in flocks:
    flock[:, 1] = (flock[:, 1] + 180) % 360 - 180

earth = Sphere(power=2, radius=6371, degrees=True)
centres = {
    name: BarycenterEstimator(metric=metric, n_support=40, random_state=0).fit(flocks).barycenter_
    for name, metric in [("On the sphere", earth), ("As plain numbers", "sqeuclidean")]
}


def from_above(points):
    """Return the angles and radii of a map that looks down on the North Pole."""
    return np.radians(points[:, 1]), 90 - points[:, 0]


figure, ax = plt.subplots(figsize=(7, 5), subplot_kw={"projection": "polar"}, layout="constrained")
ax.scatter(*from_above(np.concatenate(flocks)), s=6, color="0.5", linewidths=0, label="Flocks")
for name, centre in centres.items():
    ax.scatter(*from_above(centre.points), s=600 * centre.masses, linewidths=0, label=name)
ax.set_theta_zero_location("S")
ax.set_thetagrids([0, 90, 180, 270], ["0°", "90°E", "180°", "90°W"])
ax.set_rgrids([10, 20, 30, 40], ["80°N", "70°N", "60°N", "50°N"], angle=-35)
figure.legend(loc="outside right upper")
plt.show()

# %%
# With ``power=2`` the barycenter is a mean, and with this radius distances are in kilometres.

distances = wasserstein_distances(list(centres.values()), flocks, metric=earth)
spreads = np.sqrt((distances**2).mean(axis=1))
for name, spread in zip(centres, spreads, strict=True):
    print(f"{name}: {spread:,.0f} km from the flocks, as a root mean square")
assert spreads[0] < 0.8 * spreads[1]
