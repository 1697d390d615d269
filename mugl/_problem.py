"""The data side of a fit: costs, allowed pairs and the route that reaches them."""

from functools import cached_property
from typing import Any

from ._arrays import Labels
from ._costs import Costs, SharedSignalCosts, SignalCosts
from ._mask import allowed_pairs
from ._pairs import Pairs, StoredPairs
from ._parameters import Survey
from ._search import SearchedPairs
from ._signals import Recipe, Signals, node_label
from ._threads import Crew

MOST_STORED_NODES = 700
"""Up to here, computing every pair is faster than searching."""


class Problem:
    def __init__(self, costs: Costs, names: Labels, recipe: Recipe, mask: Any, crew: Crew) -> None:
        self.costs, self.names, self.recipe, self.crew = costs, names, recipe, crew
        self.m = costs.m
        self._allowed = None if mask is None else allowed_pairs(mask, names)
        self._stored: StoredPairs | None = None

    @classmethod
    def from_signals(cls, signals: Signals, mask: Any, crew: Crew) -> "Problem":
        costs: Costs
        if signals.has_gaps:
            costs = SharedSignalCosts(signals.values, crew)
        else:
            costs = SignalCosts(signals.values, signals.recipe.offset is not None, crew)
        return cls(costs, signals.names, signals.recipe, mask, crew)

    def stored(self, remedy: str = "Pass a sparse mask, or complete signals.") -> StoredPairs:
        """Every allowed pair, in memory. `remedy` is for when they do not fit."""
        if self._stored is None:
            self._stored = StoredPairs(self.costs, self._allowed, remedy)
            if self._stored.size == 0:
                raise ValueError("No two nodes that may be linked share a signal. Fill some gaps.")
        return self._stored

    @cached_property
    def pairs(self) -> Pairs:
        searchable = self._allowed is None and self._stored is None and self.m > MOST_STORED_NODES
        if searchable and isinstance(self.costs, SignalCosts):
            return SearchedPairs(self.costs)
        return self.stored()

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.costs, self.pairs)

    def require_partners(self, remedy: str) -> None:
        """The barrier is infinite unless every node can have an edge."""
        if isinstance(self.pairs, StoredPairs) and len(lonely := self.pairs.lonely_nodes()):
            cause = "shares no signal with any other node"
            if self._allowed is not None:
                cause = "has no pair in the mask" + (
                    " that shares a signal" * (self.costs.mean is None)
                )
            raise ValueError(
                f"The barrier gives every node an edge, but {node_label(self.names, lonely[0])} "
                f"{cause}. Give it a pair, remove it{remedy}."
            )
