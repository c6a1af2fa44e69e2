"""Linear stability of a model's reference equilibrium."""

from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Stability


def stability(model: Model) -> Stability:
    """The model's equilibrium, without noise, and whether small disturbances to it die away."""
    return model.stability()
