"""Tables as their fields save them, and other forms of each. Node i is in group i % 3."""

import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from saved import DATED, FRAME, advice, assert_clean, read

from mugl._cli import main

FIELD = Path(__file__).parent / "cases" / "field"


@pytest.fixture
def learn(capsys):
    def learn(file, flags="", status=0):
        """Standard error, and the share of the weight inside the groups."""
        assert main(["learn", str(FIELD / file), "-q", *shlex.split(flags)]) == status
        out, err = capsys.readouterr()
        if status:
            return err, None
        edges = pd.read_csv(io.StringIO(out), dtype={"source": str, "target": str})
        groups = [edges[end].str.extract(r"(\d+)")[0].astype(int) % 3 for end in edges.columns[:2]]
        return err, edges.weight[groups[0] == groups[1]].sum() / edges.weight.sum()

    return learn


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("vector_cells.csv", "--model neighbors --metric cosine --skip-columns stars n_tokens"),
        ("vector_cells.tsv", "--model neighbors"),
        ("vector_cells_alone.csv", "--model neighbors"),
        ("unnamed_empty_column.txt", ""),
        ("blank_province.csv", "--nodes rows"),
        ("annotated.gct", ""),
        ("height_above_months.csv", "--standardize"),
        ("correlation_zero_diagonal.csv", "--covariance"),
    ],
)
def test_the_groups_are_found_in_silence(learn, file, flags):
    err, share = learn(file, flags)
    assert not err
    assert share > 0.9


@pytest.mark.parametrize(
    ("file", "flags", "shape", "first"),
    [
        ("people.eigenvec", "--nodes rows", (45, 8), ["5805021", "2920384"]),
        ("vector_cells.tsv", "--nodes rows", (45, 8), ["d0", "d1"]),
        ("vector_cells_alone.csv", "--nodes rows", (45, 8), ["note 0", "note 1"]),
        ("unnamed_empty_column.txt", "", (40, 8), list("01345678")),
        (
            "blank_province.csv",
            "--nodes rows",
            (12, 8),
            [*(f"Land{k}" for k in range(9)), "Shire9", "Shire10", "Shire11"],
        ),
        ("annotated.gct", "", (40, 9), ["s0", "s1"]),
        ("gap_word_mm.txt", "--na-values MM", (60, 9), ["s0", "s1"]),
        ("buoy_month.txt", "", (160, 10), ["s0", "s1"]),
    ],
)
def test_what_is_read(file, flags, shape, first):
    signals = read(FIELD / file, flags)
    assert signals.values.shape == shape
    assert signals.names_of("rows" if "rows" in flags else "columns")[: len(first)] == first


@pytest.mark.parametrize(
    ("file", "flags", "status", "words"),
    [
        ("vector_cells.csv", "--model neighbors", 1, "alone with --skip-columns stars n_tokens,"),
        ("correlation_zero_diagonal.csv", "", 0, "--metric precomputed. If .* use --covariance"),
        (
            "long_first_value_text.csv",
            "--long station value",
            1,
            "row 2, column 'value' holds '#DIV/0!'",
        ),
        ("gap_word_mm.txt", "--missing pairwise", 1, "--na-values MM,"),
    ],
)
def test_messages(learn, file, flags, status, words):
    (line,) = learn(file, flags, status)[0].splitlines()
    assert re.search(words, line)


@pytest.mark.parametrize(
    ("file", "flags", "status", "words", "remedy"),
    [
        (
            "gene_positions.csv",
            "--model neighbors",
            0,
            "2 ('Chromosome'), 3 ('Start'), 4 ('End')",
            "--skip-columns Chromosome Start End",
        ),
        (
            "code_7999.csv",
            "--standardize",
            0,
            "row 4 ('2024-05-03'), column 4 ('s2')",
            "--na-values -7999 --missing pairwise",
        ),
        (
            "code_999.csv",
            "--standardize",
            0,
            "the value 999,",
            "--na-values 999 --missing pairwise",
        ),
        ("flat_region.1D", "--center", 0, "'#4'", "--skip-columns '#4'"),
        ("flat_region.1D", "--standardize", 1, "'#4'", "--skip-columns '#4'"),
        ("counts_with_tallies.tsv", "--standardize", 0, "62 ('__no_feature')", "--skip-rows 62-64"),
        ("three_constant.csv", "--standardize", 1, "these 3", "--skip-columns k0 k1 k2"),
    ],
)
def test_one_message_whose_flags_mend_the_graph(learn, file, flags, status, words, remedy):
    (line,) = learn(file, flags, status)[0].splitlines()
    assert words in line
    assert advice(line, "skip-rows|skip-columns|na-values") == remedy
    err, share = learn(file, f"{flags} {remedy}")
    assert not err
    assert share > 0.9


@pytest.mark.parametrize("model", ["mugl", "neighbors"])
@pytest.mark.parametrize("nodes", ["rows", "columns"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_deciding_signal_is_found_past_what_was_left_out(learn, tmp_path, model, nodes, suffix):
    table = pd.read_csv(FIELD / "gene_positions.csv", index_col=0).drop(
        columns=["Chromosome", "End"]
    )
    table = table.iloc[:, [1, 2, 3, 0, 4, 5, 6, 7, 8]].assign(mouse0=np.nan)
    table.loc["g3", "mouse1"] = np.nan
    table = table if nodes == "rows" else table.T
    getattr(table, f"to_{suffix}")(path := tmp_path / f"in.{suffix}")
    flags = f"--model {model} --nodes {nodes} --missing drop"
    (line,) = learn(path, flags)[0].splitlines()
    assert "('Start')" in line
    assert not learn(path, f"{flags} {advice(line, 'skip-rows|skip-columns')}")[0]


@pytest.mark.parametrize(
    ("table", "remedy"),
    [
        (FRAME.mask(np.eye(60, 4, dtype=bool), -9999), "--na-values -9999"),
        (
            FRAME.mask(np.eye(60, 4, dtype=bool), -200) * [1, 1, 1, 0]
            + [0, 0, 0, 100] * FRAME.abs(),
            "--na-values -200",
        ),
        (pd.concat([FRAME, FRAME.sum().to_frame().T]), "--skip-rows 62"),
        (FRAME.assign(E=-7999), "add --skip-columns E."),
        (FRAME.assign(E=FRAME.sum(axis=1)), "--skip-columns E"),
    ],
)
def test_one_cause_gives_one_warning(capsys, tmp_path, table, remedy):
    table.to_csv(path := tmp_path / "in.csv", index=False)
    assert main(["learn", str(path), "-q"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert remedy in line


def test_an_array_is_offered_no_flag_of_a_table(learn, tmp_path):
    np.save(path := tmp_path / "in.npy", pd.read_csv(FIELD / "gene_positions.csv", index_col=0))
    (line,) = learn(path, "--model neighbors")[0].splitlines()
    assert "columns 0 (from 0), 1" in line
    assert "--skip" not in line


@pytest.mark.parametrize("form", ["%b %Y", "%B %d, %Y", "%d-%b-%y", "%Y %b", "%YM%m"])
def test_a_row_of_latitudes_above_dates_in_words(tmp_path, form):
    table = pd.concat([FRAME[:1].set_axis(["Lat"]), DATED.set_axis(DATED.index.strftime(form))])
    table.to_csv(path := tmp_path / "in.csv")
    assert_clean(read(path))


@pytest.mark.parametrize(
    ("name", "header"), [("in.eigenvec", False), ("in.eigenvec", True), ("pcs.txt", True)]
)
@pytest.mark.parametrize("labels", [{"#FID": 0}, {"FID": "family"}])
def test_plink_identifiers(tmp_path, name, header, labels):
    people = pd.DataFrame(labels | {"IID": np.random.default_rng(0).permutation(9000)[:60]})
    people.join(FRAME).to_csv(path := tmp_path / name, sep=" ", header=header, index=False)
    np.testing.assert_array_equal(read(path, "--nodes rows").values, FRAME)


@pytest.mark.parametrize(("top", "annotations"), [("#1.2\n60\t4", 0), ("#1.3\t\n60\t4\t1\t1\t", 1)])
def test_gct_with_numbers_for_descriptions(tmp_path, top, annotations):
    table = pd.concat([FRAME[:annotations], FRAME], ignore_index=True)
    table.insert(0, "entrez", table.A.rank() * 7 % 31)
    text = table.rename(index="p{}".format).rename_axis("Name").to_csv(sep="\t")
    (path := tmp_path / "in.gct").write_text(f"{top}\n{text}")
    assert_clean(read(path))


def test_a_buoy_with_a_row_of_units(tmp_path):
    names, *rows = (FIELD / "buoy_month.txt").read_text().splitlines()
    units = "#yr mo dy hr mn" + " degC" * 9 + " ft"
    (path := tmp_path / "in.txt").write_text("\n".join([names, units, *rows]))
    assert read(path).column_names == [*(f"s{k}" for k in range(9)), "TIDE"]


def test_a_stuck_last_sensor_hides_no_station_number(tmp_path):
    pd.concat([pd.Series(4411, FRAME.index, name="wmo"), FRAME.assign(E=99)], axis=1).to_csv(
        path := tmp_path / "in.csv", index=False
    )
    with pytest.raises(ValueError, match="--labels wmo"):
        read(path)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("nodes", ["columns", "rows"])
def test_unnamed_nodes_keep_their_places(tmp_path, suffix, nodes):
    table = FRAME[:6].assign(E=FRAME.A[::-1].to_numpy()[:6] + 1, C=np.nan)
    table = table if nodes == "columns" else table.T
    save = table.to_csv if suffix == "csv" else table.to_excel
    save(path := tmp_path / f"in.{suffix}", header=False, index=False)
    assert read(path, f"--nodes {nodes}").names_of(nodes) == list("0134")
    assert read(path, f"--nodes {nodes} --skip-{nodes} 2").names_of(nodes) == list("034")


def test_an_empty_first_column_is_a_node_but_a_margin_is_none(tmp_path):
    np.savetxt(path := tmp_path / "in.txt", FRAME.assign(A=np.nan))
    assert read(path).column_names == list("123")
    FRAME.to_excel(path := tmp_path / "in.xlsx", header=False, index=False, startcol=2)
    assert read(path).column_names == list("0123")


@pytest.mark.parametrize("text", ["#VALUE!", "error", "<0.1"])
@pytest.mark.parametrize("n_rows", [1, 3])
def test_text_in_the_first_values_of_a_long_table(tmp_path, text, n_rows):
    table = DATED.stack().rename_axis(["when", "station"]).rename("value").astype(object)
    table.iloc[:n_rows] = text
    table.to_csv(path := tmp_path / "in.csv")
    with pytest.raises(ValueError, match=f"row 2, column 'value' holds '{text}'") as stop:
        read(path, "--long station value")
    signals = read(path, "--long station value " + advice(stop.value, "na-values"))
    assert np.isnan(signals.values).sum() == n_rows


@pytest.mark.parametrize("shift", [0, 0.9])
@pytest.mark.parametrize("part", [np.ones((4, 4), bool), np.tri(4, dtype=bool)])
def test_correlations_with_a_zeroed_diagonal(tmp_path, capsys, shift, part):
    matrix = (1 - shift) * FRAME.corr() + shift
    matrix.mask(np.eye(4, dtype=bool), 0).where(part).to_csv(path := tmp_path / "in.csv")
    main(["learn", str(path), "-q"])
    assert "--covariance" in capsys.readouterr().err
    np.testing.assert_allclose(read(path, "--covariance").values, matrix)


def test_a_zero_diagonal_beside_larger_entries_is_named(tmp_path):
    (FRAME.corr() + 2).mask(np.eye(4, dtype=bool), 0).to_csv(path := tmp_path / "in.csv")
    with pytest.raises(ValueError, match="its diagonal is zero"):
        read(path, "--covariance")
