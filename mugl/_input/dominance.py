"""Finding the few signals, or the few values, that supply most of the distances.

The values are judged as given: once a tally or a code has set each node's scale, it no longer
stands out. The ranges of the signals show where to look, and samples do the rest.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mugl._input.arrays import Labels
from mugl._input.deviations import Split, centre_of, lone_extremes, squared_gaps
from mugl._support import checks
from mugl._support.message import Finding, Message, listed
from mugl._support.records import Floats, Indices

_MOST = 0.5  # of the squared distances
_FEW_SIGNALS = 8  # a read counter adds five tallies, and an annotation a few columns
_LEAST_OTHERS = 3  # signals. Among fewer, one is often far wider than the rest
_WIDER = 16.0  # in variance, than any other signal. Ordinary sets reach 5
_WIDER_COMPONENT = 400.0  # for leading columns about 0: principal components are meant to differ
_ALSO_WIDER = 4.0  # enough to be named beside signals that are far wider still
_GAP = 3.0  # times the largest other deviation. -99 among degrees Fahrenheit is about so far
_GAP_OF_SPIKES = 10.0  # for values that come once, as the largest of a heavy tail does
_STANDS_OUT = 8.0  # times the others' root mean square, which chance does not reach in small data
_LEAST_CELLS = 30  # with fewer there is no telling what is usual
_REPEATS = 3  # of a value within one node, which then is no single spike
_WIDEST, _DRAWN = 32, 128  # lines that are taken for their range; lines or cells at random
_PAIRS = 48  # of few nodes, which gives a signal's share to about a fifth
_BLOCK = 2**16  # lines at a time, whose temporaries stay small
_EVERY_NODE = 1000  # up to here each node is sampled for a code of its own

Ranges = tuple[NDArray[Any], NDArray[Any]]


class Given(NamedTuple):
    """Signals before any centring or scaling, and how the user knows them."""

    values: Any
    """One row per node: an array with NaN for gaps, or CSR without stored zeros."""
    nodes: str
    """Whether they are the "rows" or the "columns" of X."""
    names: Labels
    labels: Labels | None = None
    """Of all the signals of X."""
    kept: Indices | None = None
    """The positions in X of these signals, if some were dropped."""
    dtype: Any = np.dtype(float)

    def position(self, signal: int) -> int:
        return int(signal if self.kept is None else self.kept[signal])

    def words_for(self, signals: list[int]) -> str:
        labels: Any = [self.position(k) for k in signals]
        if self.labels is not None:
            labels = [self.labels[k] for k in labels]
        plain = (label.item() if isinstance(label, np.number) else label for label in labels)
        words = [repr(str(label)) if isinstance(label, str) else str(label) for label in plain]
        return listed("column" if self.nodes == "rows" else "row", words)


class _Codes(NamedTuple):
    values: list[float]
    repeated: bool
    node: int
    signal: int
    """With `node`, the place of one of them."""


def warn_if_dominated(
    given: Given, by_signal: Ranges, by_node: Ranges | None = None, scaled: bool = False
) -> None:
    """`by_node` is for nodes that will be centred, and `scaled` if to unit variance too."""
    if (values := given.values).size < _LEAST_CELLS:
        return
    with np.errstate(all="ignore"):
        if by_node is None:
            codes = _codes(values.T, by_signal)
            codes = codes and codes._replace(node=codes.signal, signal=codes.node)
        else:
            codes = _codes(values, by_node) or (_codes_of_one(values, by_node) if scaled else None)
        signals = [] if codes and codes.repeated else _signals(values, by_signal, bool(by_node))
    _warn(given, signals, codes)


def warn_if_sparse_dominated(given: Given) -> None:
    matrix = given.values
    with np.errstate(all="ignore"):
        codes = _sparse_codes(matrix)
        signals = [] if codes and codes.repeated else _sparse_signals(matrix)
    _warn(given, signals, codes)


def _warn(given: Given, signals: list[int], codes: _Codes | None) -> None:
    if signals:
        checks.warn(_of_signals(given, signals), UserWarning)
    elif codes:
        checks.warn(_of_codes(given, codes), UserWarning)


def _of_signals(given: Given, signals: list[int]) -> Finding:
    one = len(signals) == 1
    fault = Message(
        "Most of the distance between nodes comes from {which}, so the other {n:,} signals have "
        "little say in the graph.",
        which=given.words_for(signals),
        n=given.values.shape[1] - len(signals),
    )
    remedy = Message(
        "Leave out what is no measurement, such as a position or a total; otherwise bring {it} to "
        "the scale of the others.",
        it="it" if one else "them",
    )
    return Finding(fault, remedy, signals=map(given.position, signals))


def _of_codes(given: Given, codes: _Codes) -> Finding:
    kind = given.dtype.type if given.dtype.kind == "f" else float  # -999.9 has its own digits
    words = [str(kind(value)).removesuffix(".0") for value in codes.values]
    fault = Message(
        "Most of the distance between some nodes comes from the {which}, far from all others, as "
        "at node {node!r} in {signal}.",
        which=listed("value", words),
        node=given.names[codes.node],
        signal=given.words_for([codes.signal]),
    )
    remedy = Message(
        'Replace a code for a gap with NaN, and pass `missing="pairwise"`; correct or clip a '
        "wrong reading."
    )
    return Finding(fault, remedy, values=words)


@lru_cache(maxsize=16)
def drawn(count: int) -> Indices:
    """Positions in a random order, as evenly spaced ones may fall in step with the data."""
    return np.random.default_rng(0).choice(count, min(count, _DRAWN), replace=False)


def _chosen(ranges: Ranges) -> tuple[Indices, Floats]:
    """The widest lines and some others, in a random order; and how many lines each stands for."""
    if (count := len(ranges[0])) <= _DRAWN:
        return drawn(count), np.ones(count)
    widest = np.empty(0, int)
    for start in range(0, count, _BLOCK):
        lines = np.concatenate([widest, np.arange(start, min(start + _BLOCK, count))])
        narrowness = ranges[0][lines] / 2 - ranges[1][lines] / 2
        widest = lines[narrowness.argpartition(_WIDEST)[:_WIDEST]]
    others = drawn(count)[(drawn(count)[:, None] != widest).all(axis=1)]
    weights = np.repeat([(count - _WIDEST) / len(others), 1], [len(others), _WIDEST])
    return np.concatenate([others, widest]), weights


def _sample(lines: NDArray[Any], ranges: Ranges, k: int) -> Floats:
    """Some values of a line, sorted, between its two extremes."""
    ends = ranges[0][k], ranges[1][k]
    sample = np.concatenate((ends, lines[k][drawn(lines.shape[1])]), dtype=float)
    sample.sort()
    return sample[: sample.searchsorted(ends[1], "right")]


def _apart(split: Split, gap: float = _GAP) -> bool:
    return split.few and split.nearest_far > gap * split.farthest_other


def _verdict(split: Split, sums: Iterable[float], node: int, signal: int) -> _Codes | None:
    far_squares, n_far, other_squares, n_others = sums
    repeated = n_far >= 2 * len(split.far)
    decides = (
        _apart(split, _GAP if repeated else _GAP_OF_SPIKES)
        and n_others >= max(_LEAST_CELLS, n_far if 0 in split.far else 0)  # or it is sparse data
        and split.farthest_other > 0
        and far_squares > _MOST * (far_squares + other_squares)
        and split.nearest_far**2 * n_others > _STANDS_OUT**2 * other_squares
    )
    return _Codes(sorted(split.far), repeated, node, signal) if decides else None


def _codes(lines: NDArray[Any], ranges: Ranges) -> _Codes | None:
    """Of values that deviate from the centres of their lines. Its `node` is a line.

    Ordinary data is dismissed by a sample of its widest line. Only a line with a far value is
    read in full, and only once all samples agree.
    """
    widths = ranges[1] / 2 - ranges[0] / 2
    if not 0 < widths[widest := int(widths.argmax())] < np.inf:
        return None
    centre = centre_of(sample := _sample(lines, ranges, widest))
    split = Split(max(sample[-1] - centre, centre - sample[0]))
    if split.add(sample, centre)[0] < 0 or not _apart(split):
        return None
    totals, suspects, place = np.zeros(4), [], (0, 0)
    for k, weight in zip(*_chosen(ranges), strict=True):
        if 0 <= widths[k] < np.inf:
            centre = centre_of(sample := _sample(lines, ranges, k))
            first, sums = split.add(sample, centre)
            if not _apart(split):
                return None
            if first >= 0:
                suspects.append((int(k), weight, centre))
            else:
                totals += np.multiply(sums, weight * lines.shape[1] / len(sample))
    for k, weight, centre in sorted(suspects, reverse=True):
        first, sums = split.add(np.ascontiguousarray(lines[k], float), centre)
        if not _apart(split):
            return None
        totals, place = totals + np.multiply(sums, weight), (k, first)
    return _verdict(split, totals, *place)


def _codes_of_one(values: NDArray[Any], ranges: Ranges) -> _Codes | None:
    """Of single nodes, which wider nodes hide until each has its own scale."""
    nodes = np.arange(len(values)) if len(values) <= _EVERY_NODE else drawn(len(values))
    sample, (low, high) = _cells(values, nodes, drawn(values.shape[1])), ranges
    found = [
        codes._replace(node=int(i))
        for i in nodes[lone_extremes(sample, low[nodes], high[nodes], _REPEATS)[:_WIDEST]]
        if (codes := _codes(values[i : i + 1], (low[i : i + 1], high[i : i + 1])))
    ]
    return found[0] if found else None


def _sparse_codes(matrix: Any) -> _Codes | None:
    """The centre is 0, and the other values are those that are stored."""
    split = Split(max(matrix.data.max(), -matrix.data.min()))
    first, sums = split.add(matrix.data, 0.0)
    node = int(matrix.indptr.searchsorted(first, "right")) - 1
    return _verdict(split, sums, node, matrix.indices[first])


def _cells(values: NDArray[Any], nodes: Indices, signals: Indices) -> Floats:
    if values.shape[1] <= _DRAWN:  # which is the faster
        return np.asarray(values.take(nodes, 0).take(signals, 1), float)
    return np.asarray(values[nodes[:, None], signals], float, "C")


def _steps(count: int) -> int:
    """Each drawn node is compared with the next one, or with the next few if there are not many."""
    return max(min(_PAIRS // count, count // 2), 1)


def _signals(values: NDArray[Any], ranges: Ranges, centred: bool) -> list[int]:
    chosen, weights = _chosen(ranges)
    rows = _cells(values, drawn(len(values)), chosen)
    squares = squared_gaps(rows, _steps(len(rows)), centred)
    shares = _pair_weights(squares.dot(weights)).dot(squares)
    if not len(wide := _widest(shares, total := shares.dot(weights), _WIDER)):
        return []
    if chosen[wide].max() < len(wide) and _about_zero(rows[:, wide]):
        wide = _widest(shares, total, _WIDER_COMPONENT)
    return sorted(chosen[wide].tolist())


def _about_zero(columns: Floats) -> bool:
    return bool((np.abs(columns.mean(axis=0)) < columns.std(axis=0) / 2).all())


def _sparse_signals(matrix: Any) -> list[int]:
    nodes = drawn(matrix.shape[0])
    partners = [np.roll(nodes, -1 - step) for step in range(_steps(len(nodes)))]
    gaps = (matrix[np.tile(nodes, len(partners))] - matrix[np.concatenate(partners)]).tocoo()
    squares, (columns, column) = gaps.data**2, np.unique(gaps.col, return_inverse=True)
    weights = _pair_weights(np.bincount(gaps.row, squares, gaps.shape[0]).astype(float))
    shares = np.bincount(column, squares * weights[gaps.row]).astype(float)
    return sorted(columns[_widest(shares, shares.sum(), _WIDER)].tolist())


def _pair_weights(distances: Floats) -> Floats:
    """Under these a far pair counts as a usual one, so that a few far nodes blame no signal."""
    ordered = distances[distances > 0]
    ordered.sort()
    return 1 / np.maximum(distances, ordered[len(ordered) // 2] if len(ordered) else 1)


def _widest(shares: Floats, total: float, wider: float) -> Indices:
    """The few signals that hold most of the total, each `wider` times the share of any other."""
    if not len(shares) or np.count_nonzero(shares > shares.max() / wider) > 2 * _FEW_SIGNALS:
        return np.empty(0, int)  # as for most data, and with no sorting
    order = shares.argsort()[::-1]
    top = shares[order[: 2 * _FEW_SIGNALS]].tolist()
    varying = len(top) - top.count(0)
    counts = range(1, min(varying - _LEAST_OTHERS, varying // 2) + 1)
    if not any(top[k - 1] > wider * top[k] and sum(top[:k]) > _MOST * total for k in counts):
        return order[:0]
    return order[: max(k for k in counts if top[k - 1] > _ALSO_WIDER * top[k])]
