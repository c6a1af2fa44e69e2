"""How many cores to use."""

import os


def core_count() -> int:
    """The cores that this process may use, unless METAPOP_THREADS says otherwise."""
    setting = os.environ.get("METAPOP_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
