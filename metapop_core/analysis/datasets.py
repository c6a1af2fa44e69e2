"""What every dataset says of its own origin."""

import json
from importlib.metadata import version
from typing import Any

import numpy as np

from metapop_core.models.base import Model

FORMAT_VERSION = 1


def provenance(kind: str, model: Model, initial: Any, seed: int) -> dict[str, Any]:
    start = initial.tolist() if isinstance(initial, np.ndarray) else initial
    scenario = {"model": model.key, **model.plain_values(), "initial": start, "seed": seed}
    return {
        "metapop_format": kind,
        "format_version": FORMAT_VERSION,
        "product_version": version("metapop-lab"),
        "scenario": json.dumps(scenario),
    }
