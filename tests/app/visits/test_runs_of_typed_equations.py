"""A page pauses, draws and resets typed equations as their terms require."""

import numpy as np
import pytest

from metapop_app.charts import ranges
from metapop_app.charts.run_charts import state_chart
from metapop_app.charts.time_charts import phase_chart, series_chart
from metapop_app.visits.rewriting import continued
from metapop_app.visits.run import LiveRun
from metapop_core import Equations, MeanField, Occupancy, Simulation, TwoPatch
from metapop_core.models import as_equations


@pytest.mark.parametrize(
    ("text", "rests"),
    [
        ("N[t+1] = if t > 5000 then 2 else 1", False),
        ("signed X\nX[t+1] = -3", True),
        ("signed X\nX[t+1] = 1.01X\nX(0) = -1e-20", False),
    ],
)
def test_a_run_is_paused_only_if_it_will_stay_as_it_is(text, rests):
    live = LiveRun(Simulation(Equations(text, shape=4)))
    for _ in range(20):
        live.advance(50)
    assert live.settled == rests


def test_charts_show_negative_values_and_no_lags():
    model = Equations("signed X\nX[t+1] = X[t-1] - 1\nX(0) = x - 2", shape=(4, 4))
    simulation = Simulation(model)
    simulation.advance(300)
    run = simulation.observe()
    cells = state_chart(model, run).layers[0]
    assert cells.palette == "signed" and cells.scale[0] == -cells.scale[1]
    series = series_chart(model, run, [], together=True)
    assert series.y_range[0] < run.values.min() and phase_chart(model, run).x_range[0] < -149
    assert {layer.label for layer in series.layers} & set(model.variables) == {"X"}
    ranging = ranges.Ranging("log")
    ranging.follow(run.state[0], cells.scale, None, False, run.means[:, 0])
    assert not ranging.scale.log and "not logarithmic" in ranging.scale.remark


@pytest.mark.parametrize("kind", [TwoPatch, MeanField, Occupancy])
def test_reset_after_editing_a_built_in_system_keeps_its_start(kind):
    original = Simulation(kind(), seed=2)
    start = original.state
    original.advance(5)
    typed = continued(original, as_equations(original.model), order=[0])
    typed.reset()
    np.testing.assert_array_equal(typed.state, start)
