"""Recording a run's history from inside a kernel."""

import numpy as np

from metapop_core.numerics.jit import Array, Indices, inline


@inline
def note(record: Array, step: int, state: Array, watched: Indices) -> None:
    """`StepRequest.note` for kernels; `state` is shaped (variables, patches)."""
    if len(record):
        for variable in range(len(state)):
            record[step, variable, 0] = state[variable].mean()
            row = record[step, variable, 1:]
            patches = state[variable]
            for index in range(len(watched)):
                # Unsigned, so that it is not tested for counting from the end.
                row[index] = patches[np.uint64(watched[index])]
