"""Reading a mask as a list of allowed pairs."""

from typing import Any

import numpy as np
from scipy import sparse

from mugl._input.arrays import Labels, as_labelled
from mugl._input.labels import in_node_order
from mugl._input.libraries import is_sparse
from mugl._support.message import Message
from mugl._support.records import Indices


def allowed_pairs(mask: Any, names: Labels) -> tuple[Indices, Indices]:
    """The pairs head < tail, sorted, at which either mask[i, j] or mask[j, i] is not 0."""
    m = len(names)
    if not is_sparse(mask):
        table = as_labelled(mask, "mask")
        mask = in_node_order(table, names, "mask") if table.values.shape == (m, m) else table.values
    elif mask.dtype.kind == "c":
        raise TypeError("mask is complex. Pass mask != 0.")
    if mask.shape != (m, m):
        raise ValueError(
            Message(
                "`mask` must have shape ({m}, {m}), one row and column per node, got {shape}.",
                shape=mask.shape,
                m=m,
            )
        )
    if mask.dtype.kind != "b":
        entries = sparse.coo_array(mask if is_sparse(mask) else mask.astype(np.float64, copy=False))
        bad = np.flatnonzero(~(np.isfinite(entries.data) & (entries.data >= 0)))
        if bad.size:
            k = bad[0]
            raise ValueError(
                Message(
                    "`mask` has {value} at ({i}, {j}). Mark allowed pairs with True or a "
                    "positive number, and the others with False or 0.",
                    value=entries.data[k],
                    i=entries.row[k],
                    j=entries.col[k],
                )
            )
        mask = entries
    allowed = sparse.csr_array(mask, dtype=bool)
    upper = sparse.triu(allowed + allowed.T, k=1, format="csr")
    upper.eliminate_zeros()
    upper.sort_indices()
    if upper.nnz == 0:
        raise ValueError(Message("`mask` allows no pair of different nodes. Allow at least one."))
    head = np.repeat(np.arange(m, dtype=np.int32), np.diff(upper.indptr))
    return head, upper.indices.astype(np.int32, copy=False)
