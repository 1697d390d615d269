"""Pairs that are likely to be edges, in time near-linear in the nodes: `descent` and its input."""

import math
from functools import partial
from typing import Any

import numpy as np

from mugl._pairs.costs import SignalCosts
from mugl._pairs.search.descent import Descent, mix
from mugl._pairs.search.tree import LEAF_SIZE, LONGEST, Tree
from mugl._support import memory
from mugl._support.records import Floats, Indices

_MIXED = 32  # coordinates that `mix` takes together; it multiplies squared distances by as much
_BYTE_ERROR = 0.04  # of a near pair's distance. Bytes are four times faster, if they err no more
_REST_SHARE = 0.25  # about the cosine between what neighbours' principal components leave out
_TREES, _TREE_LEAF = 4, 128  # enough to start from. More trees cost more than the rounds they save
MOST_COUNT = 256  # partners per node: a quarter of the kernel's batch
_REACH = 14  # a round looks at up to (2 x this)^2 pairs per node
_SETTLED = 0.08  # of a node's best partners. Once fewer are new, another round finds next to none
_MOST_ROUNDS = 12  # only data without structure needs more, and gains little from them
_TASK_NODES = 2048


class LikelyPairs:
    """Nodes are in the tree's order. `near` is a low value of z between nearest nodes."""

    def __init__(self, tree: Tree, costs: SignalCosts, count: int, near: float) -> None:
        self._threads, self._m, self._seed = costs.threads, costs.m, 0
        self._scale = _MIXED * tree.gain**2
        rows = self._rows(tree, costs.n)
        count = min(count, MOST_COUNT)
        self._descent = Descent(self._in_bytes_if_exact_enough(rows, near), count)
        self._reach = min(_REACH, count)

    def _rows(self, tree: Tree, n: int) -> Any:
        packed, lengths = np.asarray(tree.coordinates), np.asarray(tree.lengths) * tree.gain**2
        depth = packed.shape[1]
        width = _MIXED * math.ceil(depth / _MIXED)
        memory.require(5.0 * self._m * width, "The search's coordinates", "Use fewer signals.")
        rows = np.zeros((len(packed) * LEAF_SIZE, width), dtype=np.float32)
        self._offset = np.where(lengths > LONGEST, LONGEST, 0)  # such a node has no coordinates

        def fill(first: int, last: int) -> None:
            part = slice(first * LEAF_SIZE, min(last * LEAF_SIZE, self._m))
            by_node = packed[first:last].swapaxes(1, 2).reshape(-1, depth)
            rows[part.start : last * LEAF_SIZE, :depth] = by_node
            block = rows[part]
            if depth < n:  # the length of the rest takes the last coordinate's place
                kept = np.einsum("ij,ij->i", block[:, : depth - 1], block[:, : depth - 1])
                rest = np.clip(lengths[part] - kept, 0, LONGEST)
                block[:, depth - 1] = np.sqrt(_REST_SHARE * rest)
                # Half of what is then left unsaid, so that the estimates err low.
                self._offset[part] += _MIXED * (1 - _REST_SHARE) / 2 * rest
            mix(block)

        self._threads.run(fill, len(packed), _TASK_NODES // LEAF_SIZE)
        return rows[: self._m]

    def _in_bytes_if_exact_enough(self, rows: Any, near: float) -> Any:
        parts = self._threads.run(
            lambda a, b: (rows[a:b].min(0), rows[a:b].max(0)), self._m, _TASK_NODES
        )
        low, high = np.min(parts, axis=(0, 1)), np.max(parts, axis=(0, 1))
        step = float((high - low).max()) / 255
        # Rounding adds step^2 / 6 to each squared difference, and errs by step sqrt(2/3 z).
        if not 0 < step * math.sqrt(2 / 3) < _BYTE_ERROR * math.sqrt(near * self._scale):
            return rows
        self._scale /= step**2
        self._offset = self._offset / step**2 - rows.shape[1] / 12
        out = np.empty(rows.shape, dtype=np.uint8)

        def convert(start: int, stop: int) -> None:
            out[start:stop] = np.rint((rows[start:stop] - low) / np.float32(step))

        self._threads.run(convert, self._m, _TASK_NODES)
        return out

    def improve(self, effort: int = 1) -> None:
        """Plant more trees, and descend until the lists settle."""
        descent, run, m = self._descent, self._threads.run, self._m
        for _ in range(effort):
            self._plant()
        reach = round(self._reach * math.sqrt(effort))
        for _ in range(_MOST_ROUNDS):
            # Both ends of a pair move, so each goes half way.
            descent.price = (np.asarray(descent.price) + descent.next_price) / 2
            descent.fill_pools(reach)
            entered = sum(run(descent.join, m, _TASK_NODES, "finding neighbours"))
            if entered < _SETTLED / effort * reach * m:
                break
        descent.fill_pools(reach)

    def _plant(self) -> None:
        descent, first, run = self._descent, self._seed, self._threads.run
        self._seed += _TREES
        trees = run(lambda k, _: descent.plant(first + k, _TREE_LEAF), _TREES, 1)
        orders, spans = (np.stack(part) for part in zip(*trees, strict=True))
        run(partial(descent.visit_leaves, orders, spans), self._m, _TASK_NODES)

    def listed(self) -> Indices:
        """(head, tail) of all the lists, with no pair twice."""
        return np.hstack(self._threads.run(self._descent.listed, self._m, _TASK_NODES))

    def within(
        self, nodes: Indices, radius: Floats, capacity: Indices, upper: bool
    ) -> tuple[list[Indices], Floats]:
        """Pairs that seem to be within the radii, and the nodes' own radii, which may be lower."""
        scaled = np.clip(radius * self._scale - self._offset, -LONGEST, LONGEST)
        own, narrow = scaled[nodes], scaled.astype(np.float32)

        def task(start: int, stop: int) -> Indices:
            part = slice(start, stop)
            return self._descent.within(nodes[part], own[part], capacity[part], narrow, upper)

        found = self._threads.run(task, len(nodes), _TASK_NODES, "searching likely pairs")
        return found, radius[nodes] - (scaled[nodes] - own) / self._scale
