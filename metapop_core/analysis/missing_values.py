"""What a measure says where there is no number to give."""

from typing import Literal, TypeAlias, get_args

from metapop_core.errors import InputError

Answer: TypeAlias = Literal["extinct", "unresolved", "neutral", "undefined", "diverged"]
ANSWERS: tuple[Answer, ...] = get_args(Answer)
NOT_COMPUTED = "not computed"


class NoNumberError(InputError):
    """A measure has an answer that is not a number. The message begins with that answer."""


def no_number(answer: Answer, reason: str) -> NoNumberError:
    """To be raised by a measure."""
    return NoNumberError(f"{answer.capitalize()}: {reason}")


def answer_in(error: str) -> str:
    """What an entry of a sweep's `error` says: one of `ANSWERS`, "failed", or "" for nothing."""
    if error in ("", NOT_COMPUTED):
        return ""
    first = error.partition(":")[0].lower()
    return first if first in ANSWERS else "failed"


class LowerBound(float):
    """A count of attractors to which the `unresolved` starts may add."""

    unresolved = 0
