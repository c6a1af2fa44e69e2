"""The About text of the model of quasi-local competition."""

from metapop_core.display.about import About
from metapop_core.display.presets import varied
from metapop_core.models.quasi_local.presets import PRESETS

_OPENING = PRESETS[0]

ABOUT = About(
    gist="one species, competing at home and next door",
    story=(
        "Each patch holds a population of the same species. Its members breed less when they are "
        "crowded, and their neighbours count towards the crowd, as when animals forage next door "
        "or roots reach across a border. Then some of the offspring move to a neighbouring patch.",
        "A patch that gets ahead holds its neighbours back, and so has fewer rivals itself. If "
        "competition α is above a threshold α*, this turns the least unevenness into a pattern of "
        "full and nearly empty patches, though the habitat is the same everywhere. A little "
        "dispersal evens the patches out, and so raises the threshold.",
    ),
    symbols={
        "N": "the density of the population in a patch",
        "C": "crowding: the patch's own density, plus α times that of each neighbour",
        "G": "the offspring of a patch, before some of them move",
        "h": "the quality of a cell: the map's value over its mean on land",
        "x": "a patch's luck, drawn afresh at every step",
        "i": "the patch in question",
        "j ∼ i": "under a sum: each neighbour j of patch i",
    },
    experiments=(
        varied(
            _OPENING,
            "Lower competition α to 0.2. No pattern forms, and only the noise is left.",
            alpha=0.2,
        ),
        varied(
            _OPENING,
            "Raise dispersal d to 0.4. Migrants even out the patches, and no pattern forms.",
            dispersal=0.4,
        ),
        varied(
            PRESETS[3],
            "Take a ring of 20 from a random start. It freezes into a pattern, and another seed "
            "gives another.",
        ),
        varied(
            PRESETS[10],
            "Choose Ricker growth with λ = 16. Populations overshoot, and never settle.",
        ),
    ),
    sources=("Doebeli & Killingback 2003",),
)
