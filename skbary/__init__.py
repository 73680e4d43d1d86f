"""Exact and fast Wasserstein barycenters, transport and clustering for scikit-learn."""

from skbary import costs as costs
from skbary._estimators.aligner import BarycenterAligner
from skbary._estimators.barycenter import BarycenterEstimator
from skbary._estimators.distances import silhouette_scorer, wasserstein_distances
from skbary._estimators.kmeans import WassersteinKMeans
from skbary._estimators.minibatch import MiniBatchWassersteinKMeans
from skbary._estimators.neighbors import WassersteinNeighbors
from skbary._estimators.precompile import precompile
from skbary._estimators.public import publish as _publish
from skbary._estimators.regressor import WassersteinRegressor
from skbary._estimators.transport import Transport, transport
from skbary._measures.converters import from_histograms, from_images, from_samples, grid
from skbary._measures.d2 import read_d2, write_d2
from skbary._measures.frames import from_frame
from skbary._measures.histograms import to_histograms
from skbary._measures.measure import Measure

__version__ = "0.3.0"

__all__ = [
    "BarycenterAligner",
    "BarycenterEstimator",
    "Measure",
    "MiniBatchWassersteinKMeans",
    "Transport",
    "WassersteinKMeans",
    "WassersteinNeighbors",
    "WassersteinRegressor",
    "from_frame",
    "from_histograms",
    "from_images",
    "from_samples",
    "grid",
    "precompile",
    "read_d2",
    "silhouette_scorer",
    "to_histograms",
    "transport",
    "wasserstein_distances",
    "write_d2",
]

_publish(__name__, [globals()[name] for name in __all__])
