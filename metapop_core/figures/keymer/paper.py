"""Each claim is judged under the printed rescue rule and under the one that we infer was run."""

from collections.abc import Callable
from typing import Any

from metapop_core.figures.base import Claim, Paper
from metapop_core.running.scenario import Scenario

PAPER = Paper("keymer", "Keymer, Marquet & Johnson 1998")
PRINTED, INFERRED = RULES = ("proportional", "all_or_none")
RULE_NAMES = {PRINTED: "printed rule", INFERRED: "all or none"}


def either_rule(text: str, paper: str, judge: Callable[[str], tuple[str, Any]]) -> Claim:
    """`judge` gives, for a rule, what was found and whether the claim holds."""
    (printed, holds), (inferred, holds_changed) = map(judge, RULES)
    ours = printed if printed == inferred else f"{printed} as printed; {inferred} with all or none"
    return Claim(
        text,
        paper=paper,
        ours=ours,
        holds=bool(holds),
        holds_changed=bool(holds_changed),
        change="all-or-none rescue, our inference of what was run",
    )


RING = Scenario("occupancy", {"rescue": INFERRED}, seed=1)
HALF_OCCUPIED = "half the patches occupied at the start"
