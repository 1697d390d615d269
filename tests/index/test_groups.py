"""Groups of nodes, against a label for each node."""

import numpy as np
import pytest

from mugl._index.duplicates import Groups, first_of

pytestmark = pytest.mark.parametrize("seed", range(5))


def assert_grouped_by(groups, labels):
    labels = list(labels)
    first = [labels.index(label) for label in labels]
    nodes = sorted(set(first))
    assert groups.first.tolist() == first
    assert groups.nodes.tolist() == nodes
    assert groups.copies.tolist() == [i for i, j in enumerate(first) if i != j]
    assert groups.number.tolist() == [nodes.index(i) for i in first]
    assert groups.sizes.tolist() == [first.count(i) for i in nodes]


def test_equal_values_and_keys(seed):
    rng = np.random.default_rng(seed)
    keys = rng.integers(30, size=40)
    values = keys // 3 / 7
    assert_grouped_by(Groups.equal_in(values), values)
    assert_grouped_by(Groups.equal_in(values, keys.take), keys)
    assert Groups.equal_in(rng.permutation(40) / 7) is None
    assert Groups.equal_in(values, lambda nodes: nodes) is None


def test_chains_of_links(seed):
    head, tail = np.random.default_rng(seed).integers(30, size=(2, 20), dtype=np.int32)
    labels = np.arange(30)
    for i, j in zip(head, tail, strict=True):
        labels[labels == labels[i]] = labels[j]
    assert_grouped_by(Groups.linked_by(30, head, tail), labels)
    assert Groups.linked_by(30, head[:0], tail[:0]) is None


def test_releasing_copies_and_merging_groups(seed):
    labels = np.random.default_rng(seed).integers(12, size=30)
    groups = Groups.of(first_of(labels))
    freed, apart = groups.copies[::2], labels.copy()
    apart[freed] = -1 - freed
    assert_grouped_by(groups.without(freed), apart)
    assert groups.without(groups.copies) is None
    assert_grouped_by(groups.merged(Groups.of(first_of(labels[groups.nodes] // 3))), labels // 3)
    assert_grouped_by(groups.merged(None), labels)
