"""What the estimators share: reading `X`, fitting all or nothing, and pickling."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from skbary._estimators.metric import (
    as_matrix,
    check_names,
    is_matrix,
    read_problem,
    warn_of_lost_totals,
)
from skbary._estimators.validation import check_parameters
from skbary._geometry.costs import Cost
from skbary._measures.form import Form, conform
from skbary._measures.images import is_grid
from skbary._measures.items import check_container
from skbary._measures.names import Names, agreed, point_names
from skbary._measures.numbers import is_frame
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
    # The parameters as they were in `fit`. The caller may since have written to those arrays.
    _bins: Any
    _metric: Any
    # What the training data came with. See `Reading`.
    _names: Names
    _divisors: tuple[float, ...]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        return tags

    def _check_parameters(self) -> None:
        kind: type = type(self)
        check_parameters(**{name: getattr(self, name) for name in _own_parameters(kind)})

    def _read(self, X: Any, reset: bool, keep_empty: bool = False) -> tuple[Reading, Cost]:
        """Read `X`, and either record its layout or compare it with the one seen in `fit`."""
        if reset:
            check_container(X)
            bins, self._metric = self.bins, self.metric
            if is_matrix(self.metric):
                self._metric = as_matrix(self.metric).copy()
        else:
            check_is_fitted(self)
            form = Form(self._dim, self._n_bins, self._shape)
            X, bins = conform(X, self._bins, form, type(self).__name__)
        # Wrong column names are a likelier cause than anything that reading would complain of.
        named = is_frame(X) and X.shape[1] > 1
        if named:
            validate_data(self, X, reset=reset, skip_check_array=True)
        reading, cost = read_problem(X, bins, self._metric, keep_empty=keep_empty)
        batch = reading.batch
        if batch.on_bins and not named:
            # Only histograms have features: their bins, however the array was shaped.
            table = X if is_frame(X) else np.empty((0, len(batch.pool)))
            validate_data(self, table, reset=reset, skip_check_array=True)
        if reset:
            self._remember(reading)
        elif batch.dim != self._dim:
            raise ValueError(
                f"X has points of dimension {batch.dim}, but {type(self).__name__} was fitted in "
                f"dimension {self._dim}."
            )
        agreed([("the training data", self._names), ("X", reading.names)])
        if keep_empty:
            warn_of_lost_totals(*self._divisors, *reading.divisors)
        return reading, cost

    def _remember(self, reading: Reading) -> None:
        """Record how the training data was read."""
        batch = reading.batch
        if self.bins is not None and not batch.on_bins:
            raise ValueError(
                "bins is for histograms, but X holds point clouds. To fix where the "
                "barycenter's atoms are, pass those points as support."
            )
        check_names(("X", reading.names), ("X", reading.names), self.metric)
        support = point_names(getattr(self, "support", None))
        self._names = agreed([("X", reading.names), ("support", support)])
        self._dim, self._shape, self._divisors = batch.dim, reading.shape, reading.divisors
        self._n_bins = len(batch.pool) if batch.on_bins else None
        self._bins = self.bins if is_grid(self.bins) else reading.bins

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
        if "_dim" in state:  # Earlier releases kept less of the training data's form.
            state = {
                "_n_bins": state.get("n_features_in_"),
                "_shape": None,
                "_bins": state["bins"],
                "_metric": state["metric"],
                "_names": {},
                "_divisors": (),
            } | state
        # A parameter that is younger than the pickle has the default that keeps the old behaviour.
        super().__setstate__(type(self)().get_params(deep=False) | state)


@cache
def _own_parameters(kind: type) -> list[str]:
    """Name the parameters of our estimator. A user's subclass may give others the same names."""
    own: Any = next(base for base in kind.__mro__ if str(base.__module__) == "skbary")
    return list(own._get_param_names())
