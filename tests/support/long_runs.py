"""Holds verdicts to what long runs then do, judged by code that shares nothing with the product's.

PYTHONPATH=tests python -m support.long_runs [SETTINGS PER MODEL] [KEY ...]
"""

import contextlib
import re
import sys
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

from metapop_core import DivergedError, InputError, Simulation
from metapop_core.modelling.registry import MODELS
from metapop_core.parameters.declared import Alias, Choice, Real, Whole

LONG_RUN = 20_000
WINDOW = 600


def random_run(kind, number):
    """Every slider and choice anywhere in its range, sometimes at an end; noise in every other."""
    chance = np.random.default_rng([number, *kind.key.encode()])
    if "text" in kind.declared():
        kind = kind.class_for(kind.presets[number % len(kind.presets)].parameters)
    while True:
        values = {}
        for name, declared in kind.declared().items():
            if isinstance(declared, Choice):
                values[name] = str(chance.choice(list(declared.options)))
            elif isinstance(declared, Real) and not isinstance(declared, Alias):
                low, high = declared.slider
                share = chance.choice([0, 1, chance.random()], p=[0.08, 0.04, 0.88])
                if name in ("patches", "sigma_per_density"):
                    share = share**3 if chance.random() < 0.7 else share * (name == "patches")
                value = low + share * (high - low)
                values[name] = round(value) if isinstance(declared, Whole) else value
        if "shape" in kind.declared():
            sides = chance.integers(1, 9, 2).tolist()
            values["shape"] = sides if chance.random() < 0.6 else int(chance.integers(1, 31))
        if number % 2:
            values.update(kind.without_noise or {})
        try:
            model = kind(**values)
        except InputError:
            continue  # The values do not fit together, which the page says.
        sim = Simulation(model, number, str(chance.choice(list(kind.starts))), history=1)
        return sim, int(chance.choice([0, 40, 400, 3000]))


def states_of(sim, count):
    """The next states, shaped (steps, variables, patches)."""
    states = []
    for _ in range(count):
        sim.advance()
        states.append(sim.state.reshape(len(sim.state), -1))
    return np.array(states)


@dataclass
class Stretch:
    """Consecutive states of a run, and plain facts about them."""

    states: np.ndarray
    typical: np.ndarray

    @property
    def peak(self):
        return self.states.max(axis=(0, 2))

    @property
    def extinct(self):
        return (self.peak < 1e-6 * self.typical).all()

    def relative(self, differences):
        """The greatest of some differences, by the peak of each variable that is present."""
        falls = self.states[-1].max(axis=1) < 0.9 * self.states[0].max(axis=1)
        is_going = (self.peak < 1e-6 * self.typical) | (falls & (self.peak < 5e-3 * self.typical))
        scale = np.where(is_going, self.typical, self.peak)
        return (np.abs(differences) / scale[:, None]).max()

    @property
    def motion(self):
        return self.relative(np.ptp(self.states, axis=0))

    @property
    def unevenness(self):
        average = self.states.mean(axis=0)
        return self.relative(average - average.mean(axis=1, keepdims=True))

    def miss(self, lag):
        """How far the states are from repeating after `lag` steps, which need not be whole."""
        whole, part = int(lag), lag % 1
        later = (1 - part) * self.states[whole:-1] + part * self.states[whole + 1 :]
        gaps = (later - self.states[: len(later)]) / np.maximum(self.peak, 1e-300)[:, None]
        return np.sqrt(np.mean(gaps**2))


def number_after(word, text, model):
    found = re.search(rf"{word} ([\d,.e+]+) (units of time)?", text)
    return float(found[1].replace(",", "")) / (model.step_time if found[2] else 1)


def fault_in_the_near_future(verdict, sim):
    """Some statements name how far ahead they hold. Returns what is wrong with those."""
    text, model = verdict.reading, sim.model
    if "noise" in text and verdict.kind in ("patterned", "cycling"):
        fields = [sim.state[0].ravel(), *states_of(sim, 12)[:, 0]]
        ranks_now = np.argsort(np.argsort(fields[0]))
        later = np.mean(fields[2::2], axis=0)
        return None if np.corrcoef(ranks_now, later)[0, 1] > 0.2 else "loses its pattern at once"
    if "within" not in text and "for the next" not in text:
        return None
    horizon = number_after("(?:within|for the next)", text, model)
    try:
        steps = round(horizon * 0.99) - 50 if "for the next" in text else round(horizon * 1.01)
        # In pieces, as on the page: a run is held to its bounds after each.
        for done in range(0, steps, 4):
            sim.advance(min(4, steps - done))
        then = Stretch(states_of(sim, 50), model.typical())
    except DivergedError:
        return None if "all bounds" in text or "for the next" in text else "diverged"
    if "all bounds" in text:
        return "did not diverge"
    if verdict.kind == "dying":
        return None if then.extinct else "outlives its term"
    if "come to rest" in text or "level off" in text or "for now" in text:
        return "still moves" if then.motion > 5e-3 else None
    return "has stopped" if then.motion < 1e-5 else None


def fault_in_the_long_run(verdict, now, end, model):
    text = verdict.reading
    if verdict.kind in ("extinct", "dying"):
        return None if end.extinct else "survives"
    if model.noisy and end.extinct:
        return None if verdict.kind != "uniform" else "dies out"  # Bad luck can end any such run.
    is_flat = "all patches alike" in text or text.startswith("Stationary and uniform")
    if is_flat and end.unevenness > 2e-3:
        return "ends uneven"
    is_pattern = "in a pattern" in text or verdict.kind == "patterned"
    if is_pattern and (end.unevenness < 3e-4 or end.extinct):
        return "ends flat"
    if text.startswith("Stationary") and end.relative(end.states - now) > 0.01:
        return "moves on"
    if "come to rest" in text and end.motion > 2e-3:
        return "moves on"
    if text.startswith("Uniform apart from noise") and end.unevenness > 0.2:
        return "leaves the uniform state"
    if verdict.kind == "cycling" and end.motion < 1e-4:
        return "comes to rest"
    if text.startswith("Periodic"):
        period = number_after("after", text, model)
        allowed = 0.15 if model.continuous else 1e-3
        if period < WINDOW / 2 and end.miss(period) > allowed * end.miss(period // 2 or 1):
            return "has another period"
    return None


def check(kind, number, long_run=LONG_RUN):
    """The verdict on one random run, and what contradicts it, if anything does."""
    sim, steps = random_run(kind, number)
    # The page pauses here, and goes on showing a verdict.
    with contextlib.suppress(DivergedError):
        sim.advance(steps)
    model, now = sim.model, sim.state.reshape(len(sim.state), -1)
    verdict = model.verdict(sim.observe())
    if re.search(r"\b(nan|inf)\b", verdict.text, re.IGNORECASE):
        return verdict, "not a number"
    if fault := fault_in_the_near_future(verdict, sim):
        return verdict, fault
    if verdict.reading.startswith(("Still changing.", "Fluctuating", "Chaotic")):
        return verdict, None  # These say nothing of the far future.
    try:
        # FastSeason's case 2 can take milliseconds a year; such runs are held to a tenth.
        began = time.process_time()
        sim.advance(long_run // 10)
        if time.process_time() - began < 0.3:
            sim.advance(long_run - long_run // 10)
        end = Stretch(states_of(sim, WINDOW), model.typical())
    except DivergedError:
        return verdict, None if verdict.kind == "changing" else "diverges"
    return verdict, fault_in_the_long_run(verdict, now, end, model)


def main(count="300", *keys):
    faults = 0
    for kind in [MODELS[key] for key in keys or MODELS]:
        kinds = Counter()
        for number in range(int(count)):
            verdict, fault = check(kind, number)
            kinds[verdict.kind] += 1
            if fault:
                faults += 1
                print(f"  {kind.key} {number} {fault}: {verdict.text}", flush=True)
        print(kind.key, dict(kinds.most_common()), flush=True)
    sys.exit(f"{faults} contradictions" if faults else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
