"""The labelled sets, with the samples as rows. Every graph gets the same preparation."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import io
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import scale

from .. import inputs
from ..data import data_file


class LabelledSet(NamedTuple):
    X: Any
    labels: Any
    metric: str = "euclidean"


def stored(name: str, folder: str = "labelled") -> LabelledSet:
    with np.load(data_file(f"{folder}/{name}.npz")) as file:
        return LabelledSet(inputs.labelled(name, folder), file["y"])


def standardised(name: str) -> LabelledSet:
    X, labels, _ = stored(name)
    return LabelledSet(scale(X), labels)


def text(counts: Any, labels: Any) -> LabelledSet:
    weighted = TfidfTransformer(sublinear_tf=True).fit_transform(counts)
    return LabelledSet(weighted, labels, "cosine")


def documents(name: str, folder: str = "labelled") -> LabelledSet:
    return text(*stored(name, folder)[:2])


def reuters() -> LabelledSet:
    counts, labels, _ = stored("reuters")
    rows = np.random.default_rng(0).choice(len(labels), 3000, replace=False)
    return text(counts[rows][:, counts[rows].getnnz(axis=0) >= 3], labels[rows])


def images(file: str, count: int | None = None) -> LabelledSet:
    with np.load(data_file(file)) as data:
        return LabelledSet(data["images"][:count].astype(np.float64), data["labels"][:count])


def coil() -> LabelledSet:
    data = io.loadmat(data_file("COIL20.mat"))
    return LabelledSet(data["fea"].astype(np.float64), data["gnd"].ravel())


def fashion() -> LabelledSet:
    return LabelledSet(inputs.fashion(70_000)[60_000:], inputs.fashion_labels()[60_000:])


SETS: dict[str, Callable[[], LabelledSet]] = {
    **{name: partial(documents, name) for name in ("bbc", "cora", "basehock")},
    "reuters": reuters,
    **{name: partial(stored, name) for name in ("pbmc_pca", "brain_pca", "yaleb")},
    "coil20": coil,
    "usps": partial(images, "usps.npz"),
    "fashion": fashion,
    **{name: partial(stored, name) for name in ("optdigits", "pendigits", "isolet", "texture")},
    "letter": partial(images, "letter.npz", 8000),
    **{name: partial(standardised, name) for name in ("segment", "leaves100")},
    **{name: partial(documents, name) for name in ("pcmac", "acm", "sources3")},
    **{name: partial(stored, name) for name in ("orl", "ar_faces", "tox171", "prokaryotes")},
    **{name: partial(stored, name) for name in ("kang_ifnb", "cellbench_rnamix")},
    **{name: partial(stored, name) for name in ("office_googlenet", "minilm_topics")},
}
"""Those that defaults are chosen on."""
_UNSEEN_DENSE = "yale lymphoma msrc_gist protein_fold pbmc_chemistries pancreas office_surf"
UNSEEN: dict[str, Callable[[], LabelledSet]] = {
    **{name: partial(documents, name, "unseen") for name in ("movies", "citeseer")},
    **{
        name: partial(stored, name, "unseen")
        for name in [*_UNSEEN_DENSE.split(), "gas_drift", "minilm_languages"]
    },
}
"""Nothing may be chosen by these."""
_TYPICAL_DENSE = (
    "mouse_bladder worm_neurons endocrinogenesis pbmc_atac flow_hipc_tcells scvi_retina "
    "minilm_banking77 minilm_stackoverflow minilm_biomedical dinov2_cifar10 dry_bean"
)
TYPICAL: dict[str, Callable[[], LabelledSet]] = {
    **{name: partial(stored, name, "typical") for name in _TYPICAL_DENSE.split()},
    "agnews_counts": partial(documents, "agnews_counts", "typical"),
}
"""Mostly cells and embeddings, as users bring them today. Nothing may be chosen by these either."""
