"""The server's memory: how it is divided, and each visitor's claims on it.

Runs and files are granted or refused by an estimate, before anything is allocated. Workers are
measured instead, since they can be stopped without harm to anyone else.
"""

import gc
import threading
from collections.abc import Hashable

from metapop_app.scheduling.process_memory import MEGABYTE, release_freed_memory, resident_bytes
from metapop_app.settings import Settings
from metapop_core import InputError

# What the server takes before it has any visitor, and about what a new worker takes.
_BARE_SERVER = 400 * MEGABYTE
BARE_WORKER = 200 * MEGABYTE
# Workers are stopped at this share of the total, since they go on growing between measurements.
_USABLE_SHARE = 0.85
# A claim up to this size is never refused. Every preset is below it.
_ORDINARY = 8 * MEGABYTE
# Runs may fill this share of the claims' budget. The rest is kept for files, which soon leave.
_SHARE_FOR_RUNS = 0.75
# Once claims of this size have been given up, their garbage is worth a full collection.
_WORTH_COLLECTING = 50 * MEGABYTE


class OutOfMemory(InputError):
    """Work was refused or stopped for the memory that it needs. Nothing else is affected."""


def too_large(limit: float) -> OutOfMemory:
    """The error for work that exceeds a `limit` in bytes, however quiet the server is."""
    return OutOfMemory(
        f"This needs more than the {limit / MEGABYTE:,.0f} MB of memory that this server allows "
        "for it. Ask for less, or use a Python script, which has no such limit."
    )


def no_memory_free() -> OutOfMemory:
    """The error for work that would fit if the server were less busy."""
    return OutOfMemory(
        "The server has too little memory free for this just now. Try a smaller size, or try again "
        "later."
    )


class MemoryBudget:
    """Divides one server's memory between itself, its visitors' claims and its workers.

    Sizes are in bytes.
    """

    def __init__(self, settings: Settings) -> None:
        self._total = settings.memory_megabytes * MEGABYTE
        self.worker_limit = settings.worker_megabytes * MEGABYTE
        # Claims get half of what is left beside the server and one worker. Workers get the rest.
        self._for_claims = (self._total - _BARE_SERVER - BARE_WORKER) // 2
        # A program that hosts the server, such as a notebook, has memory of its own.
        self._of_host = max(resident_bytes() - _BARE_SERVER, 0)
        self.claimed = 0
        self._given_up = 0
        self.lock = threading.Lock()

    def _server_bytes(self) -> int:
        return resident_bytes() - self._of_host

    def left_for_workers(self) -> int:
        """How much all the workers may hold, beside what the server holds now."""
        return int(_USABLE_SHARE * self._total) - self._server_bytes()

    def resize_claim(self, old: int, new: int, share: float = 1) -> None:
        """Change a claim from `old` to `new`, or raise `OutOfMemory`. Hold `lock` to call this.

        A claim above the ordinary size may fill only that `share` of the budget.
        """
        growth = new - old
        if growth > 0 and new > _ORDINARY:
            allowed = share * self._for_claims
            if new > allowed:
                raise too_large(allowed)
            # The measurement covers what nobody has claimed, such as caches and jobs' results.
            crowds_workers = self._server_bytes() + growth > self._total - self._for_claims
            if self.claimed + growth > allowed or crowds_workers:
                raise no_memory_free()
        self.claimed += growth
        self._given_up += max(-growth, 0)

    def tidy(self) -> None:
        """Give the system back the memory of runs and files that have gone."""
        if self._given_up > _WORTH_COLLECTING:
            self._given_up = 0
            gc.collect()
        release_freed_memory()


class MemoryAccount:
    """One visitor's claims on the `MemoryBudget`. Any thread may use it.

    A claim that is refused raises `OutOfMemory`, and leaves the earlier one as it was.
    """

    def __init__(self, budget: MemoryBudget) -> None:
        self._budget = budget
        self._claims: dict[Hashable, int] = {}
        self._is_closed = False

    @property
    def for_runs(self) -> int:
        """The bytes claimed for the page's runs."""
        return self._claims.get("runs", 0)

    def claim_for_runs(self, size: int) -> None:
        """Claim `size` bytes for the page's runs, in place of its last such claim."""
        self._claim("runs", size, _SHARE_FOR_RUNS)

    def claim_for_file(self, transfer: Hashable, size: int) -> None:
        """Claim `size` bytes in all for one upload or download. 0 gives the claim up."""
        self._claim(transfer, size, share=1)

    def _claim(self, purpose: Hashable, size: int, share: float) -> None:
        with self._budget.lock:
            # A turn may still be running when its visit ends.
            if not self._is_closed:
                self._budget.resize_claim(self._claims.get(purpose, 0), size, share)
                self._claims[purpose] = size
                if not size:
                    del self._claims[purpose]

    def close(self) -> None:
        """Give up all the claims, and ignore later ones."""
        with self._budget.lock:
            self._is_closed = True
            self._budget.resize_claim(sum(self._claims.values()), 0)
            self._claims.clear()
