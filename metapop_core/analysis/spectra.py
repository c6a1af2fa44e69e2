"""Power spectra of time series, and their slopes on logarithmic axes."""

import warnings
from dataclasses import dataclass

import numpy as np

from metapop_core.display.notebook_repr import Pictured
from metapop_core.errors import InputError
from metapop_core.numerics.jit import Array
from metapop_core.parameters.checking import whole_number

# A young run is measured in short segments, and in longer ones as soon as it has enough of them.
SEGMENT_LENGTHS = (32, 128, 512, 1024)
_ENOUGH_SEGMENTS = 2
# Without a taper, power leaks up from the lowest frequencies, and no slope is much below -1.8.
LEAKY_SLOPE = -1.65
# A change of less than this share of a series' range is no surprise.
_SLIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class Spectrum(Pictured):
    """A one-sided power spectral density, as `power_spectrum` returns it.

    Attributes
    ----------
    frequency : ndarray, shaped (bins,)
        In cycles per step, up to 0.5 and without zero.
    power : ndarray, shaped (bins,)
        The density at each frequency.
    segments : int
        How many periodograms were averaged.

    Examples
    --------
    >>> import numpy as np
    >>> from metapop_core import power_spectrum
    >>> white = power_spectrum(np.random.default_rng(0).normal(size=8192), length=256)
    >>> white.segments, abs(white.slope) < 0.1, white.is_lines
    (32, True, False)
    """

    frequency: Array
    power: Array
    segments: int

    def fit(self) -> tuple[float, float]:
        """Slope and intercept of log10 power on log10 frequency: least squares over all bins.

        Both are NaN if most bins hold nothing but rounding, as for a constant or an exact cycle.
        """
        usable = self.power > 0
        if usable.sum() < 2 or np.median(self.power) < 1e-22 * self.power.max():
            return np.nan, np.nan
        x = np.log10(self.frequency[usable])
        y = np.log10(self.power[usable])
        centred = x - x.mean()
        slope = float(centred @ y / (centred @ centred))
        return slope, float(y.mean() - slope * x.mean())

    @property
    def slope(self) -> float:
        """The slope of `fit`: near 0 for white noise, and negative for red."""
        return self.fit()[0]

    @property
    def is_lines(self) -> bool:
        """Whether the power sits in a few bins, as a cycle's does. A slope then means nothing."""
        peak = int(self.power.argmax())
        if np.median(self.power) < 1e-12 * self.power[peak]:
            return True
        # A period that does not divide the segment spreads over the bins around its own.
        is_resolved = len(self.power) >= 64 and peak >= 4
        return is_resolved and bool(self.power[peak - 2 : peak + 3].sum() > 0.9 * self.power.sum())


def _summed_periodograms(series: Array, length: int, taper: bool = False) -> tuple[Array, int]:
    count = len(series) // length
    segments = series[: count * length].reshape(count, length)
    # Taking off the first value leaves exact zeros of a constant, which its mean might not.
    centred = segments - segments[:, :1]
    centred -= centred.mean(axis=1, keepdims=True)
    if taper:
        time = np.arange(length) - (length - 1) / 2
        centred -= np.outer(centred @ time / (time @ time), time)
        window = np.hanning(length + 1)[:-1]
        centred *= window / np.sqrt(np.mean(window**2))
    power = (np.abs(np.fft.rfft(centred)[:, 1:]) ** 2).sum(axis=0) * (2 / length)
    return power, count


def _averaged(series: Array, length: int, taper: bool = False) -> Spectrum:
    length = min(length, len(series))
    power, count = _summed_periodograms(series, length, taper)
    return Spectrum(np.fft.rfftfreq(length)[1:], power / count, count)


def _checked_series(series: Array) -> Array:
    try:
        values = np.asarray(series, dtype=float)
    except (TypeError, ValueError):
        raise InputError("A series must be a list of numbers.") from None
    # A table's single column is a series.
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(f"A series has one value for each step, not the shape {values.shape}.")
    if len(values) < 2:
        raise InputError(f"A spectrum needs at least 2 values, not {len(values)}.")
    if not np.isfinite(values).all():
        first = int(np.isfinite(values).argmin())
        raise InputError(f"A series must have no gaps, but its value {first} is {values[first]}.")
    return values


def _without_leakage(plain: Spectrum, series: Array) -> Spectrum:
    """`plain`, or the tapered spectrum of its `series` if that shows it to be too shallow."""
    if not plain.slope < LEAKY_SLOPE:
        return plain
    tapered = _averaged(series, round(1 / plain.frequency[0]), taper=True)
    return tapered if tapered.slope < min(plain.slope, -2) - 0.2 else plain


def unleaked_spectrum(series: Array, length: int) -> Spectrum:
    """`power_spectrum`, with a taper only where it is needed."""
    return _without_leakage(_averaged(series, length), series)


def power_spectrum(series: Array, length: int = 1024, *, taper: bool = False) -> Spectrum:
    """The mean of mean-removed periodograms of consecutive segments (Bartlett's method).

    The last bin is doubled like the others, so that white noise is level to the end.

    Parameters
    ----------
    series : array_like, shaped (steps,)
        Values at even steps. What is left after the last whole segment is not used.
    length : int
        Steps in a segment. A shorter series is one segment.
    taper : bool, default False
        Whether each segment loses its trend and is faded in and out by a Hann window. Without
        that no slope comes out much below -1.8, and there is a warning if the true one is steeper.

    Returns
    -------
    Spectrum
        With `length // 2` bins.

    Raises
    ------
    InputError
        If the series is not a row of two or more finite numbers, or `length` is less than 2.

    Examples
    --------
    >>> import numpy as np
    >>> from metapop_core import power_spectrum
    >>> spectrum = power_spectrum(np.sin(2 * np.pi * np.arange(256) / 8), length=64)
    >>> float(spectrum.frequency[spectrum.power.argmax()])
    0.125
    """
    values = _checked_series(series)
    spectrum = _averaged(values, whole_number("length", length, 2, 10**12), taper)
    if not taper and _without_leakage(spectrum, values) is not spectrum:
        warnings.warn(
            f"The slope of {spectrum.slope:.2f} is set by leakage from low frequencies, and the "
            "spectrum is steeper. Use taper=True.",
            stacklevel=2,
        )
    return spectrum


def observed_spectrum(series: Array) -> Spectrum:
    """With segments as long as leaves about four of them to average."""
    return unleaked_spectrum(_checked_series(series), int(np.clip(len(series) // 4, 16, 1024)))


def is_constant(series: Array) -> bool:
    """Whether a series varies by no more than a billionth of its size."""
    return bool(np.ptp(series) <= 1e-9 * np.abs(series).max())


def is_smooth(series: Array) -> bool:
    """Whether the later half of a series is a smooth curve, on the scale of the whole."""
    bends = np.diff(series[len(series) // 2 :], n=2)
    return bool(np.abs(bends).max(initial=0) <= _SLIGHT * np.ptp(series))


def is_predictable(series: Array) -> bool:
    """Whether some stretch of the later half of a series is smooth, or follows from its past.

    Transients and sums of cycles obey a linear recurrence, or nearly. Chaos in a map does not.
    """
    late = series[len(series) // 2 :] - series[len(series) // 2 :].mean()
    rows = np.lib.stride_tricks.sliding_window_view(late, min(len(late) // 4, 64) + 1)
    past = np.column_stack([rows[:, :-1], np.full(len(rows), np.ptp(late))])
    surprises = rows[:, -1] - past @ np.linalg.lstsq(past, rows[:, -1])[0]
    stretches = [*np.array_split(surprises, 2), *np.array_split(np.diff(late, n=2), 2)]
    return bool(min(np.median(np.abs(each)) for each in stretches) <= _SLIGHT * np.ptp(series))


class RunningSpectrum:
    """`power_spectrum` of a series that arrives in pieces, in bounded memory."""

    def __init__(self) -> None:
        self.samples = 0
        self._joined = np.empty(0)
        self._pieces: list[Array] = []  # since the last time that `_recent` was read
        self._predictable = True
        self._judged_at = 0
        self._latest: Spectrum | None = None
        self._sums = {length: np.zeros(length // 2) for length in SEGMENT_LENGTHS}

    def add(self, values: Array) -> None:
        before = self.samples
        self.samples += len(values)
        self._pieces.append(values)
        if self.samples // SEGMENT_LENGTHS[0] == before // SEGMENT_LENGTHS[0]:
            return  # No segment has ended.
        recent = np.concatenate([self._joined, *self._pieces])
        for length, summed in self._sums.items():
            if self.samples // length > before // length and length >= self._length(before):
                unused = self.samples - before // length * length
                summed += _summed_periodograms(recent[-unused:], length)[0]
        self._joined = recent[-SEGMENT_LENGTHS[-1] :]
        self._pieces = []

    @property
    def _recent(self) -> Array:
        if self._pieces:
            self._joined = np.concatenate([self._joined, *self._pieces])[-SEGMENT_LENGTHS[-1] :]
            self._pieces = []
        return self._joined

    @staticmethod
    def _length(samples: int) -> int:
        enough = (each for each in SEGMENT_LENGTHS if samples >= _ENOUGH_SEGMENTS * each)
        return max(enough, default=SEGMENT_LENGTHS[0])

    @property
    def at_rest(self) -> bool:
        shortest = SEGMENT_LENGTHS[0]
        return self.samples >= shortest and is_constant(self._recent[-8 * shortest :])

    def has_slope(self, noisy: bool) -> bool:
        """Whether the series now moves irregularly, as noise or chaos make it."""
        if self.samples < SEGMENT_LENGTHS[0] or is_smooth(self._recent):
            return False
        # Judging takes milliseconds, so it waits until a good part of the series is new.
        if not noisy and self.samples - self._judged_at >= len(self._recent) // 4:
            self._predictable = is_predictable(self._recent)
            self._judged_at = self.samples
        return noisy or not self._predictable

    def spectrum(self) -> Spectrum | None:
        """It is the same object until another of its segments has ended."""
        length = self._length(self.samples)
        count = self.samples // length
        latest = self._latest
        if count and (
            latest is None or (latest.segments, len(latest.power)) != (count, length // 2)
        ):
            self._latest = Spectrum(np.fft.rfftfreq(length)[1:], self._sums[length] / count, count)
        return self._latest
