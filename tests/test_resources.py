"""The guard on memory, and the limit on the threads of BLAS."""

import ctypes
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

from netdiff import _memory
from netdiff._checks import require_memory
from netdiff.analytic import blas

GB = 10**9


def test_the_memory_guard_refuses_on_windows(monkeypatch):
    def global_memory_status(pointer):
        status = pointer._obj
        assert struct.unpack_from("<I", status) == (ctypes.sizeof(status),) == (64,)
        # The load in percent, then the total and the free of physical, commit and virtual memory.
        struct.pack_into("<I6Q", status, 4, 75, 8 * GB, 2 * GB, 12 * GB, 3 * GB, 2**47, 2**46)
        return 1

    kernel32 = SimpleNamespace(GlobalMemoryStatusEx=global_memory_status)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(_memory, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(_memory, "_lines", lambda path: [])
    with pytest.raises(ValueError, match="4 GB of memory, and 3 GB is available"):
        require_memory(4 * GB, "this", "use less")


@pytest.mark.parametrize(
    ("entry", "root", "limit", "usage", "cache"),
    [
        ("0:", "", "memory.max", "memory.current", "inactive_file"),
        (
            "4:memory",
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_active_file",
        ),
    ],
)
def test_other_processes_of_a_cgroup_count_and_cached_files_do_not(
    monkeypatch, entry, root, limit, usage, cache
):
    job = f"/sys/fs/cgroup/{root}/job"
    files = {
        "/proc/self/cgroup": [f"{entry}:/job/task"],
        "/proc/self/status": ["VmRSS: 1000 kB"],
        "/proc/meminfo": ["MemAvailable: 99000000 kB"],
        f"{job}/task/{limit}": ["max"],
        f"{job}/{limit}": [str(8 * GB)],
        f"{job}/{usage}": [str(7 * GB)],
        f"{job}/memory.stat": [f"anon {5 * GB}", f"{cache} {2 * GB}"],
    }
    monkeypatch.setattr(_memory, "_lines", lambda path: files.get(path, []))
    assert _memory.available() == 3 * GB
    del files[f"{job}/{usage}"]
    assert _memory.available() == 8 * GB - 1024_000


class OpenMPBlas(threading.local):
    """Like OpenBLAS built with OpenMP, it has a limit for each calling thread."""

    internal_api, threading_layer, count = "openblas", "openmp", 4

    def get_num_threads(self):
        return self.count

    def set_num_threads(self, count):
        self.count = count


def overlap(library):
    """Two threads enter, and leave in the same order. Their counts inside, and afterwards."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        blocks, seen = {first: blas.one_blas_thread(), second: blas.one_blas_thread()}, []
        for thread, block in blocks.items():
            thread.submit(block.__enter__).result()
        for thread, block in blocks.items():
            seen.append(thread.submit(library.get_num_threads).result())
            thread.submit(block.__exit__, None, None, None).result()
        return seen + [thread.submit(library.get_num_threads).result() for thread in blocks]


def test_overlapping_callers_each_get_one_thread_and_then_their_own_number(monkeypatch):
    library = OpenMPBlas()
    monkeypatch.setattr(blas, "sys", SimpleNamespace(platform="linux"))
    assert blas._is_per_thread(library)
    monkeypatch.setattr(blas, "_libraries", lambda: ([library], []))
    assert overlap(library) == [1, 1, 4, 4]


def test_the_last_caller_restores_a_limit_of_the_whole_process():
    shared = [each for each in blas._libraries()[1] if each.threading_layer == "pthreads"]
    if not shared:
        pytest.skip("needs a BLAS with one pool of threads")
    with threadpool_limits(1):  # puts the counts back afterwards
        blas._set({shared[0]: 2})
        assert overlap(shared[0]) == [1, 1, 2, 2]
