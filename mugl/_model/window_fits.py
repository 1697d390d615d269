"""The fits of one recording's windows, each on the nodes that are usable in it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mugl._graph.graph import LearnedGraph
from mugl._graph.idle import with_idle_nodes, without_nodes
from mugl._input.arrays import Labelled, Labels
from mugl._input.mask import allowed_pairs
from mugl._input.metric import ROW_METRICS, prepare_for
from mugl._input.signals import Recipe, Signals, drops_most, judge_record, plain_labels, some_nodes
from mugl._input.usable import Flags, Rules, usable_part
from mugl._model.carry_over import CarryOver
from mugl._model.fit import Fit
from mugl._model.hubs import flat_hubs
from mugl._model.options import Options
from mugl._model.problem import Problem
from mugl._support import checks
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

_MOST_NAMED = 5  # idle nodes in the warning


class Reading(NamedTuple):
    """The arguments of `learn_graph` that say how to read signals."""

    nodes: str
    metric: str
    center: bool
    standardize: bool
    missing: str


class WindowFits:
    def __init__(
        self, table: Labelled, reading: Reading, mask: Any, options: Options, threads: Threads
    ) -> None:
        """`table` has one row per node."""
        self._values, self._times = np.ascontiguousarray(table.values), table.columns
        self._reading, self._options, self._threads = reading, options, threads
        m = len(self._values)
        self._names: Labels = range(m) if table.rows is None else plain_labels(table.rows)
        allowed = None if mask is None else allowed_pairs(mask, self._names)
        self._mask = allowed and sparse.csr_array((np.ones(len(allowed[0]), bool), allowed), (m, m))
        metric = ROW_METRICS[reading.metric]
        centred = reading.center or reading.standardize or metric.centred
        scaled = reading.standardize or metric.unit_length
        self._rules = Rules(centred, scaled, reading.missing == "drop", allowed)
        self._carry = CarryOver(options, self._names, self._mask)
        self._record_means: Floats | None = None
        self._losses = _Losses(self._names)

    def graph(self, span: range) -> LearnedGraph:
        """Of the next window."""
        values = self._values[:, span.start : span.stop]
        refused = np.isinf(values) if self._reading.missing != "raise" else ~np.isfinite(values)
        if refused.any() or len(values) < 2:  # in an idle node too. This words the error
            times = span if self._times is None else self._times[span.start : span.stop]
            self._prepared(Labelled(values, self._names, times))
        nodes, signals = usable_part(values, self._rules)
        if (graph := self._fit(values, nodes, signals) if nodes.any() else None) is None:
            nodes[:], recipe = False, Recipe(self._reading.nodes, self._reading.missing)
            graph = without_nodes(recipe, self._options.solver, bool(self._options.min_neighbors))
        if not nodes.all():
            graph = with_idle_nodes(graph, nodes, self._names, self._idle_means(values, ~nodes))
        self._carry.record(graph, nodes)
        self._losses.record(nodes, signals)
        return graph

    def warn_of_losses(self) -> None:
        record, reading = Labelled(self._values, None, self._times), self._reading
        judge_record(record, self._names, reading.nodes, self._rules.centred, reading.standardize)
        if message := self._losses.message():
            checks.warn(message, UserWarning)

    def _prepared(self, window: Labelled) -> Signals:
        nodes, metric, center, standardize, missing = self._reading
        window = window._replace(derived=True)
        signals = prepare_for(metric, window, "rows", center, standardize, missing)
        return signals._replace(recipe=signals.recipe._replace(nodes=nodes))

    def _fit(self, values: NDArray[Any], nodes: Flags, signals: Flags) -> LearnedGraph | None:
        """None if the nodes are all the same, as when a whole network reads 0."""
        names, mask, whole = self._names, self._mask, bool(nodes.all())
        if not whole:
            kept = np.flatnonzero(nodes)
            values, names = values[kept], [names[i] for i in kept.tolist()]
            mask = None if mask is None else mask[kept][:, kept]
        values = values if signals.all() else values[:, signals]
        prepared = self._prepared(Labelled(values, None if isinstance(names, range) else names))
        problem = Problem.from_signals(
            prepared, self._threads, mask=mask, search=self._options.search
        )
        self._losses.record_hubs(nodes, flat_hubs(prepared, problem.costs))
        options = self._carry.options_for(nodes, values, prepared.has_gaps)
        if prepared.has_gaps or not whole:
            options = self._within_reach(options, problem)
        try:
            return Fit(problem, options).graph(options)
        except ValueError:
            if problem.quantiles.nearest > 0:
                raise
            return None

    def _within_reach(self, options: Options, problem: Problem) -> Options:
        """Ask no more than this window can give. What no window could give stays an error."""
        m, degree, floor = len(self._names), options.degree, options.min_neighbors
        if degree is not None and degree <= (
            m - 1 if self._mask is None else 2 * self._mask.nnz / m
        ):
            degree = min(degree, 2 * problem.index.size / problem.m)
        if floor is not None and floor <= m - 1:
            floor = min(floor, problem.m - 1)
        return options._replace(degree=degree, min_neighbors=floor)

    def _idle_means(self, values: NDArray[Any], idle: Flags) -> Floats:
        """For `impute`: of the window, or else of the whole recording."""
        if self._record_means is None:
            self._record_means = _means(self._values)
        means = _means(values[idle])
        return np.where(np.isnan(means), self._record_means[idle], means)


def _means(values: NDArray[Any]) -> Floats:
    """NaN for a node without values."""
    known = np.isfinite(values)
    counts = np.count_nonzero(known, axis=1)
    return np.add.reduce(values, 1, float, where=known) / np.where(counts, counts, np.nan)


class _Losses:
    """The nodes and signals that the windows did without, for one warning at the end."""

    def __init__(self, names: Labels) -> None:
        self._names, self._count = names, 0
        self._times_idle = np.zeros(len(names), dtype=int)
        self._with_idle, self._empty, self._thin = list[int](), list[int](), list[int]()
        self._with_hubs, self._hubs = list[int](), np.zeros(len(names), dtype=bool)

    def record_hubs(self, nodes: Flags, hubs: Indices) -> None:
        """`hubs` are among the fitted `nodes` of the window that is recorded next."""
        if len(hubs):
            self._with_hubs.append(self._count)
            self._hubs[np.flatnonzero(nodes)[hubs]] = True

    def record(self, nodes: Flags, signals: Flags) -> None:
        if not nodes.any():
            self._empty.append(self._count)
        elif not nodes.all():
            self._with_idle.append(self._count)
            self._times_idle += ~nodes
        if nodes.any() and drops_most(int(signals.sum()), len(signals)):
            self._thin.append(self._count)
        self._count += 1

    def message(self) -> str:
        idle = np.flatnonzero(self._times_idle).tolist()
        named = [f"node {self._names[i]!r} in {self._times_idle[i]:,}" for i in idle[:_MOST_NAMED]]
        named += [f"and {len(idle) - _MOST_NAMED:,} more"] * (len(idle) > _MOST_NAMED)
        hubs = some_nodes(self._names, np.flatnonzero(self._hubs)) if self._with_hubs else ""
        findings = {
            f"some nodes hardly vary or are constant, and so become hubs ({hubs}). Mark the values "
            "of a stuck sensor as gaps.": self._with_hubs,
            f"some nodes are left without edges ({', '.join(named)}), as they have too few values "
            "there, are constant, or have no partner.": self._with_idle,
            "no two nodes have values that can be compared and told apart, so the graph has no "
            "edges.": self._empty,
            'missing="drop" leaves under half of the signals; missing="pairwise" uses them '
            "all.": self._thin,
        }
        return " ".join(
            f"In {len(windows):,} of the {self._count:,} windows, the first being number "
            f"{windows[0]:,}, {finding}"
            for finding, windows in findings.items()
            if windows
        )
