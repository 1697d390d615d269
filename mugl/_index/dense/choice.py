"""Whether dense rows are searched exactly or approximately."""

from mugl._index.base import PairSource
from mugl._index.costs import SignalCosts
from mugl._index.dense.approximate import ApproximatePairs
from mugl._index.dense.index import SearchedPairs

# That an exact search tests for a node. With so few, an exact fit takes at most about 1.7 times as
# long as an approximate one, whatever the number of signals.
_FEW_PARTNERS = 12_000


def dense_source(costs: SignalCosts, search: str, seed: int) -> PairSource:
    if search == "exact" or (search == "auto" and costs.m <= _FEW_PARTNERS):
        return SearchedPairs(costs)
    pairs = SearchedPairs(costs, seed)
    if pairs.clusters is not None and search == "approximate":
        return ApproximatePairs(pairs, fall_back=False)
    if costs.m <= _FEW_PARTNERS or pairs.exact_partners(2 * _FEW_PARTNERS) <= _FEW_PARTNERS:
        return pairs
    if pairs.clusters is None:
        pairs = SearchedPairs(costs, seed, clustered=True)
    return ApproximatePairs(pairs, fall_back=search == "auto")
