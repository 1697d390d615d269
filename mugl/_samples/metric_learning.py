"""Learning coordinates in which a graph's neighbours are close, beside samples at large.

The signals are taken to be matrix-normal: smooth on the graph, and with a covariance Psi of their
own, which the differences between neighbours estimate. With T the covariance of the samples, the
axes solve T v = lambda Psi v. Along each, u = v'Tv / v'Psi v compares samples at large with
neighbours. The log-likelihood ratio of "neighbours" to "strangers" weighs a squared difference by
1 - 1 / u, so that is the axis' weight.

The constants were chosen on the sets of `python -m benchmarks.quality`, the same for all.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from mugl._index.costs import RowCosts, SignalCosts
from mugl._input.learned_metric import LearnedMetric, project
from mugl._support.records import Floats
from mugl._support.threads import Threads

_SAMPLE = 10_000  # nodes that the metric is learned on: some forty for each axis
_RANK = 256  # principal components kept. More gain little, and slow the search
_NODES_PER_AXIS = 3  # with fewer, Psi is mostly sampling error
_SHRINKAGE = 0.25  # of Psi towards a sphere, which keeps axes that hardly vary from being blown up
_STEPS = 2  # neighbours' neighbours too: direct ones were chosen for being close, which biases Psi
_ROUNDS = 2  # a third gains nothing
_LEAST_WEIGHT = 0.05  # so that data without structure keeps its geometry
_MOST_EXACT = 1500  # signals up to which their covariance is decomposed in full
_OVERSAMPLING, _POWER_STEPS = 32, 4  # of the randomised decomposition, after Halko et al.
_SPARSE_COLUMNS = 24  # of the basis in one task, so that what a product reads stays in the cache
_TASK_NODES = 1024  # a few milliseconds' work
_GRAM_FLOOR = 1e-9  # of its largest eigenvalue. Above it, Q is orthonormal to seven digits
_NOISE_FLOOR = 1e-10  # of the differences between neighbours: a smaller variance is rounding
_FAR = 1e4  # of the usual squared distance from the centre

GraphOf = Callable[[RowCosts, Any], Any]
"""From costs, and any earlier graph of their nodes, to the sparse weights of a neighbour graph."""


def learn_metric(
    costs: RowCosts,
    on_sphere: bool,
    graph_of: GraphOf,
    seed: int,
    n_sampled: int = _SAMPLE,
    n_axes: int = _RANK,
) -> LearnedMetric:
    """The nodes must be distinct. `on_sphere` is for the cosine and correlation metrics."""
    unit, costs = costs.unit, _sample(costs, n_sampled, seed)
    rescale = costs.unit / unit  # 1, unless the nodes left out set the unit
    rows, row_means = costs.as_matrix()
    origin = np.asarray(rows.mean(axis=0, dtype=np.float64)).ravel()
    origin -= 0 if row_means is None else row_means.mean()
    basis = _principal_axes(rows, row_means, origin, costs.threads)
    scores, weights = project(rows, row_means, origin, basis), graph_of(costs, None)
    varying = scores.var(axis=0) > _NOISE_FLOOR * _roughness(costs, weights)
    basis, scores = basis[:, varying], scores[:, varying]
    for turn in range(_ROUNDS):
        axes, noise = _axes(scores, weights, _roughness(costs, weights), costs.threads)
        linear = scores @ axes
        if axes.shape[1] > n_axes:
            widest = np.sort(np.argsort(linear.var(axis=0))[-n_axes:])
            axes, linear = axes[:, widest], np.ascontiguousarray(linear[:, widest])
        # Where much is noise, as in text, an axis is often about a few samples alone. Drawing in
        # its tails keeps those from closing off.
        knees = np.maximum(linear.std(axis=0), 1e-300) / max(noise, _NOISE_FLOOR)
        metric = LearnedMetric(origin, basis @ axes, knees, on_sphere, noise)
        if turn + 1 < _ROUNDS:
            # The first graph stays in, or each round would only confirm the one before.
            moved = SignalCosts(metric.finish(linear), False, costs.threads)
            weights = weights + graph_of(moved, weights)
    return metric.in_unit(1 / rescale)


def _sample(costs: RowCosts, size: int, seed: int) -> RowCosts:
    """Some of the nodes, without those so far out that they alone would set the axes."""
    nodes = np.arange(costs.m, dtype=np.int32)
    if costs.m > size:
        nodes = np.sort(np.random.default_rng(seed).choice(nodes, size, replace=False))
    z = costs.listed(np.full_like(nodes, costs.by_remoteness()[0]), nodes)[0]
    nodes = nodes[z <= _FAR * np.median(z[z > 0])]
    return costs if len(nodes) == costs.m else costs.subset(nodes)


def _roughness(costs: RowCosts, weights: Any) -> float:
    """The trace of Psi over all signals: half the mean squared distance along the edges."""
    edges = sparse.triu(weights, format="coo")
    z = costs.listed(edges.row.astype(np.int32), edges.col.astype(np.int32))[0]
    return float(costs.n * (z @ edges.data) / edges.data.sum() / 2)


def _axes(scores: Floats, weights: Any, roughness: float, threads: Threads) -> tuple[Floats, float]:
    """The weighted axes, and the share of the neighbours' differences that `scores` leave out."""
    degrees, rank = weights.sum(axis=1)[:, None], scores.shape[1]

    def step(values: Floats) -> Floats:
        def task(start: int, stop: int) -> Floats:
            return weights[start:stop] @ values / degrees[start:stop]

        return np.vstack(threads.run(task, len(values), _TASK_NODES))

    walked = step(scores)
    left_out = max(
        roughness - float(np.sum(degrees * scores * (scores - walked)) / degrees.sum()), 0
    )
    for _ in range(_STEPS - 1):
        walked = step(walked)
    psi = scores.T @ (degrees * (scores - walked)) / degrees.sum()
    psi, total = (psi + psi.T) / 2, scores.T @ scores / len(scores)
    # What the cut left out is noise, and joins the sphere.
    sphere = max(np.trace(psi) + left_out, _NOISE_FLOOR * roughness) / rank
    white = _whitening((1 - _SHRINKAGE) * psi + _SHRINKAGE * sphere * np.eye(rank))
    axes = white @ np.linalg.eigh(white.T @ total @ white)[1]
    spread = (scores @ axes).var(axis=0)  # the eigenvalues, but never negative by rounding
    weight = 1 - np.einsum("ij,ij->j", axes, psi @ axes) / spread
    # A power of 1/2 gives the likelihood ratio and 1 gives Wiener's filter. Noise calls for more.
    noise = left_out / roughness
    return axes * np.maximum(weight, _LEAST_WEIGHT) ** (0.5 + noise), noise


def _principal_axes(
    rows: Any, row_means: Floats | None, origin: Floats, threads: Threads
) -> Floats:
    """Orthonormal columns, without a dense copy of sparse rows."""
    m, n = rows.shape
    rank = min(_RANK, n, max(m // _NODES_PER_AXIS, min(m - 1, 2)))

    if n <= _MOST_EXACT and isinstance(rows, np.ndarray):
        centred = rows - origin
        return np.linalg.eigh(centred.T @ centred)[1][:, -rank:]
    basis = np.random.default_rng(0).standard_normal((n, min(rank + _OVERSAMPLING, n)))
    width = _SPARSE_COLUMNS if sparse.issparse(rows) else basis.shape[1]

    def to_scores(axes: Floats) -> Floats:
        return project(rows, row_means, origin, axes)

    def to_axes(scores: Floats) -> Floats:
        scores = scores - scores.mean(axis=0)
        return rows.T @ scores - (0 if row_means is None else row_means @ scores)

    def by_parts(product: Callable[[Floats], Floats], columns: Floats) -> Floats:
        def task(start: int, stop: int) -> Floats:
            return product(np.ascontiguousarray(columns[:, start:stop]))

        return np.hstack(threads.run(task, columns.shape[1], width))

    for step in range(_POWER_STEPS):
        # The shorter columns are the cheaper to keep apart, and span the same space.
        scores, wide = by_parts(to_scores, basis), basis.shape[1] < m < n
        basis = by_parts(to_axes, _orthonormal(scores) if wide else scores)
        basis = basis if wide and step + 1 < _POWER_STEPS else _orthonormal(basis)
    scores = by_parts(to_scores, basis)
    return basis @ np.linalg.eigh(scores.T @ scores)[1][:, -rank:]


def _orthonormal(columns: Floats) -> Floats:
    """Q of their QR decomposition. From the Gram matrix it is several times faster."""
    gram = columns.T @ columns
    extremes = np.linalg.eigvalsh(gram)[[0, -1]]
    if extremes[0] <= _GRAM_FLOOR * extremes[1]:
        return linalg.qr(columns, mode="economic", check_finite=False)[0]
    return columns @ _whitening(gram)


def _whitening(gram: Floats) -> Floats:
    """W with W' gram W = I. SciPy's LAPACK has threads of its own, which would fight NumPy's."""
    return np.linalg.inv(np.linalg.cholesky(gram)).T
