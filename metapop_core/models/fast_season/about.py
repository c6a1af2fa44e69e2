"""The About text of the stage-structured model with fast dynamics within a season."""

from metapop_core.display.about import About
from metapop_core.display.presets import varied
from metapop_core.models.fast_season.presets import PRESETS
from metapop_core.models.stages.about import FORAGING_SYMBOLS

ABOUT = About(
    gist="they forage next door too, and their young only at home",
    story=(
        "Adults feed partly next door, and juveniles only at home. Births and deaths within a "
        "season are so fast that the number of juveniles follows at once from that of adults, so "
        "only adults are tracked from year to year.",
        "Four cases ask which stage eats the food, and which suffers from its lack. Full and "
        "empty patches can alternate only if these are different stages. The case in which adults "
        "eat and juveniles suffer gives a mechanism for quasi-local competition.",
    ),
    symbols={
        **FORAGING_SYMBOLS,
    },
    experiments=(
        varied(
            PRESETS[0],
            "Let adults eat and juveniles suffer, with p = 0.9. One patch empties the other.",
            foraging=0.9,
        ),
        varied(
            PRESETS[0],
            "Lower the foraging time p to 0.3. The two patches share alike.",
            foraging=0.3,
        ),
        varied(
            PRESETS[2],
            "Let adults both eat and suffer, with p = 0.9. The two patches stay alike.",
            foraging=0.9,
        ),
    ),
    sources=("Utz, Kisdi & Doebeli 2007",),
)
