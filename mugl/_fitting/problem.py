"""The data side of a fit: costs, allowed pairs and the route that reaches them."""

from typing import Any

from mugl._fitting.parameters import Survey
from mugl._input.arrays import Labels
from mugl._input.mask import allowed_pairs
from mugl._input.signals import Recipe, Signals, node_label
from mugl._pairs.costs import Costs, SharedSignalCosts, SignalCosts
from mugl._pairs.search.searched import SearchedPairs
from mugl._pairs.stored import Pairs, StoredPairs
from mugl._support.threads import Crew

MOST_STORED_NODES = 700
"""Up to here, computing every pair is faster than searching; up to twice as far with so many
signals that finding their principal axes takes time."""


class Problem:
    def __init__(self, costs: Costs, names: Labels, recipe: Recipe, mask: Any, crew: Crew) -> None:
        self.costs, self.names, self.recipe, self.crew = costs, names, recipe, crew
        self.m = costs.m
        self._allowed = None if mask is None else allowed_pairs(mask, names)
        self._pairs: Pairs | None = None
        self._survey: Survey | None = None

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
        if not isinstance(self._pairs, StoredPairs):
            self._pairs = StoredPairs(self.costs, self._allowed, remedy)
            if self._pairs.size == 0:
                raise ValueError("No two nodes that may be linked share a signal. Fill some gaps.")
        return self._pairs

    @property
    def pairs(self) -> Pairs:
        """The stored pairs if there are any, else whichever route is faster."""
        if self._pairs is None:
            if self._allowed is not None or not isinstance(self.costs, SignalCosts):
                return self.stored()
            if self.m <= MOST_STORED_NODES * (2 if self.costs.n > 128 else 1):
                return self.stored()
            self._pairs = SearchedPairs(self.costs)
        return self._pairs

    @property
    def survey(self) -> Survey:
        if self._survey is None:
            self._survey = Survey(self.costs, self.pairs)
        return self._survey

    def require_partners(self, remedy: str) -> None:
        """The barrier is infinite unless every node can have an edge."""
        pairs = self.pairs
        lonely = pairs.lonely_node() if isinstance(pairs, StoredPairs) else None
        if lonely is not None:
            cause = "shares no signal with any other node"
            if self._allowed is not None:
                shared = " that shares a signal" if self.costs.mean is None else ""
                cause = f"has no pair in the mask{shared}"
            raise ValueError(
                f"The barrier gives every node an edge, but {node_label(self.names, lonely)} "
                f"{cause}. Give it a pair, remove it{remedy}."
            )
