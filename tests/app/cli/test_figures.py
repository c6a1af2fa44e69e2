import csv
import re
import subprocess
from collections import defaultdict
from dataclasses import replace

import pytest
from PIL import Image

from metapop_core import load_scenario
from metapop_core.figures import FIGURES
from metapop_core.figures.base import FigureJob, varied
from metapop_core.running.jobs import run_here
from support.servers import METAPOP

pytestmark = pytest.mark.slow

LETTERS = {
    "reproduced": "R",
    "reproduced with a stated change": "C",
    "varies": "V",
    "undecided": "U",
    "differs": "D",
}
# One letter for each claim, in order.
EXPECTED = {
    "doebeli-killingback": ["RRD", "RRRD", "CC", "RDDD", "RRR", "URDRR", "RVRR", "RUDDU"],
    "doebeli-ruxton": ["RRRRD", "RRRRR", "RRRD", "RR", "RR"],
    "utz": ["RRRRDD", "RRRRR"],
    "jansen-lloyd": ["RRRC", "RRR", "RR"],
    "keymer": ["RRC", "RCCCDDD", "RRC", "RCCC", "RCCRD", "RVR"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("figures")
    subprocess.run([*METAPOP, "figures", "--quick", "--output", path], check=True)
    return path


def rows(folder, name):
    with (folder / "data" / f"{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def claim(folder, figure, words):
    (row,) = (
        row for row in rows(folder, "claims") if row["figure"] == figure and words in row["claim"]
    )
    return row


def numbers(text):
    return [
        float(each) for each in re.findall(r"-?\d+\.?\d*", text.replace("−", "-").replace(",", ""))
    ]


def test_one_command_makes_all_24(folder):
    agreements = defaultdict(str)
    for row in rows(folder, "claims"):
        agreements[row["figure"]] += LETTERS[row["verdict"]]
    assert {
        paper: [each for key, each in agreements.items() if key.startswith(paper)]
        for paper in EXPECTED
    } == EXPECTED
    report = (folder / "index.html").read_text(encoding="utf-8")
    assert len(FIGURES) == report.count("data:image/png") == 24
    assert "varies</strong> from run to run, after a change: all-or-none" in report
    assert "Our test: with eight neighbours" in report
    for key, figure in FIGURES.items():
        assert Image.open(folder / f"{key}.png").width > 1000
        assert "<svg" in (folder / f"{key}.svg").read_text(encoding="utf-8")
        assert load_scenario(folder / "data" / f"{key}.toml") == figure.scenario
        assert (folder / "data" / f"{key}a.csv").stat().st_size > 100


@pytest.mark.parametrize(
    ("figure", "words", "place", "low", "high"),
    [
        # Of 40 pairs; about two in five part.
        ("doebeli-killingback-7", "Two starts", 0, 8, 24),
        # The low and the high patches of a frozen checkerboard.
        ("doebeli-killingback-8", "one patch, absorbing", 2, -0.80, -0.74),
        ("doebeli-killingback-8", "one patch, absorbing", 3, -0.41, -0.35),
        ("doebeli-ruxton-1", "absorbing edges", 0, 20, 20),
        # 0.0144687 by RK4 with complex-step Jacobians and Brent's method.
        ("utz-1", "upper region", 0, 0.0144, 0.0145),
        ("utz-2", "shifted along", 0, 4, 4),
        ("utz-2", "A little dispersal", -1, 0.01, 0.012),
        # The two ends of the spectrum of a chain of 50 give 1 / (1 + cos(π / 50)) = 0.50049.
        ("jansen-lloyd-1", "lower edge", 0, 0.5004, 0.5006),
        ("keymer-2", "well-mixed", -1, 0, 0.006),
        # 86% and 56% over 1,024 Sobol points.
        ("keymer-3", "converges at r = 1", 0, 83, 89),
        ("keymer-3", "converges at r = 1", 1, 53, 59),
        # About half of the 23 runs in each strip.
        ("keymer-3", "c < 0.1", 0, 9, 16),
        ("keymer-3", "e < 0.1", 0, 9, 16),
    ],
)
def test_our_values(folder, figure, words, place, low, high):
    assert low <= numbers(claim(folder, figure, words)["ours"])[place] <= high


def test_the_cut_off_behind_62_is_a_stated_change(folder):
    assert "0.1%" in claim(folder, "doebeli-killingback-3", "A ring of 20")["change"]


def test_unresolved_counts_are_gaps_and_slow_ones_are_whole(folder):
    counts = {
        (row["series"], float(row["competition α"])): row["attractors"]
        for row in rows(folder, "doebeli-killingback-6a")
    }
    assert float(counts["7x7 periodic, d = 0", 0.4]) == 138
    assert float(counts["8x8 absorbing, d = 0", 0.4]) == 4
    assert counts.get(("7x7 periodic, d = 0.05", 0.4), "") in ("", "nan")
    assert all(float(each or "nan") != 0 for each in counts.values())


def test_extinct_runs_are_not_at_rest(folder):
    growths = defaultdict(list)
    for row in rows(folder, "doebeli-ruxton-3c"):
        growths[row["series"]].append(float(row["growth λ"]))
    assert max(growths["dies out"]) < 1.242 < min(growths["every patch at rest"]) < 1.31


def test_the_spectra_share_one_axis():
    charts = run_here(FigureJob(FIGURES["doebeli-killingback-8"], quick=True)).charts
    ((low, high),) = {chart.y_range for chart in charts}
    for chart in charts:
        assert low < chart.layers[0].data["y"].min() < chart.layers[0].data["y"].max() < high


def test_the_converging_run_is_shown_to_its_end():
    chart = run_here(FigureJob(FIGURES["keymer-7"].shifted(2), quick=True)).charts[0]
    picture = chart.layers[0].data["value"]
    assert "all or none" in chart.title
    assert picture[-1].all()
    assert not picture[len(picture) // 2].all()


def test_the_seed_flag_gives_other_runs_and_the_same_verdicts(folder, tmp_path):
    arguments = ["--quick", "--paper", "utz", "--seed", "3", "--workers", "1", "-o", tmp_path]
    subprocess.run([*METAPOP, "figures", *arguments], check=True)
    usual = [row for row in rows(folder, "claims") if row["figure"].startswith("utz")]
    shifted = rows(tmp_path, "claims")
    assert [row["verdict"] for row in shifted] == [row["verdict"] for row in usual]
    assert rows(tmp_path, "utz-2a") != rows(folder, "utz-2a")
    assert load_scenario(tmp_path / "data" / "utz-2.toml").seed == 4


@pytest.mark.parametrize(
    ("key", "change", "expected"),
    [
        ("doebeli-killingback-1", {"shape": (5,)}, "DRD"),
        ("doebeli-killingback-1", {"dispersal": 0}, "RRR"),
        ("doebeli-killingback-3", {"alpha": 0.4}, "DD"),
        ("doebeli-ruxton-1", {"slope": -0.5}, "DDRDD"),
        ("doebeli-ruxton-5", {"capacity_ratio": 1}, "RD"),
        ("doebeli-ruxton-5", {"slope": -2}, "DR"),
        ("utz-2", {"foraging": 0.2}, "DDDRD"),
        ("jansen-lloyd-1", {"prey_growth": 0.5}, "DDDC"),
        ("keymer-2", {"extinction": 0}, "RDR"),
        ("keymer-4", {"colonisation": 0.9}, "DDD"),
    ],
)
def test_agreements_follow_the_computation(key, change, expected):
    figure = replace(FIGURES[key], scenario=varied(FIGURES[key].scenario, **change))
    claims = run_here(FigureJob(figure, quick=True)).claims
    assert "".join(LETTERS[claim.agreement] for claim in claims) == expected
