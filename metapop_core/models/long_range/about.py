"""The About text of the model with long-range dispersal."""

from metapop_core.display.about import About
from metapop_core.display.presets import varied
from metapop_core.models.long_range.presets import PRESETS

GROWTH_SYMBOLS = {
    "N": "the density of the population in a patch",
    "f": "fitness: the offspring of one individual",
    "G": "the offspring of a patch, before they move",
    "K": "carrying capacity: the density at which a lone patch just replaces itself",
    "λ": "offspring per head when uncrowded",
    "b": "how sharply crowding sets in; it follows from λ and the slope c",
    "z": "a patch's luck, drawn afresh in every generation",
    "i": "the patch in question",
}

ABOUT = About(
    gist="one species, whose offspring scatter over many patches",
    story=(
        "In each generation a population breeds, and its offspring then scatter, most of them "
        "near and a few far. Crowding can be so harsh that a large generation leaves a small one. "
        "With the slope c below −1 a lone patch therefore cannot rest: it booms and crashes, in "
        "cycles or in chaos.",
        "Where patches differ in how many they can hold, wide dispersal can calm them all. "
        "Densities then stand still in a gentle wave across the habitat, and each patch's gains "
        "and losses by migration hold it in place.",
    ),
    symbols={
        **GROWTH_SYMBOLS,
        "j": "any patch that sends or receives offspring",
        "w": "the share of one patch's offspring that lands in another",
        "s": "the dispersal distance: the standard deviation of a move along one axis",
        "Δx, Δy": "how far apart two patches are, across and along",
        "∝": "is proportional to",
    },
    experiments=(
        varied(
            PRESETS[0],
            "Shorten the dispersal distance σ to 0.02. The wave gives way to chaos.",
            sigma=0.02,
        ),
        varied(
            PRESETS[6], "Make the habitat even. Wide dispersal alone does not calm the patches."
        ),
        varied(
            PRESETS[0],
            "Soften the slope c to −0.5, with σ = 0.02. With gentler crowding, patches rest "
            "without wide dispersal.",
            slope=-0.5,
            sigma=0.02,
        ),
    ),
    sources=("Doebeli & Ruxton 1998",),
)
