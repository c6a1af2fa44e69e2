"""Carries a run over to other equations."""

import numpy as np

from metapop_core import Simulation
from metapop_core.modelling.model import Model
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import editable_text
from metapop_core.running.journal import Change, Journal


def fitting_start(initial: str | Array | None, model: Model) -> str | Array | None:
    """`initial`, or None for the default if `model` cannot start from it."""
    if isinstance(initial, np.ndarray):
        return initial if initial.shape == (len(model.variables), *model.shape) else None
    return initial if initial in model.starts else None


def restarted(old: Simulation, model: Model) -> Simulation:
    """A run of `model` from the start that `old` had, if `model` has it too."""
    return Simulation(model, old.seed, fitting_start(old.initial, model), old.history_length)


def continued(old: Simulation, model: Model, order: list[int]) -> Simulation:
    """A run of typed equations that goes on from `old`, whose variables it has in this `order`."""
    new = restarted(old, model)
    run = old.observe()
    past = np.concatenate([run.means[:, :, None], run.values], axis=2)
    # What came before was of other equations, so these cannot replay it.
    journal = Journal(model.values())
    if text := editable_text(model):
        journal.note(Change(run.generation, str(text.name), text.of(model)))
    journal.complete = False
    new.restore(run.state[order], run.generation, old.probes, past[:, order], journal)
    return new


def rewritten(old: Simulation, model: Model) -> Simulation:
    """The run after an edit: with the same variables it goes on, unless nothing is left alive."""
    names = old.model.variables
    if sorted(names) != sorted(model.variables) or not old.generation or not old.state.any():
        return restarted(old, model)
    return continued(old, model, [names.index(name) for name in model.variables])
