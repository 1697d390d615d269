"""Word vectors as word2vec, fastText and GloVe write them: on each line a token, then its numbers.

They are no table, as a token may be a quotation mark, a number or a word such as "null".
"""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from mugl._cli.messages import count, one_line, quote
from mugl._cli.signals import ReadOptions, Signals

_SIZES = re.compile(rb"(\d+) (\d+)")
_NUMBER = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_VECTOR = re.compile(rb"\S+(?: " + _NUMBER + rb"){2,}")
# A mark on its own, or a quotation mark that no other closes.
_NO_NAME = re.compile(rb'[!-/:-@\[-`{-~]+ |"[^"]*$')
_SAMPLE = 20  # lines, all of which must be vectors before the whole file is searched


def is_word_vectors(path: Path, options: ReadOptions) -> bool:
    if path.suffix.lower() == ".vec":
        return True
    with path.open("rb") as file:
        lines = (line.strip() for k, line in enumerate(file, 1) if not options.skips(k))
        top = list(islice(filter(None, lines), _SAMPLE))
        if len(top) < 2 or not all(map(_VECTOR.fullmatch, top[1:])):
            return False
        widths = {line.count(b" ") for line in top[1:]}
        if sizes := _SIZES.fullmatch(top[0]):
            return widths == {int(sizes[2])}
        if not _VECTOR.fullmatch(top[0]) or widths != {top[0].count(b" ")}:
            return False
        # Below the top, a line that begins with # is sooner a comment.
        tokens = (line for part in (top[1:], lines) for line in part if line[:1] != b"#")
        words = sum(not re.fullmatch(_NUMBER, line.partition(b" ")[0]) for line in top)
        return 2 * words > len(top) and any(map(_NO_NAME.match, tokens))


def read_word_vectors(path: Path, options: ReadOptions) -> Signals:
    words, vectors, width, notes = [], [], 0, ["Format: word vectors"]
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            line = line.removeprefix(b"\xef\xbb\xbf").rstrip()
            if options.skips(number) or not line:
                continue
            if not width and (sizes := _SIZES.fullmatch(line)):
                width = int(sizes[2])
                notes[0] += f", of which its first line counts {int(sizes[1]):,}"
                continue
            width = width or len(line.split()) - 1
            token, vector = _split(line, width, number)
            word = token.decode(options.encoding or "utf-8", errors="backslashreplace")
            words.append(one_line(word) or f"row {number}")
            vectors.append(vector)
    if not vectors:
        raise ValueError("it holds no vector. Save it again.")
    return Signals(np.array(vectors), words, [str(k) for k in range(width)], notes)


def _split(line: bytes, width: int, number: int) -> tuple[bytes, np.ndarray]:
    """From the right, as a token may hold spaces."""
    token, *cells = line.rsplit(b" ", width)
    too_long = re.search(rb" -?\d+\.\d+$", token)
    try:
        if len(cells) == width > 0 and not too_long:
            return token, np.fromiter(map(float, cells), float, width)
    except ValueError:
        pass
    raise ValueError(
        f"row {number} ({quote(line[:60].decode(errors='replace'))}) is not a token with "
        f"{count(width, 'number')}. Correct it, or leave it out with --skip-rows {number}."
    )
