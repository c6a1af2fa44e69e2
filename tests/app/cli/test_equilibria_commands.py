"""metapop equilibria and metapop bifurcation."""

import csv

import pytest
import xarray

from metapop_app.cli import main

BUDWORM = ["--model", "equations", "--text", "r = 0.5; dN/dt = r N (1 - N/10) - N^2/(1 + N^2)"]


def command(*arguments):
    """The exit status, or the message of a refusal."""
    with pytest.raises(SystemExit) as end:
        main([str(each) for each in arguments])
    return end.value.code


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_equilibria_are_listed_and_written(tmp_path, capsys):
    assert command("equilibria", *BUDWORM, "-o", tmp_path / "found.csv") == 0
    assert "N = 7.31662: stable" in capsys.readouterr().out
    rows = rows_of(tmp_path / "found.csv")
    assert [each["stability"] for each in rows] == ["unstable", "stable"] * 2
    assert float(rows[2]["N"]) == pytest.approx(2)
    assert command("equilibria", *BUDWORM, "--r", 0.2, "-o", tmp_path / "found.nc") == 0
    assert xarray.load_dataset(tmp_path / "found.nc")["stable"].values.tolist() == [False, True]


def test_a_diagram_is_listed_and_written(tmp_path, capsys):
    for name in ("diagram.csv", "diagram.nc"):
        assert command("bifurcation", *BUDWORM, "--vary", "r=0.1:1", "-o", tmp_path / name) == 0
    assert "fold at r = 0.559525" in capsys.readouterr().out
    rows = rows_of(tmp_path / "diagram.csv")
    assert [each["kind"] for each in rows[:3]] == ["fold", "fold", "equilibrium"]
    assert float(rows[0]["N"]) == pytest.approx(4.781284, abs=1e-6)
    values = xarray.load_dataset(tmp_path / "diagram.nc")["point_value"].values
    assert values == pytest.approx([0.383971, 0.559525], abs=1e-6)


def test_a_pattern_is_followed_from_the_start(capsys):
    flags = ["--shape", "4x4", "--initial", "alternating", "--follow-initial"]
    assert command("bifurcation", *flags, "--vary", "alpha") == 0
    assert "branch at alpha = 0.320446, on the pattern" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bifurcation", "--vary", "alpha=0:1:20"], "Write --vary alpha=FROM:TO"),
        (["bifurcation", "--vary", "alfa"], "Did you mean 'alpha'"),
        (["equilibria", "--model", "occupancy"], "runs on chance"),
        (["equilibria", "-o", "found.txt"], "must end in .nc or .csv"),
    ],
)
def test_mistakes_are_named(arguments, message):
    assert message in command(*arguments)
