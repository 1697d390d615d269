"""scikit-learn estimators. They need the ``sklearn`` extra.

Learned weights are affinities, not distances: a larger weight means more alike, and no entry
means unrelated. They suit ``affinity="precomputed"``. For ``metric="precomputed"``, use
``MUGLTransformer(mode="distance")``.
"""

import inspect
import math
from typing import Any

import numpy as np
from scipy import sparse

import mugl
from mugl._estimators.covariance import fit_gaussian
from mugl._input.arrays import Labelled, arrow_rows, as_labelled
from mugl._input.libraries import is_arrow, is_labelled, without_arrow_index
from mugl._input.metric import METRICS
from mugl._input.signals import plain_labels, warn_of_repeats
from mugl._input.square import mirrored
from mugl._input.vectors import vector_column
from mugl._samples.fit import NEEDS_SIGNALS, metric_for
from mugl._samples.new_rows.distance_graph import distance_graph
from mugl._samples.new_rows.links import Extension
from mugl._samples.new_rows.spaces import GivenSpace, RowSpace
from mugl._support import checks
from mugl._support.extras import require
from mugl._support.keys import pair_ends, pair_keys
from mugl._support.threads import Threads

require("sklearn", "sklearn")

from sklearn.base import (  # noqa: E402
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.covariance import EmpiricalCovariance  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["MUGL", "GraphCovariance", "MUGLTransformer"]

_ARGUMENTS = [name for name in mugl.learn_graph.__kwdefaults__ or () if name != "nodes"]
_LEAST_NEIGHBORS = 15  # in distance mode: UMAP's default, and more than scikit-learn's


class _GraphEstimator(BaseEstimator):
    """Passes on each attribute that is named like an argument of `mugl.learn_graph`.

    So a subclass may add parameters of its own, and fix or expose any of those.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle lacks the parameters that came later."""
        base = next(cls for cls in (MUGL, MUGLTransformer) if isinstance(self, cls))
        defaults = {name: p.default for name, p in inspect.signature(base).parameters.items()}
        super().__setstate__(defaults | state)

    def _learn(self, X: Any, **changes: Any) -> None:
        options = {name: getattr(self, name) for name in _ARGUMENTS if hasattr(self, name)}
        self.graph_ = mugl.learn_graph(X, **options | changes)
        self.adjacency_ = self.graph_.adjacency
        self.laplacian_ = self.graph_.laplacian
        self.n_iter_ = self.graph_.n_iter

    def _validated(self, X: Any, **rules: Any) -> Any:
        if vector_column(X) is not None:
            X = as_labelled(X, "X").values
        X = without_arrow_index(X)
        return validate_data(self, X, accept_sparse="csr", dtype=np.float64, **rules)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class MUGL(_GraphEstimator):
    """Learn a graph whose nodes are the features, as ``GraphicalLasso`` does.

    Each sample is one signal. The parameters are those of `mugl.learn_graph`, which describes
    them in full.

    Parameters
    ----------
    rho1, rho2, alpha : float or "auto", default "auto"
        The uncertainty in the mean and in the covariance, and the weight of the log-degree
        barrier. A larger `rho2` gives a denser graph.
    degree : float, optional
        The mean number of neighbours to aim for, in place of `rho2`.
    total_weight : float, optional
        The sum of the edge weights. By default, the number of nodes.
    center, standardize : bool, default False
        Remove each feature's mean; also scale it to unit variance.
    missing : {"raise", "drop", "pairwise"}, default "raise"
        What to do about NaN.
    mask : array-like or sparse matrix of shape (n_features, n_features), optional
        The pairs that may be edges.
    regularizer : object, optional
        A further penalty on the weights.
    solver : {"auto", "newton", "ls-pgd", "pgd"}, default "auto"
        The optimisation method.
    global_search : bool, default False
        Search for the global optimum.
    tol : float, default 1e-6
        The optimality gap at which to stop.
    max_iter, n_threads : int, optional
        Limits on the iterations and the threads.

    Attributes
    ----------
    graph_ : mugl.LearnedGraph
        The whole result, with the parameters used and a data frame's column names.
    adjacency_, laplacian_ : scipy.sparse.csr_array of shape (n_features, n_features)
        The weights, which are affinities and not distances, and their Laplacian.
    n_iter_ : int
        The number of iterations.
    n_features_in_ : int
        The number of nodes.
    feature_names_in_ : ndarray of str
        The column names, if X had names that are all text.

    Examples
    --------
    >>> from mugl.datasets import load_weather
    >>> from mugl.estimators import MUGL
    >>> model = MUGL(degree=6, missing="pairwise").fit(load_weather().temperatures)
    >>> model.adjacency_.shape
    (144, 144)
    """

    def __init__(
        self,
        *,
        rho1: float | str = "auto",
        rho2: float | str = "auto",
        alpha: float | str = "auto",
        degree: float | None = None,
        total_weight: float | None = None,
        center: bool = False,
        standardize: bool = False,
        missing: str = "raise",
        mask: Any = None,
        regularizer: Any = None,
        solver: str = "auto",
        global_search: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_threads: int | None = None,
    ) -> None:
        self.rho1 = rho1
        self.rho2 = rho2
        self.alpha = alpha
        self.degree = degree
        self.total_weight = total_weight
        self.center = center
        self.standardize = standardize
        self.missing = missing
        self.mask = mask
        self.regularizer = regularizer
        self.solver = solver
        self.global_search = global_search
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads

    def fit(self, X: Any, y: Any = None) -> "MUGL":
        """Learn the graph.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            One signal per row and one node per column.
        y : None
            Ignored.

        Returns
        -------
        MUGL
            This estimator.
        """
        self._learn(self._signals(X, ensure_min_features=2), nodes="columns")
        return self

    def score(self, X: Any, y: Any = None) -> float:
        """Return minus the mean of ``x @ L @ x``, so that smoother signals score higher.

        This compares data sets on one graph. It is a poor guide to `degree` or `rho2`, as it
        favours graphs with too few edges; prefer ``"auto"`` or the score of a later step.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            Signals on the fitted nodes.
        y : None
            Ignored.

        Returns
        -------
        float
            At most 0.
        """
        check_is_fitted(self, "graph_")
        return -float(self.graph_.smoothness(self._signals(X, reset=False)))

    def _signals(self, X: Any, **rules: Any) -> Any:
        # mugl deals with gaps itself, and names their place and the remedy.
        values = self._validated(X, ensure_all_finite=False, **rules)
        # Conversion would lose a frame's labels and a masked array's gaps.
        return X if hasattr(X, "columns") or is_labelled(X) or np.ma.isMaskedArray(X) else values

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        return tags


class MUGLTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _GraphEstimator):
    """Learn a graph whose nodes are the samples, as ``KNeighborsTransformer`` does.

    Scale or impute the features before it. Most parameters are those of `mugl.learn_graph`, which
    describes them in full. ``min_neighbors=12, rho1=0, rho2=0`` gives the graph of
    `mugl.neighbors_graph`, if no sample is repeated.

    Parameters
    ----------
    mode : {"affinity", "distance"}, default "affinity"
        Weights, for ``affinity="precomputed"``; or the edges' lengths, for
        ``metric="precomputed"``. As in ``KNeighborsTransformer``, a row of distances is sorted
        and lists a fitted sample itself. It has one more entry than the largest of 15, `degree`
        and `min_neighbors`, at least: the nearest other samples top it up.
    metric : {"euclidean", "cosine", "correlation", "precomputed"}, default "euclidean"
        How samples are compared. With "precomputed", X holds distances to the fitted samples.
        One below 0 counts as 0, if by no more than a thousandth of the largest.
    learn_metric : bool, default False
        Learn the metric first, as `mugl.neighbors_graph` does. Distances are then in that metric.
    min_neighbors : float, optional
        The effective number of neighbours that every sample has at least.
    search : {"exact", "approximate", "auto"}, default "exact"
        Whether the fit looks at all pairs, or only at likely ones.
    rho1, rho2, alpha : float or "auto", default "auto"
        The uncertainty in the mean and in the covariance, and the weight of the log-degree
        barrier. A larger `rho2` gives a denser graph.
    degree : float, optional
        The mean number of neighbours to aim for, in place of `rho2`.
    total_weight : float, optional
        The sum of the edge weights. By default, the number of nodes.
    solver : {"auto", "newton", "ls-pgd", "pgd"}, default "auto"
        The optimisation method.
    global_search : bool, default False
        Search for the global optimum.
    tol : float, default 1e-6
        The optimality gap at which to stop.
    max_iter, n_threads : int, optional
        Limits on the iterations of the fit, and on its threads and those of `transform`.

    Attributes
    ----------
    graph_ : mugl.LearnedGraph
        The whole result, with the parameters used and a data frame's index.
    adjacency_, laplacian_ : scipy.sparse.csr_array of shape (n_samples_fit_, n_samples_fit_)
        The weights and their Laplacian.
    n_iter_ : int
        The number of iterations.
    n_samples_fit_ : int
        The number of nodes.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of str
        The column names, if X had names that are all text.

    Examples
    --------
    >>> from sklearn.cluster import SpectralClustering
    >>> from sklearn.datasets import load_digits
    >>> from sklearn.pipeline import make_pipeline
    >>> from mugl.estimators import MUGLTransformer
    >>> clustering = SpectralClustering(10, affinity="precomputed", random_state=0)
    >>> pipeline = make_pipeline(MUGLTransformer(degree=20), clustering)
    >>> pipeline.fit_predict(load_digits().data[:200]).shape
    (200,)
    """

    def __init__(
        self,
        *,
        mode: str = "affinity",
        metric: str = "euclidean",
        learn_metric: bool = False,
        min_neighbors: float | None = None,
        search: str = "exact",
        rho1: float | str = "auto",
        rho2: float | str = "auto",
        alpha: float | str = "auto",
        degree: float | None = None,
        total_weight: float | None = None,
        solver: str = "auto",
        global_search: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_threads: int | None = None,
    ) -> None:
        self.mode = mode
        self.metric = metric
        self.learn_metric = learn_metric
        self.min_neighbors = min_neighbors
        self.search = search
        self.rho1 = rho1
        self.rho2 = rho2
        self.alpha = alpha
        self.degree = degree
        self.total_weight = total_weight
        self.solver = solver
        self.global_search = global_search
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads

    def fit(self, X: Any, y: Any = None) -> "MUGLTransformer":
        """Learn the graph, and keep a copy of the samples for `transform`.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            One node per row.
        y : None
            Ignored.

        Returns
        -------
        MUGLTransformer
            This estimator.
        """
        checks.choice(self.mode, "mode", ("affinity", "distance"))
        values = self._samples(X, ensure_min_samples=2)
        names, space = _sample_names(X), self._space(values)
        if isinstance(space, RowSpace) and space.learned is not None:
            points = Labelled(space.points, names, derived=True)
            self._learn(points, nodes="rows", metric="euclidean", center=False, standardize=False)
        else:
            features = getattr(self, "feature_names_in_", None)  # for the words of a warning
            plain = features is None or self.metric == "precomputed" or sparse.issparse(values)
            unnamed = values if plain else Labelled(values, None, features)
            self._learn(unnamed if names is None else X, nodes="rows")
        with Threads(self.n_threads) as threads:
            given = None if isinstance(space, RowSpace) else _both_ways(space, values)
            fitted = space.compare(given, threads)
            self._extension = Extension(space, fitted, self.graph_, self.min_neighbors)
        self.n_samples_fit_ = self._n_features_out = values.shape[0]
        return self

    def fit_transform(self, X: Any, y: Any = None) -> sparse.csr_array:
        """Learn the graph and return its weights, or its edges' lengths.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            One node per row.
        y : None
            Ignored.

        Returns
        -------
        scipy.sparse.csr_array of shape (n_samples, n_samples)
            Symmetric affinities with a zero diagonal, or distances. It equals
            ``fit(X).transform(X)``, but that repeated samples keep their own rows.
        """
        weights = self.fit(X).adjacency_.copy()
        if self.mode == "affinity":
            return weights
        space = self._extension.space
        points = (
            space.points if isinstance(space, RowSpace) else _both_ways(space, self._samples(X))
        )
        with Threads(self.n_threads) as threads:
            same = space.compare(points, threads)
            own = np.arange(same.n_new)
            return distance_graph(self._extension, same, weights, own, self._least())

    def transform(self, X: Any) -> sparse.csr_array:
        """Link samples to the fitted samples. No row depends on the others in X.

        A sample that equals a fitted one, but for rounding, gets that node's row of the graph,
        which has no edge to itself. If it was fitted several times, it gets the first one's row.

        Any other sample gets, on its own, the weights that meet the model's optimality
        conditions for one more node while the fitted graph stays as it is. They are on the scale
        of the fitted weights, and fade as the sample moves away from the data. With ``alpha=0``
        a far sample gets no edge at all.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_new, n_features)
            The samples.

        Returns
        -------
        scipy.sparse.csr_array of shape (n_new, n_samples_fit_)
            Non-negative affinities, where a larger one means more alike; or distances.
        """
        check_is_fitted(self, "graph_")
        space = self._extension.space
        points = space.place(self._samples(X, reset=False))
        with Threads(self.n_threads) as threads:
            weights, matches = self._extension.affinities(new := space.compare(points, threads))
            if self.mode == "affinity":
                return weights
            return distance_graph(self._extension, new, weights, matches, self._least())

    def _space(self, values: Any) -> RowSpace | GivenSpace:
        learn = checks.flag(self.learn_metric, "learn_metric")
        if checks.choice(self.metric, "metric", METRICS) == "precomputed":
            if learn:
                raise ValueError(NEEDS_SIGNALS)
            (given := GivenSpace(values)).place(values)  # which refuses what scikit-learn would
            return given
        flags = (getattr(self, name, False) for name in ("center", "standardize"))  # a subclass's
        space = RowSpace(values, self.metric, *flags)
        if learn:
            space.relearn(metric_for(space.points, self.metric, Threads(self.n_threads)))
        return space

    def _least(self) -> int:
        return 1 + math.ceil(max(_LEAST_NEIGHBORS, self.degree or 0, self.min_neighbors or 0))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags

    def _samples(self, X: Any, **rules: Any) -> Any:
        if np.ma.is_masked(X):
            raise ValueError("X has masked values. Impute them or leave those samples out.")
        values = self._validated(X, **rules)
        if self.metric != "precomputed" or sparse.issparse(values):
            return values
        # Only the distances among the fitted samples can be a triangle.
        among_fitted = values.shape[0] == values.shape[1] and not values.diagonal().any()
        return mirrored(values) if among_fitted else values


class GraphCovariance(EmpiricalCovariance):
    """Estimate a covariance whose inverse is a graph, in the place of ``LedoitWolf``.

    It is the likeliest Gaussian whose partial correlations are all at least 0, after a small load
    is added to each variance. So no covariance is negative. There is nothing to tune, and it takes
    fewer than 5,000 features. `score`, `mahalanobis`, `error_norm` and `get_precision` are those
    of ``EmpiricalCovariance``.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The mean.
    covariance_, precision_ : ndarray of shape (n_features, n_features)
        In the units of X. Both are positive definite, also with fewer samples than features.
    graph_ : mugl.LearnedGraph
        The links of the standardised features, with a data frame's column names. Its certificate
        is that of the `mugl.LogDet` fit, which had one more node: a ground that is always 0.
    n_features_in_ : int
        The number of nodes.
    feature_names_in_ : ndarray of str
        The column names, if X had names that are all text.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from mugl.estimators import GraphCovariance
    >>> GraphCovariance().fit(load_wine().data).precision_.shape
    (13, 13)
    """

    store_precision = True  # the inherited methods read it

    def __init__(self) -> None:
        pass

    def fit(self, X: Any, y: Any = None) -> "GraphCovariance":
        """Learn the graph, and from it the precision and the covariance.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            One signal per row, without missing values or constant columns.
        y : None
            Ignored.

        Returns
        -------
        GraphCovariance
            This estimator.
        """
        X = without_arrow_index(X)
        rules = {"dtype": np.float64, "ensure_all_finite": False, "ensure_min_samples": 2}
        values = validate_data(self, X, **rules)
        if np.ma.is_masked(X):
            values = np.where(X.mask, np.nan, values)
        labels = as_labelled(X, "X").columns if hasattr(X, "columns") or is_labelled(X) else None
        warn_of_repeats(names := range(values.shape[1]) if labels is None else plain_labels(labels))
        self.location_, self.covariance_, self.precision_, self.graph_ = fit_gaussian(values, names)
        return self


def _sample_names(X: Any) -> Any:
    """A table's index, unless resampling has repeated its labels."""
    if is_arrow(X):
        names = arrow_rows(X)
        return names if names is not None and len(set(names)) == len(names) else None
    return X.index if getattr(getattr(X, "index", None), "is_unique", False) else None


def _both_ways(space: GivenSpace, distances: Any) -> Any:
    """The fitted points. A sparse matrix may list a pair on one side only. Stored zeros stay."""
    if not sparse.issparse(distances := space.place(distances)):
        return distances
    entries, m = distances.tocoo(), distances.shape[0]
    keys = pair_keys(np.r_[entries.row, entries.col], np.r_[entries.col, entries.row], m)
    keys, first = np.unique(keys, return_index=True)
    return sparse.csr_array((np.tile(entries.data, 2)[first], pair_ends(keys, m)), entries.shape)
