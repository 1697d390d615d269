"""How much memory a fit is told that it has."""

import subprocess
import sys
from pathlib import Path

import pytest

from mugl._support import memory

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def proc_bytes(file, field):
    return 1024 * int(Path(file).read_text().split(field)[1].split()[0])


@linux_only
def test_without_a_limit_it_is_what_the_kernel_offers(monkeypatch, tmp_path):
    monkeypatch.setattr(memory.cgroups, "ROOT", tmp_path)
    assert memory.available() == pytest.approx(proc_bytes("/proc/meminfo", "MemTotal:"), 0.01)
    (tmp_path / "proc" / "self").mkdir(parents=True)
    (tmp_path / "proc" / "self" / "statm").write_text("100 50")
    (tmp_path / "proc" / "meminfo").write_text("MemFree: 1 kB\nMemAvailable: 2000 kB\n")
    assert memory.available() == 2000 * 1024


LIMITED = """
import resource
from mugl._support import memory
mapped = resource.getpagesize() * int(open("/proc/self/statm").read().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (mapped + 2 * 10**8, resource.RLIM_INFINITY))
print(memory.available())
"""


@linux_only
def test_a_limit_on_the_address_space_counts():
    printed = subprocess.check_output([sys.executable, "-c", LIMITED], text=True)
    assert float(printed) == pytest.approx(2e8, rel=0.05)


def test_a_refusal_gives_both_sizes_and_the_remedy(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2e9)
    memory.require(2e9, "This", "Ask for less.")
    with pytest.raises(
        MemoryError, match=r"This would take about 2.1 GB, and 2.0 GB.*Ask for less"
    ):
        memory.require(2.1e9, "This", "Ask for less.")
