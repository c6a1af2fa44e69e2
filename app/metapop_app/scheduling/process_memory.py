"""Measures a process's memory, has the system limit it, and gives freed memory back."""

import contextlib
import ctypes
import functools
import sys
from typing import Any

import psutil

MEGABYTE = 10**6
_M_ARENA_MAX = -8  # from glibc's malloc.h


def resident_bytes(pid: int | None = None) -> int:
    """The resident memory of a process, by default this one; 0 if it has ended."""
    try:
        return psutil.Process(pid).memory_info().rss
    except psutil.Error:
        return 0


def limit_own_memory(resident_limit: int) -> None:
    """On Linux, have allocations fail that would take this process past `resident_limit` bytes.

    Linux has no limit on resident memory itself. RLIMIT_DATA comes nearest, since it counts only
    private, writable memory, whereas RLIMIT_AS also counts libraries and malloc's reserves. BLAS
    reserves writable memory for every core, so the limit is set relative to the present figure.
    """
    if sys.platform == "linux":
        import resource

        now = psutil.Process().memory_info()
        wanted = now.data + max(resident_limit - now.rss, 0)
        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or wanted < soft:
            resource.setrlimit(resource.RLIMIT_DATA, (wanted, hard))


def ran_out_of_memory(error: BaseException | None) -> bool:
    """Whether `error` is a `MemoryError`, or what a reader or a library made of one."""
    while error is not None and not isinstance(error, MemoryError):
        error = error.__context__
    return error is not None


@functools.cache
def _glibc() -> Any:
    """The C library if it is glibc, whose malloc keeps freed memory unless told otherwise."""
    with contextlib.suppress(OSError):
        if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
            return library
    return None


def share_heaps_between_threads() -> None:
    """Keep malloc to two heaps. Otherwise each thread's heap keeps its own peak of memory."""
    if library := _glibc():
        library.mallopt(_M_ARENA_MAX, 2)


def release_freed_memory() -> None:
    """Give the system the memory that malloc has kept for reuse."""
    if library := _glibc():
        library.malloc_trim(0)
