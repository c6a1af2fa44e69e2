"""Classics of spatial ecology, as equations. The constants are our own choices."""

from metapop_core.display.presets import Preset
from metapop_core.models.equations.model import HOST_PARASITOID

QUASI_LOCAL = """\
# After Doebeli & Killingback (2003).
# Neighbours crowd a patch too. If enough,
# full and empty patches alternate.
λ = 9.974182454814718 in 0.5..30  # Offspring
α = 0.5 in 0..1.5  # Weight of a neighbour
d = 0.05 in 0..1  # Share that moves
N(0) = 9
N' = disperse(λ*N / (1 + N + α*around(N)), d)
"""
VEGETATION = """\
# After Klausmeier (1999), on flat ground.
# Plants B draw in water W, which moves
# fast. That opens bare gaps among them.
D = 100 in 0..200  # Movement of water
rain = 1 in 0.5..2  # Inflow of water
death = 0.45 in 0.1..1  # Loss of plants
B(0) = 1.6
W(0) = 0.28
dB/dt = W*B^2 - death*B + 2*diffuse(B)
dW/dt = rain - W - W*B^2 + D*diffuse(W)
"""
ROCK_PAPER_SCISSORS = """\
# After May & Leonard (1975).
# Each species beats one and loses to one.
# In space all three last, in chasing waves.
a = 0.5 in 0..2  # Harm from the loser
b = 2 in 0..3  # Harm from the winner
D = 0.5 in 0..2  # Movement
dA/dt = A*(1 - A - a*B - b*C) + D*diffuse(A)
dB/dt = B*(1 - B - a*C - b*A) + D*diffuse(B)
dC/dt = C*(1 - C - a*A - b*B) + D*diffuse(C)
"""
INVASION = """\
# After Fisher (1937).
# The few pioneers ahead of a front, who
# grow uncrowded, set its steady speed.
growth = 2 in 0.5..5  # Most offspring a head
d = 0.1 in 0..1  # Share that moves
N' = disperse(growth*N / (1 + N), d)
"""
PINNED_FRONT = """\
# After Keitt, Lewis & Holt (2001).
# Sparse populations shrink (an Allee
# effect), so the front stands still.
# Raise d past 0.072, and it breaks loose.
d = 0.05 in 0..0.5  # Share that moves
growth = 3 in 2..5  # Most offspring a patch
N(0) = 2.6
N' = disperse(growth*N^2 / (1 + N^2), d)
"""
MORAN = """\
# After Moran (1953).
# Two patches that share their weather rise
# and fall together, even if no one moves.
shared = 0.6 in 0..1  # Weather in common
m = 0 in 0..1  # Share that changes patch
r = 0.5 in 0.1..3  # Growth
s = 0.15 in 0..0.3  # Strength of weather
own = sqrt(1 - shared) * normal()
luck = sqrt(shared) * regional() + own
N' = disperse(N * exp(r*(1 - N) + s*luck), m)
"""
SYNCHRONY = """\
# After Earn, Levin & Rohani (2000).
# Ten chaotic patches fall into step if m is
# above 0.45, and can then all crash at once.
m = 0.5 in 0..1  # Share sent to the others
r = 4 in 1..4  # Growth
N(0) = 0.5
N' = disperse(r*N*(1 - N), m)
"""

PRESETS = (
    Preset(
        "Spirals, chaos and crystals",
        {"text": HOST_PARASITOID, "shape": (100, 100), "neighbourhood": "moore"},
        "random",
    ),
    Preset("Quasi-local competition", {"text": QUASI_LOCAL}, "near_uniform"),
    Preset("Dryland vegetation", {"text": VEGETATION, "shape": (48, 48)}, "near_uniform"),
    Preset(
        "Rock, paper, scissors",
        {"text": ROCK_PAPER_SCISSORS, "shape": (100, 100)},
        "random",
        speed=50,
    ),
    Preset(
        "Invasion front", {"text": INVASION, "shape": (200,), "boundary": "reflecting"}, "left_part"
    ),
    Preset(
        "A pinned front",
        {"text": PINNED_FRONT, "shape": (60,), "boundary": "reflecting"},
        "left_part",
    ),
    Preset("Moran effect", {"text": MORAN, "shape": (2,)}),
    Preset(
        "Synchrony of chaos",
        {"text": SYNCHRONY, "layout": "complete", "shape": (10,)},
        "random",
        speed=10,
    ),
)
