import csv
import subprocess
from collections import defaultdict
from dataclasses import replace

import pytest
from PIL import Image

from metapop_core import load_scenario
from metapop_core.figures import FIGURES
from metapop_core.figures.base import FigureJob, varied
from metapop_core.running.jobs import run_here
from servers import METAPOP

LETTERS = {"reproduced": "R", "reproduced with a stated change": "C", "differs": "D"}
# One letter for each claim, in order.
EXPECTED = {
    "doebeli-killingback": ["RRD", "RRRD", "CC", "RDDD", "RRR", "RRDRR", "RRRR", "RDDRD"],
    "doebeli-ruxton": ["RRRR", "RRRRR", "CRRDD", "RR", "RR"],
    "utz": ["RRRDD", "RRR"],
    "jansen-lloyd": ["RRRC", "RRR", "RR"],
    "keymer": ["RC", "RCCCR", "RRC", "RCCC", "RRCC", "RCR"],
}


def test_one_command_makes_all_24(tmp_path):
    subprocess.run([*METAPOP, "figures", "--quick", "--output", tmp_path], check=True)
    agreements = defaultdict(str)
    for row in csv.DictReader((tmp_path / "data" / "claims.csv").open(encoding="utf-8-sig")):
        agreements[row["figure"]] += LETTERS[row["verdict"]]
    assert {
        paper: [each for key, each in agreements.items() if key.startswith(paper)]
        for paper in EXPECTED
    } == EXPECTED
    report = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert len(FIGURES) == report.count("data:image/png") == 24
    for key, figure in FIGURES.items():
        assert Image.open(tmp_path / f"{key}.png").width > 1000 and "<svg" in (
            tmp_path / f"{key}.svg"
        ).read_text(encoding="utf-8")
        assert load_scenario(tmp_path / "data" / f"{key}.toml") == figure.scenario
        assert (tmp_path / "data" / f"{key}a.csv").stat().st_size > 100


@pytest.mark.parametrize(
    ("key", "change", "expected"),
    [
        ("doebeli-killingback-1", {"shape": (5,)}, "DRD"),
        ("doebeli-killingback-1", {"dispersal": 0}, "RRR"),
        ("doebeli-killingback-3", {"alpha": 0.4}, "DD"),
        ("doebeli-ruxton-1", {"slope": -0.5}, "DDRD"),
        ("doebeli-ruxton-5", {"capacity_ratio": 1}, "RD"),
        ("utz-2", {"foraging": 0.2}, "DDR"),
        ("jansen-lloyd-1", {"prey_growth": 0.5}, "DDDC"),
        ("keymer-4", {"colonisation": 0.1}, "DDD"),
    ],
)
def test_agreements_follow_the_computation(key, change, expected):
    figure = replace(FIGURES[key], scenario=varied(FIGURES[key].scenario, **change))
    assert (
        "".join(
            LETTERS[claim.agreement] for claim in run_here(FigureJob(figure, quick=True)).claims
        )
        == expected
    )
