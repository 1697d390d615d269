"""The warning that a few signals, or a few values, supply most of the distances."""

import pickle

import numpy as np
import pytest
from findings import findings, judged, words
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mugl
from mugl._input import deviations, dominance

READINGS = [{}, {"center": True}, {"standardize": True}, {"metric": "cosine"}]
seeds = st.integers(0, 2**32 - 1)


def groups(m=120, n=20):
    rng = np.random.default_rng(0)
    return 1.5 * rng.normal(size=(4, n))[np.arange(m) % 4] + rng.normal(size=(m, n))


def with_position(m=120, n=20):
    X = groups(m, n)
    X[:, 7] = np.random.default_rng(1).uniform(0, 1e5, m)
    return X


@pytest.mark.parametrize("shape", [(6, 40), (120, 20), (3000, 9), (40, 5000)])
@pytest.mark.parametrize("reading", READINGS)
def test_a_signal_in_other_units_is_named(shape, reading):
    (found,) = judged(X := with_position(*shape), **reading)
    assert (found.signals, found.values) == ((7,), ())
    assert "column 7," in found
    assert "row 7," in judged(X.T, nodes="columns", **reading)[0]
    assert not judged(groups(*shape), **reading)


def test_signals_are_named_by_label_and_placed_as_given_though_some_are_dropped():
    pd = pytest.importorskip("pandas")
    X = with_position()
    X[:, 9], X[:, 11], X[3, 2] = X[:, 7] + 500, np.arange(120) % 23 + 1, np.nan
    frame = pd.DataFrame(X, columns=[f"c{k}" for k in range(20)])
    for missing in ("drop", "pairwise"):
        (found,) = judged(frame, missing=missing)
        assert found.signals == (7, 9, 11)
        assert "columns 'c7', 'c9' and 'c11'" in found.fault


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize(
    ("kind", "code", "written"),
    [("d", -7999, "-7999"), ("f", -999.9, "-999.9"), ("h", 999, "999"), ("d", 1e20, "1e+20")],
)
def test_a_code_is_given_as_it_was_written(reading, kind, code, written):
    X = (15 + groups(9, 60)).astype(kind)
    X[np.random.default_rng(0).random(X.shape) < 0.04] = code
    X[:7, 5] = code  # an outage of most nodes
    (found,) = judged(X, **reading)
    assert (found.values, found.signals) == ((written,), ())
    if kind != "h":
        X[0, :3] = np.nan
        assert judged(X, missing="pairwise", **reading)[0].values == (written,)


def test_several_codes_and_a_code_of_zero():
    answers = np.random.default_rng(0).integers(1, 6, (200, 12))
    answers[::9, 2], answers[::7, 5], answers[3::11, 8] = 97, 98, 99
    assert judged(answers)[0].values == ("97", "98", "99")
    kelvin = 280 + groups()
    kelvin[::10, 3] = 0
    assert judged(kelvin)[0].values == ("0",)


def test_a_code_in_a_narrow_node_counts_once_each_has_its_own_scale():
    X = groups(8, 200) * np.array([1, 1e4, 1e5, 1, 1, 1e3, 1, 1])[:, None]
    X[3, ::10] = -200
    (found,) = judged(X, standardize=True)
    assert found.values == ("-200",)
    assert "node 3 in column 0" in found
    assert not judged(X)


@pytest.mark.parametrize(("count", "code"), [(5, 1e20), (10, 99999999), (1, -1e9)])
def test_a_few_cells_among_a_million_rows_are_found_without_another_pass(count, code, monkeypatch):
    read = []

    class Counting(deviations.Split):
        def add(self, values, centre):
            read.append(len(values))
            return super().add(values, centre)

    monkeypatch.setattr(dominance, "Split", Counting)
    X = np.random.default_rng(0).random((10**6, 6))
    assert not judged(X)
    assert sum(read) < 200
    X[777 + 9001 * np.arange(count), np.arange(count) % 2] = code
    (found,) = judged(X)
    assert [float(value) for value in found.values] == [code]
    assert sum(read) < 2.1e6  # the two signals that hold them


@pytest.mark.parametrize("reading", READINGS)
def test_sparse_signals(reading):
    assert not judged(sparse.csr_array(words()), **reading)
    X = words()
    X[:, 7] = np.random.default_rng(0).integers(20, 900, len(X))
    assert judged(sparse.csr_array(X), **reading)[0].signals == (7,)
    assert judged(sparse.csc_array(X.T), nodes="columns", **reading)[0].signals == (7,)
    X = words()
    X[[5, 50, 500], [1, 2, 3]] = -9999
    (found,) = judged(sparse.csr_array(X), **reading)
    assert found.values == ("-9999",)
    assert "node 5 in column 1" in found


def test_what_is_ordinary():
    X = groups(400)
    components = (X - X.mean(axis=0)) * np.r_[10, np.ones(19)]
    far_node = np.vstack([X, 1e6 * X[:1]])
    binary = np.random.default_rng(0).random((400, 20)) < 0.3
    for ordinary in (components, X[:, :2] * [1e3, 1], X[:, :3] * [1, 1e3, 1], far_node, binary):
        assert not judged(ordinary)
    assert judged(components * np.r_[100, np.ones(19)])[0].signals == (0,)


def test_every_kind_of_fit_warns_once():
    X = with_position()
    for found in (
        findings(mugl.neighbors_graph, X, refine=True),
        findings(mugl.neighbors_graph, X, learn_metric=True),
        findings(mugl.learn_graph_path, X.T, degrees=[4, 6]),
        findings(mugl.learn_graph_windows, X.T, 10, step=2),
        findings(mugl.baselines.vsgl, X.T),
    ):
        assert [one.signals for one in found] == [(7,)]


@pytest.mark.parametrize("learn_metric", [False, True])
def test_the_transformer_warns_once(learn_metric):
    transformer = pytest.importorskip("mugl.estimators", exc_type=ImportError).MUGLTransformer
    found = findings(transformer(learn_metric=learn_metric).fit, with_position())
    assert [one.signals for one in found] == [(7,)]


def test_a_finding_leaves_a_process_as_its_text():
    (found,) = judged(with_position())
    assert pickle.loads(pickle.dumps(UserWarning(found))).args == (str(found),)


def ordinary_sets(folder):
    pd, io = pytest.importorskip("pandas"), pytest.importorskip("scipy.io")
    text = pytest.importorskip("sklearn.feature_extraction.text")
    yield "COIL20", io.loadmat(folder / "COIL20.mat")["fea"], {}
    for path in sorted(folder.glob("*.csv")):
        if "stations" not in path.name:
            frame = pd.read_csv(path, index_col=0)
            for reading in READINGS:
                yield path.name, frame, {"nodes": "columns", "missing": "pairwise"} | reading
    for path in sorted(folder.rglob("*.npz")):
        with np.load(path) as file:
            if "indptr" in file:
                counts = sparse.csr_array(
                    (file["data"] * 1.0, file["indices"], file["indptr"]), tuple(file["shape"])
                )
                X = text.TfidfTransformer(sublinear_tf=True).fit_transform(counts)
                yield path.name, X, {"metric": "cosine"}
                continue
            X = file["X" if "X" in file else "images"].astype("f")
        if path.stem in ("segment", "leaves100"):
            X = (X - X.mean(axis=0)) / np.where(X.std(axis=0) > 0, X.std(axis=0), 1)
        X = X.clip(-0.15, 0.15) if path.stem == "stocks" else X
        for reading in READINGS if path.parent.name == "series" else READINGS[:1]:
            yield path.name, X, {"missing": "pairwise"} | reading


def test_the_real_sets_draw_no_warning(data_dir):
    found = [(name, judged(X, **options)) for name, X, options in ordinary_sets(data_dir)]
    assert len(found) > 60
    assert not [pair for pair in found if pair[1]]


@given(seeds, st.integers(1, 40))
def test_the_centre_against_numpy(seed, size):
    ordered = np.sort(np.random.default_rng(seed).integers(-3, 9, size)).astype(float)
    distinct = np.unique(ordered)
    middles = distinct[[(len(distinct) - 1) // 2, len(distinct) // 2]]
    assert deviations.centre_of(ordered) == min(ordered[size // 2], *middles, key=abs)


@given(seeds, st.integers(1, 40))
def test_the_split_against_numpy(seed, size):
    values = np.random.default_rng(seed).choice([-50, 1, 2, 3, 40, np.nan], size)
    split, parts = deviations.Split(52.0), np.abs(values - 2) / 52
    first, sums = split.add(values, 2.0)
    far, others = parts[parts > 0.25], parts[parts <= 0.25]
    np.testing.assert_allclose(sums, [far @ far, len(far), others @ others, len(others)])
    assert first == next(iter(np.flatnonzero(parts > 0.25)), -1)
    assert split.far == set(values[parts > 0.25])
    assert (split.nearest_far, split.farthest_other) == (far.min(initial=1), others.max(initial=0))


@given(seeds, st.integers(2, 9), st.integers(1, 30), st.booleans())
def test_the_squared_gaps_against_numpy(seed, m, n, centred):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(m, n))
    rows[:, 1:][rng.random((m, n - 1)) < 0.2] = np.nan
    gaps = np.vstack([rows - np.roll(rows, -step, axis=0) for step in (1, 2)])
    for row in gaps if centred else ():
        first = np.sort(row[~np.isnan(row)][:17])
        row -= first[len(first) // 2]
    np.testing.assert_allclose(deviations.squared_gaps(rows, 2, centred), np.nan_to_num(gaps**2))


@given(seeds)
def test_the_lone_extremes_against_numpy(seed):
    rows = np.random.default_rng(seed).choice([-99, 0, 1, 2, 3, 4, 99.0], (50, 9))
    low, high = rows.min(axis=1, keepdims=True), rows.max(axis=1, keepdims=True)
    middle = (low + high) / 2
    at_low, at_high, lower, upper = np.sum(
        [rows == low, rows == high, rows < middle, rows > middle], 2
    )
    lone = (at_low >= 2) & (at_low == lower) & (low[:, 0] != 0) | (at_high >= 2) & (
        at_high == upper
    )
    expected = np.flatnonzero(lone & (2 * (at_low + at_high) < lower + upper))
    assert deviations.lone_extremes(rows, low[:, 0], high[:, 0], 2) == expected.tolist()
