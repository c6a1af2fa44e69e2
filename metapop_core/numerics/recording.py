"""Recording a run's history from inside a kernel."""

from metapop_core.numerics.jit import Array, Indices, inline


@inline
def note(record: Array, step: int, state: Array, watched: Indices) -> None:
    """`StepRequest.note` for kernels; `state` is shaped (variables, patches)."""
    if len(record):
        for variable in range(len(state)):
            record[step, variable, 0] = state[variable].mean()
            for index in range(len(watched)):
                record[step, variable, 1 + index] = state[variable, watched[index]]
