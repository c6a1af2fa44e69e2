"""Turns any model into the `Dynamics` on which equilibria and their branches are found."""

import numpy as np

from metapop_core.errors import InputError
from metapop_core.language.exact_dynamics import TypedPatch, TypedPattern
from metapop_core.modelling.measured_dynamics import MeasuredPatch, MeasuredPattern
from metapop_core.modelling.model import Model
from metapop_core.numerics.jit import Array
from metapop_core.theory.dynamics import Dynamics

PATCHES_DIFFER = (
    "The patches differ here, so this holds for one patch of average habitat, away from any edge."
)


def _check_deterministic(model: Model) -> None:
    if model.without_noise is None:
        raise InputError(
            f"{model.title} runs on chance, so no state stays as it is and there are no "
            "equilibria to find."
        )


def why_no_equilibria(model: Model) -> str | None:
    """Return why the model can have no uniform equilibria, if that shows without any work."""
    try:
        _check_deterministic(model)
        if system := model._typed_system():
            system.check_homogeneous()
    except InputError as error:
        return str(error)
    return None


def one_patch(model: Model, name: str | None = None) -> Dynamics:
    """Return the dynamics of a patch whose neighbours are all in its own state.

    The parameter `name` is the one that may vary. Noise, edges and differences in habitat are left
    out. It raises `InputError` if the model runs on chance, or depends on time or position.
    """
    _check_deterministic(model)
    if system := model._typed_system():
        return TypedPatch(system, name)
    return MeasuredPatch(model.without_its_noise(), name)


def all_patches(model: Model, name: str | None = None) -> Dynamics:
    """Return the dynamics of all the land patches together, without noise."""
    _check_deterministic(model)
    if system := model._typed_system():
        return TypedPattern(system, name)
    return MeasuredPattern(model.without_its_noise(), name)


def usual_start(model: Model) -> Array:
    """Return each variable's mean at the start that typed equations state, or its typical value."""
    system = model._typed_system()
    if system and system.program.stated_starts:
        results = system.evaluated(system.program.start, ()).results()
        means = np.array([np.mean(each) for each in results])
        if np.isfinite(means).all():
            return means
    return np.asarray(model.typical(), dtype=float)


def as_rates(model: Model, dynamics: Dynamics, eigenvalues: np.ndarray) -> np.ndarray:
    """Return `eigenvalues` as rates if the model is a flow that gives only its sampled step."""
    if dynamics.is_flow or not model.continuous:
        return eigenvalues
    with np.errstate(divide="ignore"):
        return np.log(eigenvalues.astype(complex)) / model.step_time
