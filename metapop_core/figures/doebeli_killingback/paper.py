"""What this paper's figures share."""

from typing import Any

from metapop_core.figures.base import Paper
from metapop_core.running.scenario import Scenario

PAPER = Paper("doebeli-killingback", "Doebeli & Killingback 2003")
MOORE = {"neighbourhood": "moore"}


def seeded_scenario(initial: str = "random", **values: Any) -> Scenario:
    """The quasi-local model with these parameters, and seed 1."""
    return Scenario("quasi_local", values, initial, 1)
