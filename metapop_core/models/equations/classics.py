"""The classics among typed equations in plain words."""

from metapop_core.display.about import About
from metapop_core.display.presets import varied
from metapop_core.models.equations.presets import PRESETS

_HOSTS = About(
    gist="parasitoid wasps lay their eggs in hosts, and both spread",
    story=(
        "Each host that a wasp finds yields a wasp in place of new hosts. In one patch the two "
        "swing ever wider until they crash. On a large grid patches crash at different times and "
        "are settled again, so both last.",
    ),
    symbols={
        "escape": "the share of hosts that no wasp finds",
    },
    experiments=(
        varied(
            PRESETS[0],
            "Let 20% of hosts and 89% of wasps move. The spirals give way to disorder, and both "
            "last.",
            mu_N=0.2,
            mu_P=0.89,
        ),
    ),
    names={"N": "hosts", "P": "parasitoids"},
)

_CROWDING = About(
    gist="one species, competing at home and next door",
    story=(
        "Neighbours count towards a patch's crowding. A patch that gets ahead holds them back, so "
        "full and nearly empty patches can alternate.",
    ),
    experiments=(varied(PRESETS[1], "Lower α to 0.2. No pattern forms.", α=0.2),),
    names={"N": "density"},
)

_VEGETATION = About(
    gist="plants in a dry land draw water away from bare ground",
    story=(
        "Dense plants take up water better, and water spreads much faster than plants do. So a "
        "lush spot drains its surroundings, and bare gaps open at regular distances.",
    ),
    experiments=(varied(PRESETS[2], "Double the rain. Plants cover the ground evenly.", rain=2.0),),
    names={"B": "plant biomass", "W": "water"},
)

_CYCLE = About(
    gist="three species, each of which beats one and loses to the other",
    story=(
        "In one patch each species takes over in turn, for longer and longer. On a grid they "
        "chase one another in waves, and all three last.",
    ),
    experiments=(
        varied(PRESETS[3], "Lower the harm b to 1.2. All three settle down together.", b=1.2),
    ),
    names={"A": "species A", "B": "species B", "C": "species C"},
)

_INVASION = About(
    gist="a species spreads into empty habitat",
    story=(
        "The few pioneers ahead of the front grow uncrowded. Their growth and movement set the "
        "speed of the whole invasion.",
    ),
    experiments=(varied(PRESETS[4], "Raise growth to 4. The front runs faster.", growth=4.0),),
    names={"N": "density"},
)

_PINNED = About(
    gist="a species that shrinks when sparse meets empty habitat",
    story=(
        "Sparse populations shrink, as when mates are hard to find: an Allee effect. If too few "
        "migrants cross the front to found a population, the range ends there, though the habitat "
        "beyond is as good.",
    ),
    experiments=(
        varied(
            PRESETS[5],
            "Raise d to 0.1. The front breaks loose, and the species fills the chain.",
            d=0.1,
        ),
    ),
    names={"N": "density"},
)

_WEATHER = About(
    gist="populations share some of their weather",
    story=(
        "Good and bad years that reach both patches make them rise and fall together, even if "
        "nobody moves between them. This is the Moran effect.",
    ),
    symbols={
        "own": "the weather of this patch alone",
        "luck": "all the weather that a patch feels",
    },
    experiments=(
        varied(
            PRESETS[6], "Let the patches share all their weather. They move as one.", shared=1.0
        ),
    ),
    names={"N": "density"},
)

_SYNCHRONY = About(
    gist="chaotic populations exchange migrants",
    story=(
        "Alone, each patch booms and crashes in its own time, so a full one can rescue an empty "
        "one. Enough migration brings them into step, and then all are scarce at once.",
    ),
    experiments=(varied(PRESETS[7], "Lower m to 0.05. The patches fall out of step.", m=0.05),),
    names={"N": "density"},
)

_FRONT = About(
    gist="a species grows and diffuses into empty habitat",
    story=(
        "Behind the front the habitat is full. Ahead of it the few pioneers grow at the rate r and "
        "wander at random, which together pull the front along at the speed 2√(rD).",
    ),
    experiments=(varied(PRESETS[8], "Raise D to 4. The front runs about twice as fast.", D=4.0),),
    names={"u": "density"},
)

_BANDS = About(
    gist="plants on a dry hillside catch the water that runs down it",
    story=(
        "Rain runs off bare ground and soaks in where plants are dense. A band of plants lives on "
        "the water from the bare strip above it. Its upper edge is the wettest, so the band creeps "
        "uphill, which here is to the right.",
    ),
    experiments=(
        varied(PRESETS[9], "Raise the rain a to 2. Plants cover the slope evenly.", a=2.0),
    ),
    names={"n": "plant biomass", "w": "water"},
)

_FAT_TAIL = About(
    gist="a plant invades, and a few of its seeds fly very far",
    story=(
        "If long flights are as rare as a bell curve makes them, a front moves at a steady speed. "
        "With a fat tail, seeds land far ahead and multiply there, and the front keeps speeding "
        "up.",
    ),
    symbols={
        "seeds": "the offspring of a patch",
        "near": "the seeds that would land here if all flights were short",
        "far": "the seeds that would land here if all had the fat tail",
    },
    experiments=(varied(PRESETS[10], "Lower p to 0. The front keeps one slow speed.", p=0.0),),
    names={"N": "density"},
)

_EPIDEMIC = About(
    gist="a childhood infection spreads more easily in one season of the year",
    story=(
        "An outbreak uses up the susceptible, and births take two years to replace them. So a "
        "mild yearly rhythm in contacts drives a large outbreak every second year, as measles had "
        "in many cities. Time is in years. The paper also has a latent stage, left out here.",
    ),
    symbols={"β": "the rate of contacts at this time of year"},
    experiments=(
        varied(PRESETS[11], "Lower ε to 0. Without seasons the outbreaks fade away.", ε=0.0),
    ),
    names={"I": "the infected share", "S": "the susceptible share"},
)

_RESERVE = About(
    gist="fish are caught everywhere along a coast but in a reserve",
    story=(
        "Outside the reserve, fish are caught faster than they breed. Those that stray from it "
        "keep a fishery going near its edges. A narrow reserve loses too many in that way, and "
        "then the whole stock dies out.",
    ),
    symbols={"fished": "1 outside the reserve, and 0 inside"},
    experiments=(varied(PRESETS[12], "Narrow the reserve to L = 2. The stock dies out.", L=2.0),),
    names={"N": "fish"},
)

_CLIMATE = About(
    gist="the climate that suits a species moves, and the species must follow",
    story=(
        "The species grows only where the climate suits it, and lags towards the rear of that "
        "zone. It can never spread faster than 2√(rD), so a climate that outruns it leaves it to "
        "die out. The ring stands for an endless line.",
    ),
    symbols={
        "z": "how far a patch lies ahead of the best climate",
        "g": "the growth rate that the climate allows a sparse population",
    },
    experiments=(
        varied(PRESETS[13], "Raise c to 1. The species is left behind, and dies out.", c=1.0),
    ),
    names={"N": "density"},
)

_CHANCE = About(
    gist="small, isolated populations have good and bad luck in breeding",
    story=(
        "On average each population returns to its carrying capacity. But offspring come in whole "
        "numbers, and a run of bad luck can leave none. No migrants arrive, so an empty patch "
        "stays empty.",
    ),
    experiments=(varied(PRESETS[14], "Raise K to 50. All the populations last.", K=50.0),),
    names={"N": "individuals"},
)

_BUDWORM = About(
    gist="birds hold an insect down, until it escapes them in an outbreak",
    story=(
        "Spruce budworms are caterpillars that eat fir needles. Birds eat more of them as they "
        "become common, but only until the birds are full. So the budworms can be scarce and held "
        "down, or so many that birds hardly matter. Which it is depends on the past: growth must "
        "rise above 0.56 to start an outbreak, and fall below 0.38 to end it.",
    ),
    experiments=(varied(PRESETS[15], "Raise r to 0.6. The budworms break out.", r=0.6),),
    names={"N": "budworms"},
)

# By their text, so that an account is not told of equations that somebody has changed.
CLASSICS = {
    each.experiments[0].parameters["text"]: each
    for each in (
        *(_HOSTS, _CROWDING, _VEGETATION, _CYCLE, _INVASION, _PINNED, _WEATHER, _SYNCHRONY),
        *(_FRONT, _BANDS, _FAT_TAIL, _EPIDEMIC, _RESERVE, _CLIMATE, _CHANCE, _BUDWORM),
    )
}
