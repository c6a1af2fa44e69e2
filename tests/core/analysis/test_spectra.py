import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from metapop_core import QuasiLocal, Simulation
from metapop_core.analysis.spectra import RunningSpectrum, power_spectrum

SERIES = np.random.default_rng(0).normal(size=6000).cumsum()


def test_equals_scipy_welch():
    frequency, power = signal.welch(SERIES, window="boxcar", nperseg=256, noverlap=0)
    ours = power_spectrum(SERIES, 256)
    np.testing.assert_allclose(ours.frequency, frequency[1:])
    np.testing.assert_allclose(ours.power, np.append(power[1:-1], 2 * power[-1]))


@pytest.mark.filterwarnings("ignore:.*leakage")
@given(st.lists(st.integers(32, 6000), min_size=1, max_size=12))
def test_running_average_equals_the_whole(cuts):
    running, series = RunningSpectrum(), SERIES[: max(cuts)]
    for piece in np.split(series, sorted(cuts)):
        running.add(piece)
    spectrum = running.spectrum()
    np.testing.assert_allclose(
        spectrum.power, power_spectrum(series, 2 * len(spectrum.power)).power
    )


# Least squares on the mean of 200 periodograms of 1,024 generations on 10x10.
@pytest.mark.parametrize(
    ("values", "local", "total"),
    [({"alpha": 0}, -0.11, -0.12), ({"neighbourhood": "moore"}, -1.05, -0.27)],
)
def test_check_slopes(values, local, total):
    sim = Simulation(
        QuasiLocal(shape=(10, 10), noise_variance=0.05, **values), 1, "random", 204_800
    )
    sim.advance(206_000)
    seen = sim.observe()
    assert power_spectrum(seen.series(seen.probes[0])).slope == pytest.approx(local, abs=0.1)
    assert power_spectrum(seen.means[:, 0]).slope == pytest.approx(total, abs=0.03)
