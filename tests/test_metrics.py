import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import squareform
from sklearn import metrics as reference

from mugl.metrics import cluster_scores, edge_scores


@pytest.mark.parametrize("true_share", [0, 0.2, 1])
@pytest.mark.parametrize("learned_share", [0, 0.1, 0.6, 1])
def test_edge_scores_match_scikit_learn(true_share, learned_share):
    rng = np.random.default_rng(0)
    draw = rng.random(190)
    truth, learned = draw < true_share, (draw + 0.2 * rng.random(190)) % 1 < learned_share
    weights = np.where(learned, 0.01 + rng.random(190), 1e-5)
    scores = edge_scores(squareform(truth), sparse.csr_array(squareform(weights)))
    expected = reference.precision_recall_fscore_support(
        truth, learned, average="binary", zero_division=0
    )
    assert scores[:3] == pytest.approx(expected[:3])
    assert scores.nmi == pytest.approx(reference.normalized_mutual_info_score(truth, learned))


def test_an_edge_is_strictly_above_the_threshold():
    truth, learned = squareform([1, 1, 0]), squareform([1, 1e-4, 0])
    assert edge_scores(truth, learned).recall == 0.5
    assert edge_scores(truth, learned, threshold=0) == (1, 1, 1, 1)


def test_edge_scores_on_more_pairs_than_fit_in_memory():
    m = 300_000
    path = sparse.diags([1.0, 1.0], [-1, 1], shape=(m, m))
    band = sparse.diags([1.0] * 4, [-2, -1, 1, 2], shape=(m, m))
    scores = edge_scores(path, band)
    assert (scores.precision, scores.recall) == ((m - 1) / (2 * m - 3), 1)
    assert 0.5 < scores.nmi < 1


@given(st.lists(st.tuples(st.integers(0, 3), st.sampled_from("abcde")), min_size=1, max_size=30))
def test_cluster_scores_match_scikit_learn(items):
    truth, labels = zip(*items, strict=True)
    scores = cluster_scores(truth, labels)
    (_, only_labels), (only_truth, both) = reference.pair_confusion_matrix(truth, labels)
    assert scores.jaccard == pytest.approx(both / max(1, both + only_labels + only_truth))
    assert scores.fowlkes_mallows == pytest.approx(reference.fowlkes_mallows_score(truth, labels))
    assert scores.rand == pytest.approx(reference.rand_score(truth, labels))


def test_pair_counts_do_not_overflow():
    labels = np.arange(300_000) % 2
    assert cluster_scores(labels, 1 - labels) == (1, 1, 1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: edge_scores(np.ones((2, 2)), np.ones((3, 3))), ValueError, "2 nodes.*has 3"),
        (lambda: edge_scores(np.ones((2, 2)), -np.ones((2, 2))), ValueError, "learned has"),
        (lambda: edge_scores([[0]], [[0]], threshold=-1), ValueError, "threshold"),
        (lambda: cluster_scores([0, 1], [0]), ValueError, "2 items"),
        (lambda: cluster_scores([[0], [1]], [0, 1]), ValueError, r"shape is \(2, 1\)"),
        (lambda: cluster_scores([], []), ValueError, "non-empty"),
        (lambda: cluster_scores([0, np.nan], [0, 1]), ValueError, "missing"),
        (lambda: cluster_scores([0, 1], ["a", None]), TypeError, "labels must be all"),
    ],
)
def test_bad_arguments_are_explained(call, error, message):
    with pytest.raises(error, match=message):
        call()
