"""What every dataset says of its own origin."""

import json
from importlib.metadata import version
from typing import Any

import numpy as np

from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import described_key

FORMAT_VERSION = 1


def provenance(kind: str, model: Model, initial: Any, seed: int) -> dict[str, Any]:
    """The attributes of a dataset of this `kind`: its format, release and scenario."""
    start = initial.tolist() if isinstance(initial, np.ndarray) else initial
    scenario = {
        "model": described_key(model),
        **model.plain_values(),
        "initial": start,
        "seed": seed,
    }
    return {
        "metapop_format": kind,
        "format_version": FORMAT_VERSION,
        "product_version": version("metapop-lab"),
        "scenario": json.dumps(scenario),
    }
