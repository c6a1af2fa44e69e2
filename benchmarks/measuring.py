"""What the benchmarks share. Import it first: it holds the numerical libraries to one thread.

With --avx2 among a benchmark's arguments, it holds all of them to AVX2 as well.
"""

import os
import platform
import re
import sys
import time
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "METAPOP_THREADS"):
    os.environ[variable] = "1"

if "--avx2" in sys.argv:
    sys.argv.remove("--avx2")
    os.environ.update(
        NUMBA_CPU_NAME="x86-64-v3",
        NUMBA_CPU_FEATURES="",
        XLA_FLAGS="--xla_cpu_max_isa=AVX2",
        NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL AVX512_SPR",
        OPENBLAS_CORETYPE="Haswell",
    )

CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def use_cores(count):
    os.environ["METAPOP_THREADS"] = str(count)
    if CORES:
        os.sched_setaffinity(0, CORES[-count:])


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def best_times(works, rounds=9):
    """The least time of each piece of work. They take turns, so that a slow spell hits all
    alike.
    """
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in works}


def machine():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = found[1] if found else platform.processor()
    if os.environ.get("NUMBA_CPU_NAME") == "x86-64-v3":
        processor += " held to AVX2"
    return f"{processor}, {len(CORES) or os.cpu_count()} cores, Python {platform.python_version()}"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))
