"""How soon the bifurcation diagram of a two-variable model follows a slider, on one core.

Each time includes the chart. Moving another parameter computes the diagram anew; moving the
diagram's own parameter only moves "you are here".
"""

import measuring  # isort: skip

import itertools
import statistics
import sys

from metapop_core import Equations, bifurcation

TARGET = 0.3
MOVES = 15
# For each model: its text, the diagram's parameter and range, and the slider that is moved.
MODELS = {
    "Rosenzweig-MacArthur": (
        "K = 5; m = 0.3\n"
        "dN/dt = N (1 - N/K) - N P/(1 + N) + ∇²N\n"
        "dP/dt = 0.6 N P/(1 + N) - m P + ∇²P",
        "K",
        (0.5, 6),
        "m",
    ),
    "Dryland vegetation": (
        "a = 2; m = 0.45\ndw/dt = a - w - w n^2 + 50 ∇²w\ndn/dt = w n^2 - m n + ∇²n",
        "a",
        (0, 4),
        "m",
    ),
    "Host and parasitoid": (
        "r = 1; c = 2\n"
        "N' = disperse(N exp(r (1 - N) - P), 0.2)\n"
        "P' = disperse(c N (1 - exp(-P)), 0.5)",
        "r",
        (0.1, 4),
        "c",
    ),
}


def times_to_follow(model, name, ends, slider):
    """The seconds for each of a few small moves of `slider`."""
    first = getattr(model, slider)
    factors = itertools.count(1.01, 0.01)

    def move():
        setattr(model, slider, first * next(factors))
        next(iter(bifurcation(model, name, ends)._charts().values()))()

    move()
    return [measuring.seconds(move) for _ in range(MOVES)]


def main():
    measuring.use_cores(1)
    print(measuring.machine())
    measuring.row("Model, on 64x64", "Another slider, ms", "At worst", "Its own slider, ms")
    measuring.row(*["---"] * 4)
    medians = []
    for title, (text, name, ends, slider) in MODELS.items():
        model = Equations(text)
        other, own = (times_to_follow(model, name, ends, each) for each in (slider, name))
        medians.append(statistics.median(other))
        times = (medians[-1], max(other), statistics.median(own))
        measuring.row(title, *(f"{1000 * each:.0f}" for each in times))
    if max(medians) > TARGET:
        sys.exit(f"A diagram took longer than {1000 * TARGET:.0f} ms.")


if __name__ == "__main__":
    main()
