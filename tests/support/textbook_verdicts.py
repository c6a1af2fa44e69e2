"""Holds the verdicts on textbook models to long runs, which are judged by plain NumPy measures.

Each claim is read from the verdict's words, as a visitor would read it. Nothing here calls the
product's classifier or its theory.
"""

import contextlib
import re
import warnings

import numpy as np

from metapop_core import DivergedError, Equations, InputError, Simulation
from support import long_runs
from support.long_runs import Stretch, states_of
from support.textbook import FROM_BOOKS, TEXTBOOK

NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
STATE = rf"(?:\w+ = {NUMBER}(?:, )?)+"


def runnable(text):
    """The text after a click on each message's first offer, or None if it stays refused."""
    for _ in range(6):
        try:
            Equations(text, shape=3)
        except InputError as error:
            if not getattr(error, "mends", ()):
                return None
            text = error.mends[0].applied_to(text)
        else:
            return text
    return None


def textbook_models():
    texts = {**TEXTBOOK, **FROM_BOOKS}
    texts["Schnakenberg as rates"] = re.sub(r"(\w)'", r"d\1/dt", texts["Schnakenberg"])
    texts["food chain as rates"] = re.sub(r"(\w)'", r"d\1/dt", texts["three-species food chain"])
    texts["budworm"] = "dN/dt = r N(1 - N/K) - N²/(1 + N²) + D∇²N\nr = 0.5; K = 10; D = 0.1"
    texts["constant harvest"] = "dN/dt = r N(1 - N) - H\nr = 1; H = 0.2"
    return texts


def random_space(chance):
    sides = [(1,), (int(chance.integers(2, 25)),), tuple(chance.integers(2, 7, 2).tolist())]
    shape = sides[chance.choice(3, p=[0.3, 0.4, 0.3])]
    if shape == (1,):
        return {"shape": shape}
    if chance.random() < 0.2:
        habitat = chance.uniform(0.2, 2, shape) * (chance.random(shape) < 0.85)
        return {"habitat": habitat, "boundary": str(chance.choice(["reflecting", "absorbing"]))}
    edges = chance.choice(["periodic", "reflecting", "absorbing"])
    return {"shape": shape, "boundary": str(edges)}


def random_run(number):
    """A model's name and a run of it, with each parameter within threefold of the book's value."""
    chance = np.random.default_rng([27, number])
    models = list(textbook_models().items())
    place = number
    while True:
        name, text = models[place % len(models)]
        if (text := runnable(text)) is None:
            place = int(chance.integers(len(models)))
            continue
        typed = Equations(text, shape=3)
        values = {
            each.name: each.default * 3 ** chance.uniform(-1, 1)
            for each in typed.program.parameters
            if chance.random() < 0.7
        }
        # Values may not fit together, and a run may break down. The page says so in both cases.
        with contextlib.suppress(InputError):
            model = Equations(text, **random_space(chance), **values)
            sim = Simulation(model, number, str(chance.choice(list(model.starts))))
            with contextlib.suppress(DivergedError):
                sim.advance(int(chance.choice([0, 40, 400, 2000])))
            return name, sim


def on_land(model, states):
    land = model.everywhere(np.ones(len(model.variables)))[0].ravel() > 0
    return states[..., land]


def long_run(model, start):
    """The last stretch of a long run from `start`, or None if it grows without bound."""
    sim = Simulation(model, initial=start, history=1)
    try:
        sim.advance(int(np.clip(0.3 / model.step_cost(), 3000, long_runs.LONG_RUN)))
        return Stretch(on_land(model, states_of(sim, 200)), model.typical())
    except DivergedError:
        return None


def stated(model, words):
    """The uniform state that `words` give, such as "N = 1, P = 0.5". Others are 0."""
    values = dict(re.findall(rf"(\w+) = ({NUMBER})", words))
    names = [name.partition("[")[0] for name in model.variables]
    return np.array([float(values.get(name, "0").replace(",", "")) for name in names])


def is_at(end, levels):
    if end is None:
        return False
    allowed = np.where(levels == 0, 1e-3 * end.typical, 0.015 * np.abs(levels))
    return bool((np.abs(end.states - levels[:, None]) <= allowed[:, None]).all())


def jittered(model, levels, size):
    state = model.everywhere(levels)
    return state * (1 + size * np.random.default_rng(0).uniform(-1, 1, state.shape))


def is_slow(model, theory):
    """Whether a stated rate is too near neutral for a long run to show it."""
    found = re.search(rf"\((rate|factor) ({NUMBER})\)", theory)
    return bool(found) and abs(float(found[2]) - (found[1] == "factor")) * model.step_time < 1e-3


def faults_of_stability(model, theory):
    found = re.search(rf"(?:state|quilibrium) (stable|unstable) \([^)]*\), at ({STATE})", theory)
    if found and "no edges" not in theory and not is_slow(model, theory):
        levels = stated(model, found[2])
        nudged = jittered(model, np.where(levels == 0, 1e-6 * model.typical(), levels), 1e-3)
        if is_at(long_run(model, nudged), levels) != (found[1] == "stable"):
            yield f"the state is not {found[1]}"
    for listed in re.findall(r"stable states[^:.]*: (.*?)\.(?: |$)", theory):
        for words in re.findall(STATE, listed):
            # They are stable in a lone patch, and so where all patches are alike.
            levels = stated(model, words)
            start = np.where(levels == 0, 1e-6 * model.typical(), 1.001 * levels)
            lone = model.changed(shape=1, habitat=None, boundary="periodic")
            if not is_at(long_run(lone, start[:, None]), levels):
                yield f"{words} is no stable state"


def faults_of_persistence(model, theory, state):
    trace = model.everywhere(1e-6 * model.typical())
    if "A small population dies out" in theory:
        after = long_run(model, trace)
        if after is None or (after.peak > 1e-5 * after.typical).any():
            yield "a small population lasts"
    if "Empty state unstable" in theory and not is_slow(model, theory):
        after = long_run(model, trace)
        if after is not None and (after.peak < 1e-6 * after.typical).all():
            yield "a small population dies out"
    claims = re.findall(r"(\w+) (cannot persist|persists)\b", theory)
    if not claims or (end := long_run(model, state + trace)) is None:
        return
    for name, claim in claims:
        rows = [model.variables.index(name)] if name in model.variables else slice(None)
        totals = end.states[:, rows].sum(axis=(1, 2))
        is_gone = (end.peak < 1e-6 * end.typical)[rows].all()
        if claim == "cannot persist" and not (is_gone or totals[-1] < 0.999 * totals[0]):
            yield f"{name} persists"
        if claim == "persists" and is_gone and totals[-1] <= totals[0]:
            yield f"{name} dies out"


def faults_of_the_reason(model, verdict, end):
    found = re.search(rf"The run (?:is at|heads for) ({STATE})", verdict.text)
    if found and not is_at(end, stated(model, found[1])):
        yield "the run ends elsewhere"
    found = re.search(rf", at ({STATE}):", verdict.prediction)
    if found and "is a transient" in verdict.reason and not is_at(end, stated(model, found[1])):
        yield "the run does not get there"
    if "species persists" in getattr(verdict, "summary", "") and end.extinct:
        yield "this run dies out"
    if "found another attractor" in verdict.reason:
        # An attractor draws in all that is near it, a trace of each variable included.
        state = np.zeros((len(model.variables), model.patch_count))
        state[:, on_land(model, np.arange(model.patch_count))] = end.states[-1]
        trace = model.everywhere(1e-7 * model.typical())
        after = long_run(model, state.reshape(trace.shape) + trace)
        if after is None or (
            np.abs(after.states - end.states[-1]).max() > 0.05 * end.typical.max()
            and end.motion < 1e-4
        ):
            yield "a trace leaves that attractor"


def faults_of_the_reading(verdict, sim):
    model = sim.model
    now = on_land(model, sim.state.reshape(len(sim.state), -1))
    if fault := long_runs.fault_in_the_near_future(verdict, sim):
        yield fault
    if verdict.reading.startswith(("Still changing.", "Fluctuating", "Chaotic")):
        return  # These say nothing of the far future.
    try:
        sim.advance(int(np.clip(0.3 / model.step_cost(), 3000, long_runs.LONG_RUN)))
        end = Stretch(on_land(model, states_of(sim, long_runs.WINDOW)), model.typical())
    except DivergedError:
        if verdict.kind != "changing":
            yield "diverges"
        return
    if "without limit" in verdict.reading and not end.states[-1].max() > end.states[0].max():
        yield "stops growing"
    if fault := long_runs.fault_in_the_long_run(verdict, now, end, model):
        yield fault


def is_unknown(verdict):
    """Whether the reading leaves open what becomes of the run."""
    return verdict.kind == "changing" and not re.search("within|without limit", verdict.reading)


def check(number):
    """The name of one random setting, its verdict, and all that long runs say against it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        name, sim = random_run(number)
        model, state = sim.model, sim.state
        verdict = model.verdict(sim.observe())
        faults = list(faults_of_the_reading(verdict, sim))
        if re.search(r"\b(nan|inf)\b", verdict.text):
            faults.append("not a number")
        if not verdict.prediction.startswith("No prediction") or " persist" in verdict.prediction:
            quiet = model.without_its_noise()
            end = None if model.noisy or not state.any() else long_run(model, state)
            faults += faults_of_stability(quiet, verdict.prediction)
            faults += faults_of_persistence(quiet, verdict.prediction, state)
            if end is not None:
                faults += faults_of_the_reason(model, verdict, end)
        return f"{name}, {model.shape}, {model.boundary}, {sim.initial}", verdict, faults
