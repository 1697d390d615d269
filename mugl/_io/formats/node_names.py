"""Names from files in which they may repeat, as gene symbols and merged samples' barcodes do."""

import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

from mugl._io.messages import count, quote
from mugl._io.signals import FileSignals


def as_texts(labels: Iterable[Any]) -> list[str]:
    return [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in labels
    ]


def tell_nodes_apart(signals: FileSignals, nodes: str) -> None:
    """The repeats of a name become name-1, name-2 and so on, as in anndata."""
    names = signals.names_of(nodes) or []
    if len(taken := set(names)) == len(names):
        return
    seen, renamed = Counter[str](), []
    for i, name in enumerate(names):
        if seen[name]:
            while (fresh := f"{name}-{seen[name]}") in taken:
                seen[name] += 1
            taken.add(fresh)
            renamed.append((name, fresh))
            names[i] = fresh
        seen[name] += 1
    warnings.warn(
        f"names repeat, so {count(len(renamed), 'node')} got a number: the second "
        f"{quote(renamed[0][0])} is {quote(renamed[0][1])}.",
        stacklevel=1,
    )
