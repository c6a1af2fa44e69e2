"""The About text of the two-patch model."""

from metapop_core.display.about import About
from metapop_core.display.presets import varied
from metapop_core.models.long_range.about import GROWTH_SYMBOLS
from metapop_core.models.two_patch.presets import PRESETS

ABOUT = About(
    gist="one species, whose populations swap a share of their offspring",
    story=(
        "Two populations breed, and then swap the share μ of their offspring. Crowding can be so "
        "harsh that either, left alone, would boom and crash for ever.",
        "Migration can calm them: one patch stays crowded and breeds little, while the other "
        "stays sparse, breeds well and supplies it. It can also do the reverse, and upset two "
        "unequal patches that would each rest alone.",
    ),
    symbols={
        **GROWTH_SYMBOLS,
    },
    experiments=(
        varied(PRESETS[0], "Stop all migration. Each patch is chaotic.", migration=0.0),
        varied(
            PRESETS[1],
            "Take two unequal patches with gentler crowding, and no migration. Both come to rest.",
            migration=0.0,
        ),
        varied(PRESETS[1], "Let those two swap a tenth of their offspring. They turn chaotic."),
    ),
    sources=("Doebeli & Ruxton 1998",),
)
