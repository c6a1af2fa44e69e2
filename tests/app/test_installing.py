"""The product installed outside the checkout. Its dependencies come from the running Python."""

import os
import shutil
import subprocess
import sys
import sysconfig
import urllib.request
import venv
from pathlib import Path

import pytest

from support import servers

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_metapop_serves_its_pages(source, tmp_path):
    if source == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists() and shutil.which("git"):
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("This is not a git checkout.")
    subprocess.run(
        [*PIP, "install", *OFFLINE, "--target", site := tmp_path / "site", package], check=True
    )
    # A bare Python that sees the dependencies, but not the .pth file that points at the checkout.
    venv.create(tmp_path / "bare", symlinks=os.name != "nt")
    python = next((tmp_path / "bare").glob("*/python.exe" if os.name == "nt" else "bin/python"))
    environment = {"PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("purelib")])}
    with servers.running(
        command=[python, site / "bin" / "metapop"], env=environment, cwd=tmp_path
    ) as server:
        for page in ("", "analyse", "papers", "lessons"):
            html = urllib.request.urlopen(server.url + page).read().decode()
            script = html.split('import("./')[1].split('"')[0]
            assert b"mountActionChannel" in urllib.request.urlopen(server.url + script).read()
