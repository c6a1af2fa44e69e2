"""A built-in system, written as equations, steps as it did."""

import numpy as np
import pytest

from metapop_core import (
    Equations,
    FastSeason,
    IncidenceFunction,
    LongRange,
    Occupancy,
    QuasiLocal,
    Simulation,
)
from metapop_core.modelling.model import remarks_on
from metapop_core.modelling.registry import MODELS
from metapop_core.modelling.values import StepRequest
from metapop_core.models.equations.transcriptions import as_equations, transcription
from support.long_runs import random_run

WITHOUT = {"long_range", "occupancy", "incidence", "stage_structured", "equations"}
KEYS = sorted(MODELS.keys() - WITHOUT)


@pytest.mark.parametrize("key", KEYS)
def test_it_takes_the_same_step_anywhere_on_the_sliders(key):
    compared = 0
    for number in range(16):
        original = random_run(MODELS[key], number)[0]
        if values := transcription(original.model):
            typed = Simulation(Equations(**values), original.seed, original.state)
            original.advance()
            typed.advance()
            tolerance = 2e-4 if original.model.continuous else 1e-10
            np.testing.assert_allclose(typed.state, original.state, tolerance, tolerance)
            compared += 1
    assert compared >= 8


def test_what_the_language_cannot_say_is_not_offered():
    class Culled(QuasiLocal):
        def step(self, state):
            return super().step(state) / 2

    shaken = QuasiLocal(law="continuous", noise_variance=0.1)
    models = [
        Culled(),
        shaken,
        FastSeason(case="juveniles_adults"),
        IncidenceFunction(removed=("A",)),
    ]
    unsayable = {
        "capacity_spread": 0.5,
        "growth_spread": 0.5,
        "kernel": "laplace",
        "sigma_per_density": 1e-4,
    }
    models += [LongRange(**{name: value}) for name, value in unsayable.items()]
    assert [transcription(each) for each in models] == [None] * 8


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("key", sorted(MODELS.keys() - {"stage_structured", "equations"}))
def test_a_transcription_gets_no_remark(key):
    original = Simulation(MODELS[key]())
    typed = Simulation(as_equations(original.model), initial=original.state)
    typed.advance(20)
    assert remarks_on(typed.model, typed.observe()) == []
    assert "' =" not in typed.model.text


COAST = 1000 * np.array([[1.0, 2, 0, 1], [1, 1, 3, 2], [0, 2, 1, 1]])


@pytest.mark.parametrize(
    "values",
    [
        {"shape": (6, 9), "noise": 0.1},
        {"boundary": "absorbing", "capacity_spread": 0.5},
        {"shape": (30,), "kernel": "laplace", "boundary": "absorbing"},
        {"kernel": "laplace_radial"},
        {"kernel": "laplace_radial", "boundary": "absorbing"},
        {"habitat": COAST, "boundary": "reflecting"},
        {"habitat": COAST, "boundary": "absorbing", "kernel": "laplace_radial"},
    ],
)
def test_long_range_dispersal_is_a_convolution(values):
    original = Simulation(LongRange(**values), seed=3, initial="random")
    typed = Simulation(as_equations(original.model), seed=3, initial=original.state)
    original.advance(2)
    typed.advance(2)
    np.testing.assert_allclose(typed.state, original.state, rtol=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        *(
            Occupancy(patches=12, radius=radius, rescue=rescue, rescue_strength=0.8)
            for radius in (0, 1, 3, 6)
            for rescue in ("proportional", "all_or_none")
        ),
        IncidenceFunction(x=0.7),
        IncidenceFunction(rescue=True, unit_area=2),
    ],
)
def test_patches_fill_and_empty_with_the_same_chances(model):
    state = (np.arange(model.patch_count) % 9 != 0).astype(float)[None]
    typed = as_equations(model)
    if isinstance(model, Occupancy):
        reach = range(-model.radius, model.radius + 1)
        offsets = {each % model.patches for each in reach} - {0}
        counts = sum((np.roll(state, each) for each in offsets), 0 * state).astype(int)
        chances = np.where(state, 1 - model.extinction_chances()[counts], model.colonisation)
    else:
        chances = model.turnover().chances(state)
    np.testing.assert_allclose(typed.step(state), chances, atol=1e-12)
    drawn = np.array([typed.advance(state, StepRequest(1, each)) for each in range(400)])
    assert np.isin(drawn, (0, 1)).all()
    np.testing.assert_allclose(drawn.mean(axis=0), chances, atol=0.1)
