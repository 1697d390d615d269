"""A file of distances or covariances, whose rows and columns are both the nodes."""

import numpy as np
from scipy import sparse

from mugl._input.arrays import as_labelled
from mugl._input.square import is_square, looks_like_covariance, looks_like_distances, mirrored
from mugl._io.messages import count, quote
from mugl._io.signals import FileSignals, ReadOptions

NEEDS_RECORD = "The sensors model needs the record itself."


def complete(signals: FileSignals, options: ReadOptions) -> None:
    """Name both sides alike, and settle the blank entries."""
    if signals.values.shape[0] != signals.values.shape[1]:
        if options.covariance:
            raise ValueError(
                "--covariance needs a square matrix, but this has {:,} rows and {:,} columns. "
                "If they are signals, leave the flag out.".format(*signals.values.shape)
            )
        return  # the library says why
    signals.row_names = signals.column_names = signals.names_of(options.nodes)
    if options.covariance:
        _complete_covariance(signals)
    elif sparse.issparse(signals.values):
        entries = signals.values.tocoo()
        kept = ~np.isnan(entries.data)
        listed = entries.data[kept], (entries.row[kept], entries.col[kept])
        signals.values = sparse.csr_array(listed, entries.shape)
    else:
        _complete_distances(signals)


def _mirror(signals: FileSignals) -> None:
    """A triangle is mirrored, and any other blank takes the value across the diagonal."""
    values = mirrored(signals.values)
    if values is not signals.values:
        signals.notes.append("Triangle: mirrored")
    blank = np.isnan(values)
    signals.values = np.where(blank, values.T, values) if blank.any() else values


def _complete_distances(signals: FileSignals) -> None:
    _mirror(signals)
    if (blank := np.isnan(signals.values)).any():
        signals.values = np.where(blank, np.inf, signals.values)
        signals.values[np.diag(blank.diagonal())] = 0
        if n_pairs := int(np.count_nonzero(np.triu(blank, 1))):
            signals.notes.append(f"No distance, and so no edge: {count(n_pairs, 'pair')}")


def _complete_covariance(signals: FileSignals) -> None:
    signals.values = as_labelled(signals.values, "X").values
    _mirror(signals)
    diagonal = signals.values.diagonal()
    if not np.nan_to_num(diagonal).any():
        form = "blank" if np.isnan(diagonal).all() else "zero"
        if (np.abs(signals.values) > 1).any():
            raise ValueError(
                f"its diagonal is {form}, and entries past 1 are no correlations. Fill in the "
                "variances; or, if it holds distances, use --metric precomputed in place of "
                "--covariance."
            )
        signals.values = np.where(np.eye(len(signals.values)), 1, signals.values)
        signals.notes.append(f"Diagonal: {form}, and taken as a correlation's")
    if not (known := np.isfinite(signals.values)).all():
        worst = int(known.sum(axis=0).argmin())
        name = quote(signals.column_names[worst] if signals.column_names else str(worst))
        raise ValueError(
            f"--covariance needs every entry, but node {name} lacks "
            f"{np.count_nonzero(~known[:, worst]):,}. Fill them in, or remove its row and column."
        )


def refuse_triangle(signals: FileSignals, options: ReadOptions) -> None:
    """Its blank half or diagonal would pass for gaps, and the advice for those would mislead."""
    values = signals.values
    if sparse.issparse(values) or not is_square(values):
        return
    blank, upper = np.isnan(values), np.triu(np.ones(values.shape, bool), 1)
    hollow = blank.diagonal().all() and np.array_equal(values, values.T, equal_nan=True)
    if not (hollow or blank[upper].all() or blank.T[upper].all()):
        return
    whole = mirrored(values)
    if options.is_record:
        remedy = NEEDS_RECORD
    elif looks_like_distances(whole) and whole.max() > 1:
        remedy = "Add --metric precomputed."
    elif looks_like_covariance(whole) or (whole < 0).any():
        remedy = "Add --covariance."
    else:
        remedy = "Add --metric precomputed if it holds distances, or --covariance if correlations."
    form = "is symmetric, with a blank diagonal" if hollow else "is a triangle"
    raise ValueError(f"it {form}, so it compares the nodes and holds no signals. {remedy}")
