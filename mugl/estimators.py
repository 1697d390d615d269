"""scikit-learn estimators. They need the ``sklearn`` extra.

Learned weights are affinities, not distances: a larger weight means more alike, and no entry
means unrelated. They suit ``affinity="precomputed"``. For ``metric="precomputed"``, use
``NeighborsTransformer(mode="distance")``.
"""

import inspect
from typing import Any

import numpy as np
from scipy import sparse

import mugl
from mugl._estimators.covariance import fit_gaussian
from mugl._index.costs import RowCosts
from mugl._input.arrays import Labelled, as_labelled
from mugl._input.libraries import is_labelled, without_arrow_index
from mugl._input.metric import METRICS, ROW_METRICS
from mugl._input.signals import plain_labels, warn_of_repeats
from mugl._model.api import fit_signals
from mugl._model.problem import Problem
from mugl._samples.api import fit_samples
from mugl._samples.new_rows.links import Extension
from mugl._samples.new_rows.samples_graph import SamplesExtension
from mugl._samples.new_rows.spaces import GivenSpace, RowSpace, Space
from mugl._samples.plain import N_NEIGHBORS
from mugl._samples.relearning import NEEDS_SIGNALS, metric_for
from mugl._support import checks
from mugl._support.extras import require
from mugl._support.records import Indices
from mugl._support.threads import Threads

require("sklearn", "sklearn")

from sklearn.covariance import EmpiricalCovariance  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

from mugl._estimators.base import Estimator, SampleTransformer  # noqa: E402

__all__ = ["MUGL", "GraphCovariance", "MUGLTransformer", "NeighborsTransformer"]

_DEFAULTS = mugl.learn_graph.__kwdefaults__ or {}
_MODES = "affinity", "distance"
_FITTED_GAPS = (
    "The fitted samples have gaps, so there are no distances to them and none can be linked to "
    'them. Impute the gaps before the fit, or use missing="drop".'
)


class _GraphEstimator(Estimator):
    """Passes on each attribute that is named like an argument of `mugl.learn_graph`.

    So a subclass may add parameters of its own, and fix or expose any of those.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle lacks the parameters that came later."""
        base = next(cls for cls in (MUGL, MUGLTransformer) if isinstance(self, cls))
        defaults = {name: p.default for name, p in inspect.signature(base).parameters.items()}
        super().__setstate__(defaults | state)

    def _learn(self, X: Any, **changes: Any) -> Problem:
        options = {name: getattr(self, name, default) for name, default in _DEFAULTS.items()}
        self.graph_, problem = fit_signals(X, **options | changes)
        self.adjacency_ = self.graph_.adjacency
        self.laplacian_ = self.graph_.laplacian
        self.n_iter_ = self.graph_.n_iter
        return problem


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


class MUGLTransformer(SampleTransformer, _GraphEstimator):
    """Learn a graph whose nodes are the samples, as ``KNeighborsTransformer`` does.

    It fits the paper's model, whose defaults may break samples into pieces: for clusters, labels
    and layouts, use `NeighborsTransformer`. Scale or impute the features before it. Most parameters
    are those of `mugl.learn_graph`, which describes them in full.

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
        checks.choice(self.mode, "mode", _MODES)
        values, learn = self._samples(X, ensure_min_samples=2, copy=True), self.learn_metric
        space: Space
        if checks.choice(self.metric, "metric", METRICS) == "precomputed":
            if checks.flag(learn, "learn_metric"):
                raise ValueError(NEEDS_SIGNALS)
            space, problem = GivenSpace(values), self._learn(self._named(X, values), nodes="rows")
        else:
            space, problem = self._fit_rows(self._named(X, values), values)
        self._extension = Extension(space, problem.costs, self.graph_, self.min_neighbors)
        self.n_samples_fit_ = self._n_features_out = values.shape[0]
        return self

    def _fit_rows(self, named: Any, values: Any) -> tuple[RowSpace, Problem]:
        flags: dict[str, Any] = {
            name: getattr(self, name, False) for name in ("center", "standardize")
        }  # a subclass's
        if not checks.flag(self.learn_metric, "learn_metric"):
            problem = self._learn(named, nodes="rows")
            space = RowSpace(values, problem, self.metric, **flags)
        else:
            with Threads(self.n_threads) as threads:
                given = Problem.from_data(named, threads, metric=self.metric, **flags)
                learned = metric_for(given, ROW_METRICS[self.metric].unit_length)
            points = learned.coordinates(*given.costs.as_matrix())  # type: ignore[attr-defined]
            named = Labelled(
                points, None if isinstance(given.names, range) else given.names, derived=True
            )
            problem = self._learn(
                named, nodes="rows", metric="euclidean", center=False, standardize=False
            )
            space = RowSpace(values, given, self.metric, **flags)
            space = space.part(problem, learned.in_unit(1 / given.costs.unit))
        space.approximate = False
        return space, problem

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
        return self.fit(X)._own_rows(X)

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
        return self._new_rows(X)

    def _link(self, samples: Any, threads: Threads) -> tuple[sparse.csr_array, Indices]:
        return self._extension.affinities(self._extension.space.compare(samples, threads))

    def _distance_rules(self) -> tuple[Space, float, float]:
        return (
            self._extension.space,
            self._extension.same,
            max(self.degree or 0, self.min_neighbors or 0),
        )


class NeighborsTransformer(SampleTransformer):
    """`mugl.neighbors_graph` in a pipeline, in the place of ``KNeighborsTransformer``.

    It keeps a copy of the samples, and the index that the fit has built of them. A pickle holds the
    samples, and the first `transform` after loading builds the index again.

    Parameters
    ----------
    n_neighbors : float, default 12
        Each sample's effective number of neighbours.
    mode : {"affinity", "distance"}, default "affinity"
        Weights, for ``affinity="precomputed"``; or the edges' lengths, for
        ``metric="precomputed"``. As in ``KNeighborsTransformer``, a row of distances is sorted
        and lists a fitted sample itself. It has one more entry than the larger of 15 and
        `n_neighbors`, at least: the nearest other samples top it up.
    metric : {"euclidean", "cosine", "correlation", "precomputed"}, default "euclidean"
        How samples are compared. With "precomputed", X holds distances to the fitted samples.
    learn_metric : bool, default False
        Learn the metric first. Without `refine`, distances are then in that metric.
    refine : bool, default False
        Give the best graph for clusters, labels and layouts, in a few times the time.
    search : {"auto", "exact", "approximate"}, default "auto"
        Whether the fit looks at all pairs. If it starts with likely ones, so does `transform`.
    seed : int, default 0
        Of the approximate search, and of the rows that a metric is learned on.
    missing : {"raise", "drop", "pairwise"}, default "raise"
        What to do about NaN in the fitted samples. If "pairwise" meets any, only `fit` and the
        affinities of `fit_transform` can be had.
    tol : float, default 1e-6
        The optimality gap at which to stop.
    max_iter, n_threads : int, optional
        Limits on the iterations of the fit, and on its threads and those of `transform`.
    progress : bool, default False
        Report on the fit, on standard error.

    Attributes
    ----------
    graph_ : mugl.LearnedGraph
        What `mugl.neighbors_graph` gives.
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
    >>> from sklearn.datasets import load_digits
    >>> from mugl.estimators import NeighborsTransformer
    >>> X = load_digits().data
    >>> NeighborsTransformer().fit(X[:300]).transform(X[300:310]).shape
    (10, 300)
    """

    _kept: Indices | None = None  # the features that `missing="drop"` has left

    def __init__(
        self,
        n_neighbors: float = N_NEIGHBORS,
        *,
        mode: str = "affinity",
        metric: str = "euclidean",
        learn_metric: bool = False,
        refine: bool = False,
        search: str = "auto",
        seed: int = 0,
        missing: str = "raise",
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.mode = mode
        self.metric = metric
        self.learn_metric = learn_metric
        self.refine = refine
        self.search = search
        self.seed = seed
        self.missing = missing
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.progress = progress

    def fit(self, X: Any, y: Any = None) -> "NeighborsTransformer":
        """Learn the graph.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            One node per row.
        y : None
            Ignored.

        Returns
        -------
        NeighborsTransformer
            This estimator.
        """
        checks.choice(self.mode, "mode", _MODES)
        self._kept = None
        values = self._samples(X, ensure_min_samples=2, copy=True)
        given = GivenSpace(values) if self.metric == "precomputed" else None
        options = {name: getattr(self, name) for name in mugl.neighbors_graph.__kwdefaults__ or ()}
        fitted, problem = fit_samples(self._named(X, values), self.n_neighbors, **options)
        self._space: Space | None = given or self._row_space(values, problem)
        if self._space is not None:
            self._extension = SamplesExtension(self._space, fitted, self.n_neighbors)
            if fitted.parts and (learned := fitted.parts[0].learned):
                first = self._extension.parts[0].space
                self._space = first if first.nodes is None else self._space.in_metric(learned)  # type: ignore[union-attr]
        self.graph_, self.n_iter_ = fitted.graph, fitted.graph.n_iter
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
            ``fit(X).transform(X)``, but for the rows that the fit sets aside: copies, and rows
            far beyond all others.
        """
        return self.fit(X)._own_rows(X)

    def transform(self, X: Any) -> sparse.csr_array:
        """Link samples to the fitted samples. No row depends on the others in X.

        A sample that equals a fitted one, but for rounding, gets that node's row of the graph. Any
        other gets the weights that it would have as one more node, if the fitted graph stayed as
        it is. With `refine` they are then reweighted and mixed over both metrics, which leaves
        somewhat fewer effective neighbours; under "precomputed" they stay as they are.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_new, n_features)
            The samples.

        Returns
        -------
        scipy.sparse.csr_array of shape (n_new, n_samples_fit_)
            Non-negative affinities, where a larger one means more alike; or distances.
        """
        return self._new_rows(X)

    def _row_space(self, values: Any, problem: Problem) -> RowSpace | None:
        """None if the samples have gaps."""
        if not isinstance(problem.costs, RowCosts):
            return None
        if (
            self.missing == "drop"
            and len(kept := np.flatnonzero(~_has_gaps(values))) < values.shape[1]
        ):
            self._kept, values = kept, values[:, kept]
        return RowSpace(values, problem, self.metric)

    def _link(self, samples: Any, threads: Threads) -> tuple[sparse.csr_array, Indices]:
        self._distance_rules()
        return self._extension.affinities(samples, threads)

    def _distance_rules(self) -> tuple[Space, float, float]:
        if self._space is None:
            raise ValueError(_FITTED_GAPS)
        return self._space, self._extension.same, self.n_neighbors

    def _samples(self, X: Any, **rules: Any) -> Any:
        """float32 stays so, as the samples are most of what is kept."""
        gaps = self.missing != "raise" and self.metric != "precomputed"
        if gaps and np.ma.is_masked(X):
            X = np.where(X.mask, np.nan, X.data)
        values = super()._samples(
            X, dtype="numeric", ensure_all_finite=not gaps or "allow-nan", **rules
        )
        narrow = self.metric != "precomputed" and np.can_cast(values.dtype, np.float32)
        values = values.astype(np.float32 if narrow else np.float64, copy=False)
        values = values if self._kept is None else values[:, self._kept]
        if gaps and not rules.get("reset", True) and _has_gaps(values).any():
            raise ValueError("X has gaps, and only complete samples can be linked. Impute them.")
        return values

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        return tags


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


def _has_gaps(values: Any) -> Any:
    """A flag for each feature."""
    return np.isnan(np.ravel(abs(values).sum(axis=0)))
