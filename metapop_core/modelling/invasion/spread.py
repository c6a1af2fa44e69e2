"""The speed at which a population spreads.

A front that is pulled by the few individuals at its tip moves at the least of growth(s) / s, where
growth(s) is the rate at which a profile exp(-s x) grows (Weinberger 1982; van Saarloos 2003).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from metapop_core.language.rare_slopes import RareSlopes
from metapop_core.modelling.invasion.dynamics import TextDynamics
from metapop_core.modelling.invasion.fronts import (
    STRIP_LENGTHS,
    Heading,
    MeasuredFront,
    headings_of,
    inland_patches,
    measure_front,
    strip_of,
)
from metapop_core.modelling.invasion.growth import RareGrowth
from metapop_core.numerics.jit import Array
from metapop_core.space import Lattice

SpreadKind: TypeAlias = Literal["pulled", "average", "pushed", "measured", "accelerating", "none"]
# Gives a stack of small Jacobians, one for each decay rate per cell.
OnProfiles: TypeAlias = Callable[[Array], Array]

_DECAYS = np.geomspace(1e-7, 40, 120)
# A front counts as pushed if it outruns the prediction by this share.
_PUSHED = 0.01

_FAT_TAIL = (
    "Dispersal has a fat tail: a few individuals jump very far. So the front keeps accelerating, "
    "and has no constant speed."
)
_EVERYWHERE = "Some individuals reach every patch at once, so there is no front with a speed."
_ONLY_IN_SOURCES = (
    "It grows only in the better places, and not on average land, so its front has no one speed."
)
_AVERAGE = (
    "The land is uneven, so the speed is an estimate, for open land with the average conditions."
)


@dataclass(frozen=True, eq=False)
class FrontSpeed:
    """How fast a population spreads, in `unit` per unit of time.

    `speeds` has a value for each heading, such as "+x", and `predicted` has those of the linear
    theory. `speed` is the greatest of `speeds`; NaN if a speed has no meaning.
    """

    kind: SpreadKind
    speed: float
    unit: str = ""
    remark: str = ""
    speeds: dict[str, float] = field(default_factory=dict)
    predicted: dict[str, float] = field(default_factory=dict)
    front: MeasuredFront | None = None  # if one had to be measured


class _Linear(NamedTuple):
    """What the linearised dynamics say of fronts."""

    profiles: dict[int, OnProfiles]  # by axis; empty if they say nothing
    is_uneven: bool = False
    unbounded: str = ""  # why the speed has no bound, if it has none


def spread_of(rare: RareGrowth) -> FrontSpeed:
    """Return how fast the population spreads, from theory where that holds and else from a run."""
    headings = headings_of(rare.dynamics)
    if not headings:
        space = rare.model.space
        where = "In so few patches" if isinstance(space, Lattice) else "On a network"
        if space.land_count == 1:
            where = "In a single patch"
        return FrontSpeed("none", math.nan, remark=f"{where} there is no front, and so no speed.")
    unit = _unit_of(rare)
    axes = {heading.axis for heading in headings}
    is_typed = isinstance(rare.dynamics, TextDynamics)
    if not rare.dynamics.can_move:
        return FrontSpeed(
            "none", 0.0, unit, "Nobody moves from patch to patch, so nothing spreads."
        )
    linear = _typed_theory(rare, axes) if is_typed else _stepped_theory(rare, axes)
    if linear.unbounded and rare.invades:
        return FrontSpeed("accelerating", math.inf, unit, linear.unbounded)
    predicted = _pulled_speeds(rare, linear, headings) if linear.profiles else {}
    theory = _from_theory(rare, predicted, unit, linear.is_uneven)
    if rare.has_allee_effect:
        return _with_allee_effect(rare, theory)
    if rare.invades and linear.is_uneven and math.isnan(theory.speed):
        return replace(theory, kind="none", remark=_ONLY_IN_SOURCES)
    if rare.invades and not theory.speed > 0:
        return _by_measuring(rare, theory)
    return theory


def _pulled_speeds(rare: RareGrowth, linear: _Linear, headings: list[Heading]) -> dict[str, float]:
    """Return the speed in each heading. Those in which profiles grow alike share one search."""
    in_cells: dict[bytes, float] = {}
    speeds = {}
    for heading in headings:
        on_profiles = linear.profiles[heading.axis]
        with np.errstate(all="ignore"):
            sample = on_profiles(heading.sign * _DECAYS[::8]).astype(np.float32).tobytes()
        if sample not in in_cells:
            in_cells[sample] = _least_speed(rare, on_profiles, heading.sign)
        speeds[heading.name] = heading.cell * in_cells[sample]
    return speeds


def _unit_of(rare: RareGrowth) -> str:
    habitat = rare.model.space.habitat
    if habitat is not None and habitat.is_placed:
        return habitat.units
    return "cells" if rare.dynamics.cell_length == 1 else "units of length"


def _fastest(speeds: dict[str, float]) -> float:
    return max((each for each in speeds.values() if not math.isnan(each)), default=math.nan)


def _from_theory(
    rare: RareGrowth, speeds: dict[str, float], unit: str, is_uneven: bool
) -> FrontSpeed:
    remarks = [_AVERAGE] if is_uneven else []
    if not rare.invades:
        remarks = ["It does not grow when rare, so it does not spread."]
        if _fastest(speeds) > 0:
            remarks = ["On endless land it would spread, but here too many are lost at the edges."]
    kind: SpreadKind = "average" if is_uneven else "pulled"
    return FrontSpeed(
        kind=kind if rare.invades else "none",
        speed=_fastest(speeds) if rare.invades else 0.0,
        unit=unit,
        remark=" ".join(remarks),
        speeds=speeds if rare.invades else dict.fromkeys(speeds, 0.0),
        predicted=speeds,
    )


def _measured(
    theory: FrontSpeed, front: MeasuredFront, kind: SpreadKind, remark: str
) -> FrontSpeed:
    speeds = {name: front.speed(name) for name in front.distances}
    if math.isnan(_fastest(speeds)):
        remark += " In a trial run no front lasted long enough to be timed."
    else:
        remark += " The speed was measured in a trial run."
    if _fastest(speeds) < 0:
        remark += " It is negative: the front retreats."
    return replace(
        theory, kind=kind, speed=_fastest(speeds), remark=remark, speeds=speeds, front=front
    )


def _with_allee_effect(rare: RareGrowth, theory: FrontSpeed) -> FrontSpeed:
    front = measure_front(rare)
    remark = "There is an Allee effect: growth per head is higher at some density than in rarity."
    if not rare.invades:
        remark += " So a large population may last, and spread, although a small one does not."
        return _measured(theory, front, "pushed", remark)
    expected = {name: theory.predicted.get(name, math.nan) for name in front.distances}
    if all(front.speed(name) <= each + _PUSHED * abs(each) for name, each in expected.items()):
        remark += " In a trial run it was too weak to make the front faster."
        return replace(theory, remark=f"{remark} {theory.remark}".strip(), front=front)
    return _measured(theory, front, "pushed", f"{remark} The crowd behind pushes the front.")


def _by_measuring(rare: RareGrowth, theory: FrontSpeed) -> FrontSpeed:
    """Measure a front that theory cannot predict, as when only crowded individuals move."""
    front = measure_front(rare)
    spread = _measured(theory, front, "measured", "Theory gives no speed here.")
    if spread.speed == 0:
        return replace(spread, kind="none", remark="It grows in place, and does not spread.")
    return spread


def _typed_theory(rare: RareGrowth, axes: set[int]) -> _Linear:
    dynamics, space = rare.dynamics, rare.model.space
    assert isinstance(dynamics, TextDynamics) and isinstance(space, Lattice)
    slopes = RareSlopes(dynamics.system, rare.resident_on_land, rare.rows)
    if any(move.kind == "mean" for move in slopes.far_moves):
        return _Linear({}, unbounded=_EVERYWHERE)
    if any(slopes.kernel_of(move).kind == "cauchy" for move in slopes.far_moves):
        return _Linear({}, unbounded=_FAT_TAIL)
    patches = np.arange(space.land_count)
    program = dynamics.system.program
    by_place = sum(each.count("habitat", "x", "y") for each in (program.step, program.start))
    if not by_place and slopes.differ_among(patches):
        # Only the edges make the land uneven, and the speed is that of the interior.
        patches = inland_patches(space)
    profiles = {axis: slopes.on_profiles(patches, axis) for axis in axes}
    return _Linear(profiles, is_uneven=slopes.differ_among(patches))


def _stepped_theory(rare: RareGrowth, axes: set[int]) -> _Linear:
    """Measure where the offspring of one line of cells land, on a long strip."""
    profiles = {}
    for axis in axes:
        for length in STRIP_LENGTHS:
            if (kernel := _line_response(rare, axis, length)) is None:
                return _Linear({})
            if not kernel[: length // 16].any():
                break
            falls = np.abs(kernel[0]).max() < 0.99 * np.abs(kernel[length // 4]).max()
        else:
            return _Linear({}, unbounded=_FAT_TAIL if falls else _EVERYWHERE)
        profiles[axis] = _on_profiles(kernel)
    space = rare.model.space
    assert isinstance(space, Lattice)
    residents = rare.resident_on_land[:, inland_patches(space)]
    is_uneven = (np.ptp(residents, axis=1) > 1e-4 * np.abs(residents).max(axis=1)).any()
    return _Linear(profiles, is_uneven=bool(is_uneven))


def _line_response(rare: RareGrowth, axis: int, length: int) -> Array | None:
    """Return the Jacobian from the strip's middle to each place, shaped (length, rare, rare).

    It is None if the model has no even strip.
    """
    if (found := strip_of(rare, axis, length)) is None:
        return None
    strip, residents = found
    jacobian = strip.jacobian(residents, rare.rows)
    count, shape = len(rare.rows), strip.model.shape
    uniform = jacobian.times(np.ones(count * math.prod(shape))).reshape(count, -1)
    if np.ptp(uniform, axis=1).max() > 1e-6 * np.abs(uniform).max():
        return None
    line = np.indices(shape)[axis] == length // 2
    kernel = np.empty((length, count, count))
    for source, stage in enumerate(np.eye(count)):
        response = jacobian.times(np.multiply.outer(stage, line)).reshape(count, *shape)
        kernel[:, :, source] = np.moveaxis(response, 1 + axis, 0).reshape(length, count, -1).mean(2)
    # The profile's exponential would magnify rounding far from the line.
    return np.where(np.abs(kernel) > jacobian.precision / 100 * np.abs(kernel).max(), kernel, 0)


def _on_profiles(kernel: Array) -> OnProfiles:
    places = np.flatnonzero(kernel.any(axis=(1, 2)))
    moved = places - len(kernel) // 2
    return lambda decays: np.tensordot(np.exp(np.outer(decays, moved)), kernel[places], axes=1)


def _least_speed(rare: RareGrowth, on_profiles: OnProfiles, sign: int) -> float:
    """Return the least of growth(s) / s over all decay rates s, in cells; NaN if it has none."""
    from scipy.optimize import minimize_scalar

    def rates(decays: Array) -> Array:
        with np.errstate(all="ignore"):
            matrices = on_profiles(sign * decays)
        is_finite = np.abs(matrices).max(axis=(1, 2)) < 1e150
        values = np.linalg.eigvals(np.where(is_finite[:, None, None], matrices, 0))
        return np.where(is_finite, rare.as_rates(values.real.max(axis=1)), np.inf)

    growth = rates(_DECAYS)
    best = int(np.argmin(growth / _DECAYS))
    if not rates(np.zeros(1))[0] > 0:
        return math.nan
    if best == len(_DECAYS) - 1:
        # The steeper the slower: the limit is the farthest that anybody moves in a step.
        limit = (growth[-1] - growth[-2]) / (_DECAYS[-1] - _DECAYS[-2])
        return round(float(limit), 9) if abs(limit) < 1e6 else math.nan
    if not np.isfinite(growth[best]):
        return math.nan
    around = (_DECAYS[max(best - 1, 0)], _DECAYS[best + 1])
    least = minimize_scalar(
        lambda decay: min(rates(np.array([decay]))[0] / decay, 1e300),
        bounds=around,
        options={"xatol": 1e-7 * around[0]},
    )
    return float(min(least.fun, growth[best] / _DECAYS[best]))
