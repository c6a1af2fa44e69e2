"""What is left out when a model has a single patch: the controls and starts that need space."""

from metapop_core.modelling.model import Model
from metapop_core.space import Lattice

# These starts differ from the others only in how they arrange the patches.
_STARTS_IN_SPACE = ("alternating", "one_patch", "left_part", "one_gap")


def is_one_patch(model: Model) -> bool:
    """Whether `model` has a single patch, and no map on which to show it."""
    return model.patch_count == 1 and model.display.patch_map() is None


def loses_migrants(model: Model) -> bool:
    """Whether the edges of `model` absorb, so that movement matters even to a single patch."""
    return isinstance(model.space, Lattice) and model.space.boundary == "absorbing"


def is_worth_a_control(model: Model, name: str) -> bool:
    """Whether the parameter `name` applies, and means something at the model's size."""
    if not model.applies(name):
        return False
    if not is_one_patch(model) or loses_migrants(model):
        return True
    return not (model.declaration(name).control.spatial or name in model.display.between_patches)


def starts_to_offer(model: Model, chosen: str) -> dict[str, str]:
    """Return the label of each start that suits the size of `model`, and of the `chosen` one."""
    if not is_one_patch(model):
        return dict(model.starts)
    return {
        name: "Near an equilibrium" if name == "near_uniform" else label
        for name, label in model.starts.items()
        if name == chosen or name not in _STARTS_IN_SPACE
    }
