"""Says in one line if constraints.txt has no wheels for this Python. It runs on any Python 3."""

import platform
import sys

OLDEST = (3, 11)
NEWEST = (3, 14)
# Numba decides these.
PLATFORMS = {("Linux", "x86_64"), ("Linux", "aarch64"), ("Darwin", "arm64"), ("Windows", "AMD64")}

if not OLDEST <= sys.version_info[:2] <= NEWEST:
    sys.exit(
        "Metapop Lab needs Python {}.{} to {}.{}, not {}.{}: try make PYTHON=python3.13".format(
            *OLDEST + NEWEST + sys.version_info[:2]
        )
    )
if (platform.system(), platform.machine()) not in PLATFORMS:
    sys.exit(
        "Numba has no wheels for {} on {}: run Metapop Lab in Docker (docs/deployment.md).".format(
            platform.system().replace("Darwin", "macOS"), platform.machine()
        )
    )
