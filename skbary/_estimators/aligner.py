"""Moving the rows of several groups to one common distribution."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import InputTags
from sklearn.utils.validation import check_is_fitted, validate_data

from skbary._estimators.alignment import align, match, summarise
from skbary._estimators.base import DistributionEstimator
from skbary._estimators.progress import progress_bar
from skbary._estimators.validation import check_number, draw_seed, is_among
from skbary._measures.groups import as_indexable, find_columns, read_features, read_groups
from skbary._measures.numbers import normalised
from skbary._native.arrays import Floats, Ints
from skbary._transport.extension import PlanMap

#: Groups that an error lists.
MAX_LISTED = 10


class BarycenterAligner(
    OneToOneFeatureMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    DistributionEstimator,
):
    """Move the rows of a table so that all groups have the same distribution.

    Each group's rows form a distribution, and every row moves along its group's optimal transport
    to the groups' barycenter under squared Euclidean cost. That removes a batch effect or a
    protected attribute with the least movement, and any real difference between the groups with
    it. Features are not rescaled.

    A single feature gets the exact quantile map. With more, a group of over 4,096 distinct rows is
    represented by a sample, and the barycenter of three or more groups is a local optimum.

    Parameters
    ----------
    by : str, int or list of them, default=None
        The columns of `X` that hold the group, by name or position. They may have any dtype, and
        are left out of the output. By default the methods need `groups`.
    strength : float, default=1.0
        The share of the way that rows move, from 0 to 1.
    reference : group, default=None
        A group to which all are moved, in place of the barycenter. Its own rows stay.
    group_weights : {"size", "uniform"} or mapping, default="size"
        The groups' weights in the barycenter: their numbers of rows, all alike, or a non-negative
        number for each group. Ignored with a `reference`.
    handle_unknown : {"error", "align"}, default="error"
        What `transform` does with a group that `fit` did not see. "align" transports its rows, as
        given in that call, to `barycenter_`.
    n_jobs : int, default=None
        The number of joblib workers, among which the groups' transports are shared.
    random_state : int, RandomState instance or None, default=None
        Seeds the samples of large groups.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    groups_ : ndarray of shape (n_groups,)
        The groups, sorted if they can be. Several columns make tuples.
    barycenter_ : Measure
        The distribution that the groups move to.
    costs_ : ndarray of shape (n_groups,)
        The squared W2 distance from each group, or from its sample, to `barycenter_`.
    n_features_in_ : int
        The number of columns, with those in `by`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The column names. Only for a data frame whose columns are all named by strings.

    Examples
    --------
    >>> from skbary import BarycenterAligner
    >>> X = [["a", 0], ["a", 2], ["b", 10], ["b", 20]]
    >>> model = BarycenterAligner(by=0).fit(X)
    >>> model.transform([["a", 0], ["b", 10], ["a", 1], ["b", 15]]).ravel()
    array([5., 5., 8., 8.])
    """

    # Like scikit-learn's group splitters, it asks the router for `groups` without being told to.
    __metadata_request__fit: ClassVar = {"groups": True}
    __metadata_request__transform: ClassVar = {"groups": True}

    def __init__(
        self,
        by: str | int | Sequence[str | int] | None = None,
        *,
        strength: float = 1.0,
        reference: Hashable = None,
        group_weights: str | Mapping[Any, float] = "size",
        handle_unknown: str = "error",
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: int = 0,
    ) -> None:
        self.by = by
        self.strength = strength
        self.reference = reference
        self.group_weights = group_weights
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = InputTags()  # `X` is an ordinary table.
        return tags

    def fit(self, X: Any, y: Any = None, groups: ArrayLike | None = None) -> Self:
        """Find the barycenter, and each group's map to it.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            A row for each person, cell or other observation.
        y : None
            Ignored.
        groups : array-like of shape (n_rows,) or (n_rows, n_keys), default=None
            Each row's group, unless `by` is given.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_parameters()
        with self._fitting():
            features, members = self._read_table(X, groups, reset=True)
            weights = self._weights(members)
            self._seed = draw_seed(self.random_state)
            with progress_bar(self.verbose, "Aligning") as bar:
                measures = [summarise(features[rows], self._seed) for rows in members.values()]
                self.barycenter_, matches = align(measures, weights, self.n_jobs, bar.update)
            self.groups_ = np.fromiter(members, dtype=object)
            self.costs_ = np.array([found.cost for found in matches])
            # Plain tuples, so that pickles name no private class.
            self._maps = {g: (*m.forward,) for g, m in zip(members, matches, strict=True)}
        return self

    def transform(self, X: Any, groups: ArrayLike | None = None) -> Floats:
        """Move each row along its group's map.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            Any rows. One of a known group moves the same whichever others come with it.
        groups : array-like of shape (n_rows,) or (n_rows, n_keys), default=None
            Each row's group, unless `by` is given.

        Returns
        -------
        ndarray of shape (n_rows, n_features)
            The moved rows, without the columns in `by`.
        """
        check_is_fitted(self)
        self._check_parameters()
        features, members = self._read_table(X, groups, reset=False)
        unknown = [group for group in members if group not in self._maps]
        if unknown and self.handle_unknown == "error":
            raise ValueError(
                f"X has rows of groups that fit did not see: {_listed(unknown)}. It saw "
                f"{_listed(self._maps)}. To move new groups too, set handle_unknown='align'."
            )
        moved, strength = np.empty(features.shape), float(self.strength)
        for group, rows in members.items():
            start = features[rows]
            end = self._map(group, start).apply(start, self.n_jobs) if strength else start
            moved[rows] = np.where(start == end, start, (1 - strength) * start + strength * end)
        return moved

    def fit_transform(self, X: Any, y: Any = None, groups: ArrayLike | None = None) -> Floats:
        """Fit, and move the same rows.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            A row for each person, cell or other observation.
        y : None
            Ignored.
        groups : array-like of shape (n_rows,) or (n_rows, n_keys), default=None
            Each row's group, unless `by` is given.

        Returns
        -------
        ndarray of shape (n_rows, n_features)
            The moved rows, without the columns in `by`.
        """
        return self.fit(X, y, groups).transform(X, groups)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Any:
        """Return the names of the columns that are not in `by`.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of all columns. By default `feature_names_in_`, or else "x0", "x1" and so on.

        Returns
        -------
        ndarray of str objects
            A name for each column of the output.
        """
        return np.delete(super().get_feature_names_out(input_features), self._by)

    def _read_table(self, X: Any, groups: Any, reset: bool) -> tuple[Floats, dict[Hashable, Ints]]:
        """Return the features, and the rows of each group."""
        table = as_indexable(X)
        validate_data(self, table, reset=reset, skip_check_array=True)
        if reset:
            self._by = [] if self.by is None else find_columns(table, self.by)
        features = read_features(table, [j for j in range(table.shape[1]) if j not in self._by])
        if self._by and groups is not None:
            raise ValueError(
                f"The groups are given twice, as by={self.by!r} and as groups. Leave one out. If "
                f"groups is routed to a splitter, call set_fit_request(groups=False) and "
                f"set_transform_request(groups=False) on the aligner."
            )
        if not self._by and groups is None:
            raise ValueError(
                "BarycenterAligner needs each row's group. Name its column in by, or pass groups, "
                "which a Pipeline delivers after set_config(enable_metadata_routing=True)."
            )
        return features, read_groups(table, self._by, groups)

    def _weights(self, members: dict[Hashable, Ints]) -> Floats:
        """Return the groups' weights in the barycenter, which sum to 1."""
        given: Any = self.group_weights
        if not is_among(given, ("size", "uniform")) and not hasattr(given, "keys"):
            raise ValueError(
                f"group_weights must be 'size', 'uniform' or a mapping from group to weight; got "
                f"{given!r}."
            )
        if self.reference is not None:
            if not isinstance(self.reference, Hashable) or self.reference not in members:
                raise ValueError(
                    f"reference={self.reference!r} is no group of X. Choose among "
                    f"{_listed(members)}."
                )
            given = dict.fromkeys(members, 0) | {self.reference: 1}
        if isinstance(given, str):
            given = {group: len(rows) if given == "size" else 1 for group, rows in members.items()}
        if absent := [group for group in members if group not in given]:
            raise ValueError(f"group_weights has no weight for {_listed(absent)}. Give each one.")
        for group in members:
            check_number(f"group_weights[{group!r}]", given[group], minimum=0)
        weights = np.array([given[group] for group in members], dtype=np.float64)
        if not weights.any():
            raise ValueError("group_weights is zero for every group. Make at least one positive.")
        return normalised(weights)

    def _map(self, group: Hashable, rows: Floats) -> PlanMap:
        """Return a known group's map, or find one for the rows of a new group."""
        if group in self._maps:
            return PlanMap(*self._maps[group])
        return match(self.barycenter_, summarise(rows, self._seed)).forward


def _listed(groups: Any) -> str:
    more = f" and {len(groups) - MAX_LISTED} more" if len(groups) > MAX_LISTED else ""
    return ", ".join(map(repr, list(groups)[:MAX_LISTED])) + more
