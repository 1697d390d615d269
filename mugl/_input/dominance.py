"""Finding the few signals, or the few values, that supply most of the distances.

The values are judged as given: once a tally or a code has set each node's scale, it no longer
stands out. The ranges of the signals show where to look, and samples do the rest.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mugl._input.arrays import Labels
from mugl._support import checks
from mugl._support.message import Finding, Message, listed
from mugl._support.records import Floats, Indices

_MOST = 0.5  # of the squared distances
_FEW_SIGNALS = 8  # a read counter adds five tallies, and an annotation a few columns
_FEW_VALUES = 5  # a survey has up to so many codes. More far values are a tail, or a far node
_LEAST_OTHERS = 3  # signals. Among fewer, one is often far wider than the rest
_WIDER = 16.0  # in variance, than any other signal. Ordinary sets reach 5
_WIDER_COMPONENT = 400.0  # for leading columns about 0: principal components are meant to differ
_ALSO_WIDER = 4.0  # enough to be named beside signals that are far wider still
_FAR = 0.25  # of the largest deviation: so 77 and 99, or -200 and -999, are found together
_GAP = 3.0  # times the largest other deviation. -99 among degrees Fahrenheit is about so far
_STANDS_OUT = 8.0  # times the others' root mean square, which chance does not reach in small data
_LEAST_CELLS = 30  # with fewer there is no telling what is usual
_REPEATS = 3  # of a value within one node, which then is no single spike
_WIDEST, _DRAWN = 32, 128  # lines that are taken for their range; lines, cells or pairs at random

Ranges = tuple[Floats, Floats]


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
def _drawn(count: int) -> Indices:
    """Positions in a random order, as evenly spaced ones may fall in step with the data."""
    return np.random.default_rng(0).choice(count, min(count, _DRAWN), replace=False)


@lru_cache(maxsize=16)
def _pairs(count: int) -> tuple[Indices, Indices]:
    """Each of the drawn nodes with the next one, or with the next few if there are not many."""
    steps = np.arange(1, max(min(_DRAWN // 2 // count, count // 2), 1) + 1)
    nodes = np.arange(count)
    return np.tile(nodes, len(steps)), (steps[:, None] + nodes).ravel() % count


def _chosen(ranges: Ranges) -> tuple[Indices, Floats]:
    """Some lines, from the widest on, and how many of all lines each one stands for."""
    narrowness, count = ranges[0] - ranges[1], len(ranges[0])
    if count <= _WIDEST + _DRAWN:
        return narrowness.argsort(), np.ones(count)
    order = narrowness.argpartition(_WIDEST)
    widest, others = order[:_WIDEST], np.sort(order[_WIDEST:])[_drawn(count - _WIDEST)]
    weights = np.repeat([1, (count - _WIDEST) / _DRAWN], [_WIDEST, _DRAWN])
    return np.concatenate([widest[narrowness[widest].argsort()], others]), weights


def _sampled(lines: NDArray[Any], ranges: Ranges, chosen: Indices) -> Iterator[tuple[int, Floats]]:
    """Of each line that has values, a sorted sample of them between its two extremes."""
    cells = _drawn(lines.shape[1])
    for k in chosen.tolist():
        if (low := ranges[0][k]) <= (high := ranges[1][k]):
            sample = np.concatenate(([low, high], lines[k][cells]), dtype=float)
            sample.sort()
            yield k, sample[: sample.searchsorted(high, "right")]


def _centre(ordered: Floats) -> float:
    """A usual value, also where an outage has filled most of a line with a code."""
    distinct = ordered[1:][ordered[1:] != ordered[:-1]].tolist()
    distinct.insert(0, float(ordered[0]))
    middles = distinct[(len(distinct) - 1) // 2], distinct[len(distinct) // 2]
    return float(min(ordered[len(ordered) // 2], *middles, key=abs))


class _Split:
    """Values that are parted into the far ones and the rest, by their deviations."""

    def __init__(self, top: float) -> None:
        self._top, self._nearest_far, self._farthest_other = top, 1.0, 0.0
        self.far: set[float] = set()

    def add(self, values: Floats, centre: float) -> tuple[Floats, NDArray[np.bool_]]:
        """Returns their deviations as parts of the largest, and which are far."""
        deviations = np.abs(values - centre) / self._top
        far = deviations > _FAR
        self.far.update(np.unique(values[far])[: _FEW_VALUES + 1].tolist())
        if len(self.far) <= _FEW_VALUES:
            self._nearest_far = deviations.min(where=far, initial=self._nearest_far)
            others = deviations <= _FAR
            self._farthest_other = deviations.max(where=others, initial=self._farthest_other)
        return deviations, far

    @property
    def clean(self) -> bool:
        """Whether the far values are few, and a wide gap parts them from the rest."""
        return len(self.far) <= _FEW_VALUES and self._nearest_far > _GAP * self._farthest_other

    def decides(self, far_squares: float, other_squares: float, n_others: float) -> bool:
        return (
            self.clean
            and n_others >= _LEAST_CELLS
            and self._farthest_other > 0
            and far_squares > _MOST * (far_squares + other_squares)
            and self._nearest_far**2 * n_others > _STANDS_OUT**2 * other_squares
        )


def _codes(lines: NDArray[Any], ranges: Ranges) -> _Codes | None:
    """Of values that deviate from the centres of their lines. Its `node` is a line.

    Ordinary data is dismissed by a sample of its widest line. Only a line with a far value is
    read in full, and only once all samples agree.
    """
    chosen, weights = _chosen(ranges)
    split, samples = None, {}
    for k, sample in _sampled(lines, ranges, chosen):
        centre = _centre(sample)
        if not 0 < (top := max(sample[-1] - centre, centre - sample[0])) < np.inf and not split:
            return None
        split = split or _Split(top)
        samples[k] = sample, centre, split.add(sample, centre)[1].any()
        if not split.clean:
            return None
    if split is None:
        return None
    totals, place = np.zeros(4), None
    for k, weight in zip(chosen.tolist(), weights, strict=True):
        if k in samples:
            sample, centre, suspect = samples[k]
            deviations, far = split.add(lines[k].astype(float) if suspect else sample, centre)
            if not split.clean:
                return None
            place = place or (k, int(far.argmax()))
            sums = _sums(deviations[far], deviations[deviations <= _FAR])
            totals += sums * weight * lines.shape[1] / len(deviations)
    far_squares, n_far, other_squares, n_others = totals
    mostly_zeros = 0 in split.far and n_far > n_others
    if place is None or mostly_zeros or not split.decides(far_squares, other_squares, n_others):
        return None
    return _Codes(sorted(split.far), n_far >= 2 * len(split.far), *place)


def _sums(far: Floats, others: Floats) -> Floats:
    return np.array([np.square(far).sum(), len(far), np.square(others).sum(), len(others)])


def _codes_of_one(values: NDArray[Any], ranges: Ranges) -> _Codes | None:
    """Of a single node, which wider nodes hide until each has its own scale."""
    nodes = np.arange(len(values)) if len(values) <= _DRAWN**2 else _drawn(len(values))
    sample = values[nodes[:, None], _drawn(values.shape[1])]
    low, high = (end[nodes, None] for end in ranges)
    at_low, at_high = (np.count_nonzero(sample == end, axis=1) for end in (low, high))
    if max(at_low.max(), at_high.max()) < _REPEATS:
        return None
    lower = np.count_nonzero(sample < low / 2 + high / 2, axis=1)
    upper = np.count_nonzero(sample > low / 2 + high / 2, axis=1)
    # An extreme that is alone in its half of the range, but is no background or state.
    suspect = (at_low >= _REPEATS) & (at_low == lower) & (low[:, 0] != 0)
    suspect |= (at_high >= _REPEATS) & (at_high == upper)
    suspect &= 2 * (at_low + at_high) < lower + upper
    found = [
        codes._replace(node=i)
        for i in nodes[suspect][:_WIDEST].tolist()
        if (codes := _codes(values[i : i + 1], (ranges[0][i : i + 1], ranges[1][i : i + 1])))
    ]
    if not found:
        return None
    return found[0]._replace(values=sorted({v for one in found for v in one.values})[:_FEW_VALUES])


def _sparse_codes(matrix: Any) -> _Codes | None:
    """The centre is 0, and the other values are those that are stored."""
    entries = matrix.data
    split = _Split(abs(top := max(entries.max(), entries.min(), key=abs)))
    split.add(np.append(entries[_drawn(len(entries))], top), 0.0)
    if not split.clean:
        return None
    deviations, far = split.add(entries, 0.0)
    far_squares, n_far, other_squares, n_others = _sums(deviations[far], deviations[~far])
    if not split.decides(far_squares, other_squares, n_others):
        return None
    node = int(matrix.indptr.searchsorted(first := far.argmax(), "right")) - 1
    return _Codes(sorted(split.far), n_far >= 2 * len(split.far), node, matrix.indices[first])


def _signals(values: NDArray[Any], ranges: Ranges, centred: bool) -> list[int]:
    chosen, weights = _chosen(ranges)
    nodes = _drawn(len(values))
    rows = values[nodes[:, None], chosen].astype(float, copy=False)
    if centred:
        known = np.count_nonzero(rows == rows, axis=1)
        rows -= np.sort(rows, axis=1)[np.arange(len(rows)), known // 2, None]
    head, tail = _pairs(len(rows))
    gaps = rows[head] - rows[tail]
    squares = np.fmax(gaps * gaps, 0)  # a gap adds nothing
    shares = _pair_weights(squares @ weights) @ squares
    if not len(wide := _widest(shares, shares @ weights, _WIDER)):
        return []
    leading = chosen[wide].max() < len(wide)
    if leading and (np.nanmean(rows[:, wide], 0) ** 2 < np.nanvar(rows[:, wide], 0) / 4).all():
        wide = _widest(shares, shares @ weights, _WIDER_COMPONENT)
    return sorted(chosen[wide].tolist())


def _sparse_signals(matrix: Any) -> list[int]:
    rows = matrix[_drawn(matrix.shape[0])]
    head, tail = _pairs(rows.shape[0])
    gaps = (rows[head] - rows[tail]).tocoo()
    squares, (columns, column) = gaps.data**2, np.unique(gaps.col, return_inverse=True)
    weights = _pair_weights(np.bincount(gaps.row, squares, gaps.shape[0]))
    shares = np.bincount(column, squares * weights[gaps.row])
    return sorted(columns[_widest(shares, shares.sum(), _WIDER)].tolist())


def _pair_weights(distances: Floats) -> Floats:
    """Under these a far pair counts as a usual one, so that a few far nodes blame no signal."""
    ordered = np.sort(distances)
    ordered = ordered[ordered.searchsorted(0, "right") :]
    return 1 / np.maximum(distances, ordered[len(ordered) // 2] if len(ordered) else 1)


def _widest(shares: Floats, total: float, wider: float) -> Indices:
    """The few signals that hold most of the total, each `wider` times the share of any other."""
    order = (-shares).argsort()
    top = shares[order[: 2 * _FEW_SIGNALS + 1]].tolist()
    varying = sum(share > 0 for share in top)
    counts = range(1, min(varying - _LEAST_OTHERS, varying // 2) + 1)
    if not any(top[k - 1] > wider * top[k] and sum(top[:k]) > _MOST * total for k in counts):
        return order[:0]
    return order[: max(k for k in counts if top[k - 1] > _ALSO_WIDER * top[k])]
