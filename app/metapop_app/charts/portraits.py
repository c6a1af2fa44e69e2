"""A small picture that stands for a preset in the gallery, computed from a run of it."""

import io

import numpy as np
from PIL import Image, ImageDraw

from metapop_app.charts.pictures import BACKGROUND, canvas, state_picture
from metapop_core import Simulation
from metapop_core.modelling.registry import MODELS
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import from_preset
from metapop_core.space import Network

WIDTH = 320
HEIGHT = 200
# The run is shown as it is after so many seconds of play, unless that takes too long to compute.
_SECONDS_OF_PLAY = 5
_SECONDS_OF_WORK = 1.0
# With fewer patches, a time series says more than a picture of the state.
_FEWEST_FOR_A_MAP = 8
_LINE_LEVELS = (70, 200, 135, 30, 230, 100, 170)


def _stretched(values: Array, seen: Array) -> Array:
    """Scale `values` so that `seen` spans 0 to 1, unless `seen` varies only by rounding errors."""
    spread = np.ptp(seen)
    if spread <= 1e-6 * np.abs(seen).max():
        return np.full_like(values, 0.5 if seen.any() else 0)
    return np.clip((values - seen.min()) / spread, 0, 1)


def _lines(series: Array) -> Image.Image:
    """A line for each column of `series`."""
    picture = canvas(WIDTH, HEIGHT)
    pen = ImageDraw.Draw(picture)
    across = np.linspace(8, WIDTH - 8, len(series))
    heights = (HEIGHT - 16) - (HEIGHT - 32) * _stretched(series, series)
    for line, level in zip(heights.T, _LINE_LEVELS, strict=False):
        pen.line(
            np.column_stack([across, line]).reshape(-1).tolist(), fill=level, width=3, joint="curve"
        )
    return picture


def _past(series: Array) -> Image.Image:
    """Draw a space-time picture: patches from left to right, and the present at the top."""
    levels = np.rint(252 * _stretched(series, series)[::-1]).astype(np.uint8)
    picture = Image.fromarray(levels).resize((WIDTH, HEIGHT), Image.Resampling.NEAREST)
    picture.putpalette(canvas(1, 1).getpalette() or [])
    return picture


def _picture(simulation: Simulation) -> Image.Image:
    model = simulation.model
    run = simulation.observe()
    values = run.state[0]
    if model.patch_count < _FEWEST_FOR_A_MAP:
        series = run.values[:, 0]
        recent = series[-80:] if model.continuous else series[-20:]
        slopes = np.sign(np.diff(recent[:, 0]))
        turns = np.count_nonzero(slopes[1:] != slopes[:-1])
        swings = turns > 2 and np.ptp(recent[:, 0]) > 1e-3 * values.max()
        # A run that is coming to rest is shown from its start, since its last steps are flat.
        return _lines(recent if swings else series)
    is_chain = values.ndim == 1 and not isinstance(model.space, Network)
    if is_chain and model.patch_count > 24 and len(run.watched) == model.patch_count:
        return _past(run.values[-100:, 0])
    if is_chain:
        return state_picture(model, values, top=values.max() or 1, width=WIDTH)
    # The colours end at the 99th percentile, or a few outbreaks would leave all else dark.
    shares = _stretched(values, np.quantile(model.space.on_land(values), [0, 0.99]))
    if values.ndim == 2:
        return state_picture(model, shares, top=1, width=WIDTH)
    picture = canvas(WIDTH, HEIGHT)
    picture.paste(state_picture(model, shares, top=1, width=HEIGHT), ((WIDTH - HEIGHT) // 2, 0))
    return picture


def portrait(key: str, number: int, default_speed: float) -> bytes:
    """A PNG of the first variable in the numbered preset of a model, or at its defaults."""
    kind = MODELS[key]
    preset = kind.presets[number] if kind.presets else None
    simulation = from_preset(kind, preset).simulation()
    speed = preset.speed if preset and preset.speed else default_speed
    affordable = _SECONDS_OF_WORK / simulation.model.step_cost()
    simulation.advance(max(2, int(min(_SECONDS_OF_PLAY * speed, affordable))))
    buffer = io.BytesIO()
    _picture(simulation).save(buffer, "PNG", transparency=BACKGROUND)
    return buffer.getvalue()
