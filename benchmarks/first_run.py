"""The first run on a machine, which compiles the kernels."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.harness import Row, agree, benchmark, seconds
from gpuanom.backend import CPU


def cold_demo(threads: int) -> tuple[float, str]:
    """Time `gpuanom demo` with an empty cache, and give its findings."""
    with tempfile.TemporaryDirectory() as cache:
        settings = {"NUMBA_CACHE_DIR": cache, "GPUANOM_THREADS": str(threads)}
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "gpuanom", "demo", "--device", "cpu"],
            env=os.environ | settings,
            capture_output=True,
            text=True,
            check=True,
        )
        taken = time.perf_counter() - began
    agree("compiling" in done.stderr, "the cache was not cold")
    return taken, done.stdout


@benchmark()
def all_cores() -> Iterator[Row]:
    (ours, findings), (one_core, wanted) = cold_demo(CPU.workers()), cold_demo(1)
    agree(findings == wanted, "the findings")
    yield Row(
        f"`gpuanom demo` with no kernel compiled, on {CPU.workers()} cores",
        seconds(ours),
        f"One core {seconds(one_core)}",
        f"{ours / one_core:.2f}× the time",
        "≤ 0.6×, < 60 s",
        ours <= 0.6 * one_core and ours < 60,
    )
