"""Whether a model fits within a server's limits, and how much memory its run needs."""

import numpy as np

from metapop_app.settings import Limits
from metapop_core import InputError
from metapop_core.modelling.model import Model
from metapop_core.running.simulation import WATCH_ALL_UP_TO
from metapop_core.space import Network

# What a live run holds, with the copies that its steps, charts and verdict make. These figures are
# rounded from allocations traced for the costliest settings of each built-in model.
_BYTES_A_PATCH = 64
_BYTES_A_VALUE = 48
_BYTES_A_PAIR_OF_PATCHES = 24  # in a network, whose matrices are dense
_BYTES_A_LINK = 90
_BYTES_A_PAST_VALUE = 16  # the history's buffer has room for twice its length


def check_model(limits: Limits, model: Model) -> None:
    """Refuse a model that is too much for this server, before anything is allocated for it."""
    if model.patch_count > limits.patches:
        raise InputError(
            f"The size asks for {model.patch_count:,} patches, but this server allows "
            f"{limits.patches:,}. A Python script has no such limit."
        )


def run_bytes(limits: Limits, model: Model, *, probes: int = 2, runs: int = 1) -> int:
    """Estimate the server's memory for that many live `runs` of `model`, with `probes` each."""
    patches = model.patch_count
    variables = len(model.variables)
    watches_all = len(model.shape) == 1 and patches <= WATCH_ALL_UP_TO
    past_values = limits.history * variables * (1 + (patches if watches_all else probes))
    each = patches * (_BYTES_A_PATCH + variables * _BYTES_A_VALUE)
    each += past_values * _BYTES_A_PAST_VALUE
    shared = 0
    if isinstance(model.space, Network):
        links = int(np.count_nonzero(model.space.connectivity))
        shared = patches**2 * _BYTES_A_PAIR_OF_PATCHES + links * _BYTES_A_LINK
    return runs * each + shared
