"""What theory predicts for a run of typed equations, in words."""

import contextlib
from dataclasses import replace

import numpy as np

from metapop_core.display.persistence import persistence_prediction, with_persistence
from metapop_core.display.stable_states import (
    continuum_sentence,
    found_equilibria,
    with_stable_states,
    without_equilibrium,
)
from metapop_core.display.verdicts import Prediction, stability_prediction
from metapop_core.errors import InputError
from metapop_core.language.checks import cell_size
from metapop_core.language.linearisation import wave_eigenvalues
from metapop_core.modelling.model import density_variables, present_variables, signed_variables
from metapop_core.modelling.values import Observed
from metapop_core.models.equations.model import Equations
from metapop_core.models.equations.scales import has_neutral_level
from metapop_core.numerics.jit import Array
from metapop_core.numerics.spectral import DENSE_LIMIT
from metapop_core.parameters.declarative import derived
from metapop_core.space import Lattice
from metapop_core.theory.stability import Stability


def prediction_of(model: Equations, run: Observed) -> Prediction:
    """Return the prediction, or raise an InputError that says why there is none."""
    model.system().check_autonomous()
    if _has_no_equilibrium(model):
        return without_equilibrium(model)
    if has_neutral_level(model) and not _is_near_equilibrium(model, run):
        return _without_a_resting_place(model, run)
    prediction = with_persistence(model, run, lambda: _equilibrium_prediction(model))
    assert prediction is not None
    try:
        model.system().check_homogeneous()
    except InputError as error:
        return replace(prediction, further=f"{prediction.further} {error}".strip())
    if continuum := continuum_sentence(model):
        prediction = replace(prediction, further=f"{continuum} {prediction.further}".rstrip())
    return with_stable_states(model, prediction)


def _has_no_equilibrium(model: Equations) -> bool:
    """Whether the search finds none, in a space where uniform equilibria are the ones to seek."""
    system = model.system()
    if found_equilibria(model) != () or model.program.count("habitat"):
        return False
    # Holding a density at 0 can make the empty state look like an equilibrium.
    return system.flat_equilibrium is None or not system.flat_equilibrium.any()


def _without_a_resting_place(model: Equations, run: Observed) -> Prediction:
    """Where the equilibrium is neutral, only invasion can say anything of a run far from it."""
    found = persistence_prediction(model)
    if found is not None and found.persists is not None:
        return with_persistence(model, run, lambda: None) or found
    sentences = [
        "Where this run ends may depend on its start, as when a total is conserved.",
        "The equilibrium that was found is neutral, and the run is not near it.",
        continuum_sentence(model),
        f"{found.text}. {found.further}".rstrip() if found else "",
    ]
    raise InputError(" ".join(filter(None, sentences)))


def _equilibrium_prediction(model: Equations) -> Prediction:
    unknowns = len(model.variables) * model.space.land_count
    if model.system().treats_patches_alike or unknowns <= DENSE_LIMIT:
        return _stability_prediction(model)
    model.system().check_homogeneous()
    if not isinstance(model.space, Lattice) or model.habitat is not None:
        raise InputError("These patches differ, and are too many to examine here.")
    endless = model.changed(boundary="periodic")
    text = _stability_prediction(endless).text
    return Prediction(text, assumes="small ripples, no noise and no edges")


@derived
def cell_size_of(model: Equations) -> float:
    system = model.system()
    return cell_size(model.program, system.geometry, system.parameters)


def _is_near_equilibrium(model: Equations, run: Observed) -> bool:
    """Whether each variable's mean is within a tenth of its size from the uniform equilibrium."""
    flat = np.asarray(model.system().flat_equilibrium)
    gaps = np.abs(model.space.on_land(run.state).mean(axis=1) - flat)
    return bool((gaps <= 0.1 * np.where(flat == 0, model.typical(), np.abs(flat))).all())


def _location(model: Equations, state: Array) -> str:
    pairs = zip(present_variables(model), state, strict=False)
    return ", at " + ", ".join(f"{name} = {value:.3g}" for name, value in pairs if value)


def equilibrium_words(model: Equations) -> str:
    """Such as ", at N = 1, P = 1.6", for the uniform equilibrium that `stability` examines."""
    flat = model.system().flat_equilibrium
    if flat is None or not flat.any() or not model.system().treats_patches_alike:
        return ""
    return _location(model, flat)


def _stability_near(model: Equations, state: Array) -> Stability:
    """Return the stability of the equilibrium at or near the uniform `state`."""
    system, guess = model.system(), model.everywhere(state)
    if not system.treats_patches_alike:
        return system.uneven_stability(guess, lambda: guess)
    modes = wave_eigenvalues(system.program, system.waves.own(), system.parameters, state)
    return system._stability(guess, modes[..., 0] if len(state) == 1 else modes)


@derived
def _examined(model: Equations) -> Stability:
    """Return the model's `stability`, unless that missed a stable state that says more.

    Its search may end at no equilibrium, or at one that a missing species would invade.
    """
    stable = [each.state for each in found_equilibria(model) or () if each.stable]
    try:
        result = model.stability()
    except InputError:
        if not stable:
            raise
        return _stability_near(model, stable[-1])
    lacks_one = not all(result.equilibrium[each].any() for each in density_variables(model))
    if stable and lacks_one and not result.stable:
        with contextlib.suppress(InputError):
            if (other := _stability_near(model, stable[-1])).stable:
                return other
    return result


def _stability_prediction(model: Equations) -> Prediction:
    result = _examined(model)
    is_empty = not (result.equilibrium.any() or signed_variables(model))
    if is_empty and not model.continuous and result.leading.real < -1:
        raise InputError("Near 0 the equations give negative densities, which a run holds at 0.")
    patches = model.space.on_land(result.equilibrium)
    is_flat = (np.ptp(patches, axis=1) <= 1e-9 * np.abs(patches).max(axis=1)).all()
    has_units = any(each.head.name == "cell_size" for each in model.program.statements)
    return stability_prediction(
        model,
        where=_location(model, patches[:, 0]) if is_flat and patches.any() else "",
        by_wave=model.system().treats_patches_alike,
        cell_size=cell_size_of(model) if has_units else None,
        result=result,
    )
