"""The About text of the incidence function model."""

from metapop_core.display.about import About
from metapop_core.display.presets import varied
from metapop_core.models.incidence.presets import INCIDENCE

ABOUT = About(
    gist="small patches lose the species, and near ones bring it back",
    story=(
        "A species, such as a butterfly of meadows, lives in patches of different sizes. Each "
        "year a patch is occupied or empty. Small patches hold small populations, which often die "
        "out. An empty patch is settled the sooner, the more large, occupied patches lie near it.",
        "No population need last for the species to last, so long as patches are settled as fast "
        "as they empty. Some patches matter far more to that than others: click one on the map to "
        "remove it.",
    ),
    symbols={
        "S": "connectivity: how well occupied patches supply this one with colonists",
        "p": "1 if a patch is occupied, and 0 if it is empty",
        "A": "a patch's area",
        "d": "the distance between two patches",
        "C": "the yearly chance that an empty patch is colonised",
        "E": "the yearly chance that an occupied patch empties, without rescue",
        "P": "the chance of an event in one year",
        "i, j": "the patch in question, and any other",
    },
    experiments=(
        varied(INCIDENCE[2], "Raise extinction e to 1.2. The species dies out."),
        varied(INCIDENCE[3], "Keep e = 1.2, and switch the rescue effect on. It lasts far longer."),
        varied(
            INCIDENCE[1],
            "Remove the patches C, D and E. The chance of lasting a century collapses.",
        ),
    ),
    sources=("Hanski 1994",),
)
