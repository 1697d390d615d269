"""The columns in which pandas has stored its index in an Arrow table are labels."""

import numpy as np
import pytest

import mugl

pd, pa = pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
pytest.importorskip("sklearn")
from mugl.estimators import MUGL, MUGLTransformer  # noqa: E402

NUMBERS = np.random.default_rng(0).permutation(60) * 1000
INDEXES = {
    "numbers": pd.Index(NUMBERS),
    "text": pd.Index([f"s{k}" for k in NUMBERS], name="id"),
    "dates": pd.date_range("2020-01-01", periods=60),
    "two levels": pd.MultiIndex.from_arrays([NUMBERS % 7, NUMBERS]),
    "repeats": pd.Index(NUMBERS // 2000),
}


@pytest.fixture(params=INDEXES)
def frame(request):
    values = np.random.default_rng(0).normal(size=(60, 8))
    return pd.DataFrame(values, INDEXES[request.param], list("abcdefgh"))


@pytest.mark.parametrize("kind", [pa.Table, pa.RecordBatch])
@pytest.mark.parametrize("learn_metric", [False, True])
def test_the_transformer(frame, kind, learn_metric):
    table = kind.from_pandas(frame)
    ours, theirs = (MUGLTransformer(learn_metric=learn_metric).fit(X) for X in (table, frame))
    assert ours.n_features_in_ == 8
    assert list(ours.graph_.node_names) == list(theirs.graph_.node_names)
    assert abs(ours.transform(table.slice(0, 9)) - theirs.transform(frame[:9])).max() < 1e-6


def test_the_estimator(frame):
    ours = MUGL().fit(table := pa.Table.from_pandas(frame))
    assert ours.n_features_in_ == 8
    assert ours.score(table) == pytest.approx(MUGL().fit(frame).score(frame))


@pytest.mark.filterwarnings("ignore:.* nodes are named")
def test_the_functions(frame):
    def results(X):
        graph = mugl.learn_graph(X)
        graphs = graph, mugl.neighbors_graph(X), mugl.baselines.vsgl(X)
        graphs += (*mugl.learn_graph_windows(X, 30, step=30),)
        return [*(g.objective for g in graphs), graph.smoothness(X), *mugl.confidence_radii(X)]

    assert results(pa.Table.from_pandas(frame)) == pytest.approx(results(frame))


def test_distances_for_the_transformer():
    points = np.random.default_rng(0).random(60)
    frame = pd.DataFrame(np.abs(points[:, None] - points), *[INDEXES["text"]] * 2)
    ours, theirs = (
        MUGLTransformer(metric="precomputed").fit_transform(X)
        for X in (pa.Table.from_pandas(frame), frame)
    )
    assert abs(ours - theirs).max() < 1e-6
