"""Says in one line if constraints.txt has no wheels for this Python. It runs on any Python 3."""

import platform
import sys

OLDEST = (3, 11)
NEWEST = (3, 14)
# Numba decides these.
PLATFORMS = {
    "Linux": ("x86_64", "aarch64"),
    "Darwin": ("arm64",),
    "Windows": ("AMD64", "ARM64"),
}

if not OLDEST <= sys.version_info[:2] <= NEWEST:
    sys.exit(
        "Metapop Lab needs Python {}.{} to {}.{}, not {}.{}: try make PYTHON=python3.13".format(
            *OLDEST + NEWEST + sys.version_info[:2]
        )
    )
system = platform.system()
if system == "Linux" and platform.libc_ver()[0] != "glibc":
    system = "Linux without glibc"
if platform.machine() not in PLATFORMS.get(system, ()):
    where = system.replace("Darwin", "macOS") + " on " + platform.machine()
    sys.exit("Numba has no wheels for " + where + ": use Docker, as in docs/deployment.md.")
