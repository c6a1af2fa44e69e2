"""Power spectra of time series, and their slopes on logarithmic axes."""

from dataclasses import dataclass

import numpy as np

from metapop_core.display.pictured import Pictured
from metapop_core.numerics.jit import Array

# A young run is measured in short segments, and in longer ones as soon as it has enough of them.
SEGMENT_LENGTHS = (32, 128, 512, 1024)
_ENOUGH_SEGMENTS = 2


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

        Both are NaN if fewer than two bins have power.
        """
        usable = self.power > 0
        if usable.sum() < 2:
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
        return bool(np.median(self.power) < 1e-12 * self.power.max())


def _summed_periodograms(series: Array, length: int) -> tuple[Array, int]:
    count = len(series) // length
    segments = series[: count * length].reshape(count, length)
    centred = segments - segments.mean(axis=1, keepdims=True)
    power = (np.abs(np.fft.rfft(centred)[:, 1:]) ** 2).sum(axis=0) * (2 / length)
    return power, count


def power_spectrum(series: Array, length: int = 1024) -> Spectrum:
    """The mean of untapered, mean-removed periodograms of consecutive segments (Bartlett's method).

    The last bin is doubled like the others, so that white noise is level to the end.

    Parameters
    ----------
    series : array_like, shaped (steps,)
        Values at even steps. What is left after the last whole segment is not used.
    length : int
        Steps in a segment. A shorter series is one segment.

    Returns
    -------
    Spectrum
        With `length // 2` bins. A NaN in the series makes every bin NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from metapop_core import power_spectrum
    >>> spectrum = power_spectrum(np.sin(2 * np.pi * np.arange(256) / 8), length=64)
    >>> float(spectrum.frequency[spectrum.power.argmax()])
    0.125
    """
    length = min(length, len(series))
    power, count = _summed_periodograms(np.asarray(series, dtype=float), length)
    return Spectrum(np.fft.rfftfreq(length)[1:], power / count, count)


def observed_spectrum(series: Array) -> Spectrum:
    """With segments as long as leaves about four of them to average."""
    return power_spectrum(series, int(np.clip(len(series) // 4, 16, 1024)))


def is_constant(series: Array) -> bool:
    """Whether a series varies by no more than a billionth of its size."""
    return bool(np.ptp(series) <= 1e-9 * np.abs(series).max())


class RunningSpectrum:
    """`power_spectrum` of a series that arrives in pieces, in bounded memory."""

    def __init__(self) -> None:
        self.samples = 0
        self._recent = np.empty(0)
        self._sums = {length: np.zeros(length // 2) for length in SEGMENT_LENGTHS}

    def add(self, values: Array) -> None:
        before = self.samples
        self.samples += len(values)
        recent = np.concatenate([self._recent, values])
        for length, summed in self._sums.items():
            if self.samples // length > before // length and length >= self._length(before):
                unused = self.samples - before // length * length
                summed += _summed_periodograms(recent[-unused:], length)[0]
        self._recent = recent[-SEGMENT_LENGTHS[-1] :]

    @staticmethod
    def _length(samples: int) -> int:
        enough = (each for each in SEGMENT_LENGTHS if samples >= _ENOUGH_SEGMENTS * each)
        return max(enough, default=SEGMENT_LENGTHS[0])

    @property
    def at_rest(self) -> bool:
        shortest = SEGMENT_LENGTHS[0]
        return self.samples >= shortest and is_constant(self._recent[-8 * shortest :])

    def spectrum(self) -> Spectrum | None:
        length = self._length(self.samples)
        count = self.samples // length
        if count == 0:
            return None
        return Spectrum(np.fft.rfftfreq(length)[1:], self._sums[length] / count, count)
