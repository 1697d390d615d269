"""The field's likeliest values in the place of hidden ones, and their standard deviations."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from mugl._graph.impute import conjugate_gradients
from mugl._sensors.field import Field
from mugl._support import memory
from mugl._support.pickles import pickled_by_name
from mugl._support.records import Flags, Floats, Indices

# Inertia is measured between neighbouring signals, and would flatten a daily cycle in an outage. So
# it fades in gaps longer than this. Where the neighbours are missing too, it is all there is.
_SHORT_GAP, _ALONE, _ALONE_POWER = 8, 3.0, 4
_DRAWS, _DRAW_ACCURACY = 24, 0.02  # a standard deviation is then good to 15%, and mostly better
_SMOOTHED = 15  # signals over which it is averaged, in gaps that are longer
_WIDER = 0.2  # deviations grow by this share where the field extrapolates. Real records need it
_CALMEST = 1.0  # of the usual variance. Real errors have heavy tails even in a calm
_BLOCK_ENTRIES = 2**21
_BYTES_PER_LINK = 60.0


@pickled_by_name
@dataclass(frozen=True)
class Outlook:
    """What matters in longer gaps, where a node's own values no longer hold the filled ones."""

    corrections: sparse.csr_array
    """With `biases`, what a regression that allows negative weights adds to the field's."""
    biases: Floats
    drifts: Floats
    """The root mean square of a node's residuals in a stretch that its regression has not seen."""


class Gaps:
    """The hidden values as unknowns of a sparse system, node by node and in the order of time."""

    def __init__(self, field: Field, hidden: Flags, follows: Flags) -> None:
        self._field, self._shape = field, hidden.shape
        self._nodes, self._times = nodes, times = np.nonzero(hidden)
        self._number = np.full(hidden.shape, -1, np.int32 if len(nodes) < 2**31 else np.int64)
        self._number[hidden] = np.arange(len(nodes))
        self._follows = follows
        self._steps = {-1: follows[times], 1: np.r_[follows[1:], False][times]}
        joined = self._steps[-1] & hidden[nodes, times - 1]
        run = np.cumsum(~joined) - 1
        self._lengths = np.bincount(run)[run]
        self._far_in = self._lengths / (self._lengths + _SHORT_GAP)
        share = 1 - self._far_in + _ALONE * self._alone if field.has_time else 0
        self._inertia = field.inertia[nodes] * share
        tie = self._inertia * field.degrees[nodes]
        before = np.maximum(tie, np.roll(tie, 1) * joined)
        after = np.maximum(tie, np.roll(tie * joined, -1))
        self._ties = {-1: before * self._steps[-1], 1: after * self._steps[1]}
        self._joined = joined

    @cached_property
    def _alone(self) -> Floats:
        """Near 1 for an unknown whose neighbours are all hidden too, and otherwise near 0."""
        rows, place = np.unique(self._nodes, return_inverse=True)
        weights = self._field.weights[rows].astype(np.float32)
        hidden_weight = (weights @ (self._number >= 0).astype(np.float32))[place, self._times]
        return (hidden_weight / (weights.sum(axis=1, dtype=float)[place] + 1e-300)) ** _ALONE_POWER

    def _system(self, signals: Floats) -> tuple[sparse.csr_array, Floats]:
        """The energy's Hessian on the hidden values, and the pull of the others on them."""
        field, count = self._field, len(self._nodes)
        precision = sparse.csr_array(sparse.diags(field.degrees) - field.weights)
        step = _BLOCK_ENTRIES * len(field.degrees) // precision.nnz + 1
        parts, pulls, n_links = [], [], 0
        for start in range(0, count, step):
            values, rows, nodes, times = self._terms(precision, slice(start, start + step))
            size, columns = min(step, count - start), self._number[nodes, times]
            inside = columns >= 0
            from_known = np.where(inside, 0, values * signals[nodes, times])
            pulls.append(-np.bincount(rows, from_known, size))
            places = rows[inside], columns[inside]
            parts.append(sparse.csr_array((values[inside], places), (size, count)))
            n_links += parts[-1].nnz
            memory.require(_BYTES_PER_LINK * n_links, "Filling the gaps", "Pass fewer signals.")
        return sparse.csr_array(sparse.vstack(parts)), np.concatenate(pulls)

    def _terms(self, precision: Any, part: slice) -> tuple[Floats, Indices, Indices, Indices]:
        """Of some unknowns' rows: each entry's value, row, node and time."""
        nodes, times, lasting = self._nodes[part], self._times[part], self._field.memory
        links, own = precision[nodes].tocoo(), np.arange(len(nodes))
        n_steps = 1.0 * self._steps[-1][part] + self._steps[1][part]
        now = links.data * (1 + lasting * n_steps[links.row])
        terms = [(now, links.row, links.col, times[links.row])]
        for shift in (-1, 1) if self._field.has_time else ():
            allowed, tie = self._steps[shift][part], self._ties[shift][part]
            other = times + shift * allowed
            across = -lasting * links.data * allowed[links.row]
            terms.append((across, links.row, links.col, other[links.row]))
            terms += [(tie, own, nodes, times), (-tie, own, nodes, other)]
        values, rows, columns, when = map(np.concatenate, zip(*terms, strict=True))
        return values, rows, columns, when

    def filled(self, signals: Floats, accuracy: float) -> Floats:
        """A copy. What `signals` has in the hidden places is the first guess, if it is a number."""
        result = np.where(np.isnan(signals), 0, signals)
        if len(self._nodes):
            self._matrix, pulls = self._system(result)
            guess = result[self._nodes, self._times]
            change = self._solve((pulls - self._matrix @ guess)[:, None], accuracy)
            result[self._nodes, self._times] += change[:, 0]
        return result

    def _solve(self, pulls: Floats, accuracy: float) -> Floats:
        """In units of the unknowns' own deviations, in which `accuracy` is the residual allowed."""
        units = 1 / np.sqrt(self._matrix.diagonal())
        scaled = sparse.csr_array(sparse.diags(units) @ self._matrix @ sparse.diags(units))
        return units[:, None] * conjugate_gradients(scaled, units[:, None] * pulls, accuracy)[0]

    def corrected(self, filled: Floats, outlook: Outlook) -> Floats:
        nodes, times, result = self._nodes, self._times, filled.copy()
        changes = (outlook.corrections @ filled)[nodes, times] + outlook.biases[nodes]
        result[nodes, times] += changes * (self._far_in if self._field.has_time else 1)
        return result

    def deviations(self, filled: Floats, outlook: Outlook) -> Floats:
        """After `filled`. From random draws of the errors, by Rao and Blackwell's estimate."""
        result, field = np.zeros(self._shape), self._field
        if not len(nodes := self._nodes):
            return result
        generator, diagonal = np.random.default_rng(0), self._matrix.diagonal()
        noise = np.column_stack([self._noise(generator) for _ in range(_DRAWS)])
        predictions = self._solve(noise, _DRAW_ACCURACY) - noise / diagonal[:, None]
        variances = 1 / diagonal + np.mean(np.square(predictions), axis=1)
        # The field's own variance of a residual is scaled to the measured one.
        slowness = field.memory + np.minimum(self._inertia, field.inertia[nodes])
        variances *= field.degrees[nodes] * np.sqrt(1 + 4 * slowness)
        smooth = ndimage.uniform_filter1d(np.log(variances), _SMOOTHED)
        inner = ndimage.minimum_filter1d(self._joined, _SMOOTHED)
        variances = np.where(inner, np.exp(smooth), variances)
        drift = np.maximum(outlook.drifts - field.deviations, 0)[nodes]
        sizes = field.deviations[nodes] + drift * self._far_in
        sizes *= 1 + _WIDER * np.maximum(self._far_in, self._alone)
        sizes = np.maximum(sizes * np.sqrt(variances), field.least_errors[nodes])
        result[nodes, self._times] = sizes * np.sqrt(self._unrest(filled))
        return result

    def _unrest(self, filled: Floats) -> Floats:
        """How much wider all residuals are round each unknown than where its node is known."""
        field, known = self._field, self._number < 0
        squares = np.square((filled - field.predicted(filled)) / field.deviations[:, None])
        sums, counts = (
            ndimage.uniform_filter1d(np.sum(x, axis=0, where=known, dtype=float), _SMOOTHED)
            for x in (squares, known)
        )
        level = (sums + 1) / (counts + 1)
        usual = np.minimum((np.einsum("it,t->i", known, level) + 1) / (known.sum(axis=1) + 1), 1)
        return np.maximum(level[self._times] / usual[self._nodes], _CALMEST)

    def _noise(self, generator: np.random.Generator) -> Floats:
        """Its covariance is the system's matrix: each square in the energy gets a random sign."""
        field, nodes, times = self._field, self._nodes, self._times
        edges, m = sparse.triu(field.weights, format="coo"), len(field.degrees)
        roots, own, number = np.sqrt(edges.data), np.arange(m), m + np.arange(edges.nnz)
        loops = np.sqrt(np.maximum(field.degrees - field.weights.sum(axis=1), 0))
        places = np.r_[own, edges.row, edges.col], np.r_[own, number, number]
        factor = sparse.csr_array((np.r_[loops, roots, -roots].astype(np.float32), places))

        def signs(*shape: int) -> Any:
            bits = np.frombuffer(generator.bytes(math.prod(shape) // 8 + 1), np.uint8)
            return (np.unpackbits(bits, count=math.prod(shape)) * np.float32(2) - 1).reshape(shape)

        def in_space() -> Floats:
            step, n = _BLOCK_ENTRIES // factor.shape[1] + 1, self._shape[1]
            widths = (min(step, n - start) for start in range(0, n, step))
            return np.hstack([factor @ signs(factor.shape[1], width) for width in widths])

        noise = in_space()[nodes, times].astype(float)
        if field.memory:
            steps = np.pad(in_space() * self._follows, ((0, 0), (0, 1)))
            noise += math.sqrt(field.memory) * (steps[nodes, times] - steps[nodes, times + 1])
        before, after = signs(2, len(nodes))
        after = np.where(np.roll(self._joined, -1), np.roll(before, -1), after)
        return noise + np.sqrt(self._ties[-1]) * before - np.sqrt(self._ties[1]) * after
