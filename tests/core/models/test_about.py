"""What the systems say of themselves is complete, and true of their runs."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

from metapop_core import (
    DisperserPool,
    Equations,
    IncidenceFunction,
    LatticeModel,
    LongRange,
    LotkaVolterra,
    QuasiLocal,
    Simulation,
)
from metapop_core.display.about import is_built_in, symbols_in
from metapop_core.display.references import REFERENCES, cited_in
from metapop_core.display.ripples import pace
from metapop_core.display.verdicts import duration
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset

BUILT_IN = [kind for kind in MODELS.values() if is_built_in(kind)]
PAPERS = [kind for kind in BUILT_IN if kind is not Equations]
MAP = np.array([[1.0, 2, 0], [1, 1, 3]])


def settings(kind):
    """Each preset, and the first with every choice of every menu, with noise and on a map."""
    models = [from_preset(kind, preset).build() for preset in kind.presets]
    changes = [
        {name: choice}
        for name, declared in kind.declared().items()
        for choice in getattr(declared, "objects", ())
    ]
    extras = {"noise": 0.1, "habitat": MAP, "unit_area": 2.0}
    changes += [{name: value} for name, value in extras.items() if name in kind.declared()]
    if kind is LongRange:
        changes.remove({"boundary": "reflecting"})  # That needs a map.
        changes.append({"habitat": MAP, "boundary": "reflecting", "growth_spread": 0.5})
    return models + [models[0].changed(**each) for each in changes]


def test_symbols_are_told_from_words_and_operators():
    tex = [r"\frac{dN_i}{dt} = \lambda\, e^{-C} \exp(d_{ij}) \max(0, G) \text{ for all}"]
    assert symbols_in(tex) == set("NitλCdjG")


@pytest.mark.parametrize("kind", PAPERS)
def test_no_symbol_in_the_equations_is_undefined(kind):
    for model in settings(kind):
        assert symbols_in(model.equations()) == symbols_in(model.display.account().symbols), model


@pytest.mark.parametrize("preset", Equations.presets, ids=lambda each: each.title)
def test_every_name_in_a_classic_is_explained(preset):
    model = from_preset(Equations, preset).build()
    account = model.display.account()
    # Without comments, ranges, the t of N[t] and the letters of a derivative.
    code = re.sub(r"#.*| in \S+|\[t(\+1)?\]|\bd(?=\w+/dt)|/dt|/∂\w|²", " ", model.text)
    code = code.replace("₀", "0")
    commented = {each.name for each in model.program.parameters if each.comment}
    names = set(re.findall(r"[^\W\d]\w*", code)) - {"exp", "sqrt", "sin", "abs", "e"}
    assert names <= {*account.symbols, *commented}
    assert not any(text.startswith(("a variable", "a short")) for text in account.symbols.values())
    assert len(account.sources) == 1 and account.sources[0] in REFERENCES


@pytest.mark.parametrize("kind", PAPERS)
def test_each_system_has_its_paper_in_full(kind):
    sources = kind().display.account().sources
    assert sources[0] == kind.paper
    assert set(sources) <= set(REFERENCES)


def test_a_citation_is_found_by_all_its_authors():
    assert cited_in("After May & Leonard (1975), not Smith & Hanski (1994).") == (
        "May & Leonard 1975",
    )
    assert str(REFERENCES["Hanski 1994"]) == (
        "Hanski, I. (1994). A practical model of metapopulation dynamics. "
        "Journal of Animal Ecology, 63, 151–162."
    )


def test_the_manual_lists_the_references_as_the_pages_give_them():
    manual = (Path(__file__).parents[3] / "docs" / "models.md").read_text(encoding="utf-8")
    assert [key for key, each in REFERENCES.items() if f"- {each}\n" not in manual] == []


def in_step(run):
    return np.ptp(run.values[-50:, 0], axis=1).max() < 1e-3 * run.means[-50:, 0].mean()


def apart(run):
    return np.ptp(run.values[-50:, 0], axis=1).max() > 0.2 * run.means[-50:, 0].mean()


def one_is_empty(run):
    return run.state[0].min() < 1e-6 < 1 < run.state[0].max()


def swaps(run):
    leads = np.sign(np.diff(run.values[-20:, 0], axis=1)[:, 0])
    return apart(run) and (leads[1:] == -leads[:-1]).all()


def parts_and_shrinks(run):
    prey = run.values[:, 0]
    gaps = np.ptp(prey, axis=1)
    return gaps.max() > 100 * gaps[0] and prey[-200:].max() < prey[:200].max() / 2


def outruns_the_preset(run):
    usual = from_preset(Equations, Equations.presets[4]).simulation()
    usual.advance(50)
    return run.means[50, 0] / 3 > 1.2 * usual.state.mean()


def front_speed(run, first, last):
    filled = (run.values[:, 0] > 0.5).sum(axis=1)
    return (filled[last] - filled[first]) / (last - first)


FLAT = "Stationary and uniform"
# For each thing to try, in order: a piece of the verdict after 20 s of play, or a test of the run.
OUTCOMES = {
    "quasi_local": ["Uniform apart", "Uniform apart", "Stationary and patterned", "Chaotic"],
    "long_range": ["Chaotic", "Chaotic", "Stationary"],
    "two_patch": ["Chaotic", "Stationary", "Chaotic"],
    "occupancy": ["occupancy about 0.4.", "the ring is full", "every patch is empty"],
    "mean_field": ["Extinction", "occupancy at 0.429", "occupancy at 1."],
    "incidence": ["every patch is empty", "chance of 97 to 100%", "chance of 5 to 14%"],
    "stage_structured": [FLAT, FLAT, "cycle after 2 years"],
    "fast_season": [one_is_empty, FLAT, FLAT],
    "continuous_stages": [one_is_empty, FLAT, FLAT],
    "disperser_pool": ["equilibrium stable", "equilibrium stable", "Unstable even in a lone"],
    "lotka_volterra": [apart, in_step, parts_and_shrinks],
    "predator_prey_map": [FLAT, swaps, "Chaotic"],
    "equations": [
        "Chaotic",
        FLAT,
        FLAT,
        FLAT,
        outruns_the_preset,
        "all patches alike",
        in_step,
        apart,
        lambda run: front_speed(run, 100, 200) == pytest.approx(4 * 0.1**0.5, rel=0.08),
        FLAT,
        lambda run: front_speed(run, 150, 200) == pytest.approx(front_speed(run, 100, 150), 0.1),
        lambda run: np.ptp(run.means[-50:, 0]) < 0.1 * np.ptp(run.means[:50, 0]),
        "Extinction",
        lambda run: run.state.max() < 1e-9,
        lambda run: run.state.all(),
        lambda run: run.state.item() > 7,
    ],
}


@pytest.mark.parametrize("kind", BUILT_IN)
def test_things_to_try_do_what_they_say(kind):
    openings = kind.presets if kind is Equations else kind.presets[:1]
    accounts = [from_preset(kind, each).build().display.account() for each in openings]
    experiments = itertools.chain(*(each.experiments for each in accounts))
    for experiment, outcome in zip(experiments, OUTCOMES[kind.key], strict=True):
        simulation = from_preset(kind, experiment).simulation()
        simulation.advance(20 * (experiment.speed or 30))
        run = simulation.observe()
        holds = outcome(run) if callable(outcome) else outcome in simulation.model.verdict(run).text
        assert holds, experiment.title


@pytest.mark.parametrize(
    ("model", "opening"),
    [
        (QuasiLocal(shape=(8, 12)), "Density on a grid of 8 × 12 patches: one species"),
        (QuasiLocal(shape=(20,)), "Density on a ring of 20 patches:"),
        (QuasiLocal(shape=(20,), boundary="absorbing"), "Density on a chain of 20 patches:"),
        (QuasiLocal(shape=(1,)), "Density in a single patch:"),
        (LongRange(habitat=MAP), "Density on a map with 5 cells of habitat:"),
        (LotkaVolterra(layout="star", patches=5), "Prey on a star of 5 patches:"),
        (LotkaVolterra(network=[[0, 1], [1, 0]]), "Prey on a network of 2 patches:"),
        (IncidenceFunction(removed=("A",)), "Occupancy on a map of 19 patches:"),
        (Equations("n' = n / 2", shape=(9,), layout="river"), "n on a river of 9 patches."),
    ],
)
def test_the_caption_is_true_of_the_space(model, opening):
    assert model.display.caption().startswith(opening)


def test_the_caption_names_the_variable_on_show():
    assert DisperserPool().display.caption(2).startswith("Dispersers on a chain of 3 patches")


def test_a_users_model_is_told_from_its_docstring():
    class Voles(LatticeModel):
        """Voles halve each year. Nobody knows why.

        They do not
        move.

        Examples
        --------
        Not for the page.
        """

        paper = "Our notes"

        def step(self, state):
            return state / 2

    class Silent(QuasiLocal):
        def step(self, state):
            return state / 2

    account = Voles().display.account()
    assert account.story == ("Voles halve each year. Nobody knows why.", "They do not move.")
    assert account.sources == ("Our notes",)
    assert Voles(shape=(5,)).display.caption().endswith("5 patches: Voles halve each year.")
    # The account of an ancestor is not true of other dynamics.
    assert Silent().display.account().story == ()


def test_typed_equations_are_told_from_their_comments():
    text = "# After Fisher (1937).\n# Weeds spread.\nW' = disperse(W, 0.1)  # weeds in a plot"
    account = Equations(text).display.account()
    assert account.gist == "Weeds spread."
    assert account.sources == ("Fisher 1937",)
    assert account.symbols["W"] == "weeds in a plot"
    assert account.experiments == ()


def test_the_verdict_gives_the_length_and_growth_that_a_ripple_has():
    model = Equations(Equations.presets[2].parameters["text"], shape=(200,))
    start = model.stability().equilibrium.copy()
    start[0, 0] += 1e-9
    simulation = Simulation(model, initial=start)
    text = model.display.prediction(simulation.observe()).text
    length, time = re.search(r"about (\d+) patches long double in ([\d.]+) units", text).groups()
    heights = []
    for _ in range(2):
        simulation.advance(round(40 / model.step_time))
        heights.append(np.abs(np.fft.rfft(simulation.state[0]))[1:])
    fastest = (heights[1] / heights[0])[:40][heights[0][:40] > 1e-9].max()
    assert 200 / (heights[1].argmax() + 1) == pytest.approx(int(length), abs=1)
    assert 40 / np.log2(fastest) == pytest.approx(float(time), rel=0.03)


def test_numbers_come_with_their_meaning():
    model = QuasiLocal()
    assert pace(model, np.log(0.9531)) == "shrink 4.7% a generation"
    assert pace(model, np.log(3.2)) == "grow 3.2-fold a generation"
    assert duration(model, 1) == "1 generation"
    assert LongRange().axis_label("slope") == "slope at K (c)"
    assert model.axis_label("alpha") == "competition α"
