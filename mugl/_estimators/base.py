"""What the estimators share: reading X, and the ways from a graph of samples to its rows."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from mugl._input.arrays import Labelled, arrow_rows, as_labelled
from mugl._input.libraries import is_arrow, without_arrow_index
from mugl._input.square import mirrored
from mugl._input.vectors import vector_column
from mugl._samples.new_rows.distance_graph import distance_graph
from mugl._support.records import Indices
from mugl._support.threads import Threads

_LEAST_NEIGHBORS = 15  # in distance mode: UMAP's default, and more than scikit-learn's


class Estimator(BaseEstimator):
    def _validated(self, X: Any, dtype: Any = np.float64, **rules: Any) -> Any:
        if vector_column(X) is not None:
            X = as_labelled(X, "X").values
        X = without_arrow_index(X)
        return validate_data(self, X, accept_sparse="csr", dtype=dtype, **rules)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class SampleTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """What the transformers do alike, once they have a graph of the samples."""

    def _own_rows(self, X: Any) -> sparse.csr_array:
        weights = self.graph_.adjacency
        if self.mode == "affinity":
            return weights
        samples = self._distance_rules()[0].among_fitted(self._samples(X, reset=False))
        with Threads(self.n_threads) as threads:
            return self._distances(samples, weights, np.arange(weights.shape[0]), threads)

    def _new_rows(self, X: Any) -> sparse.csr_array:
        check_is_fitted(self, "graph_")
        samples = self._samples(X, reset=False)
        with Threads(self.n_threads) as threads:
            weights, matches = self._link(samples, threads)
            return (
                weights
                if self.mode == "affinity"
                else self._distances(samples, weights, matches, threads)
            )

    def _distances(
        self, samples: Any, edges: Any, matches: Indices, threads: Threads
    ) -> sparse.csr_array:
        space, tie, count = self._distance_rules()
        least = 1 + math.ceil(max(_LEAST_NEIGHBORS, count))
        return distance_graph(space, tie, space.compare(samples, threads), edges, matches, least)

    def _samples(self, X: Any, **rules: Any) -> Any:
        if np.ma.is_masked(X):
            raise ValueError("X has masked values. Impute them or leave those samples out.")
        if self.metric != "precomputed":
            return self._validated(X, order="C", **rules)
        if sparse.issparse(values := self._validated(X, **rules | {"copy": False})):
            return values
        # Only the distances among the fitted samples can be a triangle.
        among_fitted = values.shape[0] == values.shape[1] and not values.diagonal().any()
        return mirrored(values) if among_fitted else values

    def _named(self, X: Any, values: Any) -> Any:
        """The `values` of X with its labels, for the graph and for the words of a warning."""
        names, features = _sample_names(X), getattr(self, "feature_names_in_", None)
        if self.metric == "precomputed" or sparse.issparse(values):
            return values if names is None else X
        if names is not None:
            return as_labelled(X, "X")._replace(values=values)
        return values if features is None else Labelled(values, None, features)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags


def _sample_names(X: Any) -> Any:
    """A table's index, unless resampling has repeated its labels."""
    if is_arrow(X):
        names = arrow_rows(X)
        return names if names is not None and len(set(names)) == len(names) else None
    return X.index if getattr(getattr(X, "index", None), "is_unique", False) else None
