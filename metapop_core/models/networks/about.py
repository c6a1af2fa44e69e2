"""The About texts of the predator-prey systems on networks."""

from dataclasses import replace

from metapop_core.display.about import About
from metapop_core.display.presets import varied
from metapop_core.models.networks import presets

_NEAR_REST = replace(presets.PREDATOR_PREY_MAP[0], initial="near_uniform")
_SYMBOLS = {
    "P": "the density of predators in a patch",
    "Δv": "what migration adds to any density v, less what it takes away",
    "c": (
        "the rate of migration from one patch to another; from a patch to itself, minus the rate "
        "of leaving"
    ),
    "i, j": "any patch, and the patch in question",
}

DISPERSER_POOL = About(
    gist="predators hunt prey, and pause to disperse",
    story=(
        "Predators need time to handle each catch, which lets abundant prey escape control and "
        "makes numbers swing. But predators also leave the hunt for a pool of dispersers, and "
        "return later, which damps the swings. Only those in the pool move between patches.",
        "Where the two effects nearly cancel, migration can tip the balance: patches that would "
        "each rest alone begin to swing against one another. Whether they do depends on the shape "
        "of the network. The swings grow very slowly.",
    ),
    symbols={
        "H": "the density of prey in a patch",
        "Q": "the density of predators in a patch's pool of dispersers",
        "G": "the prey eaten in a unit of time",
        **_SYMBOLS,
    },
    experiments=(
        varied(
            presets.DISPERSER_POOL[0],
            "Stop migration. The equilibrium of the three patches becomes stable.",
            migration=0.0,
        ),
        varied(
            presets.DISPERSER_POOL[1],
            "Keep migration at 0.6, but take two patches. The ripple that grew no longer fits.",
        ),
        varied(
            presets.DISPERSER_POOL[3],
            "Raise the handling time to 0.186. Even a lone patch is now unstable.",
        ),
    ),
    sources=("Jansen & Lloyd 2000", "Weisser, Jansen & Hassell 1997"),
)

LOTKA_VOLTERRA = About(
    gist="predators and prey rise and fall in turn",
    story=(
        "Prey multiply until predators catch up with them; the predators then starve, and the "
        "prey recover. In a lone patch this cycle neither grows nor fades, and its size depends "
        "only on the start.",
        "Migration between unlike patches takes the edge off their swings, until all cycle in "
        "step. Very wide swings cannot stay in step if only predators move: the patches drift "
        "apart, and fall into step again on a smaller cycle.",
    ),
    symbols={
        "H": "the density of prey in a patch",
        "V": "a measure of how wide the swings are, least at the equilibrium (a Lyapunov function)",
        **_SYMBOLS,
    },
    experiments=(
        varied(
            presets.LOTKA_VOLTERRA[0],
            "Stop migration. Each patch keeps a cycle of its own.",
            predator_migration=0.0,
        ),
        varied(
            presets.LOTKA_VOLTERRA[0],
            "Let prey migrate too. The patches soon cycle as one.",
            prey_migration=1.0,
        ),
        varied(
            presets.LOTKA_VOLTERRA[1],
            "Start two patches on a wide cycle. They drift apart, and the swings shrink.",
        ),
    ),
    sources=("Jansen & Lloyd 2000",),
)

PREDATOR_PREY_MAP = About(
    gist="predators and prey breed once a generation, and then some move",
    story=(
        "In each generation prey breed, the less the more rivals and predators they have, and "
        "predators breed in proportion to the prey that they meet. Then a share of each moves to "
        "linked patches.",
        "Migration need not calm things. If most predators leave the patch of their birth, "
        "patches that would rest alone can swap high and low in every generation. The model is "
        "our own example of the paper's theory for discrete generations.",
    ),
    symbols={
        "N": (
            "the density of prey in a patch; N′ and P′ are the densities after breeding, before "
            "moving"
        ),
        **_SYMBOLS,
    },
    experiments=(
        varied(
            _NEAR_REST,
            "Start two patches near their equilibrium, and keep the predators at home. Both come "
            "to rest.",
            predator_migration=0.0,
        ),
        varied(
            _NEAR_REST,
            "Let 90% of them move. The two patches come to swap high and low in every generation.",
            predator_migration=0.9,
        ),
        varied(
            presets.PREDATOR_PREY_MAP[3],
            "Take faster growth and little migration, on a ring. Patches are chaotic, and out of "
            "step.",
        ),
    ),
    sources=("Jansen & Lloyd 2000",),
)
