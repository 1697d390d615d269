import io
import sys

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from mugl import learn_graph, neighbors_graph
from mugl._graph.drawing import plot
from mugl._graph.drawing.plot import plot_graph
from mugl._input.adjacency import as_adjacency
from mugl.datasets import erdos_renyi_graph, gaussian_graph, load_weather

PATH = np.array([[0, 3.0, 0], [3, 0, 1], [0, 1, 0]])
NAMES = ("a", "b", "c")
POINTS = np.array([[0, 0], [1, 2], [3, 1.0]])


@pytest.fixture
def ax():
    return Figure().add_subplot()


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=50)


def graph_of(network):
    return as_adjacency(nx.to_scipy_sparse_array(network))


@pytest.mark.parametrize(
    "positions",
    [
        POINTS,
        {"c": (3, 1), "unused": (9, 9), "a": (0, 0), "b": (1, 2)},
        pd.DataFrame(POINTS, index=NAMES).iloc[::-1],
    ],
)
def test_edges_join_the_given_positions(ax, positions):
    assert plot_graph(PATH, NAMES, ax, positions=positions) is ax
    edges, nodes = ax.collections
    np.testing.assert_array_equal(nodes.get_offsets(), POINTS)
    np.testing.assert_array_equal(edges.get_segments(), [POINTS[1:], POINTS[:2]])
    light, heavy = edges.get_linewidths()
    assert light < heavy
    assert {text.get_text(): tuple(text.xy) for text in ax.texts}["b"] == (1, 2)


def test_a_learned_graph_draws_its_edges_and_names(ax):
    weather = load_weather()
    frame = pd.DataFrame(weather.temperatures, columns=weather.stations).iloc[:, :20]
    graph = learn_graph(frame, missing="pairwise")
    assert graph.plot(ax, labels=True) is ax
    assert len(ax.collections[0].get_segments()) == graph.adjacency.nnz // 2
    assert tuple(text.get_text() for text in ax.texts) == weather.stations[:20]


def test_a_figure_is_made_only_for_valid_arguments():
    plt.switch_backend("agg")
    before = plt.get_fignums()
    with pytest.raises(ValueError, match="node_color"):
        plot_graph(PATH, NAMES, node_color=[1])
    assert plt.get_fignums() == before
    ax = plot_graph(PATH, NAMES)
    assert ax.figure.number not in before
    plt.close(ax.figure)


@pytest.mark.parametrize("kind", ["network", "matrix"])
def test_names_stay_text(ax, kind):
    names = [r"$\nonsense{$", "a_b", "$5 to $6"]
    render(plot_graph(PATH, names, ax, kind=kind))
    texts = ax.texts if kind == "network" else ax.get_yticklabels()
    assert [text.get_text() for text in texts] == names


@pytest.mark.parametrize(
    ("m", "labels", "count"), [(20, None, 20), (20, False, 0), (100, None, 0), (100, True, 100)]
)
def test_names_are_written_when_there_is_room(ax, m, labels, count):
    assert len(plot_graph(gaussian_graph(m, seed=0), range(m), ax, labels=labels).texts) == count


def test_crowded_names_are_left_out(ax):
    positions = np.zeros((30, 2))
    positions[0] = 1
    assert not plot_graph(np.zeros((30, 30)), range(30), ax, positions=positions).texts


@pytest.mark.parametrize(
    ("node_color", "expected"),
    [
        ("red", ["red"]),
        ((1, 0, 0), ["red"]),
        (np.eye(3), ["red", "lime", "blue"]),
        ({"c": "k", "b": "red", "a": "blue"}, ["blue", "red", "k"]),
        ([7, 2, 7], ["tab:orange", "tab:blue", "tab:orange"]),
        (["0", "1", "0"], ["tab:blue", "tab:orange", "tab:blue"]),
        (["west", "east", "east"], ["tab:orange", "tab:blue", "tab:blue"]),
        ([0.5, np.nan, 2.5], [plt.get_cmap("viridis")(0.0), "0.7", plt.get_cmap("viridis")(1.0)]),
    ],
)
def test_node_colours(ax, node_color, expected):
    render(plot_graph(PATH, NAMES, ax, node_color=node_color))
    np.testing.assert_allclose(ax.collections[-1].get_facecolors(), to_rgba_array(expected))


def test_matrix_is_sorted_by_colour_with_its_names(ax):
    plot_graph(PATH, NAMES, ax, kind="matrix", node_color=[1, 2, 0])
    order = [2, 0, 1]
    np.testing.assert_array_equal(ax.images[0].get_array().filled(0), PATH[order][:, order])
    ticks = {text.get_text(): text.get_position()[1] for text in ax.get_yticklabels()}
    assert ticks == {"c": 0, "a": 1, "b": 2}


def test_a_large_matrix_keeps_all_its_weight(ax):
    graph = erdos_renyi_graph(100_000, probability=1e-5, seed=0)
    image = plot_graph(graph, range(100_000), ax, kind="matrix").images[0].get_array()
    assert len(image) <= 300 and image.sum() == pytest.approx(graph.sum())


def test_left_out_edges_are_the_lightest_and_are_announced(ax, monkeypatch):
    monkeypatch.setattr(plot, "_MAX_EDGES", 1)
    plot_graph(PATH, NAMES, ax, positions=POINTS, labels=False)
    np.testing.assert_array_equal(ax.collections[0].get_segments(), [POINTS[:2]])
    assert ax.texts[0].get_text() == "the heaviest 1 of 2 edges"


@pytest.mark.parametrize("kind", ["network", "matrix"])
@pytest.mark.parametrize("m", [1, 4])
def test_graphs_without_edges(ax, kind, m):
    render(plot_graph(np.zeros((m, m)), range(m), ax, kind=kind))
    assert len(ax.texts if kind == "network" else ax.get_yticklabels()) == m


def test_thousands_of_samples_show_their_colours(ax):
    rng, kinds = np.random.default_rng(0), np.arange(3000) % 3
    graph = neighbors_graph(rng.normal(size=(3000, 10)) + 1.5 * np.eye(10)[kinds])
    graph.plot(ax, node_color=kinds)
    ax.figure.savefig(picture := io.BytesIO(), format="png", dpi=100)
    picture.seek(0)
    pixels = plt.imread(picture)[..., :3].reshape(-1, 3)
    inked = pixels[pixels.min(axis=1) < 0.8]
    assert (np.ptp(inked, axis=1) > 0.2).mean() > 0.8


def test_many_clusters_are_groups_and_other_integers_a_scale(ax):
    clusters = np.repeat(np.arange(25), 2)
    for values, on_a_scale in (clusters, False), (clusters + 1, True), (np.arange(50), True):
        plot_graph(np.zeros((50, 50)), range(50), ax, node_color=values)
        assert (ax.collections[-1].get_array() is not None) == on_a_scale


def test_missing_matplotlib_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pip install .*\[plot\]"):
        plot_graph(PATH, NAMES)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"kind": "pie"}, ValueError, '"network" or "matrix"'),
        ({"kind": "matrix", "positions": POINTS}, ValueError, "no positions"),
        ({"positions": POINTS.T}, ValueError, r"shape is \(2, 3\)"),
        ({"positions": {"a": (0, 0)}}, ValueError, "no entry for the node 'b'"),
        ({"positions": [[0, 0], [1, 1], [np.nan, 0]]}, ValueError, "'c' is not finite"),
        ({"positions": "spring"}, ValueError, "positions must give"),
        ({"node_color": "no such colour"}, ValueError, "node_color must be"),
        ({"labels": [0, 1, 1]}, TypeError, "use node_color"),
        ({"ax": "matrix"}, TypeError, "one Matplotlib axis"),
    ],
)
def test_bad_arguments_are_explained(options, error, message):
    with pytest.raises(error, match=message):
        plot_graph(PATH, NAMES, **options)


@pytest.mark.parametrize("kind", ["network", "matrix"])
def test_groups_get_a_legend_and_colours_or_values_none(kind):
    ring, names = np.roll(np.eye(4), 1, axis=1) + np.roll(np.eye(4), -1, axis=1), list("abcd")
    ax = plot_graph(ring, names, kind=kind, node_color=["_x", "$y", "_x", "zed"])
    legend, dots = ax.get_legend(), ax.collections[-1].get_facecolors()
    assert [text.get_text() for text in legend.get_texts()] == ["$y", "_x", "zed"]
    np.testing.assert_array_equal([dot.get_color() for dot in legend.get_lines()], dots[[1, 0, 3]])
    ax.figure.canvas.draw()
    for colors in ("red", ["red", "blue", "red", "green"], [0.5, 1.5, 2.5, 1.0]):
        assert plot_graph(ring, names, kind=kind, node_color=colors).get_legend() is None
