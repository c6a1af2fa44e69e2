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
FISHER_FRONT = """\
# After Fisher (1937).
# Growth and diffusion make a front, which
# moves at the steady speed 2√(rD).
∂u/∂t = r u (1 - u) + D ∇²u
u(0) = x < 10
r = 0.1 in 0..0.3  # Growth when sparse
D = 1 in 0.5..5  # Diffusion
"""
BANDED_VEGETATION = """\
# After Klausmeier (1999).
# Water w runs downhill, to the left. Plants
# n catch it in bands, which creep uphill.
∂n/∂t = w n² - m n + ∇²n
∂w/∂t = a - w - w n² + v ∂w/∂x
n(0) = 1.7; w(0) = 0.26
a = 1.02 in 0.9..2  # Rain
m = 0.45 in 0.2..0.6  # Loss of plants
v = 30 in 0..50  # Speed of the water
"""
FAT_TAIL = """\
# After Kot, Lewis & van den Driessche
# (1996). A few seeds that fly very far
# make an invasion run faster and faster.
seeds = R N[t] / (1 + (R - 1) N[t])
near = convolve(seeds, gaussian(1))
far = convolve(seeds, cauchy(1))
N[t+1] = (1 - p) near + p far
N(0) = x < 5
R = 1.15 in 1..2  # Offspring when sparse
p = 0.05 in 0..0.5  # Share with a fat tail
"""
SEASONAL_EPIDEMIC = """\
# After Earn, Rohani, Bolker & Grenfell
# (2000). Contacts rise and fall each year,
# yet outbreaks come every second year.
β = β₀ (1 + ε sin(2π t))
dI/dt = β S I - (γ + μ) I
dS/dt = μ - β S I - μ S
I(0) = 0.00006; S(0) = 0.1076
ε = 0.1 in 0..0.3  # Strength of the seasons
β₀ = 500 in 100..1000  # Contacts a year
γ = 50 in 20..100  # Recoveries a year
μ = 0.02 in 0.005..0.05  # Births a year
"""
MARINE_RESERVE = """\
# After Neubert (2003).
# Fishing would empty this coast. A reserve
# saves the stock, if it is wide enough.
fished = abs(x - 49.5) > L/2
∂N/∂t = r N (1 - N) - F fished N + D ∇²N
N(0) = 1
L = 20 in 0..100  # Width of the reserve
F = 0.2 in 0..0.4  # Fishing outside it
r = 0.1 in 0..0.3  # Growth when sparse
D = 2 in 0.5..5  # Movement
"""
SHIFTING_CLIMATE = """\
# After Berestycki, Diekmann, Nagelkerke &
# Zegeling (2009). A good climate moves round
# a ring of 200. Can the species keep up?
z = mod(x - c t + 60, 200) - 100
g = r (2 exp(-(z/L)²) - 1)
∂N/∂t = N (g - r N) + D ∇²N
N(0) = exp(-((x - 40)/15)²)
c = 0.4 in 0..1.5  # Speed of the climate
L = 25 in 5..50  # Reach of the good climate
r = 0.2 in 0..0.4  # Growth at its best
D = 1 in 0.5..4  # Movement
"""
CHANCE_EXTINCTION = """\
# After Melbourne & Hastings (2008).
# Offspring come in whole numbers, by chance.
# Each patch is alone, and one day dies out.
N[t+1] = poisson(N[t] e^(r (1 - N[t]/K)))
N(0) = K
K = 6 in 1..50  # Carrying capacity
r = 0.5 in 0..2  # Growth when sparse
"""
BUDWORM = """\
# After Ludwig, Jones & Holling (1978).
# Birds keep sparse budworms down. Raise r
# past 0.56 and back: the outbreak stays.
dN/dt = r N (1 - N/K) - N²/(1 + N²)
N(0) = 0.1
r = 0.5 in 0.2..0.7  # Growth when sparse
K = 10 in 2..15  # Carrying capacity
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
    Preset("A Fisher front", {"text": FISHER_FRONT, "shape": (240,), "boundary": "reflecting"}),
    Preset("Banded vegetation on a slope", {"text": BANDED_VEGETATION, "shape": (32, 64)}),
    Preset(
        "A fat-tailed invasion speeds up",
        {"text": FAT_TAIL, "shape": (240,), "boundary": "reflecting"},
        speed=10,
    ),
    Preset("A seasonal epidemic", {"text": SEASONAL_EPIDEMIC, "shape": (1,), "sampling": 0.05}),
    Preset(
        "A marine reserve",
        {"text": MARINE_RESERVE, "shape": (100,), "boundary": "reflecting"},
        speed=15,
    ),
    Preset("A shifting climate", {"text": SHIFTING_CLIMATE, "shape": (200,)}),
    Preset(
        "Small populations die by chance", {"text": CHANCE_EXTINCTION, "shape": (20,)}, speed=10
    ),
    Preset("Budworm: a tipping point", {"text": BUDWORM, "shape": (1,), "sampling": 0.5}),
)
