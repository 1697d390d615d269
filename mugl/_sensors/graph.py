"""The result of `sensor_graph`."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mugl._graph.graph import LearnedGraph
from mugl._input.arrays import Labelled
from mugl._input.containers import shaped_like, with_gaps_filled
from mugl._input.signals import match_nodes, some_nodes
from mugl._sensors import evidence, scaling
from mugl._sensors.faults import plain_faults
from mugl._sensors.field import LASTING, Field
from mugl._sensors.filling import Gaps, Outlook
from mugl._sensors.fit import ROUGH, ROUNDS
from mugl._sensors.recordings import finite_rows, is_list
from mugl._support import checks, memory
from mugl._support.matrices import as_matrix
from mugl._support.pickles import pickled_by_name
from mugl._support.records import Flags, Floats, Indices

_FIRST_CLIP = 5  # of a node's spread, for the values that the first predictions are made from
_ACCURACY = 1e-4  # of a filled value's deviation
_BYTES_PER_VALUE = 64.0


class _Reading(NamedTuple):
    """Later signals. All but the first two are of the field's nodes alone."""

    table: Labelled
    values: Floats
    order: Any
    offset: Floats
    scale: Floats
    scores: Floats
    faulty: Flags


@pickled_by_name
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SensorGraph(LearnedGraph):
    """A `LearnedGraph` of direct links between sensors, with the evidence for each.

    A weight is minus an entry of the precision matrix, of the scaled nodes times their `signs`. So
    weights have no fixed sum, and those of different recordings can be compared. They come from
    one exactly solved regression for each node, and not from the paper's objective: `refined` is
    True, and `rho1`, `rho2`, `alpha`, `objective` and `gap` are 0.

    Attributes
    ----------
    signs : array of +1 and -1
        One for each node, read-only. An edge between unlike signs is a negative link.
    """

    signs: Indices
    _z: Floats
    _outliers: Any
    _field: Field
    _outlook: Outlook
    _nodes: Indices
    """Those of the field, which are all but the recipe's idle ones."""
    _scales: Floats
    _spreads: Floats
    _shifts: Floats
    _standardized: bool
    _robust: bool
    _of_group: bool

    def __repr__(self) -> str:
        m, edges, sure = len(self.node_names), len(self._z) // 2, len(self.significant()._z) // 2
        return (
            f"<SensorGraph: {m:,} nodes, {edges:,} edge{'s' * (edges != 1)}, "
            f"{sure:,} significant at a false discovery rate of 5%>"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.signs.flags.writeable = False  # most pickle protocols forget the flag

    @property
    def z_scores(self) -> sparse.csr_array:
        """Each edge's evidence, as a symmetric matrix. A false link seldom scores above 2."""
        return as_matrix(self._z, *self._rows[1:]).copy()

    @property
    def outliers(self) -> Any:
        """The values that were set aside, as a sparse Boolean matrix in the layout of X.

        For a list of recordings it is a list.
        """
        copies = [flags.copy() for flags in self._outliers]
        return copies if self._of_group else copies[0]

    def significant(self, fdr: float = 0.05) -> "SensorGraph":
        """The graph with only the edges that pass Benjamini and Hochberg's rule over all pairs.

        `impute` and `residuals` give what they give for the whole graph.

        Parameters
        ----------
        fdr : float
            The false discovery rate: the share of the edges kept that may be expected to be false.
        """
        m, (weights, columns, starts) = len(self._nodes), self._rows
        kept = evidence.discoveries(self._z, m * (m - 1), checks.fraction(fdr, "fdr"))  # both ways
        rows = weights[kept], columns[kept], np.r_[0, np.cumsum(kept)][starts]
        return replace(self, _rows=rows, _z=self._z[kept])

    def to_pandas(self) -> Any:
        """One row per edge, with columns source, target, weight, z and sign."""
        edges, (head, tail, z) = super().to_pandas(), self._scored_edges()
        return edges.assign(z=z, sign=self.signs[head] * self.signs[tail])

    def to_networkx(self) -> Any:
        """A ``networkx.Graph`` with edge attributes "weight", "z" and "sign"."""
        graph, names, signs = super().to_networkx(), self.node_names, self.signs.tolist()
        for i, j, z in zip(*(column.tolist() for column in self._scored_edges()), strict=True):
            graph.edges[names[i], names[j]].update(z=z, sign=signs[i] * signs[j])
        return graph

    def _scored_edges(self) -> tuple[Indices, Indices, Floats]:
        return replace(self, _rows=(self._z, *self._rows[1:]))._edge_list()

    def residuals(self, X: Any) -> Any:
        """Each value less what its neighbours predict, in that residual's standard deviations.

        A faulty sensor has a large mean square while it is faulty, and does not raise its
        neighbours' by much. Over the whole record of the fit, only outliers lift it above 1.

        Parameters
        ----------
        X : array-like, data frame, or list of them
            In the layout of the fit. A frame is matched by label if the fit had labels.

        Returns
        -------
        In the layout of X, with the labels of a pandas or xarray object. It is NaN where X is, and
        0 for a node that the fit left out.
        """
        if is_list(X):
            return [self.residuals(part) for part in X]
        reading, field = self._read(X), self._field
        clean = self._cleaned(reading, ROUGH, 1)[0]
        result = np.where(np.isnan(reading.values), np.nan, 0)
        found = (reading.scores - field.predicted(clean)) / field.deviations[:, None]
        result[self._nodes] = found * self.signs[self._nodes, None]
        return self._shaped(X, reading, result)

    def impute(self, X: Any, return_std: bool = False) -> Any:
        """A copy of X in which each missing value is the likeliest, given all the others.

        It draws on the neighbours and on the signals before and after, so X should be in the order
        of time, at even steps. Outliers in X stay as they are, but inform no other value.

        Parameters
        ----------
        X : array-like, data frame, or list of them
            In the layout of the fit, with NaN for missing values. A 1-D array is one signal. A
            frame is matched by label if the fit had labels, and its other nodes stay as they are.
        return_std : bool
            Also return each value's standard deviation, which is 0 where it was given.

        Returns
        -------
        Like X, with its labels, or a pair of those. A node of which neither the fit nor X has any
        value stays NaN, with a warning. Several recordings give a list.
        """
        return_std = checks.flag(return_std, "return_std")
        if is_list(X):
            parts = [self.impute(part, return_std) for part in X]
            return tuple(map(list, zip(*parts, strict=True))) if return_std else parts
        reading = self._read(X)
        clean, gaps = self._cleaned(reading, _ACCURACY, LASTING)
        filled, deviations = self._idle_values(reading.values)
        filled[self._nodes] = gaps.corrected(clean, self._outlook) * reading.scale[:, None]
        filled[self._nodes] += reading.offset[:, None]
        in_given_order = np.full(reading.table.values.shape, np.nan)
        in_given_order[reading.order] = filled
        result = with_gaps_filled(X, in_given_order, reading.table.rows, self._recipe.nodes)
        if not return_std:
            return result
        errors = gaps.deviations(clean, self._outlook)
        unseen = np.isnan(reading.scores).all(axis=1)  # so its mean in this recording is unknown
        errors[unseen] = np.hypot(errors[unseen], self._shifts[unseen, None])
        deviations[self._nodes] = errors * np.abs(reading.scale[:, None])
        return result, self._shaped(X, reading, np.where(np.isnan(reading.values), deviations, 0))

    def _read(self, X: Any) -> _Reading:
        table, places = match_nodes(X, self.node_names, self._recipe.nodes, "X")
        memory.require(
            _BYTES_PER_VALUE * table.values.size, "These signals", "Pass fewer at a time."
        )
        order: Any = slice(None) if places is None else places
        values, nodes = finite_rows(table.values[order], self.node_names, "X"), self._nodes
        assert self._means is not None
        offset, scale, own = self._means[nodes], self._scales, values[nodes]
        faulty = plain_faults(own) if self._robust else np.zeros(own.shape, bool)
        if self._of_group:
            offset, scale = self._own_moments(np.where(faulty, np.nan, own), offset, scale)
        scores = scaling.scores_of(own, offset[:, None], scale[:, None], self._spreads)
        return _Reading(table, values, order, offset, scale, scores, faulty)

    def _own_moments(self, values: Floats, offset: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """A group's recordings are each scaled on their own, unless they are too short for that."""
        found = scaling.moments(values, self._robust)
        if (varies := found.spreads > 0).any():
            offset = np.where(np.isnan(found.means), offset, found.means)
        if self._standardized:
            scale = np.where(varies, np.copysign(found.spreads, scale), scale)
        return offset, scale

    def _cleaned(self, reading: _Reading, accuracy: float, lasting: float) -> tuple[Floats, Gaps]:
        """The scores, with the field's values in the place of missing ones and outliers."""
        given, field = np.where(reading.faulty, np.nan, reading.scores), self._field
        hidden, follows = np.isnan(given), np.arange(given.shape[1]) > 0
        most = _FIRST_CLIP * self._spreads[:, None]
        clean = np.clip(given, -most, most) if self._robust else given
        for _ in range(ROUNDS if self._robust else 0):
            clean = Gaps(field, hidden, follows).filled(clean, ROUGH)
            hidden = np.isnan(given) | field.outliers(given, clean, field.predicted(clean), lasting)
            clean = np.where(hidden, np.clip(clean, -most, most), given)
        gaps = Gaps(field, hidden, follows)
        return gaps.filled(clean, accuracy), gaps

    def _idle_values(self, values: Floats) -> tuple[Floats, Floats]:
        """A node that the fit left out gets its mean and spread in X, or else the fit's mean."""
        filled, deviations = np.zeros((2, *values.shape))
        idle = np.setdiff1d(np.arange(len(values)), self._nodes)
        assert self._means is not None
        for node in idle:
            known = values[node, ~np.isnan(values[node])]
            filled[node] = known.mean() if len(known) else self._means[node]
            deviations[node] = known.std(ddof=1) if len(known) > 1 else np.inf
        if len(unknown := np.flatnonzero(np.isnan(filled[:, 0]))):
            checks.warn(
                f"Nothing is known of {some_nodes(self.node_names, unknown)}, in the fit or in X, "
                "so those values stay missing. Leave such a node out.",
                UserWarning,
            )
        return filled, deviations

    def _shaped(self, X: Any, reading: _Reading, values: Floats) -> Any:
        result = np.full(reading.table.values.shape, np.nan)
        result[reading.order] = values
        return shaped_like(X, reading.table._replace(values=result), self._recipe.nodes)
