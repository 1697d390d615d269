"""The data side of a fit: the costs, the allowed pairs, and the index that reaches them."""

from dataclasses import dataclass, replace
from typing import Any

from scipy import sparse

from mugl._index.base import Index, require_room
from mugl._index.costs import Costs, GivenCosts, RowCosts, SignalCosts
from mugl._index.dense.embedding import FULL_ROTATION
from mugl._index.dense.index import dense_index
from mugl._index.duplicates import Groups
from mugl._index.missing.costs import SharedSignalCosts
from mugl._index.missing.index import MissingIndex
from mugl._index.sparse.index import SparseCosts, SparseIndex
from mugl._index.stored import StoredIndex
from mugl._input.arrays import Labelled, Labels
from mugl._input.distances import read_distances
from mugl._input.mask import allowed_pairs
from mugl._input.metric import METRICS, prepare_for
from mugl._input.signals import Recipe, Signals, node_label, warn_of_repeats
from mugl._input.sparse_signals import SparseValues
from mugl._model.hubs import warn_of_hubs
from mugl._model.parameters import CostQuantiles
from mugl._solvers.edge_count import Census
from mugl._support import checks
from mugl._support.message import Message
from mugl._support.once import once
from mugl._support.records import Indices
from mugl._support.threads import Threads

MOST_STORED_NODES = 700
"""Nodes up to which computing every pair is faster than searching; twice as many with so many
signals that finding their principal axes takes time."""
_FEW_COPIES = 0.01  # of the nodes. So few duplicates move no quantile, and need no second fit
_AS_GIVEN = Recipe()


@dataclass(eq=False, repr=False)
class Problem:
    """Its fields never change. All else follows from them, and is worked out on first use."""

    costs: Costs
    names: Labels
    recipe: Recipe = _AS_GIVEN
    allowed: tuple[Indices, Indices] | None = None
    """The pairs that a mask allows, or that have a given distance. None stands for all."""
    masked: bool = False
    search: str = "exact"
    seed: int = 0
    floor: float | None = None
    """The minimum of effective neighbours that a fit will ask for."""
    holds_all: str | None = None
    """If every allowed pair must be in memory, the remedy for when they do not fit."""
    rows: Indices | None = None
    """Where its nodes stand in the user's X, if they are only some."""

    @classmethod
    def from_data(
        cls,
        X: Any,
        threads: Threads,
        *,
        metric: str = "euclidean",
        nodes: str = "rows",
        center: bool = False,
        standardize: bool = False,
        missing: str = "raise",
        mask: Any = None,
        **reach: Any,
    ) -> "Problem":
        """From the arguments of `learn_graph`. Those in `reach` are fields."""
        if checks.choice(metric, "metric", METRICS) == "precomputed":
            if center or standardize or missing != "raise":
                raise ValueError(
                    Message(
                        'With `metric="precomputed"` there are no signals, so leave out `center`, '
                        "`standardize` and `missing`. Use inf for a pair that may not be an edge."
                    )
                )
            recipe = Recipe(checks.choice(nodes, "nodes", ("columns", "rows")))
            warn_of_repeats((distances := read_distances(X)).names)
            costs = GivenCosts(distances, threads)
            allowed = distances[:2] if mask is None else allowed_pairs(mask, distances.names)
            return cls(costs, distances.names, recipe, allowed, mask is not None, **reach)
        signals = prepare_for(metric, X, nodes, center, standardize, missing, threads)
        problem = cls.from_signals(signals, threads, mask, **reach)
        if not (isinstance(X, Labelled) and X.derived):
            warn_of_hubs(signals, problem.costs)
        return problem

    @classmethod
    def from_signals(
        cls, signals: Signals, threads: Threads, mask: Any = None, **reach: Any
    ) -> "Problem":
        costs = costs_of(
            signals.values, signals.recipe.offset is not None, threads, signals.has_gaps
        )
        allowed = None if mask is None else allowed_pairs(mask, signals.names)
        return cls(costs, signals.names, signals.recipe, allowed, mask is not None, **reach)

    @property
    def m(self) -> int:
        return self.costs.m

    @property
    def threads(self) -> Threads:
        return self.costs.threads

    @property
    def searches(self) -> bool:
        """Whether its index finds pairs on demand, and does not store them all."""
        costs = self.costs
        if self.allowed is not None or self.holds_all:
            return False
        most = MOST_STORED_NODES * (2 if (costs.n or 0) > FULL_ROTATION else 1)
        dense = isinstance(costs, (SignalCosts, SharedSignalCosts))
        return isinstance(costs, SparseCosts) or (dense and costs.m > most)

    @once
    def index(self) -> Index:
        costs = self.costs
        index: Index | None = None
        if not self.searches:
            remedy = self.holds_all or "Pass a sparse mask, or the signals themselves."
            index = StoredIndex(costs, self.allowed, remedy)
        elif isinstance(costs, SharedSignalCosts):
            index = MissingIndex(costs)
        elif isinstance(costs, SparseCosts):
            return SparseIndex(costs)
        elif isinstance(costs, SignalCosts):
            return dense_index(costs, self.search, self.seed)
        if index is None or index.size == 0:
            raise ValueError(
                f"No two nodes that may be linked share a {costs.needs}. Fill some gaps."
            )
        return index

    @property
    def stored(self) -> StoredIndex:
        """The index of a problem that `holds_all`."""
        assert isinstance(self.index, StoredIndex)
        return self.index

    @property
    def complete(self) -> bool:
        """Whether every pair is allowed."""
        return (self.allowed is None and isinstance(self.costs, RowCosts)) or self.index.complete

    @once
    def quantiles(self) -> CostQuantiles:
        return CostQuantiles(self.index, self.floor and min(self.floor, self.m - 1))

    @once
    def duplicates(self) -> Groups | None:
        return self.costs.duplicates() if self.searches else self.index.duplicates()

    @once
    def without_duplicates(self) -> "Problem":
        """Of a problem that allows every pair, and has two distinct nodes."""
        assert self.duplicates is not None
        return self.subset(self.duplicates.nodes)

    @once
    def census(self) -> Census:
        return Census(self.m, self.duplicates)

    @property
    def typical(self) -> "Problem":
        """This problem without duplicates, if they are enough to sway an automatic choice."""
        return self._typical or self

    @once
    def _typical(self) -> "Problem | None":
        if not (2 <= self.census.n_nodes < (1 - _FEW_COPIES) * self.m and self.complete):
            return None
        fewer = self.subset(self._typical_nodes())
        # A unit of its own would mean that the duplicates alone span the data's whole range.
        return fewer if fewer.costs.unit == self.costs.unit else None

    def _typical_nodes(self) -> Indices:
        """A much repeated node that is blank, or in the very middle, stands for a missing one."""
        groups, costs = self.census.large_groups(), self.costs
        stand_in = groups == costs.by_remoteness()[0]
        if isinstance(costs, RowCosts) and len(groups):
            rows = costs.as_matrix()[0][groups][:, : costs.n]
            spans = rows.max(axis=1) != rows.min(axis=1)
            stand_in |= ~(spans.toarray().ravel() if sparse.issparse(spans) else spans)
        return self.census.nodes_without(groups[stand_in])

    def subset(self, nodes: Indices) -> "Problem":
        """The problem of some nodes alone. This one must allow every pair."""
        names: Labels = nodes.data  # Python's own integers, made only when they are read
        if not isinstance(self.names, range):
            names = [self.names[i] for i in nodes]
        rows = nodes if self.rows is None else self.rows[nodes]
        return replace(self.with_costs(self.costs.subset(nodes)), names=names, rows=rows)

    def with_costs(self, costs: Costs) -> "Problem":
        """For all pairs of the same nodes."""
        return replace(
            self, costs=costs, recipe=_AS_GIVEN, allowed=None, masked=False, holds_all=None
        )

    def holding_all(self, remedy: str) -> "Problem":
        stored = self.holds_all or (self.m <= MOST_STORED_NODES and not self.searches)
        return self if stored else replace(self, holds_all=remedy)

    def require_room_for_duplicates(self) -> None:
        """Duplicates are all linked to each other, and a search would be long in finding that."""
        if self.m <= MOST_STORED_NODES or self.allowed is not None:
            return
        missing_some = self.search == "approximate" and isinstance(self.costs, SignalCosts)
        if isinstance(self.costs, RowCosts) and not missing_some:
            require_room(self.census.n_identical_pairs)

    def require_partners(self, remedy: str) -> None:
        """The barrier is infinite unless every node can have an edge."""
        if (lonely := self.index.lonely_node()) is not None:
            needs = self.costs.needs
            cause = f"shares no {needs} with any other node"
            if self.masked:
                cause = "has no pair in the mask" + (f" that shares a {needs}" if needs else "")
            raise ValueError(
                Message(
                    "The barrier gives every node an edge, but {node} {cause}. Give it a "
                    "pair, remove it{remedy}.",
                    node=node_label(self.names, lonely),
                    cause=cause,
                    remedy=remedy,
                )
            )


def costs_of(values: Any, centred: bool, threads: Threads, has_gaps: bool = False) -> Costs:
    """Of prepared signals."""
    if isinstance(values, SparseValues):
        return SparseCosts(values, threads)
    return SharedSignalCosts(values, threads) if has_gaps else SignalCosts(values, centred, threads)
