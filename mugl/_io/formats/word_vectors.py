"""Word vectors as word2vec, fastText and GloVe write them: on each line a token, then its numbers.

They are no table, as a token may be a quotation mark, a number or a word such as "null".
"""

import re
import warnings
from codecs import BOM_UTF8
from io import BytesIO
from itertools import islice

import numpy as np

from mugl._io.messages import count, one_line, quote
from mugl._io.signals import FileSignals, Lines, ReadOptions
from mugl._io.tables.cells import NUMBER

_SIZES = re.compile(rb"(\d+) (\d+)")
_NUMBER = NUMBER.encode()
_VECTOR = re.compile(rb"\S+(?:[ \t]" + _NUMBER + rb"){2,}")
# A mark on its own, or a quotation mark that no other closes.
_NO_NAME = re.compile(rb'[!-/:-@\[-`{-~]+ |"[^"]*$')
_SAMPLE = 20  # lines, most of which must be vectors before the whole file is searched


def is_word_vectors(data: bytes, suffix: str, options: ReadOptions) -> bool:
    lines = (line.strip() for k, line in enumerate(BytesIO(data), 1) if not options.skips(k))
    top = [line.removeprefix(BOM_UTF8) for line in islice(filter(None, lines), _SAMPLE)]
    vectors = [line.split() for line in top if _VECTOR.fullmatch(line)]
    widths = {len(cells) - 1 for cells in vectors}
    if 2 * len(vectors) < len(top) or len(top) < 2:
        return False
    if sizes := _SIZES.fullmatch(top[0]):
        return int(sizes[2]) in widths
    words = sum(not re.fullmatch(_NUMBER, cells[0]) for cells in vectors)
    if not _VECTOR.fullmatch(top[0]) or len(widths) > 1 or 2 * words <= len(vectors):
        return False
    # A line that begins with # is sooner a comment.
    tokens = (line for part in (top, lines) for line in part if line[:1] != b"#")
    return suffix == ".vec" or any(map(_NO_NAME.match, tokens))


def read_word_vectors(data: bytes, options: ReadOptions) -> FileSignals:
    words, vectors, numbers, width, declared = [], [], [], 0, 0
    for number, line in enumerate(BytesIO(data), 1):
        line = line.removeprefix(BOM_UTF8).rstrip()
        if options.skips(number) or not line:
            continue
        if not width and (sizes := _SIZES.fullmatch(line)):
            declared, width = map(int, sizes.groups())
            continue
        width = width or len(line.split()) - 1
        token, vector = _split(line, width, number)
        word = token.decode(options.encoding or "utf-8", errors="backslashreplace")
        words.append(one_line(word) or f"row {number}")
        vectors.append(vector)
        numbers.append(number)
    if len(words) < declared and not options.skip_rows:
        text = f"its first line counts {declared:,} vectors, and it holds only {len(words):,}."
        warnings.warn(text, stacklevel=1)
    names, lines = [str(k) for k in range(width)], {"rows": Lines(numbers, words)}
    return FileSignals(np.array(vectors), words, names, ["Format: word vectors"], lines=lines)


def _split(line: bytes, width: int, number: int) -> tuple[bytes, np.ndarray]:
    """From the right, as a token may hold spaces."""
    token, *cells = line.rsplit(None, width)
    too_long = re.search(rb"\s-?\d+\.\d+$", token)
    try:
        if len(cells) == width > 0 and not too_long:
            return token, np.fromiter(map(float, cells), float, width)
    except ValueError:
        pass
    raise ValueError(
        f"row {number} ({quote(line[:60].decode(errors='replace'))}) is not a token with "
        f"{count(width, 'number')}. Correct it, or leave it out with --skip-rows {number}."
    )
