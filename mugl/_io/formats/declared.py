"""Text tables whose format says which rows and columns are no measurements."""

import re
from dataclasses import replace

from mugl._io.signals import ReadOptions

# The version; the counts of rows, columns and, from 1.3, each side's annotations; the names.
_GCT = re.compile(rb"#1\.[23]\s*\n\d+\t\d+(?:\t(\d+)\t(\d+))?\s*\n([^\r\n]*)")


def with_declared(data: bytes, suffix: str, options: ReadOptions) -> tuple[ReadOptions, list[str]]:
    """The options with what the file declares, and notes for the summary."""
    if gct := _GCT.match(data):
        return _of_gct(gct, options)
    if suffix == ".eigenvec" and options.labels is None:  # PLINK's, with a header from version 2
        names = data[:100].decode(errors="replace").split()[:3]
        labels = [name for name in names if name.lstrip("#") in ("FID", "IID", "SID")]
        return replace(options, labels=labels or ["1", "2"]), []
    return options, []


def _of_gct(gct: re.Match[bytes], options: ReadOptions) -> tuple[ReadOptions, list[str]]:
    n_labels, n_annotations = 1 + int(gct[1] or 1), int(gct[2] or 0)
    names = gct[3].decode(options.encoding or "utf-8", errors="replace").split("\t")[:n_labels]
    labels = [name.strip('" ') or str(j) for j, name in enumerate(names, 1)]
    declared = replace(
        options,
        delimiter=options.delimiter or "\t",
        header=options.header is not False,
        labels=options.labels or labels,
        skip_rows=[*options.skip_rows, range(1, 3), range(4, 4 + n_annotations)],
    )
    return declared, [f"GCT: the measurements start in row {4 + n_annotations}"]
