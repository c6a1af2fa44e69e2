"""The spectrum gives a slope only to a run that has one."""

import pytest

from metapop_app.charts.catalogue import catalogue_of
from metapop_core import LotkaVolterra, Occupancy, PredatorPreyMap, QuasiLocal, Simulation

RICKER = QuasiLocal(shape=(1,), law="ricker", alpha=0)


@pytest.mark.parametrize("steps", [100, 400, 2000])
@pytest.mark.parametrize(
    ("model", "sloped"),
    [
        (QuasiLocal(shape=(10, 10), alpha=0.318), False),
        (QuasiLocal(shape=(32, 32), alpha=0.4), False),
        (QuasiLocal(shape=(10, 10), growth=0.98), False),
        (RICKER.changed(growth=7.38), False),
        (RICKER.changed(growth=14.3), False),
        (PredatorPreyMap(patches=1, prey_growth=1, conversion=2.05), False),
        (LotkaVolterra(), False),
        (RICKER.changed(growth=20), True),
        (QuasiLocal(shape=(10, 10), alpha=0.1, noise_variance=0.01), True),
        (Occupancy(radius=0), True),
    ],
)
def test_transients_and_cycles_get_no_slope(model, sloped, steps):
    run = Simulation(model, 1)
    run.advance(steps)
    (chart,) = catalogue_of(run).draw("spectrum")
    assert any(": slope" in layer.label for layer in chart.layers) == sloped
