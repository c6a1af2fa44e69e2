"""Says in one line if constraints.txt has no wheels for this Python. It runs on any Python 3."""

import platform
import sys

OLDEST = (3, 11)
NEWEST = (3, 14)
# Numba decides these. rasterio has wheels for them all, but needs a recent system. Shapely has
# them too. pyogrio has none for Windows on ARM64, where pyproject.toml leaves it out.
PLATFORMS = {
    "Linux": ("x86_64", "aarch64"),
    "Darwin": ("arm64",),
    "Windows": ("AMD64", "ARM64"),
}
OLDEST_SYSTEMS = {"glibc": (2, 28), "macOS": (14,)}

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
name, release = ("macOS", platform.mac_ver()[0]) if system == "Darwin" else platform.libc_ver()
found = tuple(int(part) for part in release.split(".") if part.isdigit())
# A Python built for an older macOS is told 10.16, whatever the true version.
if found and found != (10, 16) and found < OLDEST_SYSTEMS.get(name, ()):
    needed = name + " " + ".".join(map(str, OLDEST_SYSTEMS[name]))
    sys.exit("rasterio needs " + needed + " or later: use Docker, as in docs/deployment.md.")
