"""10x Genomics' layouts, against scanpy's readers."""

import gzip

import h5py
import numpy as np
import pytest
import scipy.io
from saved import read
from scipy import sparse

COUNTS = np.random.default_rng(0).poisson(1.0, (7, 5))
BARCODES = [f"{letter * 16}-1" for letter in "ACGTN"]
SYMBOLS = ["CD3", "TBCE", "NA", "TBCE", "MYC", "CD4_TotalSeqB", "CD8_TotalSeqB"]
KINDS = ["Gene Expression"] * 5 + ["Antibody Capture"] * 2


def save_folder(folder, newer=True, prefix=""):
    folder.mkdir(parents=True, exist_ok=True)
    scipy.io.mmwrite(folder / f"{prefix}matrix.mtx", sparse.coo_array(COUNTS))
    lines = [f"ID{k}\t{name}" + f"\t{KINDS[k]}" * newer for k, name in enumerate(SYMBOLS)]
    (folder / f"{prefix}{'features' if newer else 'genes'}.tsv").write_text("\n".join(lines) + "\n")
    (folder / f"{prefix}barcodes.tsv").write_text("\n".join(BARCODES) + "\n")
    for path in list(folder.glob(f"{prefix}*")) if newer else ():
        path.with_name(path.name + ".gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    return folder


def save_h5(path, groups=("matrix",)):
    matrix, ids = sparse.csc_array(COUNTS.astype(np.int32)), [f"ID{k}" for k in range(7)]
    newer = {"name": SYMBOLS, "id": ids, "feature_type": KINDS, "genome": ["GRCh38"] * 7}
    with h5py.File(path, "w") as file:
        for name in groups:
            group = file.create_group(name)
            group.update(
                {key: getattr(matrix, key) for key in ("data", "indices", "indptr", "shape")}
            )
            texts = {f"features/{key}": value for key, value in newer.items()}
            texts = texts if name == "matrix" else {"gene_names": SYMBOLS, "genes": ids}
            group.update({key: np.bytes_(x) for key, x in (texts | {"barcodes": BARCODES}).items()})
    return path


def assert_cells(signals, features=slice(5)):
    np.testing.assert_array_equal(signals.values.toarray(), COUNTS[features].T)
    assert (signals.row_names, signals.column_names) == (BARCODES, SYMBOLS[features])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("newer", [False, True])
def test_both_layouts_are_read_as_by_scanpy(tmp_path, newer):
    scanpy = pytest.importorskip("scanpy")
    folder = save_folder(tmp_path / "counts", newer)
    file = save_h5(tmp_path / "counts.h5", ["matrix" if newer else "hg19"])
    for path, cells in ((folder, scanpy.read_10x_mtx(folder)), (file, scanpy.read_10x_h5(file))):
        assert_cells(signals := read(path, "--nodes rows"), slice(5 if newer else 7))
        np.testing.assert_array_equal(signals.values.toarray(), cells.X.toarray())
        assert signals.row_names == list(cells.obs_names)


def test_kinds_of_features_and_genomes_are_chosen(tmp_path):
    for path in (save_folder(tmp_path / "counts"), save_h5(tmp_path / "in.h5")):
        assert_cells(read(path, "--variable 'Antibody Capture'"), slice(5, 7))
        with pytest.raises(ValueError, match="takes 'Gene Expression', 'Antibody Capture'"):
            read(path, "--variable Peaks")
    with pytest.raises(ValueError, match="as in --variable hg19"):
        read(path := save_h5(tmp_path / "old.h5", ["hg19", "mm10"]))
    assert_cells(read(path, "--nodes rows --variable mm10"), slice(7))


def test_genes_as_nodes_are_told_apart(tmp_path):
    with pytest.warns(UserWarning, match="the second 'TBCE' is 'TBCE-1'"):
        assert read(save_folder(tmp_path)).column_names == ["CD3", "TBCE", "NA", "TBCE-1", "MYC"]


def test_a_matrix_is_found_in_a_folder_of_outputs(tmp_path):
    save_folder(tmp_path / "outs" / "filtered", prefix="GSM1_")
    assert_cells(read(tmp_path, "--nodes rows"))
    raw = save_folder(tmp_path / "outs" / "raw")
    with pytest.raises(ValueError, match=r"several 10x matrices: .*GSM1_matrix.*raw"):
        read(tmp_path)
    assert_cells(read(raw / "matrix.mtx.gz").transposed())
    with pytest.warns(UserWarning, match="rows of a 10x matrix are genes"):
        assert_cells(read(raw / "matrix.mtx.gz", "--nodes rows"))


def test_a_sample_may_stand_either_side_of_a_name(tmp_path):
    for path in list(save_folder(tmp_path, prefix="GSM1_").iterdir()):
        path.rename(path.with_name(path.name.replace(".", "_day0.", 1)))
    assert_cells(read(tmp_path, "--nodes rows"))


def test_sorts_of_genes_are_all_kept(tmp_path):
    lines = (f"ID{k}\t{name}\t{'lncRNA' if k else 'pseudogene'}" for k, name in enumerate(SYMBOLS))
    (save_folder(tmp_path, newer=False) / "genes.tsv").write_text("\n".join(lines))
    assert_cells(read(tmp_path, "--nodes rows"), slice(7))


def test_a_further_matrix_can_be_chosen(tmp_path):
    with h5py.File(path := save_h5(tmp_path / "in.h5"), "a") as file:
        file["latents/z"] = COUNTS
    np.testing.assert_array_equal(read(path, "--variable latents/z").values, COUNTS)


def test_names_must_fit_a_folder_but_not_a_lone_matrix(tmp_path):
    (save_folder(tmp_path, newer=False) / "barcodes.tsv").write_text("A\nC\n")
    with pytest.raises(ValueError, match=r"7 rows and 5 columns, but .* 7 features and 2 barcodes"):
        read(tmp_path)
    np.testing.assert_array_equal(read(tmp_path / "matrix.mtx").values.toarray(), COUNTS)
    (tmp_path / "barcodes.tsv").write_text("\n".join("ABCDEFG"))
    assert read(tmp_path / "matrix.mtx", "--nodes rows").row_names == list("ABCDEFG")
    (tmp_path / "barcodes.tsv").unlink()
    with pytest.raises(ValueError, match=r"beside its barcodes\.tsv"):
        read(tmp_path)


@pytest.mark.parametrize("inner", ["count/", ""])
def test_the_samples_of_cellranger_multi(tmp_path, inner):
    samples = tmp_path / "outs" / "per_sample_outs"
    save_folder(tmp_path / "outs/multi/count/raw_feature_bc_matrix")
    save_folder(samples / f"S/{inner}sample_filtered_feature_bc_matrix")
    for folder in (tmp_path, samples.parent, samples, samples / "S"):
        assert_cells(signals := read(folder, "--nodes rows"))
        assert "sample_filtered_feature_bc_matrix" in signals.notes[0]
    save_folder(samples / f"T/{inner}sample_filtered_feature_bc_matrix")
    with pytest.raises(ValueError, match=r"several 10x matrices: .*S.*T"):
        read(tmp_path)
