"""The About texts of the patch occupancy model and its mean field."""

from metapop_core.display.about import About
from metapop_core.display.presets import varied
from metapop_core.models.occupancy import presets

RING = About(
    gist="populations die out and are founded again by chance",
    story=(
        "Only presence counts here: a patch is occupied or empty. Colonists rain down from "
        "outside, so every empty patch has the same chance c of filling. An occupied patch dies "
        "out with the chance e, unless migrants from occupied neighbours prop it up. That is the "
        "rescue effect.",
        "Rescue makes occupied patches safest side by side, so clusters form and crumble although "
        "all patches are alike. The mean field is what would happen if occupied patches were "
        "scattered at random.",
    ),
    symbols={
        "P": "the chance of an event in one step",
        "q": "how much rescue a patch gets, from 0 to 1",
        "k": "how many of a patch's neighbours are occupied",
        "⌊ ⌋": "rounded down: 1 if all the neighbours are occupied, and else 0",
        "i": "the patch in question",
    },
    experiments=(
        varied(
            presets.RING[0],
            "Set the rescue radius to 0. Patches flicker independently, and about 40% are "
            "occupied.",
            radius=0,
        ),
        varied(
            presets.RING[0],
            "Lower extinction e to 0.3. The ring fills, and stays full for good.",
            extinction=0.3,
        ),
        varied(
            presets.RING[0],
            "Stop colonisation. Rescue alone cannot save the species.",
            colonisation=0.0,
        ),
    ),
    sources=("Keymer, Marquet & Johnson 1998",),
)

MEAN_FIELD = About(
    gist="the share of patches that hold the species, wherever they lie",
    story=(
        "A landscape has very many patches, each within equal reach of all others. One number "
        "then describes it: the share of patches that are occupied. Colonisation raises that "
        "share, and local extinction lowers it.",
        "The four equations differ on two points. Colonists come from occupied patches (Levins, "
        "Hanski) or rain down from outside. And extinction is constant, or falls as the landscape "
        "fills, which is the rescue effect.",
    ),
    symbols={
        "p": "the share of patches that are occupied",
    },
    experiments=(
        varied(
            presets.MEAN_FIELD[0],
            "In Levins's equation, raise extinction e to 0.8, above colonisation. The species "
            "dies out.",
            extinction=0.8,
        ),
        varied(
            presets.MEAN_FIELD[2],
            "Keep e = 0.8, but let colonists rain down from outside. It holds 43% of the patches.",
            extinction=0.8,
        ),
        varied(
            presets.MEAN_FIELD[1],
            "Choose Hanski's equation, with its rescue effect. The whole landscape fills.",
        ),
    ),
    sources=("Keymer, Marquet & Johnson 1998", "Levins 1969", "Hanski 1982", "Gotelli 1991"),
)
