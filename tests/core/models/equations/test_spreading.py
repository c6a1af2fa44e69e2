"""Equations that are spread from one patch over a landscape."""

import numpy as np
import pytest

from metapop_core import Equations, InputError, Simulation
from metapop_core.models.equations.spreading import spread_out


def at_most_16_patches(model):
    if model.patch_count > 16:
        raise InputError("Too large.")


@pytest.mark.parametrize(
    "text",
    [
        "dN/dt = r N (1 - N)  # growth\nr = 0.5",
        "dN1/dt = N1 (1 - N1 - D N_2); dN_2/dt = N_2 (1 - N_2)\nD = 0.5",
        "dN/dt = if N > 2 then -N else 1 - N",
        "N[t+1] = move N[t] exp(-N[t-1])\nmove = 2",
        "ΔN = 0.5 N (1 - N)",
        "(1/N) dN/dt = 1 - N",
        "E' = 0.5 E\nN' = N exp(1 - N + E)\nsigned E",
    ],
)
def test_equal_patches_do_what_the_one_did_and_unequal_ones_affect_each_other(text):
    alone = Equations(text, shape=1)
    spread, told = spread_out(alone, earlier={}, check=at_most_16_patches)
    assert spread.shape == (4, 4) and spread.program.parameters[-1].name in told
    values = np.full(len(alone.variables), 0.3)
    uneven = spread.everywhere(values)
    uneven[:, 0, 0] = 0.6
    ends = []
    for model, start in (
        (alone, alone.everywhere(values)),
        (spread, spread.everywhere(values)),
        (spread, uneven),
    ):
        simulation = Simulation(model, initial=start)
        simulation.advance(2)
        ends.append(simulation.state.reshape(len(values), -1)[:, min(1, model.patch_count - 1)])
    np.testing.assert_allclose(ends[1], ends[0], rtol=1e-4)
    assert np.abs(ends[2] - ends[1]).max() > 1e-4


def test_equations_with_a_term_of_space_keep_their_text():
    alone = Equations("dN/dt = N (1 - N) + ∇²N", shape=1)
    spread, told = spread_out(alone, earlier={"shape": (9,)}, check=at_most_16_patches)
    assert (spread.text, spread.shape, told) == (alone.text, (9,), "")
