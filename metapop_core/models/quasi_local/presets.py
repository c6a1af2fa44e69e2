"""Starting points worth seeing. The first is what the dashboard opens with."""

from metapop_core.display.presets import Preset

_MOORE = {"neighbourhood": "moore"}

PRESETS = (
    Preset("Checkerboard domains", {"noise_variance": 0.0025}),
    Preset("Just below the threshold", {"alpha": 0.3, "noise_variance": 0.0025}),
    Preset("Eight neighbours", {**_MOORE, "alpha": 0.45, "noise_variance": 0.0025}),
    Preset(
        "Ring of 20: many outcomes", {"shape": (20,), "alpha": 0.7, "dispersal": 0.007}, "random"
    ),
    Preset("Long ring with noise", {"shape": (100,), "alpha": 0.8, "noise_variance": 0.02}),
    Preset("7x7: many outcomes", {"shape": (7, 7), "alpha": 0.6, "dispersal": 0.0}, "random"),
    Preset(
        "Red spectrum", {**_MOORE, "shape": (10, 10), "noise_variance": 0.05}, "random", speed=3000
    ),
    Preset(
        "Invasion from one patch",
        {"shape": (65, 65), "boundary": "absorbing"},
        "one_patch",
        speed=10,
    ),
    Preset("Two patches", {"shape": (2,), "alpha": 1.2, "dispersal": 0.0, "boundary": "absorbing"}),
    Preset(
        "Flip-flop at high dispersal",
        {"shape": (20,), "alpha": 1.0, "dispersal": 0.9},
        "random",
        speed=10,
    ),
    Preset("Ricker chaos", {"law": "ricker", "growth": 16.0, "alpha": 0.1}, "random", speed=10),
    Preset("Continuous time", {"law": "continuous", "alpha": 0.5}),
)

# What the Analyse page opens with: a small ring that has several attractors.
CENSUS_EXAMPLE = Preset(
    "A ring of 20", {"shape": (20,), "alpha": 0.7, "dispersal": 0.007}, "random"
)
