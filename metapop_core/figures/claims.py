"""A paper's claim, and how runs decide it or leave it open."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike


class Open(Enum):
    """The answers that are neither yes nor no."""

    VARIES = "varies"  # it holds in some random runs and fails in others
    UNDECIDED = "undecided"  # what was computed cannot tell


Answer: TypeAlias = bool | np.bool | Open
Agreement: TypeAlias = Literal[
    "reproduced", "reproduced with a stated change", "varies", "undecided", "differs"
]


@dataclass(frozen=True)
class Claim:
    """Something that a figure shows, with the paper's value and ours.

    `holds` says whether it is true as the paper has it; `holds_changed`, whether it is after
    `change`. `test` names every threshold and choice of ours on which those answers rest.
    """

    text: str
    paper: str
    ours: str
    holds: Answer
    holds_changed: Answer = False
    change: str = ""
    test: str = ""

    @property
    def stated_change(self) -> str:
        """The change, if the agreement rests on it."""
        fails_as_printed = not isinstance(self.holds, Open) and not self.holds
        helps = isinstance(self.holds_changed, Open) or self.holds_changed
        return self.change if fails_as_printed and helps else ""

    @property
    def agreement(self) -> Agreement:
        """How our result compares with the paper."""
        answer = self.holds_changed if self.stated_change else self.holds
        if isinstance(answer, Open):
            return answer.value
        if self.stated_change:
            return "reproduced with a stated change"
        return "reproduced" if answer else "differs"


@dataclass(frozen=True)
class Share:
    """In how many of some random runs a thing is so.

    Examples
    --------
    >>> share = Share.of([True, False, True, None])
    >>> str(share), share.answer.value
    ('2 of 4 (1 unresolved)', 'varies')
    """

    hits: int
    runs: int
    unresolved: int = 0

    @classmethod
    def of(cls, outcomes: Iterable[bool | np.bool | None]) -> Self:
        """From each run's yes or no, or None if it is unresolved."""
        listed = list(outcomes)
        hits = sum(bool(each) for each in listed)
        return cls(hits, len(listed), sum(each is None for each in listed))

    @property
    def answer(self) -> Answer:
        """Yes from nine in ten, no up to one in ten, however the unresolved runs would end."""
        least = self._answer_with(self.hits)
        most = self._answer_with(self.hits + self.unresolved)
        return least if least is most else Open.UNDECIDED

    @property
    def always(self) -> Answer:
        """For a claim about every run, which one exception refutes."""
        if self.hits + self.unresolved < self.runs:
            return False
        return Open.UNDECIDED if self.unresolved or not self.runs else True

    @property
    def never(self) -> Answer:
        """For a claim about no run, which one example refutes."""
        return Share(self.runs - self.hits - self.unresolved, self.runs, self.unresolved).always

    def _answer_with(self, hits: int) -> Answer:
        if not self.runs:
            return Open.UNDECIDED
        if 10 * hits >= 9 * self.runs:
            return True
        return False if 10 * hits <= self.runs else Open.VARIES

    def __str__(self) -> str:
        text = f"{self.hits:,} of {self.runs:,}"
        return f"{text} ({self.unresolved:,} unresolved)" if self.unresolved else text


def spread(values: ArrayLike, form: str = ".2f") -> str:
    """The least and the greatest of some runs' values, in words.

    Examples
    --------
    >>> spread([0.3, -1, 0.25]), spread([2, 2.001])
    ('−1.00 to 0.30', '2.00')
    """
    numbers = np.asarray(values, dtype=float)
    numbers = numbers[np.isfinite(numbers)]
    if not numbers.size:
        return "no value"
    low = format(numbers.min(), form).replace("-", "−")
    high = format(numbers.max(), form).replace("-", "−")
    return low if low == high else f"{low} to {high}"
