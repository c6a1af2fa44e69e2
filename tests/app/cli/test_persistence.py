"""metapop invasion and metapop extinction-risk."""

import csv
import subprocess

import pytest
import xarray

from metapop_app.cli import main
from metapop_core import Equations, extinction_risk
from support.servers import METAPOP

DEATHS = "N' = binomial(N, 0.8)\nN(0) = 3"


def test_invasion_prints_its_answer_and_writes_its_map(tmp_path, capsys):
    flags = ["--model", "equations", "--text", "du/dt = 0.1 u(1 - u) + ∇²u", "--shape", "8"]
    with pytest.raises(SystemExit) as end:
        main(["invasion", *flags, "--boundary", "absorbing", "-o", str(tmp_path / "map.nc")])
    assert end.value.code == 0
    assert "shrinks at a rate of 0.0206 per unit of time" in capsys.readouterr().out
    saved = xarray.load_dataset(tmp_path / "map.nc")
    assert float(saved.growth) == pytest.approx(-0.0206148, abs=1e-7)
    assert saved.refuge.shape == (1, 8)


def test_invasion_asks_which_species():
    with pytest.raises(SystemExit, match="Choose from: prey, predators"):
        main(["invasion", "--model", "predator_prey_map"])


@pytest.mark.slow
def test_extinction_risk_of_a_users_model_on_two_workers_is_that_of_python(tmp_path):
    (tmp_path / "deaths.txt").write_text(DEATHS)
    settings = ["--shape", "2", "--steps", "15", "--replicates", "1500", "--below", "1"]
    files = ["--models", "deaths.txt", "--model", "deaths", "-o", "risk.csv"]
    done = subprocess.run(
        [*METAPOP, "extinction-risk", *files, *settings, "--seed", "4", "--workers", "2"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    expected = extinction_risk(Equations(DEATHS, shape=2), 15, 1500, below=1, seed=4)
    assert done.stdout.strip() == expected.summary(), done.stderr
    rows = csv.DictReader((tmp_path / "risk.csv").read_text().splitlines())
    assert [float(row["chance"]) for row in rows] == expected.chance.tolist()
    assert not (tmp_path / "risk.csv.parts").exists()
