"""Small disturbances in plain words: how long they are, and how fast they grow or fade."""

import math

import numpy as np

from metapop_core.modelling.model import Model
from metapop_core.space import Lattice
from metapop_core.theory.stability import Stability


def _rounded(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def pace(model: Model, rate: float) -> str:
    """What ripples do whose logarithm changes at this `rate`, such as "grow 18% a year"."""
    if model.continuous:
        time = _rounded(math.log(2) / abs(rate))
        unit = "unit" if time == "1" else "units"
        return f"{'double' if rate > 0 else 'halve'} in {time} {unit} of time"
    step = model.step_name
    if rate >= math.log(2):
        return f"grow {math.exp(rate):.3g}-fold a {step}"
    if rate < math.log(0.005):
        return f"shrink by over 99% a {step}"
    return f"{'grow' if rate > 0 else 'shrink'} {_rounded(100 * abs(math.expm1(rate)))}% a {step}"


def _fastest_waves(lattice: Lattice, result: Stability, cell_size: float | None) -> str:
    """Which waves grow fastest, if `result` has its modes in the shape of the `lattice`."""
    growth = result.modes.real if result.continuous else np.abs(result.modes)
    by_wave = growth.reshape(lattice.size, -1).max(axis=1)
    # Among equals the first is taken, which is the wave without differences between patches.
    fastest = int(np.argmax(by_wave >= by_wave.max() - 1e-7 * abs(by_wave.max())))
    if fastest == 0:
        return "changes shared by all patches"
    places = np.unravel_index(fastest, lattice.shape)
    waves = np.array([axis[at] for axis, at in zip(lattice.wavenumbers(), places, strict=True)])
    waves = np.minimum(waves, 2 * np.pi - waves)
    length = 2 * np.pi / float(np.linalg.norm(waves))
    if length <= 2 + 1e-9:
        return "ripples from one patch to the next"
    if cell_size is not None:
        return f"ripples about {_rounded(length * cell_size)} units long ({length:.0f} patches)"
    return f"ripples about {length:.0f} patches long"


def fate_of_ripples(
    model: Model, result: Stability, by_wave: bool = False, cell_size: float | None = None
) -> str:
    """What the leading eigenvalue means. `by_wave` says that the modes are the lattice's waves."""
    if result.neutral:
        return "some ripples neither grow nor shrink"
    if not np.isfinite(result.leading):
        return "the least difference makes it jump"
    rate = result.leading.real if result.continuous else math.log(max(abs(result.leading), 1e-9))
    if result.stable:
        return f"even the slowest ripples {pace(model, rate)}"
    space = model.space
    if by_wave and isinstance(space, Lattice) and space.size > 1:
        return f"{_fastest_waves(space, result, cell_size)} {pace(model, rate)}"
    return f"ripples {pace(model, rate)}"
