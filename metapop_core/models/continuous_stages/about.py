"""The About text of the stage-structured model in continuous time."""

from metapop_core.display.about import About
from metapop_core.display.presets import varied
from metapop_core.models.continuous_stages.presets import PRESETS
from metapop_core.models.stages.about import FORAGING_SYMBOLS

ABOUT = About(
    gist="adults forage next door too, their young only at home, all year round",
    story=(
        "Adults feed partly next door, and juveniles only at home, on the same food. There are no "
        "seasons: births, deaths and growing up go on all the time.",
        "Full and empty patches can still alternate. So the pattern comes from the two stages "
        "feeding in different places, and not from the delay that a yearly cycle brings.",
    ),
    symbols={
        **FORAGING_SYMBOLS,
    },
    experiments=(
        varied(
            PRESETS[0],
            "Raise the foraging time p to 0.9. One patch empties the other.",
            foraging=0.9,
        ),
        varied(PRESETS[0], "Lower p to 0.3. The two patches share alike.", foraging=0.3),
        varied(
            PRESETS[0],
            "Keep p = 0.9, but let juveniles eat nothing. The two patches stay alike.",
            foraging=0.9,
            juvenile_consumption=0.0,
        ),
    ),
    sources=("Utz, Kisdi & Doebeli 2007",),
)
