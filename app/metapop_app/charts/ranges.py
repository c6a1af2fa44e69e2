"""The range of a heatmap's colours or of a chain's bars, and how it follows a run steadily."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from metapop_core.display.charts import Chart, Layer, Range
from metapop_core.numerics.jit import Array

Mode: TypeAlias = Literal["usual", "fixed", "auto", "log", "departure"]

# A pattern is faint when it spans less than the first share of the fixed range, and stays so until
# it spans more than the second. This hysteresis keeps the range from switching back and forth.
_FAINT = 0.1
_PLAIN = 0.25
# A range widens at once, but narrows only to the extremes of the last so many seconds.
_HOLD = 2.0
# The seconds for which a pattern must be faint before the range narrows to it.
_PATIENCE = 1.0
# The seconds between checks for a faint pattern, while the fixed range is in use.
_LOOK_EVERY = 0.2
# Differences between patches, as shares of the largest value:
_ROUNDING = 1e-9  # smaller ones are rounding errors
_NARROWEST = 1e-5  # smaller ones would need tick labels of over seven digits
_AWKWARD = 1e-3  # smaller ones are easier to read as departures from the mean
_SMALLEST = 1e-100
_MOST_DECADES = 12
# A run has outgrown the fixed range once its mean is this many times the top of that range.
OUTGROWN = 1.5
# Beyond this many times that top, only logarithmic colours show both the start and the present.
_FAR_OUTGROWN = 30
_WIDENED = "range widened"


@dataclass(frozen=True)
class Scale:
    """What the two ends of the colours, or of the axis of a chain's bars, stand for."""

    span: Range
    log: bool = False
    from_mean: bool = False
    signed: bool = False  # whether it takes the palette for values about zero
    remark: str = ""  # for the title


def _patch_layer(chart: Chart) -> int:
    """Return the index of the layer of patches, which in a network follows that of the edges."""
    return int(chart.layers[0].kind == "segments")


def has_range(chart: Chart) -> bool:
    """Whether a chart of the patches shows their values by colour or by height."""
    return chart.layers[_patch_layer(chart)].kind in ("image", "nodes", "bars")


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
        """Whether this frame must be passed to `follow`. With the fixed range, most need not."""
        if self.mode != "usual" or self.scale is not None:
            return self.mode != "fixed"
        return expects_pattern and (now is None or now - self._looked_at >= _LOOK_EVERY)

    def follow(
        self, values: Array, fixed: Range, now: float | None, expects_pattern: bool, means: Array
    ) -> None:
        """Update `scale` for a new frame.

        `values` has a row for each moment shown and a column for each patch. `fixed` is the range
        that the model's parameters give. `now` is in seconds, or None if the run is paused or at
        rest, when the range adapts at once. `expects_pattern` says whether the verdict finds or
        predicts differences between patches. `means` holds the mean of each recent step.
        """
        low, high = _extremes(values)
        size = max(abs(low), abs(high), _SMALLEST)
        if self.mode == "log" and fixed[0] < 0:
            self.scale = Scale(fixed, signed=True, remark="signed, so not logarithmic")
        elif self.mode == "log":
            self.scale = self._logarithmic(np.append(values, means), fixed, now)
        elif self.mode == "departure":
            self.scale = replace(self._about_mean(values, size, now), signed=True)
        elif self.mode == "auto":
            # With the recent means inside it, the range need not chase a slow cycle.
            low, high = _extremes(np.append(means, (low, high)))
            self.scale = Scale(
                self._steady_range(low, high, least=_NARROWEST * size, now=now, floor=min(low, 0))
            )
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
                scale = Scale(self._steady_range(low, high, least=0, now=now, floor=min(low, 0)))
            is_inside = high > fixed[0] and low < fixed[1]
            self.scale = replace(scale, remark="range narrowed" if is_inside else "range moved")

    def _is_faint(self, low: float, high: float, fixed: Range, now: float | None) -> bool:
        """Whether the values have spanned too little of the fixed range, for long enough."""
        self._looked_at = -math.inf if now is None else now
        shown = (min(high, fixed[1]) - max(low, fixed[0])) / max(fixed[1] - fixed[0], _SMALLEST)
        is_alike = high - low <= _ROUNDING * max(abs(low), abs(high), _SMALLEST)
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
        return Scale(
            self._steady_range(-reach, reach, least=2 * _ROUNDING * size, now=now), from_mean=True
        )

    def _logarithmic(self, values: Array, fixed: Range, now: float | None) -> Scale:
        positive = values[values > _SMALLEST]
        if not positive.size:
            return self.scale or Scale((fixed[1] / 1000, fixed[1]), log=True)
        low, high = np.log10(_extremes(positive)).tolist()
        low = max(low, high - _MOST_DECADES)
        if (values <= _SMALLEST).any():
            # Empty patches take the lowest colour, which no others should then share.
            low -= max(0.3, 0.1 * (high - low))
        low, high = self._steady_range(low, high, least=_NARROWEST, now=now)
        return Scale((10**low, 10**high), log=True)

    def _steady_range(
        self, low: float, high: float, least: float, now: float | None, floor: float = -math.inf
    ) -> Range:
        """Return a range for the recent values, which changes as seldom as it can.

        The present range stays while it contains them and they fill 40% of it. A new one is at
        least `least` wide, and does not reach below `floor`.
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


def widened(values: Array, means: Array, fixed: Range) -> Scale:
    """Return a scale for a picture of `values` from a run that has outgrown its `fixed` range.

    It also holds the recent `means`. Its ends move in coarse steps, so that it seldom changes.
    """
    low, high = _extremes(values)
    high = max(high, float(means.max()), fixed[1])
    if high <= _FAR_OUTGROWN * fixed[1] or fixed[0] < 0:
        top = fixed[1] * 1.5 ** math.ceil(math.log(high / fixed[1], 1.5))
        return Scale((-top if fixed[0] < 0 else 0.0, top), signed=fixed[0] < 0, remark=_WIDENED)
    first = math.floor(math.log10(max(low, fixed[1] / 10)))
    last = max(math.ceil(math.log10(high)), first + 1)
    return Scale((10.0**first, 10.0**last), log=True, remark=_WIDENED)


def _label(name: str, scale: Scale) -> str:
    return f"{name} − mean" if scale.from_mean else name


def _rescaled_bars(chart: Chart, scale: Scale, mean: float) -> Chart:
    low, high = scale.span
    shift = mean if scale.from_mean else 0
    base = 0 if scale.from_mean else float(np.clip(0, low, high))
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
                places = sea.data["left"] / (sea.data["right"] - sea.data["left"]) + 0.5
                data["top"][np.rint(places).astype(int)] = base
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
    palette = layer.palette
    if scale.signed:
        palette = "signed"
    elif palette == "signed":
        palette = "density"  # The middle of this range is not 0.
    return layer._replace(
        label=_label(layer.label, scale),
        scale=scale.span,
        log=scale.log,
        palette=palette,
    )


def rescaled(chart: Chart, scale: Scale, mean: float | None) -> Chart:
    """Return a chart of the patches redrawn on `scale`.

    Departures are taken from `mean` or, if that is None, from the mean of each row of the image.
    """
    if scale.remark:
        chart = replace(chart, title=f"{chart.title} ({scale.remark})")
    at = _patch_layer(chart)
    if chart.layers[at].kind == "bars":
        return _rescaled_bars(chart, scale, mean or 0.0)
    layers = list(chart.layers)
    layers[at] = _recoloured(layers[at], scale, mean)
    return replace(chart, layers=layers)
