"""What the search for equilibria adds to a verdict: other stable states, lines, or none at all."""

from dataclasses import replace

import numpy as np

from metapop_core.display.verdicts import Prediction, cannot_persist, state_in_words
from metapop_core.errors import InputError
from metapop_core.modelling.model import Model, density_variables
from metapop_core.modelling.one_patch import one_patch
from metapop_core.modelling.steady_states import Equilibrium, steady_states

_MOST_NAMED = 6


def found_equilibria(model: Model) -> tuple[Equilibrium, ...] | None:
    """Return the uniform equilibria, or None for a model that they cannot be sought in."""
    try:
        return steady_states(model)
    except InputError:
        return None


def with_stable_states(model: Model, prediction: Prediction) -> Prediction:
    """Return `prediction` with all the stable states named, if there are several."""
    stable = [each for each in found_equilibria(model) or () if each.stable]
    if len(stable) < 2:
        return prediction
    names = [state_in_words(model, each.state) for each in stable[:_MOST_NAMED]]
    names += ["others"] * (len(stable) > _MOST_NAMED)
    where = "" if model.patch_count == 1 else " for a lone patch"
    if model.space.habitat:
        where += " of average habitat"
    sentence = f"{len(stable)} stable states were found{where}: {'; '.join(names)}."
    return replace(
        prediction,
        further=f"{sentence} {prediction.further}".rstrip(),
        stable_states=tuple(each.state for each in stable),
    )


def continuum_sentence(model: Model) -> str:
    """Say that the equilibria form a line or a surface; empty if they do not."""
    dimension = max((each.dimension for each in found_equilibria(model) or ()), default=0)
    if not dimension:
        return ""
    return f"There is a whole {'line' if dimension == 1 else 'surface'} of equilibria."


def without_equilibrium(model: Model) -> Prediction:
    """Return the prediction for patches that are alike, and have no equilibrium at all."""
    densities = density_variables(model)
    text = f"No equilibrium was found{', and 0 is none either' if densities else ''}"
    if len(model.variables) == 1 and densities:
        levels = model.typical() * np.geomspace(1e-9, 1e9, 721)[:, None]
        with np.errstate(all="ignore"):
            change = one_patch(model).change(levels)
        if (change < 0).all():
            return cannot_persist(f"{text}: numbers fall at every density")
        if (change > 0).all():
            text += ": numbers rise at every density"
    return Prediction(text, assumes="no noise")
