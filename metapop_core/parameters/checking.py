"""Turns what a user gives, from Python, a file or text, into numbers and arrays."""

import math
import numbers
import re
from typing import Any

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.numerics.jit import Array

# The variants of minus and plus that come from papers, word processors and other keyboards.
_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-"),
        "\uff0b": "+",
        # Invisible marks that come along when a number is copied.
        **dict.fromkeys("\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"),
    }
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_POWER_OF_TEN = re.compile(r"(?:([-+]?[0-9.]+) ?[×x·⋅*] ?)?10(?:\^([-+]?[0-9]+)|([⁻⁺]?[⁰¹²³⁴-⁹]+))")
_LONGEST_TYPESET = 60


def as_typed(text: str) -> str:
    """Rewrite a typeset number, such as "−1.3" or "2 × 10⁻³", so that `float` can read it."""
    if len(text) > _LONGEST_TYPESET:
        return text
    text = " ".join(text.translate(_SIGNS).split())
    text = re.sub(r"^([-+]) ", r"\1", text)
    if power := _POWER_OF_TEN.fullmatch(text):
        return f"{power[1] or 1}e{power[2] or power[3].translate(_RAISED)}"
    return text


def plain_number(value: Any) -> float:
    """The value as a float; NaN for anything that is not one plain number."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    if isinstance(value, str):
        value = as_typed(value)
    # Python would also read "1_000" and digits of other scripts.
    if isinstance(value, str) and (not value.isascii() or "_" in value):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def range_text(low: float, high: float, style: str = "g") -> str:
    """Describe a range, as in " from 0 to 1", leaving out an infinite end.

    `style` is the format specification of the numbers.
    """
    text = ""
    if math.isfinite(low):
        text += f" from {low:{style}}"
    if math.isfinite(high):
        text += f" to {high:{style}}" if text else f" up to {high:{style}}"
    return text


def whole_number(name: str, value: Any, low: float, high: float) -> int:
    """Return `value` as an int from `low` to `high`, or raise an `InputError` about `name`."""
    if type(value) is int and low <= value <= high:
        return value
    is_integer = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    is_digits = isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,30}\s*", value)
    number = int(value) if is_integer or is_digits else plain_number(value)
    if not low <= number <= high or number % 1 != 0:
        wanted = f"a whole number{range_text(low, high, ',')}"
        raise InputError(f"{name} must be {wanted}, not {quoted(value)}.")
    return int(number)


def densities(name: str, value: Any) -> Array:
    """A read-only copy of an array of finite numbers, none negative."""
    return bounded_array(name, value, low=0, high=math.inf)


def _is_complex(value: Any) -> bool:
    if not isinstance(value, list | tuple):
        return np.iscomplexobj(value)
    # Without dtype=object, one long string would make NumPy allocate its length for every entry.
    kinds = set(map(type, np.array(value, dtype=object).ravel()))
    return any(issubclass(kind, complex | np.complexfloating) for kind in kinds)


def bounded_array(name: str, value: Any, low: float, high: float) -> Array:
    """A read-only copy of an array of finite numbers from `low` to `high`."""
    try:
        if _is_complex(value):
            raise TypeError
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if array.size == 0:
        raise InputError(f"{name} is an empty array.")
    least, most = array.min(), array.max()
    if not (np.isfinite([least, most]).all() and low <= least and most <= high):
        allowed = np.isfinite(array) & (array >= low) & (array <= high)
        place = tuple(np.argwhere(~allowed)[0].tolist())
        wanted = "not negative" if low == 0 and not array[place] > high else range_text(low, high)
        raise InputError(
            f"{name} must be finite and {wanted.strip()}, but is {array[place]} at {place}."
        )
    array.flags.writeable = False
    return array


def same(a: Any, b: Any) -> bool:
    """Whether two parameter values or starts are equal, arrays included."""
    if a is b:
        return True
    if type(a) is type(b) and type(a) in (float, int, str):
        return a == b
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return type(a) is type(b) and np.array_equal(a, b)
    return bool(np.all(a == b))
