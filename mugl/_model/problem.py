"""The data side of a fit: costs, allowed pairs and the route that reaches them."""

from typing import Any

from scipy import sparse

from mugl._index import duplicates
from mugl._index.base import PairSource, require_room
from mugl._index.costs import Costs, GivenCosts, RowCosts, SignalCosts
from mugl._index.dense.choice import dense_source
from mugl._index.dense.embedding import FULL_ROTATION
from mugl._index.missing.costs import SharedSignalCosts
from mugl._index.missing.index import GappyPairs
from mugl._index.sparse.index import SparseCosts, SparsePairs
from mugl._index.stored import StoredPairs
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
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

MOST_STORED_NODES = 700
"""Up to here, computing every pair is faster than searching; up to twice as far with so many
signals that finding their principal axes takes time."""
_AS_GIVEN = Recipe()
_FEW_COPIES = 0.01  # of the nodes. So few move no quantile, and are not worth a second fit


class Problem:
    """`search` says how to reach the pairs where there is a choice, and `seed` starts its draws.

    Without a `mask`, the costs themselves may be `listed` for some pairs only.
    """

    def __init__(
        self,
        costs: Costs,
        names: Labels,
        recipe: Recipe = _AS_GIVEN,
        *,
        mask: Any = None,
        listed: tuple[Indices, Indices] | None = None,
        search: str = "exact",
        seed: int = 0,
    ) -> None:
        self.costs, self.names, self.recipe, self.threads = costs, names, recipe, costs.threads
        self.m, self.search, self.seed, self._masked = costs.m, search, seed, mask is not None
        self._allowed = listed if mask is None else allowed_pairs(mask, names)
        self._stored: StoredPairs | None = None
        self._pairs: PairSource | None = None
        self._quantiles: CostQuantiles | None = None
        self._census: Census | None = None
        self._distinct: Problem | None = None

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
        **reach: Any,
    ) -> "Problem":
        """From the arguments of `learn_graph`. Those in `reach` are the constructor's."""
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
            return cls(costs, distances.names, recipe, listed=distances[:2], **reach)
        signals = prepare_for(metric, X, nodes, center, standardize, missing)
        problem = cls.from_signals(signals, threads, **reach)
        if not (isinstance(X, Labelled) and X.derived):
            warn_of_hubs(signals, problem.costs)
        return problem

    @classmethod
    def from_signals(cls, signals: Signals, threads: Threads, **reach: Any) -> "Problem":
        costs: Costs
        if isinstance(signals.values, SparseValues):
            costs = SparseCosts(signals.values, threads)
        elif signals.has_gaps:
            costs = SharedSignalCosts(signals.values, threads)
        else:
            costs = SignalCosts(signals.values, signals.recipe.offset is not None, threads)
        return cls(costs, signals.names, signals.recipe, **reach)

    def stored(self, remedy: str = "Pass a sparse mask, or the signals themselves.") -> StoredPairs:
        """Every allowed pair, in memory. `remedy` is for when they do not fit."""
        if self._stored is None:
            self._pairs = self._stored = StoredPairs(self.costs, self._allowed, remedy)
            if self._pairs.size == 0:
                needs = self.costs.needs
                raise ValueError(
                    f"No two nodes that may be linked share a {needs}. Fill some gaps."
                )
        return self._stored

    @property
    def pairs(self) -> PairSource:
        """The stored pairs if there are any, else whichever route is faster."""
        if self._pairs is None:
            self._pairs = (self._search() if self._allowed is None else None) or self.stored()
        return self._pairs

    def _search(self) -> PairSource | None:
        costs = self.costs
        if type(costs) is SparseCosts:
            return SparsePairs(costs)
        if self.m <= MOST_STORED_NODES * (2 if (costs.n or 0) > FULL_ROTATION else 1):
            return None
        if isinstance(costs, SharedSignalCosts):
            return gappy if (gappy := GappyPairs(costs)).size else None
        if not isinstance(costs, SignalCosts):
            return None
        return dense_source(costs, self.search, self.seed)

    @property
    def complete(self) -> bool:
        """Whether every pair is allowed. Unless gaps decide that, it makes no source."""
        if self._allowed is None and isinstance(self.costs, RowCosts):
            return True
        return self.pairs.complete

    @property
    def quantiles(self) -> CostQuantiles:
        if self._quantiles is None:
            self._quantiles = CostQuantiles(self.costs, self.pairs)
        return self._quantiles

    def reaches(self, count: float) -> Floats:
        """Those of the `quantiles`, without a second search."""
        if self._quantiles is None:
            self._quantiles = CostQuantiles(self.costs, self.pairs, count)
        return self._quantiles.reaches(count)

    @property
    def census(self) -> Census:
        if self._census is None:
            by_rows = self._stored is None and self._allowed is None and self.m > MOST_STORED_NODES
            self._census = Census(
                self.m, self.first_twins() if by_rows else self.pairs.first_twins()
            )
        return self._census

    @property
    def distinct(self) -> "Problem":
        """This problem without copies of nodes, if they are enough to sway an automatic choice."""
        census = self.census
        if self._distinct is None and 2 <= census.n_nodes < (1 - _FEW_COPIES) * self.m:
            fewer = self.subset(self._typical_nodes()) if self.complete else None
            # A unit of its own would mean that the copies alone span the data's whole range.
            self._distinct = fewer if fewer and fewer.costs.unit == self.costs.unit else None
        return self._distinct or self

    def _typical_nodes(self) -> Indices:
        """A much repeated node that is blank, or in the very middle, stands for a missing one."""
        groups, costs = self.census.large_groups(), self.costs
        stand_in = groups == costs.by_remoteness()[0]
        if isinstance(costs, RowCosts) and len(groups):
            rows = costs.as_matrix()[0][groups][:, : costs.n]
            spans = rows.max(axis=1) != rows.min(axis=1)
            stand_in |= ~(spans.toarray().ravel() if sparse.issparse(spans) else spans)
        return self.census.nodes_without(groups[stand_in])

    def first_twins(self) -> Indices | None:
        """As `PairSource.first_twins`, but without making a source where that takes long."""
        if isinstance(self.costs, RowCosts):
            return duplicates.from_rows(self.costs)
        return self.pairs.first_twins() if self.pairs.complete else None

    def subset(self, nodes: Indices) -> "Problem":
        """Of a problem that allows every pair."""
        names = nodes.tolist() if isinstance(self.names, range) else [self.names[i] for i in nodes]
        return self.like(self.costs.subset(nodes), names)

    def like(self, costs: Costs, names: Labels) -> "Problem":
        """A problem with other costs that is searched in the same way."""
        return Problem(costs, names, search=self.search, seed=self.seed)

    def require_room_for_twins(self) -> None:
        """Identical nodes are all linked, and a search would be long in finding that out."""
        if self.m <= MOST_STORED_NODES or self._allowed is not None:
            return
        missing_some = self.search == "approximate" and isinstance(self.costs, SignalCosts)
        if isinstance(self.costs, RowCosts) and not missing_some:
            require_room(self.census.n_twin_pairs)

    def require_partners(self, remedy: str) -> None:
        """The barrier is infinite unless every node can have an edge."""
        if (lonely := self.pairs.lonely_node()) is not None:
            needs = self.costs.needs
            cause = f"shares no {needs} with any other node"
            if self._masked:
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
