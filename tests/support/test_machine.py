"""How many threads and how much memory a fit takes to be its own."""

import ctypes
import math
import os
import struct
import subprocess
import sys
from types import SimpleNamespace

import pytest

from mugl._support import cgroups, memory, threads
from mugl._support.threads import Threads

V2 = {
    "proc/self/cgroup": "0::/slurm/job/step\n",
    "proc/self/mountinfo": "30 23 0:26 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n",
    "sys/fs/cgroup/slurm/job/step/memory.max": "max\n",
    "sys/fs/cgroup/slurm/job/step/cpu.max": "max 100000\n",
    "sys/fs/cgroup/slurm/job/memory.max": "1000\n",
    "sys/fs/cgroup/slurm/job/memory.current": "900\n",
    "sys/fs/cgroup/slurm/job/memory.stat": "anon 300\nactive_file 450\ninactive_file 150\n",
    "sys/fs/cgroup/slurm/memory.max": "5000\n",
    "sys/fs/cgroup/slurm/cpu.max": "150000 100000\n",
}
V1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/docker/a\n4:memory:/docker/a/job\n1:name=systemd:/\n",
    "proc/self/mountinfo": (
        "1 0 0:1 /docker/a /groups/memory rw - cgroup cgroup rw,memory\n"
        "2 0 0:2 /docker/a /groups/cpu,cpuacct rw shared:1 - cgroup cgroup rw,cpu,cpuacct\n"
    ),
    "groups/memory/memory.limit_in_bytes": "9223372036854771712\n",
    "groups/memory/job/memory.limit_in_bytes": "1000\n",
    "groups/memory/job/memory.usage_in_bytes": "900\n",
    "groups/memory/job/memory.stat": "total_active_file 450\ntotal_inactive_file 150\n",
    "groups/cpu,cpuacct/cpu.cfs_quota_us": "150000\n",
    "groups/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
}


def write_files(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows is asked directly")
@pytest.mark.parametrize("files", [V1, V2], ids=["v1", "v2"])
def test_nested_limits_less_what_cannot_be_reclaimed(tmp_path, monkeypatch, files):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    assert cgroups.memory_left() == cgroups.cpu_quota() == math.inf
    write_files(tmp_path, files)
    assert memory.available() == 700
    assert cgroups.cpu_quota() == 1.5


@pytest.mark.parametrize(("above", "left"), [(800, 500), (9223372036854771712, 700)])
def test_the_limit_of_a_group_that_a_container_cannot_see(tmp_path, monkeypatch, above, left):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    name = "groups/memory/job/memory.stat"
    write_files(tmp_path, V1 | {name: f"{V1[name]}hierarchical_memory_limit {above}\n"})
    assert cgroups.memory_left() == left


@pytest.mark.skipif(sys.platform == "win32", reason="Windows is asked directly")
@pytest.mark.parametrize(
    ("group", "high", "left"),
    [
        ("slurm/job", "800", 500),
        ("slurm/job", "2000", 700),
        ("slurm/job", "max", 700),
        ("slurm/job", "100", 0),  # a group may be above its memory.high
        ("slurm/job/step", "400", 400),  # where memory.max is "max"
        ("slurm", "600", 600),
    ],
)
def test_memory_high_is_a_limit_too(tmp_path, monkeypatch, group, high, left):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    write_files(tmp_path, V2 | {f"sys/fs/cgroup/{group}/memory.high": high + "\n"})
    assert memory.available() == left


@pytest.mark.skipif(sys.platform == "win32", reason="Windows is asked directly")
@pytest.mark.parametrize(
    ("n_pages", "meminfo", "expected"),
    [(1000, None, 16_384_000), (-1, None, 2**33), (1000, "MemAvailable:   500 kB\n", 512_000)],
    ids=["macOS", "unknown", "Linux"],
)
def test_memory_without_cgroups(tmp_path, monkeypatch, n_pages, meminfo, expected):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sysconf", {"SC_PAGESIZE": 16_384, "SC_PHYS_PAGES": n_pages}.get)
    monkeypatch.setattr("resource.getrlimit", lambda _: [sys.modules["resource"].RLIM_INFINITY])
    if meminfo:
        (tmp_path / "proc/self").mkdir(parents=True)
        (tmp_path / "proc/self/statm").write_text("10 5 1\n")
        (tmp_path / "proc/meminfo").write_text("MemFree: 1 kB\n" + meminfo)
    assert memory.available() == expected


def test_memory_on_windows(monkeypatch):
    def report(status):  # MEMORYSTATUSEX: two 32-bit fields, then the total and what is available
        assert struct.unpack_from("<I", status) == (ctypes.sizeof(status),) == (64,)
        struct.pack_into("<IIQQ", status, 0, 64, 40, 9000, 5400)
        return 1

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=report))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform="win32"))
    assert memory.available() == 5400


@pytest.mark.parametrize(
    ("environment", "quota", "asked", "expected"),
    [
        ({}, math.inf, None, 8),
        ({}, 1.5, None, 2),
        ({}, math.inf, -1, 8),
        ({}, math.inf, -3, 6),
        ({"OMP_NUM_THREADS": "3,1"}, 1, None, 3),
        ({"OMP_NUM_THREADS": "3"}, 1, 5, 5),
        ({"OMP_NUM_THREADS": "many", "LOKY_MAX_CPU_COUNT": "4"}, math.inf, None, 4),
        ({"PYTHON_CPU_COUNT": "3"}, math.inf, None, 3),
        ({"PYTHON_CPU_COUNT": "3"}, 1.5, -1, 2),
        ({"PYTHON_CPU_COUNT": "default"}, math.inf, None, 8),
    ],
)
def test_the_number_of_threads(monkeypatch, environment, quota, asked, expected):
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(threads, "_cpu_quota", lambda: quota)
    assert Threads(asked).size == expected


def test_an_error_in_any_task_reaches_the_caller():
    with Threads(3) as three:
        with pytest.raises(ZeroDivisionError):
            three.run(lambda start, _: 1 / (start - 70), 100, 1)
        assert three.run(lambda start, stop: stop - start, 10, 4) == [4, 4, 2]


def test_a_fit_outlives_the_main_thread():
    script = """
import threading, numpy as np, mugl
def fit():
    threading.main_thread().join()
    print(mugl.neighbors_graph(np.random.default_rng(0).random((5000, 9)), n_threads=2).converged)
threading.Thread(target=fit).start()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr
