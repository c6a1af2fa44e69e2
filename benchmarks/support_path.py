"""Importing this lets a benchmark import `support`, which it shares with the tests."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
