"""Awkward data, on every route, solver and rival model."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import oracle
import pytest
from problems import route

import mugl
from mugl import baselines


@dataclass
class Way:
    """One way to a graph. `n` chooses between the tiles (many signals) and the tree (few)."""

    model: str = "mugl"
    route: str = "stored"
    n: int = 20
    masked: bool = False
    options: dict = field(default_factory=dict)

    def data(self, m=60, seed=0):
        return np.random.default_rng(seed).normal(size=(m, self.n))

    def mask(self, m):
        return np.add.outer(np.arange(m), np.arange(m)) % 7 != 6 if self.masked else None

    def fit(self, X, unit=1.0, order=None, **options):
        options = {"nodes": "rows"} | self.options | options
        if self.masked:
            mask = self.mask(len(X))
            options["mask"] = mask if order is None else mask[np.ix_(order, order)]
        if self.model == "sigrep":
            options |= {"beta": 0.05, "gamma": 0.05 * self.n * unit**2}
        if "degree" in options:
            options["degree"] = min(options["degree"], len(X) - 1)
        with route(self.route):
            return getattr(baselines, self.model, mugl.learn_graph)(X, **options)

    def gap(self, X, graph):
        mask = self.mask(len(X))
        if self.model == "log_model":
            return oracle.log_model_gap(X, graph, mask=mask)
        if self.model == "sigrep":
            return oracle.gap(graph.denoised, graph, gamma=graph.gamma / graph.beta / X.shape[1])
        return oracle.gap(X, graph, mask=mask)

    def check(self, X, graph):
        (oracle.assert_well_formed if self.model == "log_model" else oracle.assert_valid)(graph)
        assert graph.converged
        assert self.gap(X, graph) <= 1e-6


WAYS = {
    "all pairs": Way(),
    "degree": Way(options={"degree": 8}),
    "tiles": Way(route="searched", n=140),
    "tree": Way(route="searched", n=3, options={"degree": 8}),
    "mask": Way(masked=True),
    "global": Way(options={"global_search": True}),
    "ls-pgd": Way(options={"solver": "ls-pgd"}),
    "pgd": Way(options={"solver": "pgd"}),
    "vsgl": Way("vsgl"),
    "sigrep": Way("sigrep"),
    "log_model": Way("log_model", options={"degree": 8}),
    "log_model, tiles": Way("log_model", "searched", options={"degree": 8}),
}
pytestmark = pytest.mark.filterwarnings("ignore:The mean degree is")


@pytest.fixture(params=WAYS)
def way(request):
    return WAYS[request.param]


@pytest.mark.parametrize("unit", [1e-150, 1e-13, 1e13, 1e150])
def test_any_unit(way, unit):
    X = way.data()
    graph = way.fit(X * unit, unit)
    oracle.assert_same_graph(graph, way.fit(X))
    way.check(X * unit, graph)


@pytest.mark.parametrize(("kind", "offset"), [(np.float64, 1e8), (np.float32, 1e4)])
def test_a_large_offset(way, kind, offset):
    X = (way.data() + offset).astype(kind)
    oracle.assert_same_graph(way.fit(X), way.fit(X.astype(float) - offset))


@pytest.mark.parametrize(
    "kind", ["u1", "i1", "i2", "u2", "i4", "u8", "?", "f2", ">f8", ">f4", ">i2", "g"]
)
def test_any_number_type(way, kind):
    X = way.data() > 0 if kind == "?" else np.abs(25 * way.data()).astype(kind)
    unit = 1 if kind == "?" else 25
    oracle.assert_same_graph(way.fit(X, unit), way.fit(X.astype(float), unit))


def test_any_memory_layout_and_the_input_is_unchanged(way, tmp_path):
    X = way.data()
    expected, original = way.fit(X), X.copy()
    np.save(tmp_path / "X.npy", X)
    unaligned = np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape)
    strided = np.repeat(X[::-1], 2, axis=1)[::-1, ::2]
    for same in (np.load(tmp_path / "X.npy", "r"), np.asfortranarray(X), strided, unaligned):
        oracle.assert_same_graph(way.fit(same), expected, 0)
    way.fit(X, standardize=True)
    np.testing.assert_array_equal(X, original)


@pytest.mark.parametrize("m", [60, 300])
def test_reordering_and_signal_wide_shifts(way, m):
    rng, X = np.random.default_rng(1), way.data(m)
    order, expected = rng.permutation(m), way.fit(X).adjacency
    oracle.assert_same_graph(way.fit(X[order], order=order), expected[order][:, order], 1e-3)
    shifted = X[:, rng.permutation(way.n)] + 100 * rng.normal(size=way.n)
    oracle.assert_same_graph(way.fit(shifted), expected, 1e-3)


@pytest.mark.parametrize("kind", ["twins", "many twins", "constant", "equal means"])
def test_duplicates_and_constants(way, kind):
    X = way.data()
    if kind == "equal means":
        X = np.round(8 * X)
        X[:, 0] -= X.sum(axis=1)
    X[: {"twins": 0, "many twins": 30, "constant": 12, "equal means": 0}[kind]] = (
        1.0 if kind == "constant" else X[0]
    )
    X[7] = X[0]  # the mask, too, treats these two alike
    graph = way.fit(X)
    way.check(X, graph)
    rows = np.delete(graph.adjacency[[0, 7]].toarray(), [0, 7], axis=1)
    np.testing.assert_allclose(rows[0], rows[1], atol=1e-4 * graph.adjacency.max())


def test_data_without_a_scale_is_refused(way):
    X = way.data()
    X[5] = 3.0
    with pytest.raises(ValueError, match="node 5, which is constant"):
        way.fit(X, standardize=True)
    if way.model in ("mugl", "log_model"):
        with pytest.raises(ValueError, match="the same signals"):
            way.fit(np.tile(X[0], (60, 1)))
        with pytest.raises(ValueError, match="the same signals"):
            way.fit(X[0] + X[:, :1], center=True)


@pytest.mark.parametrize("kind", ["one huge node", "heavy tails"])
def test_far_nodes(way, kind):
    X = way.data()
    if kind == "heavy tails":
        X = np.random.default_rng(0).standard_t(2, size=X.shape)
    else:
        X[3] *= 1e6
    graph = way.fit(X)
    way.check(X, graph)
    if graph.alpha > 0 or way.model == "log_model":
        assert graph.adjacency.sum(axis=1).min() > 0


@pytest.mark.parametrize("shape", [(2, 1), (2, 9), (3, 1), (3, 2), (40, 1), (40, 2), (306, 20)])
def test_small_shapes(way, shape):
    X = np.random.default_rng(0).normal(size=shape)
    way.check(X, way.fit(X))


def test_a_million_signals_on_twenty_nodes():
    X = np.random.default_rng(0).random((1_000_000, 20), dtype=np.float32).cumsum(axis=1)
    graph = mugl.learn_graph(X, center=True)
    assert graph.converged
    assert (graph.adjacency.diagonal(1) > 0).all()


MUGL_WAYS = [name for name, way in WAYS.items() if way.model == "mugl"]


@pytest.mark.parametrize("way", MUGL_WAYS, indirect=True)
@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("name", ["rho1", "rho2", "alpha"])
def test_parameters_far_off(way, name, factor):
    X = way.data()
    usual = way.fit(X)
    options = {key: getattr(usual, key) for key in ("rho1", "rho2", "alpha")}
    options[name] *= factor
    way = Way(**vars(way) | {"options": {k: v for k, v in way.options.items() if k != "degree"}})
    way.check(X, way.fit(X, **options))


@pytest.mark.parametrize("name", ["all pairs", "tiles", "ls-pgd", "log_model"])
def test_degrees_at_the_ends(name):
    way = WAYS[name]
    X = way.data(30)
    assert way.fit(X, degree=29).adjacency.nnz == 30 * 29
    with pytest.raises(ValueError, match="mean degree is 29"):
        mugl.learn_graph(X, nodes="rows", degree=29.5)
    with pytest.warns(UserWarning, match="barrier gives every node an edge"):
        way.check(X, way.fit(X, degree=1e-3))
    assert mugl.learn_graph(X, nodes="rows", degree=1 / 15, alpha=0).adjacency.nnz == 2


@pytest.mark.parametrize("way", [name for name in WAYS if name != "vsgl"], indirect=True)
@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 1}, {"tol": 1e-20}])
def test_stopping_short_is_honest(way, limit):
    X = way.data(150)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph = way.fit(X, **limit)
    (oracle.assert_well_formed if way.model == "log_model" else oracle.assert_valid)(graph)
    assert graph.gap == pytest.approx(way.gap(X, graph), rel=1e-6, abs=1e-11)
    assert graph.n_iter <= limit.get("max_iter", 20_000)
    assert graph.converged == (graph.gap <= limit.get("tol", 1e-6))
    assert graph.converged <= ("tol" in limit)
    assert [warning.category for warning in caught] == [mugl.ConvergenceWarning] * (
        not graph.converged
    )
    for warning in caught:
        assert ("raise tol" if "tol" in limit else "Raise max_iter") in str(warning.message)
        assert warning.filename == __file__
