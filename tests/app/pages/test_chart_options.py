import csv
import io
from urllib.parse import parse_qsl
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from metapop_app.charts import run_charts, time_charts
from metapop_app.charts.ranges import Ranging
from metapop_app.pages.explore.chart_options import ChartOptions, ChosenCharts
from metapop_app.transfers import exports
from metapop_app.transfers.captions import Provenance
from metapop_app.visits.run import LiveRun
from metapop_core import Equations, LongRange, QuasiLocal, Scenario, Simulation
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset

PATTERN = np.array([[-1.0, 1, -1, 1]])
PREDATOR_PREY = [each for each in MODELS.values() if "predators" in each().variables]


def follow(mode, frames, expects_pattern=True, drift=0.0):
    ranging = Ranging(mode)
    scales = []
    for at, values in enumerate(frames):
        if ranging.is_due(at / 20, expects_pattern):
            ranging.follow(values, (0, 2), at / 20, expects_pattern, np.array([1, 1 + drift]))
        scales.append(ranging.scale)
    return scales


def drawn(simulation, mode, key="state"):
    options = ChartOptions()
    options.choose("view.colours", mode)
    run = simulation.observe()
    draw = run_charts.state_chart if key == "state" else run_charts.space_time_chart
    chosen = ChosenCharts(LiveRun(simulation), options)
    return chosen.ranged(key, draw(simulation.model, run), run, moving=False)


def test_by_default_only_a_faint_and_expected_pattern_narrows_the_range():
    faint = [1 + 0.01 * PATTERN] * 40
    scale = follow("usual", faint)[-1]
    assert scale.remark == "range narrowed"
    assert 0.98 < scale.span[0] <= 0.99 and 1.01 <= scale.span[1] < 1.02
    assert follow("usual", faint, drift=0.5)[-1].from_mean
    assert follow("usual", faint, expects_pattern=False)[-1] is None
    assert follow("usual", [*faint, 1 + 0.5 * PATTERN])[-1] is None
    assert follow("fixed", faint)[-1] is None


@pytest.mark.parametrize("mode", ["usual", "auto", "log", "departure"])
def test_a_range_is_steady_under_a_cycle_and_hides_rounding(mode):
    cycle = [1 + (0.02 + 0.01 * (-1) ** at) * PATTERN for at in range(100)]
    assert len(set(follow(mode, cycle)[30:])) == 1
    scale = follow(mode, [1 + 1e-13 * PATTERN] * 40)[-1]
    assert scale is None or np.ptp(scale.span) > 2e-13 * 256


def test_departures_are_from_the_mean_of_the_land_at_each_moment():
    habitat = np.array([1.0, 2, np.nan, 3, 1, 2])
    simulation = Simulation(LongRange(habitat=habitat))
    simulation.advance(5)
    land = np.isfinite(habitat)
    values = simulation.state[0][land]
    bars = drawn(simulation, "departure")
    assert bars.y_label.endswith("− mean")
    assert bars.layers[0].data["top"][land] == pytest.approx(values - values.mean())
    assert bars.layers[0].data["top"][2] == 0
    past = drawn(simulation, "departure", "past").layers[0].data["value"]
    assert past[0, land] == pytest.approx(values - values.mean())
    assert past[:, land].sum(axis=1) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("history", [1, 50, 2048])
def test_the_whole_run_is_the_envelope_of_every_step(history):
    model = Equations(text="N' = 3.9*N*(1 - N)\nN(0) = 0.3", shape=(3,))
    complete = Simulation(model, history=6000)
    complete.advance(5000)
    live = LiveRun(Simulation(model, history=history))
    for steps in (1, 7, 2992, 2000):
        live.advance(steps)
    traces = live.whole_run()
    assert traces.steps_merged == 8
    assert traces.generations[[0, -1]].tolist() == [0, 5000]
    patch = complete.probes[0]
    bins = complete.observe().series(patch)[:5000].reshape(-1, 8)
    envelope = traces.probes[patch][:-2, 0].reshape(-1, 2)
    np.testing.assert_array_equal(envelope, np.column_stack([bins.min(1), bins.max(1)]))
    live.simulation.reset()
    live.advance(3)
    assert live.whole_run().generations.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("kind", PREDATOR_PREY)
def test_prey_and_predators_are_drawn_together_and_against_each_other(kind):
    live = LiveRun(from_preset(kind).simulation())
    live.advance(20)
    run = live.observe()
    model = live.simulation.model
    prey, predators = run.values[:, :2, run.probes[0]].T
    lines = {each.label: each for each in ChosenCharts(live, ChartOptions()).series(run).layers}
    np.testing.assert_array_equal(lines["predators"].data["y"], predators)
    path = time_charts.phase_chart(model, run).layers[0].data
    np.testing.assert_array_equal([path["x"], path["y"]], [prey, predators])
    assert "phase" in run_charts.chart_keys(model)


def test_a_bad_choice_in_an_address_is_named_and_the_others_apply():
    options = ChartOptions()
    query = {"view.colours": "loud", "view.time": "whole", "view.size": "1", "alpha": "1"}
    problems = options.take_from(query)
    assert "'loud'" in problems[0] and "view.size" in problems[1]
    assert query == {"alpha": "1"}
    assert options.query(QuasiLocal()) == "&view.time=whole"


def test_exports_say_what_they_are_of():
    simulation = Simulation(QuasiLocal(shape=(4, 4), alpha=0.33), seed=7)
    simulation.advance(12)
    source = Provenance.of_run(simulation, Scenario.of(simulation), 12)
    name = source.file_name("state", "png")
    assert name.startswith("quasi_local-state-") and name.endswith("-seed7-generation12.png")
    assert "alpha0.33" in name
    chart = drawn(simulation, "log")
    picture = ElementTree.fromstring(exports.chart_file(chart, "svg", source))
    words = " ".join(picture.itertext())
    assert all(each in words for each in ("alpha=0.33", "seed=7", "generation=12"))
    rows = list(csv.DictReader(io.StringIO(exports.chart_file(chart, "csv", source).decode())))
    assert [float(row["value"]) for row in rows[:16]] == simulation.state.ravel().tolist()
    assert {row["series"] for row in rows} == {"density", "probe"}
    assert dict(parse_qsl(rows[0]["source"]))["alpha"] == "0.33"
    assert b"seed=7" in Image.open(io.BytesIO(exports.film(simulation))).info["comment"]
    simulation.model.alpha = 0.5
    simulation.advance()
    assert "Changed during" in Provenance.of_run(simulation, Scenario.of(simulation), 13).caption
