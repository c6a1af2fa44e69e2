"""A verdict is one plain sentence, rests on all the equilibria and on invasion, and holds still."""

import itertools
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from metapop_core import (
    Display,
    Equations,
    IncidenceFunction,
    LongRange,
    Model,
    QuasiLocal,
    Simulation,
    read_map,
)
from metapop_core.display.steadiness import SteadyVerdict
from metapop_core.display.verdicts import Verdict
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset
from support import textbook_verdicts

ISLAND = Path(__file__).parents[3] / "assets" / "samples" / "island.tif"
BUDWORM = "dN/dt = 0.5N(1 - N/10) - N²/(1 + N²)"
LOTKA_VOLTERRA = "dN/dt = N - N*P\ndP/dt = N*P - P"
JARGON = r"attractor|ripple|factor|bounds|redict|equilibri|eigen|transient|uniform|[Ss]tationary"
PRESETS = [(kind, preset) for kind in MODELS.values() for preset in kind.presets]


def verdict_on(model, steps=0, initial=None):
    if isinstance(model, str):
        model = Equations(model, shape=1)
    sim = Simulation(model, 1, initial)
    with warnings.catch_warnings(action="ignore"):
        sim.advance(steps)
    return model.verdict(sim.observe())


def test_a_harvest_that_is_too_large_leaves_no_equilibrium():
    verdict = verdict_on("dN/dt = N*(1-N) - 0.3")
    assert verdict.summary == "The species cannot persist here, and is dying out."
    assert "No equilibrium was found, and 0 is none either" in verdict.prediction


@pytest.mark.parametrize(("side", "rate"), [(21, 0.02), (64, 0.002)])
def test_a_patch_that_is_too_small_cannot_hold_the_species(side, rate):
    # The edges take 4 - 4 cos(π / (side + 1)): 0.0407 and 0.00467.
    text = f"du/dt = {rate}*u*(1-u) + 4*diffuse(u)"
    verdict = verdict_on(Equations(text, shape=(side, side), boundary="absorbing"))
    assert verdict.summary.startswith("The species cannot persist") and "stable" not in verdict.text


@pytest.mark.parametrize(
    ("start", "steps", "words"), [(1, 200, "is at N = 0.683"), (3, 0, "heads for N = 7.32")]
)
def test_both_stable_states_are_named_with_the_one_that_the_run_has(start, steps, words):
    verdict = verdict_on(BUDWORM, steps, [start])
    assert "2 stable states were found: N = 0.683; N = 7.32." in verdict.prediction
    assert words in verdict.reason and "another start could end elsewhere" in verdict.summary


def test_a_class_of_ones_own_has_its_stable_states_named():
    class Allee(Model):
        def step(self, state):
            return 2.5 * state**2 / (1 + state**2)

    assert "density = 0; density = 2." in verdict_on(Allee(), 100, [1.0]).prediction


def test_patches_that_nothing_reaches_are_no_attractor():
    model = Equations("dp/dt = 0.5*p*(1-p) - 0.2*p", shape=9)
    reason = verdict_on(model, 100, "one_patch").reason
    assert "any trace of it would invade" in reason and "attractor" not in reason


@pytest.mark.parametrize(
    ("text", "start", "period", "orbit"),
    [
        (LOTKA_VOLTERRA, [[1.01], [1]], "6.28", "closed orbit"),  # 2π, for a small orbit
        ("dN/dt = 5N - N*P\ndP/dt = N*P - 5P", [[5.1], [5]], "1.26", "closed orbit"),  # 2π/5
        # The period is that between peaks of SciPy's solve_ivp.
        ("dN/dt = N(1-N/5) - N*P/(1+N)\ndP/dt = 0.6N*P/(1+N) - 0.3P", None, "28.8", "limit cycle"),
    ],
)
def test_a_cycle_has_its_period_and_its_kind(text, start, period, orbit):
    verdict = verdict_on(text, 0, start)
    assert f"cycle of {period} units of time" in verdict.summary and orbit in verdict.reason


def test_unconnected_patches_each_have_an_orbit():
    verdict = verdict_on(Equations(LOTKA_VOLTERRA, shape=5), 0, "random")
    assert verdict.kind == "cycling" and "cycle of its own" in verdict.summary


def test_a_scarce_competitor_is_found_on_a_map():
    text = "dp1/dt = 0.2*p1*(0.13 - p1) - 0.1*p1\n"
    text += "dp2/dt = 0.79*p2*(0.13 - p1 - p2) - 0.1*p2 - 0.2*p1*p2"
    theory = verdict_on(Equations(text, habitat=np.ones((5, 5)))).prediction
    assert "stable (rate -0.0027), at p2 = 0.00342" in theory  # 0.13 - 0.1/0.79


def test_a_run_that_only_trembles_is_at_rest():
    text = "N' = N + 0.5(1 + x - N) + 2e-10 mod(floor(1e13 N), 7)"
    assert verdict_on(Equations(text, shape=4), 200).reading.startswith("Stationary and patterned")


@pytest.mark.parametrize("text", ["N' = growth*N*exp(-P)\ngrowth = 2; P = 0.5", "N' = 1.01N"])
def test_growth_without_limit_is_called_so(text):
    assert verdict_on(text, 10).summary == "Numbers are growing without limit."


def test_a_distant_limit_is_a_limit():
    assert "limit" not in verdict_on("N' = 1.001N/(1 + N/1e30)\nN(0) = 1", 10).summary


@pytest.mark.slow
def test_the_island_gets_a_prediction_in_its_own_units():
    text = "dN/dt = N(1 - N) - m N + 10000∇²N\nm = 0.5"
    model = Equations(text, habitat=read_map(ISLAND), boundary="absorbing")
    lasting = verdict_on(model)
    assert (
        "species persists" in lasting.summary and "holds on best around x = 40" in lasting.details
    )
    # On cells of 100 m, the least of (0.5 + 2 cosh s - 2) / s is 1.44171 cells.
    assert "Its front moves at 144 m per unit of time" in lasting.prediction
    assert "cannot persist" in verdict_on(model.changed(m=0.999)).summary


def test_built_in_systems_get_a_prediction_on_a_large_map():
    island = read_map(ISLAND)
    assert "The species persists" in verdict_on(QuasiLocal(habitat=island)).prediction
    assert "The species persists" in verdict_on(LongRange(habitat=np.ones((30, 30)))).prediction


def test_an_epidemic_has_a_line_of_equilibria_and_invades():
    text = "dS/dt = -S I\ndI/dt = S I - 0.5I\nS(0) = 0.9; I(0) = 0.2"
    theory = verdict_on(text).prediction
    assert "whole line of equilibria" in theory and "so it invades" in theory
    assert "persists" not in theory


def test_assumed_rates_are_said_to_be_assumed():
    model = IncidenceFunction()
    model.distance = 900
    assert "y and e are assumed" in verdict_on(model).prediction
    chart = model.views()[1].draw(model, Simulation(model).observe())
    assert "leaves out that y and e are assumed" in chart.note
    assert "assumed" not in verdict_on(IncidenceFunction(y=1.234, e=0.321)).prediction


def readings(kind, preset, count):
    sim = from_preset(kind, preset).simulation()
    for index in range(count):
        sim.advance(100 + 31 * index)
        yield sim.model.verdict(sim.observe())


def returns_to_an_earlier_wording(verdicts):
    wordings = [re.sub(r"[\d.,]*\d", "", each.summary) for each in verdicts]
    runs = [wording for wording, _ in itertools.groupby(wordings)]
    return len(runs) > len(set(runs))


def test_the_spirals_have_one_verdict_and_it_is_not_chaos():
    verdicts = list(readings(Equations, Equations.presets[0], 12))[2:]
    assert {each.summary for each in verdicts} == {
        "Numbers keep rising and falling, and differ from patch to patch."
    }


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "preset"), PRESETS, ids=[each.title for _, each in PRESETS])
def test_a_presets_verdict_is_plain_and_does_not_flicker(kind, preset):
    is_costly = from_preset(kind, preset).build().step_cost() > 2e-4
    verdicts = list(readings(kind, preset, 3 if is_costly else 8))
    assert not returns_to_an_earlier_wording(verdicts)
    for verdict in verdicts:
        assert not re.search(JARGON, verdict.summary) and ". " not in verdict.summary
        assert "rediction" not in verdict.details and len(verdict.summary) < 130


def test_a_run_on_the_border_between_two_verdicts_keeps_one():
    sim, steady, shown = Simulation(QuasiLocal(shape=(4,))), SteadyVerdict(), ""

    def read(letter):
        sim.advance(10)
        return steady.to_show(Verdict(letter, kind=letter), sim.observe()).text

    for letter in "ABABAABAAABBBBBA":
        shown += read(letter)
    assert shown == "ABBBBBBBBAAABBBB"
    sim.model.alpha = 0.1
    assert read("A") == "A"


def test_an_authors_own_words_lead():
    class Halving(Model):
        def step(self, state):
            return 1 + state / 2

    class HalvingDisplay(Display, of=Halving):
        def describe(self, reading):
            return "My own words."

    verdict = verdict_on(Halving())
    assert verdict.summary == "My own words." and verdict.details.startswith("Theory, assuming")
    assert verdict.text.startswith("My own words. Prediction, assuming")
    assert "Other words." in replace(verdict, reading="Other words.").details
    assert (Verdict("Mine.").summary, Verdict("Mine.").details) == ("Mine.", "")


@pytest.mark.parametrize("number", [11, 25, 43, 59, 64, 118, 200])
def test_no_long_run_contradicts_a_textbook_verdict(number):
    assert textbook_verdicts.check(number)[2] == []


def test_the_textbook_check_can_fail(monkeypatch):
    doomed = verdict_on("dN/dt = -N")
    monkeypatch.setattr(Equations, "verdict", lambda *_: doomed)
    assert "survives" in textbook_verdicts.check(0)[2]
