"""The range of values that a picture of the patches spans, and how it follows a run calmly."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from metapop_core.display.charts import Chart, Layer, Range
from metapop_core.numerics.jit import Array

Mode: TypeAlias = Literal["usual", "fixed", "auto", "log", "departure"]

# Shares of the fixed range. The gap between the two keeps a picture from going to and fro.
_FAINT = 0.1
_PLAIN = 0.25
# A range widens at once, but narrows only to what has held for this many seconds.
_HOLD = 2.0
# A picture must have been faint for this many.
_PATIENCE = 1.0
# While the fixed range serves, a look this often is enough.
_LOOK_EVERY = 0.2
# Shares of the largest value. Differences below the first are taken for rounding; below the
# second, labels would need over seven digits; below the third, they read better as departures.
_ROUNDING = 1e-9
_NARROWEST = 1e-5
_AWKWARD = 1e-3
_SMALLEST = 1e-100
_MOST_DECADES = 12


@dataclass(frozen=True)
class Scale:
    """What the two ends of the colours, or of the axis of a chain's bars, stand for."""

    span: Range
    log: bool = False
    from_mean: bool = False
    signed: bool = False  # whether it takes the palette for values about zero
    remark: str = ""  # for the title


def _marks(chart: Chart) -> int:
    """Which layer shows the patches. A network's edges lie under them."""
    return int(chart.layers[0].kind == "segments")


def has_range(chart: Chart) -> bool:
    """Whether a chart of the patches shows their values by colour or by height."""
    return chart.layers[_marks(chart)].kind in ("image", "nodes", "bars")


def _extremes(values: Array) -> Range:
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def _departures(values: Array) -> Array:
    """Each row of `values` less its mean."""
    return values - np.nanmean(values, axis=-1, keepdims=True)


class Ranging:
    """Chooses the `Scale` of one picture, frame after frame."""

    def __init__(self, mode: Mode) -> None:
        self.mode = mode
        self.scale: Scale | None = None  # None for the fixed range
        self._recent: deque[tuple[float, float, float]] = deque()  # time, low, high
        self._faint_since: float | None = None
        self._looked_at = -math.inf

    def is_due(self, now: float | None, expects_pattern: bool) -> bool:
        """Whether `follow` has anything to do."""
        if self.mode != "usual" or self.scale is not None:
            return self.mode != "fixed"
        return expects_pattern and (now is None or now - self._looked_at >= _LOOK_EVERY)

    def follow(
        self, values: Array, fixed: Range, now: float | None, expects_pattern: bool, means: Array
    ) -> None:
        """Take in a frame.

        `values` has a row for each moment shown and a column for each patch. `now` is in seconds,
        or None if no more frames may come. `means` are those of the recent steps.
        """
        low, high = _extremes(values)
        size = max(abs(low), abs(high), _SMALLEST)
        if self.mode == "log":
            self.scale = self._logarithmic(np.append(values, means), fixed, now)
        elif self.mode == "departure":
            self.scale = replace(self._about_mean(values, size, now), signed=True)
        elif self.mode == "auto":
            # With the recent means inside it, the range need not chase a slow cycle.
            low, high = _extremes(np.append(means, (low, high)))
            self.scale = Scale(self._held(low, high, _NARROWEST * size, now, floor=min(low, 0)))
        elif not (expects_pattern and self._is_faint(low, high, fixed, now)):
            self.scale = None
            self._recent.clear()
        else:
            # If the mean moves by more than the patches differ, no steady range shows them.
            from_mean = high - low < max(float(np.ptp(means)), _AWKWARD * size)
            if from_mean and not (self.scale and self.scale.from_mean):
                self.scale = None
                self._recent.clear()
            if from_mean or (self.scale and self.scale.from_mean):
                scale = self._about_mean(values, size, now)
            else:
                scale = Scale(self._held(low, high, 0, now, floor=min(low, 0)))
            is_inside = high > fixed[0] and low < fixed[1]
            self.scale = replace(scale, remark="range narrowed" if is_inside else "range moved")

    def _is_faint(self, low: float, high: float, fixed: Range, now: float | None) -> bool:
        """Whether the fixed range has shown next to nothing for a while."""
        self._looked_at = -math.inf if now is None else now
        shown = (min(high, fixed[1]) - max(low, fixed[0])) / max(fixed[1] - fixed[0], _SMALLEST)
        is_alike = high - low <= _ROUNDING * max(abs(high), _SMALLEST)
        if shown > (_PLAIN if self.scale else _FAINT) or (is_alike and not self.scale):
            self._faint_since = None
            return False
        if self.scale or now is None:
            return True
        if self._faint_since is None:
            self._faint_since = now
        return now - self._faint_since >= _PATIENCE

    def _about_mean(self, values: Array, size: float, now: float | None) -> Scale:
        reach = float(np.fmax.reduce(np.abs(_departures(values)), axis=None))
        return Scale(self._held(-reach, reach, 2 * _ROUNDING * size, now), from_mean=True)

    def _logarithmic(self, values: Array, fixed: Range, now: float | None) -> Scale:
        positive = values[values > _SMALLEST]
        if not positive.size:
            return self.scale or Scale((fixed[1] / 1000, fixed[1]), log=True)
        low, high = np.log10(_extremes(positive)).tolist()
        low = max(low, high - _MOST_DECADES)
        if (values <= _SMALLEST).any():
            # Empty patches take the lowest colour, which no others should then share.
            low -= max(0.3, 0.1 * (high - low))
        low, high = self._held(low, high, _NARROWEST, now)
        return Scale((10**low, 10**high), log=True)

    def _held(
        self, low: float, high: float, least: float, now: float | None, floor: float = -math.inf
    ) -> Range:
        """The present range while it holds the values and they fill enough of it; else a new one.

        It is at least `least` wide, and does not reach below `floor`.
        """
        recent = self._recent
        while recent and (now is None or recent[0][0] < now - _HOLD):
            recent.popleft()
        spare = max(least - (high - low), 0) / 2
        recent.append((-math.inf if now is None else now, max(low - spare, floor), high + spare))
        low = min(each[1] for each in recent)
        high = max(each[2] for each in recent)
        if self.scale is not None:
            start, end = np.log10(self.scale.span).tolist() if self.scale.log else self.scale.span
            if start <= low and high <= end and high - low >= 0.4 * (end - start):
                return start, end
        margin = 0.15 * (high - low)
        return max(low - margin, floor), high + margin


def _label(name: str, scale: Scale) -> str:
    return f"{name} − mean" if scale.from_mean else name


def _rescaled_bars(chart: Chart, scale: Scale, mean: float) -> Chart:
    low, high = scale.span
    shift = mean if scale.from_mean else 0
    base = 0 if scale.from_mean else low
    sea = next((layer for layer in chart.layers if layer.colour == "sea"), None)
    layers = []
    for layer in chart.layers:
        data = dict(layer.data)
        if layer is sea:
            data.update(bottom=np.full_like(data["top"], low), top=np.full_like(data["top"], high))
        elif layer.kind == "bars":
            data["top"] = np.maximum(data["top"] - shift, low)
            data["bottom"] = np.full_like(data["top"], base)
            if sea is not None:
                data["top"][np.rint(sea.data["left"] + 0.5).astype(int)] = base
        else:
            data["y"] = np.maximum(data["y"] - shift, low)
        layers.append(layer._replace(data=data))
    label = _label(chart.y_label, scale)
    return replace(chart, layers=layers, y_label=label, y_range=scale.span, log_y=scale.log)


def _recoloured(layer: Layer, scale: Scale, mean: float | None) -> Layer:
    if scale.from_mean:
        values = layer.data["value"]
        departures = _departures(values) if mean is None else values - mean
        layer = layer._replace(data={**layer.data, "value": departures})
    return layer._replace(
        label=_label(layer.label, scale),
        scale=scale.span,
        log=scale.log,
        palette="signed" if scale.signed else layer.palette,
    )


def rescaled(chart: Chart, scale: Scale, mean: float | None) -> Chart:
    """A chart of the patches on another scale. Without a `mean`, each row has its own."""
    if scale.remark:
        chart = replace(chart, title=f"{chart.title} ({scale.remark})")
    at = _marks(chart)
    if chart.layers[at].kind == "bars":
        return _rescaled_bars(chart, scale, mean or 0.0)
    layers = list(chart.layers)
    layers[at] = _recoloured(layers[at], scale, mean)
    return replace(chart, layers=layers)
