"""Whether a model fits within a server's limits."""

from metapop_app.settings import Limits
from metapop_core import InputError
from metapop_core.modelling.model import Model


def check_model(limits: Limits, model: Model) -> None:
    """Refuse a model that is too much for this server, before anything is allocated for it."""
    if model.patch_count > limits.patches:
        raise InputError(
            f"The size asks for {model.patch_count:,} patches, but this server allows "
            f"{limits.patches:,}. A Python script has no such limit."
        )
