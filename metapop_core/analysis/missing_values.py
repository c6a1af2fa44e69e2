"""Missing values in analyses: the reasons, such as "extinct", why a measure has no number."""

from typing import Literal, TypeAlias, get_args

from metapop_core.errors import InputError

Answer: TypeAlias = Literal["extinct", "unresolved", "neutral", "undefined", "diverged"]
ANSWERS: tuple[Answer, ...] = get_args(Answer)
NOT_COMPUTED = "not computed"


class NoNumberError(InputError):
    """A measure has an answer that is not a number. The message begins with that answer."""


def no_number(answer: Answer, reason: str) -> NoNumberError:
    """Return the error that a measure raises when its result is `answer` instead of a number."""
    return NoNumberError(f"{answer.capitalize()}: {reason}")


def answer_in(error: str) -> str:
    """Classify an entry of a sweep's `error`: one of `ANSWERS`, "failed", or "" if no error."""
    if error in ("", NOT_COMPUTED):
        return ""
    first = error.partition(":")[0].lower()
    return first if first in ANSWERS else "failed"


class LowerBound(float):
    """A count of attractors that may be too low, since `unresolved` starts did not settle."""

    unresolved = 0
