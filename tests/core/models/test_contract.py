"""What must hold for every model and preset."""

import re

import numpy as np
import pytest

from metapop_core import DivergedError, InputError, Simulation, census, stability, sweep
from metapop_core.display.invasion import all_views
from metapop_core.modelling.registry import MODELS
from metapop_core.parameters.declared import Choice, Real
from metapop_core.running.scenario import from_preset
from metapop_core.theory.jacobians import advance_flat

PRESETS = [
    pytest.param(from_preset(model, each), id=f"{key}: {each.title}")
    for key, model in MODELS.items()
    for each in model.presets
]


def shown(simulation):
    """Draws all that the explorer would, and returns the verdict."""
    model, run = simulation.model, simulation.observe()
    charts = [view.draw(model, run) for view in all_views(model)]
    low, high = model.colour_scale(0)
    assert low < high < np.inf and np.isfinite(run.state).all() and run.state.min() >= 0
    verdict = model.verdict(run).text
    texts = [verdict, *model.equations()]
    for chart in charts:
        texts += [chart.title, chart.note, *(layer.label for layer in chart.layers)]
        for layer in chart.layers:
            # Only a curve, or the dot on one, may have gaps, where it has no value.
            may_have_gaps = layer.kind == "line" or chart.title == "Invasion test"
            for values in layer.data.values():
                assert may_have_gaps or np.isfinite(values).all(), (model, chart.title)
    assert not re.search(r"\b(nan|inf)\b", " ".join(texts), re.IGNORECASE), (model, texts)
    return verdict


@pytest.mark.parametrize("scenario", PRESETS)
def test_a_preset_runs_in_any_pieces_and_can_be_shown(scenario):
    whole, pieces = scenario.simulation(), scenario.simulation()
    assert shown(whole)
    whole.advance(37)
    for steps in (1, 30, 6):
        pieces.advance(steps)
    np.testing.assert_array_equal(whole.state, pieces.state)
    seen, patches = whole.observe(), whole.state.reshape(len(whole.state), -1)
    assert whole.state.shape == (len(whole.model.variables), *whole.model.shape)
    np.testing.assert_allclose(seen.means[-1], patches.mean(axis=1), rtol=1e-12)
    np.testing.assert_array_equal(seen.values[-1], patches[:, seen.watched])
    assert shown(whole)


@pytest.mark.parametrize("kind", MODELS.values())
def test_every_control_at_either_end_gives_a_picture_or_a_message(kind):
    base = from_preset(kind).build()
    base = base.changed(shape=(6, 5)) if "shape" in kind.declared() else base
    for name, declared in kind.declared().items():
        # Unless one is given, param makes a label up from the name.
        assert declared._label and declared.doc.endswith(".")
        ends = (
            declared.slider
            if isinstance(declared, Real)
            else declared.suited_to(base).options
            if isinstance(declared, Choice)
            else ()
        )
        for value in ends:
            simulation = Simulation(base.changed(**{name: value}), 1)
            try:
                simulation.advance(40)
            except DivergedError as error:
                assert "without bound" in str(error)
            assert shown(simulation)
    for start in kind.starts:
        assert shown(Simulation(base, 1, start))
    assert shown(Simulation(base, 1, np.zeros_like(Simulation(base).state)))


@pytest.mark.parametrize(
    "kind", [each for each in MODELS.values() if each.without_noise is not None]
)
def test_replicates_equal_single_runs_and_an_equilibrium_stays(kind):
    model = from_preset(kind).build().changed(**kind.without_noise)
    runs = [Simulation(model, seed, "random") for seed in range(5)]
    together = model.advance_many(np.stack([run.state for run in runs], axis=-1), 6)
    for index, run in enumerate(runs):
        run.advance(6)
        np.testing.assert_array_equal(together[..., index], run.state)
    rest = stability(model).equilibrium.reshape(-1, 1)
    np.testing.assert_allclose(advance_flat(model, rest, 1), rest, rtol=1e-9)


@pytest.mark.parametrize("kind", MODELS.values())
def test_the_analyses_take_every_model(kind):
    model = from_preset(kind).build()
    result = census(model, trials=3, max_steps=300)
    assert "from 3 starts" in result.summary()
    for state, period in zip(result.attractors, result.periods, strict=True):
        again = Simulation(result.model, initial=state)
        again.advance(int(period))
        np.testing.assert_allclose(again.state, state, atol=1e-5 * model.typical().max())
    name = (*kind.sweep_axes, "mu_N")[0]  # The last is of the default equations.
    row = sweep(model, {name: [getattr(model, name)]}, kind.sweep_measure, steps=20, window=16)
    assert row.error.item() == "" and np.isfinite(row[kind.sweep_measure].item())
    with pytest.raises(InputError, match=name):
        model.changed(**{name: "much"})
