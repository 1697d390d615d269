"""Files of distances and covariances, however their halves were saved."""

import io

import numpy as np
import pandas as pd
import pytest
from saved import assert_clean, read
from scipy import sparse
from scipy.spatial.distance import cdist

import mugl
from mugl._cli import main

NAMES = ["north", "south", "east", "west", "roof", "cellar"]
SIGNALS = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 6)).cumsum(axis=1), columns=NAMES)
DISTANCES = pd.DataFrame(cdist(SIGNALS.T, SIGNALS.T).round(3), NAMES, NAMES)
LOWER, STRICT = np.tri(6, dtype=bool), np.tri(6, k=-1, dtype=bool)


def ragged(matrix, mark):
    lines = matrix.where(LOWER).to_csv(sep=mark).splitlines()
    return "\n".join(line.rstrip(mark) for line in lines)


WITH_DIAGONAL = {
    "whole": lambda matrix: matrix.to_csv(),
    "no row names": lambda matrix: matrix.to_csv(index=False),
    "rows in another order": lambda matrix: matrix.sort_index().to_csv(),
    "lower": lambda matrix: matrix.where(LOWER).to_csv(),
    "upper": lambda matrix: matrix.mask(STRICT).to_csv(sep="\t", na_rep="-"),
    "zeros": lambda matrix: matrix.where(LOWER, 0).to_csv(),
    "ragged": lambda matrix: ragged(matrix, ","),
    "ragged with tabs": lambda matrix: ragged(matrix, "\t"),
    "a misspelt name": lambda matrix: matrix.where(LOWER).rename({"north": "N"}).to_csv(),
    "names last": lambda matrix: matrix.assign(of=NAMES).iloc[::-1].to_csv(index=False),
    "only row names": lambda matrix: matrix.where(LOWER).to_csv(header=False),
}
WITHOUT = {
    "strictly lower": lambda matrix: matrix.where(STRICT).to_csv(),
    "strictly upper": lambda matrix: matrix.mask(LOWER).to_csv(),
    "as R prints it": lambda matrix: matrix.where(STRICT).iloc[1:, :-1].to_csv(),
    "as R prints it, transposed": lambda matrix: matrix.mask(LOWER).iloc[:-1, 1:].to_csv(),
    "as R prints it, in spaces": lambda matrix: (
        matrix.where(STRICT).iloc[1:, :-1].to_string(na_rep="")
    ),
    "PHYLIP": lambda matrix: "6\n" + matrix.where(STRICT).to_string(header=False, na_rep=""),
    "blank diagonal": lambda matrix: matrix.mask(np.eye(6, dtype=bool)).to_csv(),
    "a blank on one side": lambda matrix: matrix.mask(matrix.where(STRICT) > 12).to_csv(),
}


@pytest.mark.parametrize("form", WITH_DIAGONAL | WITHOUT)
def test_distances(tmp_path, form):
    (path := tmp_path / "in.csv").write_text((WITH_DIAGONAL | WITHOUT)[form](DISTANCES))
    signals = read(path, "--metric precomputed")
    assert signals.column_names == signals.row_names == NAMES
    np.testing.assert_array_equal(signals.values, DISTANCES)


@pytest.mark.parametrize("form", WITH_DIAGONAL)
@pytest.mark.parametrize("model", ["mugl", "likelihood"])
def test_a_covariance_gives_the_graph_of_centred_signals(tmp_path, capsys, form, model):
    (path := tmp_path / "in.csv").write_text(WITH_DIAGONAL[form](SIGNALS.cov(ddof=0)))
    # The automatic parameters of the likelihood model depend on the number of signals.
    flags = ["--gamma", "0.1", "--rho2", "0.5"] if model == "likelihood" else []
    assert main(["learn", str(path), "--covariance", "--model", model, *flags]) == 0
    edges = pd.read_csv(io.StringIO(capsys.readouterr().out))
    settings = {"regularizer": mugl.LogDet(0.1), "rho2": 0.5} if model == "likelihood" else {}
    weights = mugl.learn_graph(SIGNALS, center=True, **settings).adjacency
    ends = (edges[end].map(NAMES.index) for end in ("source", "target"))
    assert 2 * len(edges) == weights.nnz
    np.testing.assert_allclose(edges.weight, weights.toarray()[tuple(ends)], 1e-3)


@pytest.mark.parametrize("form", ["whole", "lower", "upper", "zeros", "ragged"])
@pytest.mark.parametrize(
    ("matrix", "flag"), [(SIGNALS.corr(), "--covariance"), (DISTANCES, "--metric precomputed")]
)
def test_without_its_flag_the_flag_is_named(tmp_path, capsys, form, matrix, flag):
    (path := tmp_path / "in.csv").write_text(WITH_DIAGONAL[form](matrix))
    main(["learn", str(path), "-q"])
    assert flag in capsys.readouterr().err


@pytest.mark.parametrize(
    ("matrix", "flags", "message"),
    [
        (SIGNALS, "", "needs a square matrix, but this has 40 rows and 6 columns"),
        (SIGNALS.assign(roof=1.0).corr(), "", "node 'roof' lacks 6"),
        (SIGNALS.assign(roof=1.0).cov(), "--standardize", "--standardize cannot scale node 'roof'"),
        (SIGNALS.cov(), "--missing drop", "--missing does not apply to --covariance"),
        (SIGNALS.cov(), "--model log", "use --model mugl or likelihood"),
    ],
)
def test_bad_covariances(tmp_path, capsys, matrix, flags, message):
    matrix.to_csv(path := tmp_path / "in.csv")
    assert main(["learn", str(path), "--covariance", *flags.split()]) == 1
    assert message in capsys.readouterr().err


def test_a_bare_triangle_without_its_diagonal(tmp_path):
    lines = (" ".join(map(str, row[:k])) for k, row in enumerate(DISTANCES.to_numpy()))
    (path := tmp_path / "in.dist").write_text("\n".join(lines))
    np.testing.assert_array_equal(read(path, "--metric precomputed").values, DISTANCES)


@pytest.mark.parametrize("form", ["strictly lower", "as R prints it", "blank diagonal"])
def test_correlations_need_no_diagonal(tmp_path, form):
    (path := tmp_path / "in.csv").write_text(WITHOUT[form](SIGNALS.corr().round(4)))
    with pytest.raises(ValueError, match=r"holds no signals.*--covariance"):
        read(path)
    np.testing.assert_array_equal(read(path, "--covariance").values, SIGNALS.corr().round(4))


def test_a_list_of_pairs(tmp_path):
    pairs = DISTANCES.where(STRICT).stack().dropna().rename_axis(["to", "from"]).rename("km")
    pairs.to_csv(path := tmp_path / "in.csv")
    signals = read(path, "--long from km --metric precomputed")
    assert signals.column_names == NAMES
    np.testing.assert_array_equal(signals.values, DISTANCES)


@pytest.mark.parametrize("name", ["n{}", "{}", "{:05}"])
@pytest.mark.parametrize("m", [40, 2000])
def test_a_thin_list_of_pairs_is_held_as_a_list(tmp_path, capsys, name, m):
    k = np.arange(5 * m)
    head, tail, km = k // 5, (k // 5 + 1 + k % 5) % m, np.random.default_rng(0).random(len(k))
    km[:2] = 0, np.nan
    ends = {"from": map(name.format, head), "to": map(name.format, tail)}
    pd.DataFrame({**ends, "km": km}).to_csv(path := tmp_path / "in.csv", index=False)
    flags = "--long from km --metric precomputed"
    assert read(path, flags).values.size == (len(k) - 1 if m > 40 else m * m)
    assert main(["learn", str(path), *flags.split(), "-q"]) == 0
    edges = pd.read_csv(io.StringIO(capsys.readouterr().out), dtype={"source": str, "target": str})
    listed = sparse.coo_array((km[k != 1], (head[k != 1], tail[k != 1])), (m, m))
    weights = mugl.learn_graph(listed, metric="precomputed").adjacency
    places = tuple(edges[end].str.lstrip("n").astype(int) for end in ("source", "target"))
    assert 2 * len(edges) == weights.nnz
    np.testing.assert_allclose(edges.weight, weights.toarray()[places], 1e-6)


def test_a_flaw_in_a_thin_list_names_its_nodes(tmp_path, capsys):
    pairs = [f"n{k // 2},n{k // 2 + 1 + k % 2},{-1 if k == 8 else 2}" for k in range(2000)]
    (path := tmp_path / "in.csv").write_text("\n".join(["a,b,km", *pairs]))
    assert main(["learn", str(path), "--long", "a", "km", "--metric", "precomputed"]) == 1
    assert "nodes 'n4' and 'n5' a distance of -1" in capsys.readouterr().err


def test_nodes_may_be_named_by_numbers(tmp_path):
    numbers = [10107, 14593, 11850, 83443, 66093, 25785]
    matrix = pd.DataFrame(SIGNALS.cov().to_numpy(), pd.Index(numbers, name="permno"), numbers)
    matrix.to_csv(path := tmp_path / "in.csv")
    assert_clean(read(path, "--covariance --header"), list(map(str, numbers)), matrix)


def test_a_code_among_distances_is_no_edge(tmp_path):
    far = DISTANCES > 12
    DISTANCES.mask(far, -1).to_csv(path := tmp_path / "in.csv")
    signals = read(path, "--metric precomputed --na-values -1")
    np.testing.assert_array_equal(signals.values, DISTANCES.mask(far, np.inf))


def test_codes_leave_a_sparse_file_sparse(tmp_path):
    entries = [3, -1, 0, 2], ([0, 0, 1, 2], [1, 2, 2, 3])
    sparse.save_npz(path := tmp_path / "in.npz", sparse.csr_array(entries, (99_000, 99_000)))
    assert read(path, "--metric precomputed --na-values -1").values.data.tolist() == [3, 0, 2]
    assert read(path, "--metric precomputed --na-values -1 0").values.data.tolist() == [3, 2]
    np.testing.assert_array_equal(read(path, "--na-values -1").values.data, [3, np.nan, 0, 2])
