"""Saved parts are reused for the same code, and for no other."""

import subprocess
import sys

import pytest

from metapop_core import census, sweep
from metapop_core.running import fingerprint

SOURCE = """
import numpy as np
from metapop_core import Model, Real

LEVEL = 2.0

def crowding(state):
    return 1 + state / LEVEL

class Base(Model):
    share = 1.0

    def survivors(self, state):
        return self.share * state

class Mine(Base):
    growth = Real(2.0, "Growth", "Per head.", bounds=(1, 5))

    def step(self, state):
        assert self.key not in {"a", "b", "c"}
        return self.growth * super().survivors(state) / crowding(state)
"""


def typed(source):
    """The model as a notebook has it, with no file."""
    names = {"__name__": "notebook"}
    exec(source, names)
    return names["Mine"]()


def levels(model, folder):
    swept = sweep(model, {"growth": [2.0]}, "mean", steps=100, window=8, checkpoint=folder)
    return [swept["mean"].item(), census(model, 2, checkpoint=folder).attractors.item()]


@pytest.mark.parametrize(
    ("old", "new", "level"),
    [
        ("LEVEL = 2.0", "LEVEL = 3.0", 3),
        ("1 + state", "0.5 + state", 3),
        ("share = 1.0", "share = 2.0", 6),
        ("self.share * state", "self.share * state * 2", 6),
        ("self.growth *", "self.growth**2 *", 6),
    ],
)
def test_an_edit_is_computed_afresh(tmp_path, old, new, level):
    assert levels(typed(SOURCE), tmp_path) == pytest.approx([2, 2])
    parts = set(tmp_path.iterdir())
    levels(typed(SOURCE), tmp_path)
    assert set(tmp_path.iterdir()) == parts
    assert levels(typed(SOURCE.replace(old, new)), tmp_path) == pytest.approx([level, level])


def test_another_process_knows_the_same_file_and_an_edited_one(tmp_path):
    def printed(source):
        ending = f"\nfrom {fingerprint.__name__} import fingerprint\nprint(fingerprint(Mine))"
        (tmp_path / "mine.py").write_text(source + ending)
        return subprocess.check_output([sys.executable, tmp_path / "mine.py"])

    assert printed(SOURCE) == printed(SOURCE) != printed(SOURCE + "\nunused = 1")


def test_a_change_to_the_measures_is_computed_afresh(tmp_path, monkeypatch):
    levels(typed(SOURCE), tmp_path)
    monkeypatch.setattr(fingerprint, "_core_source", lambda: b"another")
    levels(typed(SOURCE), tmp_path)
    assert len(list(tmp_path.iterdir())) == 4
