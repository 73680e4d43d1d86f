"""What the estimators share: reading `X`, fitting all or nothing, and pickling."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from skbary._estimators.metric import read_problem
from skbary._geometry.costs import Cost
from skbary._measures.form import Form, conform
from skbary._measures.items import check_container
from skbary._measures.reading import Reading

#: The layout of a pickled estimator. A new parameter does not change it, as an older pickle takes
#: the default. Raise it when a stored value changes its meaning, and convert older ones on load.
PICKLE_FORMAT = 1


class DistributionEstimator(BaseEstimator):  # type: ignore[misc]
    """An estimator whose samples are distributions."""

    bins: Any
    metric: Any
    # The training data's `Form`, field by field, so that pickles name no private class.
    _dim: int
    _n_bins: int | None
    _shape: tuple[int, ...] | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        return tags

    def _read(self, X: Any, reset: bool, keep_empty: bool = False) -> tuple[Reading, Cost]:
        """Read `X`, and either record its layout or compare it with the one seen in `fit`."""
        bins = self.bins
        if reset:
            check_container(X)
        else:
            check_is_fitted(self)
            form = Form(self._dim, self._n_bins, self._shape)
            X, bins = conform(X, bins, form, type(self).__name__)
        # Wrong column names are a likelier cause than anything that reading would complain of.
        named = hasattr(X, "columns") and X.shape[1] > 1
        if named:
            validate_data(self, X, reset=reset, skip_check_array=True)
        reading, cost = read_problem(X, bins, self.metric, keep_empty=keep_empty)
        batch = reading.batch
        if batch.on_bins and not named:
            # Only histograms have features: their bins, however the array was shaped.
            table = X if hasattr(X, "columns") else np.empty((0, len(batch.pool)))
            validate_data(self, table, reset=reset, skip_check_array=True)
        if reset:
            if self.bins is not None and not batch.on_bins:
                raise ValueError(
                    "bins is for histograms, but X holds point clouds. To fix where the "
                    "barycenter's atoms are, pass those points as support."
                )
            self._dim, self._shape = batch.dim, reading.shape
            self._n_bins = len(batch.pool) if batch.on_bins else None
        elif batch.dim != self._dim:
            raise ValueError(
                f"X has points of dimension {batch.dim}, but {type(self).__name__} was fitted in "
                f"dimension {self._dim}."
            )
        return reading, cost

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Clear the previous fit, and bring it back if this one fails or is interrupted."""
        before = dict(vars(self))
        try:
            for name in before:
                if name.endswith("_") and not name.startswith("_"):
                    delattr(self, name)
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_pickle_format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        found = state.pop("_pickle_format", None)
        if found != PICKLE_FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {found}, but this release of "
                f"skbary reads format {PICKLE_FORMAT}. Upgrade skbary to load it."
            )
        if "_dim" in state:  # The first release kept no more of the form than this.
            state = {"_n_bins": state.get("n_features_in_"), "_shape": None} | state
        # A parameter that is younger than the pickle has the default that keeps the old behaviour.
        super().__setstate__(type(self)().get_params(deep=False) | state)
