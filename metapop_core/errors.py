"""The errors that Metapop Lab raises on purpose. Their text is written for the user."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A value, file or request that cannot be used. The message names the cause."""


class DivergedError(ArithmeticError):
    """A run grew without bound. The simulation stays at its last finite generation."""


def quoted(value: object, limit: int = 40) -> str:
    """A user's value for a message, cut short if it is long."""
    text = str(value)
    return f"'{text}'" if len(text) <= limit else f"'{text[:limit]}…'"


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known one or else all of them."""
    names = list(known)
    close = difflib.get_close_matches(str(name)[:80].lower(), names, n=1)
    hint = f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."
    return InputError(f"Unknown {kind} {quoted(name)}. {hint}")
