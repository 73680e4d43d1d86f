"""
Regimes in a time series
========================

Each month's daily returns are one distribution on a line, which `from_frame` reads from a long
table. Clustering the months tells calm times from wild ones.

The prices are Google's from 2004 to 2008, from Matplotlib's sample data.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.cbook import get_sample_data

from skbary import WassersteinKMeans, from_frame

with get_sample_data("goog.npz") as data:
    days = pd.DataFrame(data["price_data"])
days = days.assign(month=days["date"].dt.to_period("M"), change=100 * days["close"].pct_change())
days = days.dropna()

months = from_frame(days, by="month", coords=["change"])
model = WassersteinKMeans(3, n_init=10, random_state=0).fit(months)
days["regime"] = days["month"].map(pd.Series(model.labels_, index=months.index))

figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 3.8), width_ratios=[2, 1], layout="constrained"
)
for regime, centre in enumerate(model.barycenters_):
    inside = days[days["regime"] == regime]
    left.scatter(inside["date"], inside["close"], s=6)
    label = f"{np.sum(model.labels_ == regime)} months"
    right.ecdf(centre.points[:, 0], weights=centre.masses, label=label)
left.set(title="Months by regime", ylabel="closing price ($)")
left.tick_params(axis="x", rotation=30)
right.set(title="Each regime's barycenter", xlabel="daily return (%)", ylabel="share of days")
right.legend()
plt.show()

# %%
# The regimes differ mainly in how widely their returns are spread.

summary = days.groupby("regime")["change"].agg(["mean", "std"])
print(summary.round(2))
assert summary["std"].max() > 1.5 * summary["std"].min()
