"""A built-in system, written as equations, steps as it did."""

import numpy as np
import pytest

from metapop_core import Equations, FastSeason, QuasiLocal, Simulation
from metapop_core.modelling.registry import MODELS
from metapop_core.models.equations.transcriptions import transcription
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
    models = [Culled(), shaken, FastSeason(case="juveniles_adults"), MODELS["occupancy"]()]
    assert [transcription(each) for each in models] == [None] * 4
