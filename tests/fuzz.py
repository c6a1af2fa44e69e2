"""A seeded fuzz of links, files and page messages. Only the product's own errors may come of it.

    python tests/fuzz.py --count 2000 --seed 1

`--only saved_run --first 17 --count 1` repeats one case. It needs Linux for its cap on memory.
"""

import argparse
import asyncio
import faulthandler
import logging
import random
import resource
import sys
import traceback
import warnings
from collections import Counter

import psutil

from fuzzing import files, pages
from metapop_app.scheduling.watchdog import run_within
from metapop_app.server.host import Host
from metapop_app.settings import Settings
from metapop_core import DivergedError, InputError
from metapop_core.budget import OverBudget

# Both caps are for one case. Compiling a kernel does not count as time.
SECONDS = 10
MEGABYTES = 400
# For a whole visit, which may have to compile, and for C code that cannot be interrupted.
BACKSTOP_SECONDS = 240
# A visit takes as long as this many files.
FILES_PER_VISIT = 20
VISITS_AT_ONCE = 4


class Findings(logging.Handler):
    """Counts the outcomes, and prints each fault. Whatever logs an error is at fault too."""

    def __init__(self):
        super().__init__(logging.ERROR)
        self.outcomes = Counter()
        self.faults = 0
        self._peak = _peak_megabytes()

    def emit(self, record):
        self.fault("the log", self.format(record))

    def fault(self, case, text):
        self.faults += 1
        shown = text if len(text) < 2000 else f"{text[:1100]}\n...\n{text[-900:]}"
        print(f"FAULT in {case}: {shown}", flush=True)

    def end(self, case, outcome):
        self.outcomes[case.split()[0], outcome] += 1
        growth = _peak_megabytes() - self._peak
        self._peak += growth
        if growth > MEGABYTES:
            self.fault(case, f"The peak of memory rose by {growth:.0f} MB.")
        faulthandler.dump_traceback_later(BACKSTOP_SECONDS + 30, exit=True)


def _peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def try_file(case, work, findings):
    outcome = "faulty"
    try:
        run_within(SECONDS, work)
        outcome = "accepted"
    except (InputError, DivergedError) as error:
        outcome = "refused"
        if isinstance(error.__cause__, MemoryError):
            findings.fault(case, "It was refused only for lack of memory.")
    except (Exception, OverBudget):
        findings.fault(case, traceback.format_exc())
    findings.end(case, outcome)


async def try_pages(paths, numbers, seed, findings):
    host = Host(Settings(workers=1, limits=files.LIMITS))
    places = asyncio.Semaphore(VISITS_AT_ONCE)

    async def try_page(path, number):
        case = f"{path} {number}"
        sent = []
        async with places:
            try:
                visiting = pages.visit_page(random.Random(f"{seed} {case}"), host, path, sent)
                for notice in await asyncio.wait_for(visiting, BACKSTOP_SECONDS):
                    if "Something went wrong" in notice or "too long for a shared" in notice:
                        findings.fault(case, f"{sent!a:.1000} {notice!a:.400}")
            except Exception:
                findings.fault(case, f"{sent!a:.1000} {traceback.format_exc()}")
        findings.end(case, "visited")

    try:
        await asyncio.gather(*(try_page(path, number) for number in numbers for path in paths))
    finally:
        host.close()


def main():
    kinds = [*files.CASES, *pages.PAGES]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=200, help="links, and files of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=kinds, default=kinds)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    options = parser.parse_args()
    # NumPy warns of overflow on absurd numbers, which are then refused.
    warnings.simplefilter("ignore")
    ceiling = psutil.Process().memory_info().data + 3 * 2**30
    resource.setrlimit(resource.RLIMIT_DATA, (ceiling, ceiling))
    findings = Findings()
    logging.getLogger().addHandler(findings)
    for kind in (each for each in files.CASES if each in options.only):
        for number in range(options.first, options.first + options.count):
            case = f"{kind} {number}"
            try_file(case, files.CASES[kind](random.Random(f"{options.seed} {case}")), findings)
    if paths := [each for each in pages.PAGES if each in options.only]:
        visits = range(options.first, options.first + max(options.count // FILES_PER_VISIT, 1))
        asyncio.run(try_pages(paths, visits, options.seed, findings))
    for (kind, outcome), count in sorted(findings.outcomes.items()):
        print(f"{kind:10} {count:7,} {outcome}")
    print(f"{findings.outcomes.total():,} cases, {findings.faults} faults")
    return 1 if findings.faults else 0


if __name__ == "__main__":
    sys.exit(main())
