"""The errors that Metapop Lab raises on purpose. Their text is written for the user."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """A value, file or request that cannot be used. The message names the cause.

    It is a `ValueError`.

    Examples
    --------
    >>> from metapop_core import InputError, QuasiLocal, Simulation
    >>> try:
    ...     Simulation(QuasiLocal(), initial="randon")
    ... except InputError as error:
    ...     print(error)
    Unknown start 'randon'. Did you mean 'random'?
    """


class InputWarning(UserWarning):
    """A file or a text was read in a way that its owner might not expect. The message says how.

    It is a `UserWarning`.

    Examples
    --------
    >>> import warnings
    >>> from metapop_core import InputWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", InputWarning)  # stop at any remark
    """


class DivergedError(ArithmeticError):
    """A run grew without bound. The simulation stays at its last finite generation.

    It is an `ArithmeticError`.

    Examples
    --------
    >>> from metapop_core import DivergedError, LatticeModel, Simulation
    >>> class Unchecked(LatticeModel):
    ...     def step(self, state):
    ...         return 10 * state
    >>> sim = Simulation(Unchecked(shape=(2,)), initial=[1.0, 2.0])
    >>> try:
    ...     sim.advance(1000)
    ... except DivergedError:
    ...     print(0 < sim.generation < 1000)
    True
    """


def quoted(value: object, limit: int = 40) -> str:
    """A user's value for a message, cut short if it is long."""
    try:
        text = str(value)
    except (ValueError, RecursionError):  # a number of thousands of digits, or endless nesting
        text = "…"
    return f"'{text}'" if len(text) <= limit else f"'{text[:limit]}…'"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Quote up to `most` names for a message, as in "'a', 'b' and 3 more"."""
    shown = ", ".join(map(quoted, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known one or else all of them."""
    names = list(known)
    close = difflib.get_close_matches(quoted(name, 80)[1:-1].lower(), names, n=1)
    hint = f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."
    return InputError(f"Unknown {kind} {quoted(name)}. {hint}")
