"""Matrix Market files are checked whatever their first line looks like."""

from pathlib import Path

import pytest
from saved import read

pytestmark = pytest.mark.filterwarnings("error")


def test_one_percent_sign():
    assert read(Path(__file__).parent / "cases/field/one_percent.mtx").values[0, 0] == 100_000


@pytest.mark.parametrize("kind", ["integer", "INTEGER", "unsigned-integer", "real"])
@pytest.mark.parametrize("start", ["%%", "%", "  %%", "\n%%", "\ufeff%%"])
def test_banners(tmp_path, start, kind):
    text = f"{start}MatrixMarket matrix coordinate {kind} general\n2 2 2\n1 2 1e+05\n2 1 3\n"
    (path := tmp_path / "in.mtx").write_bytes(text.encode())
    assert read(path).values.toarray().tolist() == [[0, 100_000], [3, 0]]
    path.write_bytes(text.replace("1e+05", "1,5").encode())
    with pytest.raises(ValueError, match=f"line {3 + start.count(chr(10))} holds '1,5'"):
        read(path)
