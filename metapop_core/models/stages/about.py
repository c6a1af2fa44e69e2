"""The About text of the seasonal model with adults and juveniles."""

from metapop_core.display.about import About
from metapop_core.display.presets import varied
from metapop_core.models.stages.presets import PRESETS

FORAGING_SYMBOLS = {
    "x": "the density of adults in a patch",
    "y": "the density of juveniles",
    "R": "the food left in a patch, where 1 is all that it can hold",
    "⟨v⟩": "any quantity v as an adult meets it: averaged over its time at home and next door",
    "i": "the patch in question; i − 1 and i + 1 are its neighbours",
}

ABOUT = About(
    gist="adults forage next door too, their young only at home",
    story=(
        "Adults and juveniles eat the same food. Adults spend the share p of their time feeding "
        "in the two patches next door, and lay their eggs at home. Juveniles cannot leave. Over "
        "the winter eggs become juveniles, and juveniles become adults.",
        "Adults of a full patch strip their neighbours' food, so the juveniles there starve. Or "
        "its juveniles eat the food on which the adults next door depend. Full and empty patches "
        "can then alternate. This needs the two stages: if juveniles neither eat nor suffer from "
        "hunger, no pattern forms.",
    ),
    symbols={
        **FORAGING_SYMBOLS,
        "E": "the eggs laid so far; E(1) and y(1) are the values as the season ends",
    },
    experiments=(
        varied(
            PRESETS[0],
            "Keep the adults mostly at home, with p = 0.1. All patches end up alike.",
            foraging=0.1,
        ),
        varied(
            PRESETS[4], "Let juveniles neither eat nor starve (δ = a = 0). The pattern fades away."
        ),
        varied(
            PRESETS[5],
            "Take one patch, with juveniles that eat as much as adults. Good and bad years "
            "alternate.",
        ),
    ),
    sources=("Utz, Kisdi & Doebeli 2007",),
)
