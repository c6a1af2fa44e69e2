"""Starts the real server on loopback, for benchmarks and tests."""

import contextlib
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

METAPOP = [sys.executable, "-m", "metapop_app"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result


@dataclass
class Server:
    process: subprocess.Popen
    log_file: Path
    url: str = ""

    @property
    def log(self):
        return self.log_file.read_text()


@contextlib.contextmanager
def running(*flags, command=METAPOP, port=0, env=None, cwd=None):
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        process = subprocess.Popen(
            [*command, "--no-browser", "--port", str(port), *flags],
            stdout=log,
            stderr=log,
            env={**os.environ, **(env or {})},
            cwd=cwd,
            # Linux shares the cores by session, so its low-priority workers then give way to the
            # server alone, and not to whatever else is being tested.
            start_new_session=True,
        )
        server = Server(process, Path(log.name))
        try:
            wait_for(lambda: " is at " in server.log or process.poll() is not None, 240)
            assert process.poll() is None, server.log
            server.url = re.search(r"is at (\S+)", server.log)[1]
            yield server
        finally:
            process.terminate()
            try:
                process.wait(15)
            except subprocess.TimeoutExpired:
                process.kill()
                raise
