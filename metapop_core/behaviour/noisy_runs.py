"""Classifies a run with noise, from snapshots of its own near future."""

from typing import Any

import numpy as np

from metapop_core.behaviour.classification import (
    Behaviour,
    Kind,
    peak_share,
    read_without_noise,
    steps_ahead,
    still_reading,
)
from metapop_core.behaviour.trajectories import Trajectory, follow
from metapop_core.behaviour.trends import steady_trend
from metapop_core.errors import DivergedError
from metapop_core.modelling.model import Model, density_variables, leading_variable
from metapop_core.modelling.values import Observed
from metapop_core.numerics.jit import Array

_SNAPSHOTS = 8
# A noisy run never settles, so a short look ahead is enough, and cheap enough for a whole class.
_SECONDS = 0.004
_FEWEST_STEPS = 32
_MOST_STEPS = 96
_PATCHES_COMPARED = 2000
_FEW_PATCHES = 8
_MOST_SETS = 24
_RARE = 1e-6


def read_run(model: Model, run: Observed) -> Behaviour:
    """Classify what `run` is doing, whether or not the model has noise."""
    if model.is_certain:
        return read_without_noise(model, run.state, generation=run.generation)
    if model.absorbed(run.state):
        return still_reading(model, run.state)
    steps = steps_ahead(model)
    if not steps:
        return Behaviour("changing", run.state, trend="unknown")
    if not _are_all_below(model, run.state, 1000 * _RARE):
        steps = int(np.clip(_SECONDS / model.step_cost(), _FEWEST_STEPS, _MOST_STEPS))
    try:
        return _read_snapshots(model, run, stride=steps // _SNAPSHOTS // 2 * 2)
    except DivergedError:
        return Behaviour(
            "changing", run.state, steps, ahead=Behaviour("unbounded", run.state, steps)
        )


def _are_all_below(model: Model, state: Array, share: float) -> bool:
    """Whether there are densities, and none is above this `share` of its typical value."""
    densities = density_variables(model)
    return bool(densities and peak_share(model, state)[densities].max() <= share)


def _is_dying(model: Model, end: Array, means: Array) -> bool:
    """Whether a rare population falls by more than noise could take back."""
    if not _are_all_below(model, end, _RARE) or not means.all():
        return False
    changes = np.diff(np.log(means))
    return bool(changes.mean() < -4 * changes.std() / np.sqrt(len(changes)))


def _read_snapshots(model: Model, run: Observed, stride: int) -> Behaviour:
    """Classify a noisy run from snapshots that lie `stride` steps apart.

    `stride` is even, so that a pattern which flips each step looks the same in all of them.
    """
    parts: list[Trajectory] = []
    for index in range(_SNAPSHOTS):
        state = parts[-1].end if parts else run.state
        parts.append(
            follow(model, state, stride, generation=run.generation + index * stride, seed=run.seed)
        )
    end = parts[-1].end
    horizon = _SNAPSHOTS * stride
    variable = leading_variable(model)
    is_density = variable in density_variables(model)
    means = np.concatenate([part.series[:, variable, 0] for part in parts])
    # The later half of the time since the last change, which is past most of its transient.
    recent = run.means[len(run.means) - run.steady_for // 2 :, variable]

    def classified(kind: Kind, **details: Any) -> Behaviour:
        mean = float(np.append(recent, means).mean())
        return Behaviour(kind, end, horizon, mean=mean, habitat=model.space.habitat, **details)

    if (is_density and model.absorbed(end) and not end.any()) or _is_dying(model, end, means):
        return classified("dying")
    if model.absorbed(end):
        return classified("changing", ahead=still_reading(model, end))
    states = [run.state, *(part.end for part in parts)]
    # Sample the patches at an odd interval, so as to see both colours of a checkerboard.
    thinning = model.space.land_count // _PATCHES_COMPARED // 2 * 2 + 1
    fields = np.array([model.space.on_land(state[variable])[::thinning] for state in states])
    # The mean of a signed variable may be 0, and so is no measure of its size.
    levels = fields.mean(axis=1) if is_density else np.sqrt(np.square(fields).mean(axis=1))
    fields /= np.maximum(levels, 1e-300)[:, None]
    spreads = fields.std(axis=1)
    # A few snapshots of a few patches can agree by chance, so every step gauges their noise.
    is_few = fields.shape[1] < _FEW_PATCHES
    noise = (means[len(means) // 2 :].std(), spreads.mean()) if is_few else (0, 0)
    if _has_moved(levels, 0.1, noise[0]) or _has_moved(spreads, 0.2, noise[1]):
        return classified("changing", trend=steady_trend(levels, spreads) if is_density else "")
    lasting = _lasting_share(fields)
    if 0.5 < lasting < 0.9 or (lasting > 0.5 and is_few):
        later = _later_fields(model, run, end, stride)
        lasting = float(np.mean([lasting, *map(_lasting_share, later)]))
    if lasting > 0.75 and spreads.min() > 0.01:
        likeness = _likeness(parts[-1].series[-stride:, variable, 1:])
        if likeness > 0.5:
            return classified("patterned")
        if likeness < -0.5:
            return classified("cycling", period=2)
    if lasting < 0.5 and spreads.max() < 0.1 and means.std() < 0.05 * abs(means.mean()):
        return classified("uniform")
    return classified("irregular")


def _later_fields(model: Model, run: Observed, end: Array, stride: int) -> Array:
    """Return as many further sets of snapshots, of some patches, as are cheap to take from `end`.

    A single set of a small lattice looks patterned now and then by chance.
    """
    span = (_SNAPSHOTS + 1) * stride
    count = min(int(_SECONDS / model.step_cost() / span), _MOST_SETS)
    if not count:
        return np.empty(0)
    try:
        future = follow(model, end, count * span, run.generation + _SNAPSHOTS * stride, run.seed)
    except DivergedError:
        return np.empty(0)
    fields = future.series[::stride, leading_variable(model), 1:]
    if density_variables(model):
        fields = fields / np.maximum(fields.mean(axis=1, keepdims=True), 1e-300)
    return fields.reshape(count, _SNAPSHOTS + 1, -1)


def _lasting_share(fields: Array) -> float:
    """Return the share of the differences between patches that is the same in all `fields`."""
    return float(fields.mean(axis=0).var() / max(fields.var(axis=1).mean(), 1e-300))


def _likeness(fields: Array) -> float:
    """Return the correlation between the patterns of successive steps: -1 if they flip."""
    patterns = fields - fields.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(patterns, axis=1)
    return float((patterns[1:] * patterns[:-1]).sum() / max(sizes[1:] @ sizes[:-1], 1e-300))


def _has_moved(values: Array, share: float, noise: float) -> bool:
    """Whether the first of some `values` lies well apart from the last few.

    The gap must pass this `share` of their size. Their standard deviation is `noise` at least.
    """
    late = values[len(values) // 2 :]
    moved = abs(late.mean() - values[0])
    is_one_way = abs(np.sign(np.diff(values)).sum()) == len(values) - 1
    return bool(moved > share * late.mean() and (is_one_way or moved > 8 * max(late.std(), noise)))
