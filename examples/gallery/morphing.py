"""
Morphing one shape into another
===============================

`transport` finds the cheapest plan for moving one distribution onto another. Stopping each piece of
mass part of the way gives the shapes in between, which are the barycenters of the two with weights
``1 - t`` and ``t``.

The shapes ship with scikit-image: a horse by Andreas Preuss, and the Shepp-Logan phantom.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from skimage.transform import resize

from skbary import plot, transport

horse = resize(~data.horse(), (96, 96))
head = resize(data.shepp_logan_phantom(), (96, 96), order=0, anti_aliasing=False)

result = transport(horse, head, bins="grid")
print(result)

plot.interpolation(result, times=6)
plt.show()

# %%
# The plan says where each piece of mass goes. It is easier to see between coarse versions of the
# two, set side by side as clouds of points.

source = np.argwhere(horse[::6, ::6].T) * [1, -1]
target = np.argwhere(head[::8, ::8].T) * [1, -1] + [20, -2]
plot.plan(transport(source, target), ax=plt.figure(figsize=(8, 3.5)).add_subplot()).axis("off")
plt.show()

# %%
# The path is a shortest one, so a quarter of the way along it is a quarter of the distance.

quarter = transport(result.interpolate(0), result.interpolate(0.25))
assert np.isclose(quarter.distance, result.distance / 4)
