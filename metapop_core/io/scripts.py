"""A run as a Python script that repeats it, and the repeating itself."""

import pprint
from collections.abc import Iterator
from typing import Any

import numpy as np

from metapop_core import models
from metapop_core.modelling.checking import same
from metapop_core.running.journal import Change, Stroke
from metapop_core.running.simulation import Simulation

_FROM_FILE = '''"""This run had too many changes to list. Put its saved run beside this."""

from metapop_core import load_run

sim = load_run("run.nc")
'''
_REPORT = "\nprint(sim.generation, sim.state.mean())\n"


def _literal(value: Any) -> str:
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    return pprint.pformat(plain, width=92, compact=True, sort_dicts=False).replace("\n", "\n    ")


def to_script(simulation: Simulation) -> str:
    journal, kind = simulation.journal, type(simulation.model)
    if not journal.complete:
        return _FROM_FILE + _REPORT
    built_in = getattr(models, kind.__name__, None) is kind
    lines = ['"""Repeats a Metapop Lab run, step for step."""', ""]
    lines += (
        [f"from metapop_core import {kind.__name__}, Simulation"]
        if built_in
        else [
            "from metapop_core import Simulation",
            f"from {kind.__module__.removeprefix('metapop_user_')} import {kind.__name__}",
        ]
    )
    lines += ["", f"model = {kind.__name__}("]
    first = kind(**journal.first_values)
    for name, value in first.plain_values().items():
        declared, stored = kind.declaration(name), getattr(first, name)
        if not same(stored, declared.default) or not declared.control.advanced:
            lines.append(f"    {name}={_literal(stored if name == 'shape' else value)},")
    lines += [
        ")",
        f"sim = Simulation(model, seed={simulation.seed}, initial={_literal(simulation.initial)})",
    ]
    reached = 0
    for event in journal.events:
        lines += [f"sim.advance({event.generation - reached})"] * (event.generation > reached)
        reached = event.generation
        if isinstance(event, Change):
            lines.append(f"model.{event.name} = {_literal(event.value)}")
        elif isinstance(event, Stroke):
            lines.append(
                f"sim.paint({_literal(list(event.patches))}, {event.value!r}, "
                f"variable={event.variable})"
            )
        else:
            lines.append("sim.ripple()")
    lines += [f"sim.advance({simulation.generation - reached})"] * (simulation.generation > reached)
    return "\n".join(lines) + "\n" + _REPORT


def replayed(simulation: Simulation, generations: list[int]) -> Iterator[Simulation]:
    """The run as it was, or will be, at each of these rising generations."""
    model = type(simulation.model)(**simulation.journal.first_values)
    again, events = (
        Simulation(model, simulation.seed, simulation.initial, history=1),
        simulation.journal.events[::-1],
    )
    for generation in generations:
        while events and events[-1].generation <= generation:
            event = events.pop()
            again.advance(event.generation - again.generation)
            if isinstance(event, Change):
                setattr(model, event.name, event.value)
            elif isinstance(event, Stroke):
                again.paint(event.patches, event.value, event.variable)
            else:
                again.ripple()
        again.advance(generation - again.generation)
        yield again
