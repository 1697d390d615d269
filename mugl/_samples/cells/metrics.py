"""scanpy's metrics: as one of ours on mapped rows where they are that, or else as distances."""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mugl._input.metric import METRICS
from mugl._support import checks, memory
from mugl._support.threads import Threads

_ALIASES = {"l2": "euclidean", "l1": "cityblock", "manhattan": "cityblock", "taxicab": "cityblock"}
_SCALINGS = {"seuclidean": {"V", "sigma"}, "mahalanobis": {"VI", "vinv"}}  # SciPy's, and UMAP's
# Of sets. scikit-learn turns the values into flags for these, which not every SciPy does.
_BOOLEAN = (
    "dice",
    "jaccard",
    "rogerstanimoto",
    "russellrao",
    "sokalmichener",
    "sokalsneath",
    "yule",
)
_MOST_COMPLETE = 2_000  # cells whose distances are all kept, in some hundred megabytes
_CANDIDATES = 5  # for each effective neighbour, which takes nearly two edges, not all the nearest
_BLOCK = 2**21  # distances that one task computes
_MOST_QUIET = 30_000  # cells, beyond which comparing all pairs takes about a minute or more


class Measure(NamedTuple):
    """Who counts as a neighbour, in the user's terms."""

    n_neighbors: float
    metric: Any
    kwds: dict[str, Any]
    transformer: Any = None

    @property
    def params(self) -> dict[str, Any]:
        return {"metric": self.metric} | ({"metric_kwds": self.kwds} if self.kwds else {})


class Rows(NamedTuple):
    """What `neighbors_graph` is given."""

    X: Any
    metric: str
    squared: bool = False
    """Whether the user's distances are the squares of the `metric`'s."""
    source: str = "X"
    """What messages are to call X."""
    cut: bool = False
    """Whether we left the farther pairs out, so that the fit's certificate does not cover all."""


def rows_for(X: Any, measure: Measure, count: int, threads: Threads) -> Rows:
    """`count` is the number of neighbours, rounded up."""
    _, metric, kwds, transformer = measure
    if transformer is not None:
        return _transformed(X, transformer, count)
    if not (isinstance(metric, str) or callable(metric)):
        raise TypeError(f"metric must be a name or a function of two rows, got {metric!r}.")
    name = _ALIASES.get(metric.lower(), metric.lower()) if isinstance(metric, str) else metric
    if name == "minkowski" and kwds in ({}, {"p": 2}):
        return Rows(X, "euclidean")
    if name in (*METRICS, "sqeuclidean") and not kwds:
        return Rows(X, "euclidean", True) if name == "sqeuclidean" else Rows(X, name)
    if isinstance(name, str) and name in _SCALINGS and set(kwds) <= _SCALINGS[name]:
        return Rows(_scaled(_dense(X), name, next(iter(kwds.values()), None)), "euclidean")
    distances = _measured(_dense(X), name, kwds, count, threads)
    return _of_lists(distances, f"metric={metric!r}")


def _of_lists(distances: Any, source: str) -> Rows:
    m = distances.shape[0]
    return Rows(distances, "precomputed", source=source, cut=distances.size < m * (m - 1))


def _dense(X: Any) -> Any:
    remedy = "Use principal components, or the euclidean, cosine or correlation metric."
    memory.require(8.0 * X.shape[0] * X.shape[1], "A dense copy for this metric", remedy)
    return X.astype(float).toarray() if sparse.issparse(X) else np.ascontiguousarray(X, float)


def _scaled(X: Any, name: str, given: Any) -> Any:
    """Rows whose Euclidean distances are those of a metric in `_SCALINGS`."""
    n = X.shape[1]
    shape = (n,) if name == "seuclidean" else (n, n)
    if given is not None and np.shape(given) != shape:
        raise ValueError(
            f"metric_kwds for {name!r} must have shape {shape}, not {np.shape(given)}."
        )
    if name == "seuclidean":
        variance = np.nanvar(X, axis=0, ddof=1) if given is None else np.asarray(given)
        return X / np.sqrt(np.where(variance == 0, 1, variance))
    inverse = np.linalg.pinv(np.cov(X.T).reshape(shape)) if given is None else np.asarray(given)
    sizes, axes = np.linalg.eigh(inverse / 2 + inverse.T / 2)
    return X @ (axes * np.sqrt(sizes.clip(0)))


def _measured(X: Any, metric: Any, kwds: dict[str, Any], count: int, threads: Threads) -> Any:
    """All distances of few cells, or those of each cell's nearest."""
    from scipy.spatial.distance import cdist  # slow to import

    X, m = X != 0 if metric in _BOOLEAN else X, len(X)
    if isinstance(metric, str):
        _check_known(X, metric, kwds)
    if m > _MOST_QUIET:
        checks.warn(
            f"metric={metric!r} compares all pairs of {m:,} cells, which is slow. For an "
            "approximate search, pass transformer=pynndescent.PyNNDescentTransformer(metric=...).",
            UserWarning,
        )
    width = m if m <= _MOST_COMPLETE else min(_CANDIDATES * count + 1, m)

    def task(start: int, stop: int) -> tuple[Any, Any]:
        block = cdist(X[start:stop], X, metric, **kwds)
        np.fill_diagonal(block[:, start:], 0)
        if np.isnan(block).any():
            raise ValueError(
                f"metric={metric!r} is undefined for some cells, such as blank ones or those with "
                "gaps. Remove those cells, or choose another metric."
            )
        nearest = np.argpartition(block, width - 1, axis=1)[:, :width].copy()
        return np.take_along_axis(block, nearest, axis=1), nearest

    runner = Threads(1) if callable(metric) else threads  # a user's function may not be thread-safe
    values, columns = map(np.vstack, zip(*runner.run(task, m, _BLOCK // m + 1), strict=True))
    starts = np.arange(m + 1) * width
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (m, m))


def _check_known(X: Any, metric: str, kwds: dict[str, Any]) -> None:
    from scipy.spatial.distance import cdist

    try:
        cdist(X[:2], X[:2], metric, **kwds)
    except (TypeError, ValueError) as error:
        options = f" with the metric_kwds {list(kwds)}" if kwds else ""
        raise ValueError(
            f"metric={metric!r}{options} is unknown. Use a name and options of "
            "scipy.spatial.distance.cdist, a function of two rows, or a transformer that has it."
        ) from error


def of_transformer(transformer: Any, asked: Measure) -> Measure:
    """Its settings replace those that were `asked` for."""
    usable = all(
        hasattr(transformer, name) for name in ("get_params", "set_params", "fit_transform")
    )
    params = transformer.get_params() if usable and not isinstance(transformer, type) else {}
    if params.get("n_neighbors") is None or params.get("mode", "distance") != "distance":
        raise TypeError(
            "transformer must give the distances of its n_neighbors nearest, as an instance of "
            f'KNeighborsTransformer(mode="distance") does; got {transformer!r}.'
        )
    metric = params.get("metric") or asked.metric
    kwds = {"p": params["p"]} if metric == "minkowski" and params.get("p") else {}
    kwds |= params.get("metric_params") or params.get("metric_kwds") or {}
    if metric == "angular":  # Annoy's name, which scanpy's later tools do not know
        metric = "cosine"
    return Measure(params["n_neighbors"], metric, kwds, transformer)


def _transformed(X: Any, transformer: Any, count: int) -> Rows:
    """A copy of it is asked for more neighbours, among which the fit chooses."""
    wider = copy.copy(transformer)
    wider.set_params(n_neighbors=min(_CANDIDATES * count, X.shape[0] - 1))
    distances = _off_diagonal(wider.fit_transform(X))
    return _of_lists(distances, "the transformer's result")


def given_rows(distances: Any, m: int) -> Rows:
    distances = (
        sparse.coo_array(distances, copy=True)
        if sparse.issparse(distances)
        else np.asarray(distances)
    )
    if distances.shape != (m, m):
        raise ValueError(
            f"distances must have a row and a column for each of the {m:,} cells, but has shape "
            f"{distances.shape}. Subset both alike; for a condensed vector, apply squareform."
        )
    own = distances.diagonal()
    if 0 < np.median(own) < np.inf and own.max() >= distances.max():
        checks.warn(
            "distances is largest on its diagonal, which is ignored. If it holds similarities s, "
            "pass 1 - s instead.",
            UserWarning,
        )
    return Rows(_off_diagonal(distances), "precomputed", source="distances")


def _off_diagonal(distances: Any) -> Any:
    """scanpy passes over the diagonal. A stored zero elsewhere is a copy's distance, and stays."""
    if not sparse.issparse(distances):
        return np.where(np.eye(len(distances), dtype=bool), 0, distances)
    entries = sparse.coo_array(distances)
    off = entries.row != entries.col
    return sparse.coo_array(
        (entries.data[off], (entries.row[off], entries.col[off])), entries.shape
    )
