"""Each claim is judged under the printed rescue rule and under the one that we infer was run."""

from collections.abc import Callable
from typing import Any

import numpy as np

from metapop_core.display.charts import Colour
from metapop_core.figures.base import Paper
from metapop_core.figures.claims import Answer, Claim
from metapop_core.models.occupancy.statistics import PAPER_STEPS
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario

PAPER = Paper("keymer", "Keymer, Marquet & Johnson 1998")
PRINTED, INFERRED = RULES = ("proportional", "all_or_none")
RULE_NAMES = {PRINTED: "printed rule", INFERRED: "all or none"}
RULE_COLOURS: dict[str, Colour] = {PRINTED: "orange", INFERRED: "blue"}
RING = Scenario("occupancy", {"rescue": INFERRED}, seed=1)
HALF_OCCUPIED = "half the patches occupied at the start"


def either_rule(
    text: str, paper: str, judge: Callable[[str], tuple[str, Answer]], test: str = ""
) -> Claim:
    """`judge` gives, for a rule, what was found and whether the claim holds."""
    (printed, holds), (inferred, holds_changed) = map(judge, RULES)
    ours = f"{printed} as printed; {inferred} with all or none"
    if printed == inferred:
        ours = f"{printed} under either rule"
    return Claim(
        text,
        paper=paper,
        ours=ours,
        holds=holds,
        holds_changed=holds_changed,
        change="all-or-none rescue, our inference of what was run",
        test=test,
    )


def whole_run(model: Any, seed: int, steps: int = PAPER_STEPS) -> Array:
    """The occupied share after each step. A ring that stays full is not run on."""
    early = model.occupancy_series(500, seed)
    if early[-1] == 1 and model.absorbed(model.everywhere([1])):
        return np.pad(early, (0, steps - len(early)), mode="edge")
    return model.occupancy_series(steps, seed)
