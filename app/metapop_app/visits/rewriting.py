"""Continues or restarts a run after its equations have been edited."""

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
    """Return a new run of `model` with the seed of `old`, and its start if that still fits."""
    return Simulation(model, old.seed, fitting_start(old.initial, model), old.history_length)


def continued(old: Simulation, model: Model, order: list[int]) -> Simulation:
    """Return a run of `model` that takes over the state and history of `old`.

    `order` gives, for each variable of `model`, its index among the variables of `old`.
    """
    new = restarted(old, model)
    run = old.observe()
    past = np.concatenate([run.means[:, :, None], run.values], axis=2)
    # What came before was of other equations, so these cannot replay it.
    journal = Journal(model.values())
    if text := editable_text(model):
        journal.note(Change(run.generation, str(text.name), text.of(model)))
    journal.complete = False
    new.restore(
        run.state[order],
        generation=run.generation,
        probes=old.probes,
        past=past[:, order],
        journal=journal,
    )
    return new


def rewritten(old: Simulation, model: Model) -> Simulation:
    """Return the run after its equations were edited into those of `model`.

    It continues if the variables are the same and something is alive; otherwise it restarts.
    """
    names = old.model.variables
    if sorted(names) != sorted(model.variables) or not old.generation or not old.state.any():
        return restarted(old, model)
    return continued(old, model, [names.index(name) for name in model.variables])
