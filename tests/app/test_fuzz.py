import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory needs Linux.")
@pytest.mark.slow
def test_a_short_fuzz_finds_no_fault():
    command = [sys.executable, Path(__file__).parents[1] / "fuzz.py", "--count", "40"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "408 cases, 0 faults" in done.stdout
    assert "Traceback" not in done.stderr
