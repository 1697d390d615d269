"""The result of a fit."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from mugl._index.assembly import upper_edges
from mugl._index.costs import SignalCosts
from mugl._index.missing.costs import SharedSignalCosts
from mugl._input.regularizers import LogDet
from mugl._input.signals import Recipe, node_label, prepare_like
from mugl._support.extras import require
from mugl._support.pickles import pickled_by_name
from mugl._support.records import Floats, Indices, Prices
from mugl._support.threads import Threads

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LATER_FIELDS = {
    "node_ridge": None,
    "exact": True,
    "missed_weight": 0.0,
    "regularizer": None,
    "prior_pull": 0.0,
    "refined": False,
    "_means": None,
}


@pickled_by_name
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LearnedGraph:
    """A learned graph, with the parameters and the certificate of its fit. It is immutable.

    Weights are affinities, not distances: a large weight joins similar nodes.

    Attributes
    ----------
    node_names : sequence
        A data frame's labels as a tuple, or ``range(m)``.
    rho1, rho2, alpha : float
        The numbers used. Passing them back gives the same graph, or with `min_neighbors` nearly.
    objective : float
        The value of g.
    gap : float
        The distance from optimality, free of units; 0 at the optimum. See `exact`.
    converged : bool
        Whether the gap is within `tol`.
    n_iter : int
        The solver's steps, in all.
    solver : str
        The solver that ran.
    lower_bound : float or None
        With ``global_search=True``, a value that no graph's objective is below.
    worst_case_risk : float
        The largest mean of x'Lx over all distributions within rho1 and rho2 of the data's moments.
    node_ridge : array or None
        With `min_neighbors`, each node's gamma_i in the added term sum_i gamma_i sum_j w_ij^2.
    exact : bool
        Whether `gap` covers all allowed pairs. If not, it covers those that the approximate search
        found, or that `degree` kept of `LogDet`'s edges.
    missed_weight : float
        If not `exact`, the share of the exact graph's weight that is on edges this one lacks. An
        approximate search estimates it from a few hundred nodes. Otherwise 0.
    regularizer : LogDet or None
        If the fit had one, the `LogDet` with the gamma used.
    prior_pull : float
        With a `prior` v, scaled to the total weight, the factor in the added term ``|w - v|^2``.
    refined : bool
        Whether the weights come from ``refine=True``, and so are no optimum. `worst_case_risk` is
        then that of these weights. All the other numbers, `gap`, `objective` and `missed_weight`
        among them, are those of the plain graph that was refined.
    """

    node_names: Sequence[Hashable]
    rho1: float
    rho2: float
    alpha: float
    objective: float
    gap: float
    converged: bool
    n_iter: int
    solver: str
    lower_bound: float | None
    worst_case_risk: float
    node_ridge: Floats | None = None
    exact: bool = True
    missed_weight: float = 0.0
    regularizer: LogDet | None = None
    prior_pull: float = 0.0
    refined: bool = False
    _rows: tuple[Floats, Indices, Indices]
    _recipe: Recipe
    _prices: Prices | None = None
    _means: Floats | None = None

    def __repr__(self) -> str:
        m, entries = len(self.node_names), len(self._rows[0])
        state = "converged" if self.converged else "NOT converged"
        if not self.exact:
            how = "kept; pruned" if self.regularizer else "found; approximate"
            state += f" on the pairs {how}, missing {self.missed_weight:.1%} of the weight"
        return (
            f"<{type(self).__name__}: {m:,} nodes, {entries // 2:,} edge{'s' * (entries != 2)}, "
            f"mean degree {entries / m:.3g}, {'refined from a fit with ' * self.refined}"
            f"gap {self.gap:.1e}, {state}>"
        )

    # Pickles outlive releases, so they name no private class. Keep reading these keys, and give
    # a new field a default for the pickles that lack it.
    def __getstate__(self) -> dict[str, Any]:
        prices = None if self._prices is None else self._prices._asdict()
        return vars(self) | {"_recipe": self._recipe._asdict(), "_prices": prices}

    def __setstate__(self, state: dict[str, Any]) -> None:
        prices = Prices(**state["_prices"]) if state.get("_prices") else None
        vars(self).update(_LATER_FIELDS | state, _recipe=Recipe(**state["_recipe"]), _prices=prices)
        if self.node_ridge is not None:  # most pickle protocols forget the flag
            self.node_ridge.flags.writeable = False

    @property
    def adjacency(self) -> sparse.csr_array:
        """The symmetric weight matrix. Each access gives a copy that is yours to change."""
        data, indices, indptr = self._rows
        kind = np.int32 if len(data) + len(indptr) < 2**31 else np.int64
        shape = (len(self.node_names),) * 2
        return sparse.csr_array((data.copy(), indices.astype(kind), indptr.astype(kind)), shape)

    @property
    def laplacian(self) -> sparse.csr_array:
        """The degrees less the weight matrix, also as a copy."""
        adjacency = self.adjacency
        nodes = np.arange(adjacency.shape[0] + 1, dtype=adjacency.indices.dtype)
        degrees = sparse.csr_array((adjacency.sum(axis=1), nodes[:-1], nodes), adjacency.shape)
        return degrees - adjacency

    def _edge_list(self) -> tuple[Indices, Indices, Floats]:
        return upper_edges(*self._rows)

    def smoothness(self, X_new: Any) -> float:
        """The mean of x'Lx over new signals: their risk on this graph.

        Parameters
        ----------
        X_new : array-like or data frame
            In the layout of the fit, whose centring, scaling and rule for gaps are applied.
            A frame is matched by label if the fit had labels, and its other nodes are ignored.
            A 1-D array is one signal. Nodes that a window left without edges are ignored too.
        """
        signals = prepare_like(X_new, self.node_names, self._recipe, "X_new")
        head, tail, weights = self._edge_list()
        if signals.has_gaps:
            costs: SharedSignalCosts | SignalCosts = SharedSignalCosts(signals.values, Threads())
        else:
            costs = SignalCosts(signals.values, False, Threads())
        if np.isnan(risk := costs.risk(head, tail, weights)):
            unknown = np.isnan(costs.listed(head, tail)[0]).argmax()
            first, second = (node_label(self.node_names, end[unknown]) for end in (head, tail))
            raise ValueError(
                f"In X_new, {first} and {second} share no signal, so their edge cannot be "
                "scored. Add a signal that has both."
            )
        return risk

    def impute(self, X: Any) -> Any:
        """A copy of X in which each signal's gaps take the smoothest values given the rest.

        A gap then holds the weighted mean of its neighbours, after the fit's centring and scaling.
        A node with no path to any observed one gets its own mean, with a warning.

        Parameters
        ----------
        X : array-like or data frame
            In the layout of the fit, with NaN for gaps. A 1-D array is one signal. A frame is
            matched by label if the fit had labels, and its other nodes stay as they are.

        Returns
        -------
        Like X, with its labels; a list gives an array. Observed values do not change.

        Examples
        --------
        >>> import mugl
        >>> graph = mugl.learn_graph([[0, 1, 2], [1, 2, 3]], degree=4 / 3)
        >>> graph.impute([4, np.nan, 6]).round(3).tolist()
        [4.0, 5.0, 6.0]
        """
        from mugl._graph.impute import impute

        return impute(X, self.laplacian, self.node_names, self._recipe, self._means)

    def worst_case_moments(self, X: Any) -> tuple[Floats, Floats]:
        """The mean and the dense covariance at which the risk is `worst_case_risk`.

        Parameters
        ----------
        X : array-like or data frame
            The signals of the fit. The moments are those of the preprocessed signals.
        """
        from mugl._graph.worst_case import worst_case_moments

        signals = prepare_like(X, self.node_names, self._recipe, "X")
        return worst_case_moments(signals, self.laplacian, self.rho1, self.rho2)

    def to_pandas(self) -> Any:
        """One row per edge, with columns source, target and weight."""
        pandas = require("pandas", "io")
        head, tail, weights = self._edge_list()
        names = self.node_names
        index = pandas.Index(names if isinstance(names, range) else [*names], tupleize_cols=False)
        return pandas.DataFrame({"source": index[head], "target": index[tail], "weight": weights})

    def to_networkx(self) -> Any:
        """A ``networkx.Graph`` with every node, by name, and edge attribute "weight"."""
        graph, names = require("networkx", "io").Graph(), self.node_names
        graph.add_nodes_from(names)
        if len(graph) < len(names):
            raise ValueError(
                "Some nodes share a name, and NetworkX would merge them. Fit with unique labels."
            )
        edges = zip(*(column.tolist() for column in self._edge_list()), strict=True)
        graph.add_weighted_edges_from((names[i], names[j], weight) for i, j, weight in edges)
        return graph

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str = "network",
        positions: Any = None,
        labels: bool | None = None,
        node_color: Any = None,
    ) -> "Axes":
        """Draw the graph with Matplotlib, and return the axis.

        Parameters
        ----------
        ax : matplotlib axis, optional
            Where to draw. By default, a new figure.
        kind : "network" or "matrix"
            Nodes and edges, or the weight matrix.
        positions : m x 2 array or mapping from name to (x, y), optional
            By default, those of `layout`.
        labels : bool, optional
            Whether to write the node names. By default, when they would be readable.
        node_color : optional
            One colour, or a colour, value or group per node, as a sequence or a mapping from
            name. Up to 20 groups get a legend, and the matrix is sorted by it.
        """
        from mugl._graph.drawing.plot import plot_graph

        options = {"positions": positions, "labels": labels, "node_color": node_color}
        return plot_graph(self.adjacency, self.node_names, ax, kind=kind, **options)
