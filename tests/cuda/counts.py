"""Count what each detector would ask of a card, and print the tables of docs/gpu.md.

Nothing here is a time on a GPU. The two times are the host's: its Python for one launch, and its
own steps within a call.
"""

import argparse
import functools
import os
import signal
import time
import timeit
from collections import Counter
from unittest import mock

from tests.cuda import emulator

emulator.install()

from cuda.core._kernel_arg_handler import ParamHolder
from numba.cuda import dispatcher

from gpuanom.backend import get_backend
from gpuanom_kernels.runtime import cuda as launchers
from tests.cuda import workloads
from tests.cuda.card import CARD

JOBS = workloads.DETECTORS | workloads.HARD_CASES | {"2 million rows": workloads.TWO_MILLION_ROWS}
TIMED = ("large windows", "2 million rows")
SAMPLE_SECONDS = 0.002


def count(job):
    get_backend("cuda")  # the first call probes the card
    emulator.reset()
    job("cuda")
    counts, heaviest = CARD.counts, max(CARD.work, default=None)
    return {
        "Launches": len(CARD.work),
        "Barriers": sum(work.barriers for work in CARD.work),
        "Syncs": counts["syncs"],
        "Allocations": counts["allocations"],
        "Unpooled": counts["unpooled allocations"],
        "cuGraph graphs": counts["cuGraph graphs"],
        "kB up": counts["bytes up"] // 1000,
        "kB down": counts["bytes down"] // 1000,
        "Longest threads": sum(work.longest for work in CARD.work),
        "Busy threads": heaviest.instructions // heaviest.longest if heaviest else 0,
    }


def longest_kernels():
    """Give the last job's longest threads, added up by kernel."""
    longest = Counter()
    for name, work in zip(CARD.launches, CARD.work, strict=True):
        longest[name] += work.longest
    return longest


def launch_seconds(job, repeats=50, rounds=20):
    """Give the host's best time for the costliest kind of launch in a job, short of the driver."""
    with mock.patch.object(launchers, "_launch", wraps=launchers._launch) as spy:
        job("cuda")
    times = []
    with mock.patch.object(dispatcher, "launch", lambda _, __, ___, *flat: ParamHolder(flat)):
        for args in {call.args[0]: call.args for call in spy.call_args_list}.values():
            launch = functools.partial(launchers._launch, *args)
            times.append(min(timeit.repeat(launch, number=repeats, repeat=rounds)) / repeats)
    return max(times)


def host_seconds(job):
    """Sample a call on the card: give each of our functions' time outside the card's stand-ins."""
    seconds, last = Counter(), time.process_time()

    def sample(_, frame):
        nonlocal last
        while frame and not _module_of(frame).startswith(("gpuanom.", "cu", "tests.cuda.")):
            frame = frame.f_back
        if frame and (module := _module_of(frame)).startswith("gpuanom."):
            while _module_of(frame).startswith("gpuanom.backend"):  # charge its caller
                frame = frame.f_back
            module = _module_of(frame)
            seconds[f"{module}.{frame.f_code.co_name}"] += time.process_time() - last
        last = time.process_time()

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, SAMPLE_SECONDS, SAMPLE_SECONDS)
    try:
        job("cuda")
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return seconds


def _module_of(frame):
    return frame.f_globals.get("__name__", "")


def cpu_seconds(job):
    job("cpu")
    began = time.process_time()
    job("cpu")
    return time.process_time() - began


def main():
    parser = argparse.ArgumentParser(prog="make cuda-counts", description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {', '.join(JOBS)}")
    parser.add_argument(
        "--kernels", action="store_true", help="name the longest kernels and more host steps"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"there is no job {unknown.pop()!r}")
    os.environ["GPUANOM_THREADS"] = "1"
    names = arguments.jobs or list(JOBS)
    for name in names:
        row = count(JOBS[name])
        if name == names[0]:
            print(f"| Job | {' | '.join(row)} |\n|---|{'--:|' * len(row)}")
        print(f"| {name} | {' | '.join(f'{value:,}' for value in row.values())} |", flush=True)
        for kernel, longest in longest_kernels().most_common(6 * arguments.kernels):
            print(f"    {kernel}: {longest:,} in {CARD.launches.count(kernel)} launches")
    for name in (name for name in names if name in TIMED):
        whole, steps = cpu_seconds(JOBS[name]), host_seconds(JOBS[name])
        print(f"\n{name}: host steps take {steps.total() / whole:.0%} of one CPU thread's time")
        for step, seconds in steps.most_common(40 if arguments.kernels else 8):
            print(f"    {seconds / whole:.1%} {step}")
    if TIMED[0] in names:
        print(
            f"\nThe costliest launch takes {launch_seconds(JOBS[TIMED[0]]) * 1e3:.2f} ms of Python"
        )


if __name__ == "__main__":
    main()
