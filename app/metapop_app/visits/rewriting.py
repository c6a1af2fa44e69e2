"""Continues or restarts a run after its equations have been edited."""

import numpy as np

from metapop_core import Simulation
from metapop_core.modelling.model import Model, signed_variables
from metapop_core.numerics.draws import START, Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import editable_text
from metapop_core.running.journal import Change, Journal


def _states_new_start(old: Model, new: Model) -> bool:
    """Whether the text of `new` states a start, and another than that of `old`."""
    before, after = (
        text.stated_start(each) if (text := editable_text(each)) else None for each in (old, new)
    )
    return before is not None and bool(after) and after != before


def fitting_start(initial: str | Array | None, old: Model, new: Model) -> str | Array | None:
    """Return the start `initial` for the `new` model, or None for its default.

    It is the default if `new` cannot start from `initial`, or if its text states a new start.
    """
    if _states_new_start(old, new):
        return None
    if isinstance(initial, np.ndarray):
        return initial if _can_hold(new, initial) else None
    return initial if initial in new.starts else None


def _can_hold(model: Model, state: Array) -> bool:
    if state.shape != (len(model.variables), *model.shape):
        return False
    return bool((np.delete(state, signed_variables(model), axis=0) >= 0).all())


def restarted(old: Simulation, model: Model) -> Simulation:
    """Return a new run of `model`, from the start that `old` had if that still fits."""
    start = fitting_start(old.initial, old.model, model)
    if editable_text(model) and not editable_text(old.model) and isinstance(old.initial, str):
        # Typed equations lack some of a built-in system's starts, and none is of zeros and ones.
        is_lacking = start is None or old.model.without_noise is None
        start = old.model.start(old.initial, Draws(old.seed, START)) if is_lacking else start
    return Simulation(model, old.seed, start, old.history_length)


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
    """Return the run after an edit of its text. It goes on where it is, if that makes sense.

    It starts again if the edit changes the variables, the kind of time or the stated start, or if
    nothing is left alive.
    """
    names = old.model.variables
    is_alike = sorted(names) == sorted(model.variables) and old.model.continuous == model.continuous
    if is_alike and old.generation and old.state.any() and not _states_new_start(old.model, model):
        order = [names.index(name) for name in model.variables]
        if _can_hold(model, old.state[order]):
            return continued(old, model, order)
    return restarted(old, model)
