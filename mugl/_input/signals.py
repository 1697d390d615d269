"""Checking and preparing the signals: layout, gaps, centring and standardising."""

from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mugl._input.arrays import Labelled, Labels, as_labelled
from mugl._input.dominance import Given, Ranges, warn_if_dominated
from mugl._input.labels import only_columns, positions
from mugl._input.outages import whole_record_moments
from mugl._input.ranges import signal_ranges
from mugl._input.unrelated import unrelated_nodes
from mugl._support import checks, memory
from mugl._support.message import Finding, Message, listed
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

# The kernels read these types in place. Others widen to the narrowest one that loses nothing.
_KERNEL_TYPES = {"d": "d", "f": "f", "h": "h", "B": "B", "?": "B", "b": "h", "H": "f", "e": "f"}
_MOST_NAMED = 10  # nodes in a message
_TASK_VALUES, _TASK_ROWS = 2**20, 256  # a task's ranges are then small beside its rows
_AVOID_COPY = Message(
    'Pass a C-ordered float32, float64, int16 or uint8 array with `nodes="rows"`.'
)


class Recipe(NamedTuple):
    """How a fit read its signals, so that later ones can be read alike."""

    nodes: str = "columns"
    missing: str = "raise"
    offset: Floats | None = None
    scale: Floats | None = None
    idle: Indices | None = None
    """Nodes that took no part. Their offset is 0 and their scale 1."""


class Signals(NamedTuple):
    values: Any
    """One contiguous row per node, in a type that the kernels read; or `SparseValues`."""
    names: Labels
    recipe: Recipe
    has_gaps: bool
    stretch: Floats | None = None
    """If centred with gaps: each node's root mean square on the whole record, over its own."""


def node_label(names: Labels, i: int) -> str:
    return f"node {names[i]!r}"


def warn_of_repeats(names: Labels) -> None:
    if not isinstance(names, range) and len(set(names)) < len(names):
        name, count = Counter(names).most_common(1)[0]
        checks.warn(
            f"{count} nodes are named {name!r}, so results cannot tell them apart, and nothing can "
            "be matched to them by label. Give each node a name of its own.",
            UserWarning,
        )


def check_layout(nodes: str, missing: str) -> None:
    checks.choice(nodes, "nodes", ("columns", "rows"))
    checks.choice(missing, "missing", ("raise", "drop", "pairwise"))


def some_nodes(names: Labels, nodes: Indices) -> str:
    return listed("node", [repr(names[i]) for i in nodes[:_MOST_NAMED].tolist()], len(nodes))


def require_varying(names: Labels, constant: NDArray[np.bool_]) -> None:
    if len(nodes := np.flatnonzero(constant)):
        fault = Message(
            "`standardize=True` cannot scale {which}, {clause} constant.",
            which=some_nodes(names, nodes),
            clause="which is" if len(nodes) == 1 else f"as these {len(nodes):,} are",
        )
        remedy = Message("Remove {it}.", it="it" if len(nodes) == 1 else "them")
        raise ValueError(Finding(fault, remedy, nodes=nodes))


def warn_of_unrelated(names: Labels, nodes: Indices) -> None:
    if len(nodes):
        fault = Message(
            "{count:,} node(s) share no non-zero signal with any other, so their edges mean "
            "nothing, and they may form a false cluster: {which}.",
            count=len(nodes),
            which=some_nodes(names, nodes),
        )
        remedy = Message("Remove them, or add signals that they share.")
        checks.warn(Finding(fault, remedy, nodes=nodes), UserWarning)


def prepare(
    X: Any,
    nodes: str,
    center: bool,
    standardize: bool,
    missing: str,
    inspect: Callable[[NDArray[Any]], None] | None = None,
    threads: Threads | None = None,
) -> Signals:
    """The signals of a fit. `inspect` sees them before any centring."""
    check_layout(nodes, missing)
    center, standardize = checks.flag(center, "center"), checks.flag(standardize, "standardize")
    table = by_node(as_labelled(X, "X"), nodes, "X")
    m = len(table.values)
    if m < 2:
        other = "rows" if nodes == "columns" else "columns"
        raise ValueError(
            Message(
                "A graph needs at least 2 nodes, but `X` has 1, as its {nodes} are the nodes. "
                'If its {other} are, transpose it or pass `nodes="{other}"`.',
                nodes=nodes,
                other=other,
            )
        )
    names: Labels = range(m) if table.rows is None else plain_labels(table.rows)
    values, has_gaps, by_signal, kept = _without_gaps(table, names, missing, "X", threads)
    _warn_of_dropped(values.shape[1], table.values.shape[1])
    if table.rows is not None:
        warn_of_repeats(names)
    if has_gaps and (empty := np.flatnonzero(np.isnan(values).all(axis=1))).size:
        raise ValueError(
            Message(
                "`X` has no value at all for {node}. Remove it.", node=node_label(names, empty[0])
            )
        )
    if inspect is not None and not has_gaps:
        inspect(values)
    ranges = node_ranges(values) if center or standardize else None
    if ranges and standardize:
        require_varying(names, ranges[1] / 2 == ranges[0] / 2)
    if not table.derived:
        given = Given(values, nodes, names, table.columns, kept, table.values.dtype)
        warn_if_dominated(given, by_signal, ranges, standardize)
        warn_of_unrelated(names, unrelated_nodes(values, by_signal))
    if ranges is None:
        return Signals(values, names, Recipe(nodes, missing), has_gaps)
    values, offset, scale = _normalised(values, ranges, standardize, has_gaps)
    stretch = _correct_for_outages(values, offset, scale) if has_gaps else None
    return Signals(values, names, Recipe(nodes, missing, offset, scale), has_gaps, stretch)


def judge_record(table: Labelled, names: Labels, nodes: str, centred: bool, scaled: bool) -> None:
    """Warn of what decides the graphs of a recording's windows. `table` has one row per node."""
    values = _kernel_ready(table.values)
    given = Given(values, nodes, names, table.columns, None, table.values.dtype)
    ranges = node_ranges(values) if centred else None
    warn_if_dominated(given, signal_ranges(values)[:2], ranges, scaled)


def node_ranges(values: NDArray[Any]) -> Ranges:
    low, high = np.empty((2, len(values)))
    for block in blocks(values):
        low[block], high[block] = np.fmin.reduce(values[block], 1), np.fmax.reduce(values[block], 1)
    return low, high


def drops_most(kept: int, total: int) -> bool:
    """A few scattered gaps among many nodes touch nearly every signal."""
    return 2 * kept < total


def _warn_of_dropped(kept: int, total: int) -> None:
    if drops_most(kept, total):
        message = Message(
            '`missing="drop"` leaves only {kept:,} of the {total:,} signals, as the '
            'others have gaps. `missing="pairwise"` uses them all.',
            kept=kept,
            total=total,
        )
        checks.warn(message, UserWarning)


def match_nodes(X: Any, names: Labels, nodes: str, name: str) -> tuple[Labelled, list[int] | None]:
    """Later signals with one row per node, and where a fit's nodes stand, unless they agree."""
    if nodes == "columns" and not isinstance(names, range):
        X = only_columns(X, names)
    table, order = as_labelled(X, name), None
    if table.values.ndim == 1:
        table = Labelled(table.values[:, None], table.rows)
    else:
        table = by_node(table, nodes, name)
    if table.rows is not None and not isinstance(names, range):
        order = positions(names, plain_labels(table.rows), name)
    if order is None and len(table.values) != len(names):
        raise ValueError(
            f"{name} has {len(table.values)} nodes in its {nodes}, but the graph has "
            f"{len(names)}. Pass it in the layout of the fit."
        )
    return table, order


def prepare_like(X: Any, names: Labels, recipe: Recipe, name: str) -> Signals:
    """Later signals, in the node order and preprocessing of a fit."""
    table, order = match_nodes(X, names, recipe.nodes, name)
    table = table if order is None else table._replace(values=table.values[order])
    if recipe.idle is not None:  # so that their gaps cost the others no signal
        table = table._replace(values=table.values.copy())
        table.values[recipe.idle] = 0
    values, has_gaps = _without_gaps(table, names, recipe.missing, name)[:2]
    if recipe.offset is not None:
        values = values - recipe.offset[:, None]
    if recipe.scale is not None:
        values = values / recipe.scale[:, None]
    return Signals(values, names, recipe, has_gaps)


def plain_labels(labels: Any) -> tuple[Hashable, ...]:
    return tuple(labels.tolist() if hasattr(labels, "tolist") else labels)


def by_node(table: Labelled, nodes: str, name: str) -> Labelled:
    shape = table.values.shape
    if 0 in shape:
        raise ValueError(
            Message("`{name}` is empty: its shape is {shape}.", name=name, shape=shape)
        )
    if len(shape) != 2:
        remedy = "For one signal, reshape it to (1, -1)."
        if len(shape) > 2:
            remedy = (
                f"For several recordings of the same sensors, call mugl.sensor_graph({name}), with "
                'nodes="rows" if each is channels x times. '
                f'For images, pass {name}.reshape(len({name}), -1), nodes="rows".'
            )
        raise ValueError(f"{name} must be 2-D, but has shape {shape}. {remedy}")
    if nodes == "rows":
        return table
    return table._replace(values=table.values.T, rows=table.columns, columns=table.rows)


def _kernel_ready(values: NDArray[Any]) -> NDArray[Any]:
    kind = _KERNEL_TYPES.get(values.dtype.char, "d")
    if values.dtype != kind or not (values.flags.c_contiguous and values.flags.aligned):
        memory.require(
            values.size * np.dtype(kind).itemsize,
            "A copy of the signals with one row per node",
            _AVOID_COPY,
        )
        copy = np.empty(values.shape, kind)
        # In blocks along the longer side: that is kind to the cache, and lets Ctrl-C through.
        source, target = (values, copy) if len(values) > len(values.T) else (values.T, copy.T)
        for block in blocks(source):
            target[block] = source[block]
        return copy
    return values


def blocks(values: NDArray[Any]) -> list[slice]:
    """Runs of rows with about a million values, whose temporaries stay small."""
    step = max(2**20 // values.shape[1], 1)
    return [slice(start, start + step) for start in range(0, len(values), step)]


def _ranges(values: NDArray[Any], threads: Threads | None) -> tuple[Any, Any, bool]:
    if threads is None or len(values) <= (step := _TASK_VALUES // values.shape[1] + _TASK_ROWS):
        return signal_ranges(values)
    parts = threads.run(lambda start, stop: signal_ranges(values[start:stop]), len(values), step)
    lows, highs, finite = zip(*parts, strict=True)
    return np.min(lows, axis=0), np.max(highs, axis=0), all(finite)


def _without_gaps(
    table: Labelled, names: Labels, missing: str, name: str, threads: Threads | None = None
) -> tuple[NDArray[Any], bool, Ranges, Indices | None]:
    """The values, whether gaps remain, the signals' ranges, and those kept if any is dropped."""
    values = _kernel_ready(table.values)
    low, high, finite = _ranges(values, threads)
    if finite:
        return values, False, (low, high), None

    def first(flags: NDArray[np.bool_]) -> str:
        signal = int(flags.any(axis=0).argmax())
        label = signal if table.columns is None else plain_labels(table.columns)[signal]
        return f"{node_label(names, int(flags[:, signal].argmax()))}, signal {label!r}"

    if (infinite := np.isinf(values)).any():
        raise ValueError(
            Message(
                "`{name}` is infinite at {place}. Correct it, or mark it as a gap with NaN.",
                place=first(infinite),
                name=name,
            )
        )
    gaps = np.isnan(values)
    if missing == "raise":
        raise ValueError(
            Message(
                "`{name}` has {count:,} missing (NaN) value(s), the first at {place}. Fit "
                'with `missing="drop"` to leave out the signals with gaps, or '
                '`missing="pairwise"` to compare each pair of nodes on the signals both have.',
                count=np.count_nonzero(gaps),
                place=first(gaps),
                name=name,
            )
        )
    if gaps.all():
        raise ValueError(
            Message("`{name}` has no value at all: every entry is missing (NaN).", name=name)
        )
    if missing == "pairwise":
        return values.astype(np.float64, copy=False), True, (low, high), None
    complete = ~gaps.any(axis=0)
    if not complete.any():
        worst = int(gaps.sum(axis=1).argmax())
        raise ValueError(
            Message(
                'Every signal of `{name}` has a gap, so `missing="drop"` leaves none; {node} '
                'has the most. Remove it, or use `missing="pairwise"`.',
                node=node_label(names, worst),
                name=name,
            )
        )
    kept = np.flatnonzero(complete)
    return np.ascontiguousarray(values[:, kept]), False, (low[kept], high[kept]), kept


def _normalised(
    values: NDArray[Any], ranges: Ranges, standardize: bool, has_gaps: bool
) -> tuple[Floats, Floats, Floats | None]:
    memory.require(8.0 * values.size, "A centred copy of the signals", "Centre them in place.")
    out, mean = np.empty(values.shape), np.nanmean if has_gaps else np.mean
    offset, scale, sizes = np.ones((3, len(values)))
    for block in blocks(values):
        rows = out[block]
        rows[:] = values[block]
        low, high = ranges[0][block], ranges[1][block]
        # From the mid-range first, so that neither a large offset nor a large unit spoils the sums.
        middle, width = low / 2 + high / 2, high / 2 - low / 2
        rows -= middle[:, None]
        if standardize:
            rows /= width[:, None]
        shift = mean(rows, axis=1)
        rows -= shift[:, None]
        offset[block] = middle + (shift * width if standardize else shift)
        if standardize:
            spread = np.sqrt(mean(rows * rows, axis=1))
            rows /= spread[:, None]
            scale[block] = width * spread
        sizes[block] = (np.abs(middle) + width) / scale[block]
    _drop_rounding(out, sizes)
    return out, offset, scale if standardize else None


def _correct_for_outages(values: Floats, offset: Floats, scale: Floats | None) -> Floats:
    """In place, from each node's own mean and spread to the whole record's. Returns the stretch."""
    found = whole_record_moments(values)
    shift, (spread, stretch) = np.zeros(len(values)), np.ones((2, len(values)))
    shift[found.nodes], spread[found.nodes], stretch[found.nodes] = found[1:]
    values -= shift[:, None]
    offset += shift if scale is None else shift * scale
    if scale is not None:
        values /= spread[:, None]
        scale *= spread
    return stretch


def _drop_rounding(values: Floats, sizes: Floats) -> None:
    """Make the nodes equal if all that still tells them apart is the rounding of the input."""
    noise = 4e-16 * (sizes + sizes[0])
    if all((np.abs(row - values[0]) <= bar).all() for row, bar in zip(values, noise, strict=True)):
        values[1:] = values[0]
