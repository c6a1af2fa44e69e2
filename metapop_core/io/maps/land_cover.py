"""Land-cover maps: which class codes a map holds, and the capacity that the user gives to each."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Picker
from metapop_core.numerics.jit import Array

MOST_CLASSES = 48  # that are asked for one by one; a table in Python may have any number


class Codes:
    """Collects a map's different values for as long as they are few and whole."""

    def __init__(self) -> None:
        self.found: set[int] = set()
        self.are_few = True

    def add(self, values: NDArray[Any], missing: NDArray[np.bool_]) -> None:
        """Note the values of a block, except where `missing`."""
        if self.are_few:
            # A sample is usually enough to show that a map holds quantities and not classes.
            self._add(values.ravel()[::997][~missing.ravel()[::997]])
        if self.are_few:
            # Neighbouring cells mostly share a class, so only the first cell of each run is
            # checked.
            flat = values.ravel()
            is_first = ~missing.ravel()
            is_first[1:] &= (flat[1:] != flat[:-1]) | missing.ravel()[:-1]
            self._add(flat.compress(is_first))

    def _add(self, values: NDArray[Any]) -> None:
        if values.dtype == np.uint8:
            distinct = np.flatnonzero(np.bincount(values))
        else:
            distinct = np.unique(values)
        self.are_few = len(distinct) <= MOST_CLASSES and not (distinct % 1).any()
        if self.are_few:
            self.found.update(map(int, distinct))
            self.are_few = len(self.found) <= MOST_CLASSES


class Classes:
    """The capacity of each code, from the answers `classes.<code>`. NaN is no habitat."""

    def __init__(self, answers: Answers) -> None:
        self.capacities: dict[int, float] = {}
        self.unusable: dict[int, str] = {}  # answers that are no capacity
        self.unlisted: float | None = None  # a value that was met and has no capacity
        for keyword, answer in answers.items():
            name, _, code = keyword.partition(".")
            if name == "classes" and answer.strip():
                self._take(_code(code), answer)

    def _take(self, code: int, answer: str) -> None:
        try:
            capacity = float(answer)
        except ValueError:
            capacity = -1
        if capacity < 0 or capacity >= 1e30:
            self.unusable[code] = answer
        else:
            self.capacities[code] = capacity

    @property
    def are_given(self) -> bool:
        return bool(self.capacities or self.unusable)

    def applied(self, values: Array) -> Array:
        """Replace each code by its capacity. Code 0 is 0 unless it is given another.

        Other codes without a capacity become NaN, and the first is kept in `unlisted`.
        """
        listed = {0: 0.0, **self.capacities}
        codes = np.array(sorted(listed), float)
        capacities = np.array([listed[code] for code in sorted(listed)])
        nearest = np.searchsorted(codes, values).clip(max=len(codes) - 1)
        is_listed = codes[nearest] == values
        unlisted = values[~is_listed & ~np.isnan(values)]
        if len(unlisted) and self.unlisted is None:
            self.unlisted = float(unlisted[0])
        return np.where(is_listed, capacities[nearest], np.nan)

    def pickers(
        self, codes: set[int], colour_of: Callable[[int], str] | None, are_needed: bool
    ) -> list[Picker]:
        """A picker for the capacity of each of `codes`. `colour_of` names a picture's codes.

        Unless `are_needed`, a code without an answer has its own number as its capacity.
        """
        pickers = []
        for code in sorted(codes):
            value: str | None = None
            if code in self.capacities:
                value = f"{self.capacities[code]:.15g}"
            elif code not in self.unusable and (code == 0 or not are_needed):
                value = str(code)
            name = colour_of(code) if colour_of else str(code)
            label = f"Capacity of {'colour' if colour_of else 'class'} {name}"
            pickers.append(
                Picker(f"classes.{name}", label, value, kind="number", is_needed=value is None)
            )
        return pickers


def _code(text: str) -> int:
    try:
        code = int(text[1:7], 16) if text.startswith("#") and len(text) == 7 else float(text)
    except ValueError:
        code = math.nan
    if not (abs(code) < 2**53 and code % 1 == 0):
        raise InputError(
            f"A class is a whole number, or a colour such as '#00a000', not {quoted(text)}."
        )
    return int(code)
