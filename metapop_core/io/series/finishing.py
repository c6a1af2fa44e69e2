"""The last steps in reading a series, the same whether its times run down or across."""

from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Picker
from metapop_core.io.series.even_steps import Observations, check_codes, on_even_steps
from metapop_core.io.series.shared_times import (
    combine_picker,
    combined,
    subdivided,
    way_to_combine,
)
from metapop_core.numerics.jit import Array


def _without_code(seen: Observations, answer: str) -> Array:
    """The values, with NaN for the code that the user says marks a gap."""
    try:
        is_gap = seen.values == float(answer.replace(",", "."))
    except ValueError:
        raise InputError(f"The code for a missing value is no number: {quoted(answer)}.") from None
    if not is_gap.any():
        seen.remarks.append(f"No value is {quoted(answer)}, the code for a missing one.")
    return np.where(is_gap, np.nan, seen.values)


def has_shared_times(seen: Observations) -> bool:
    """Whether some time has several observations."""
    return seen.times is not None and len(np.unique(seen.times)) < len(seen.times)


def finished(
    seen: Observations, answers: Answers, parts: list[str] | None = None
) -> tuple[Array, list[Picker]]:
    """Apply the answers "missing" and "combine", and put the observations on even steps.

    `parts` name the values that each time has in turn, such as months, if there are several.
    Returns the series, and the pickers for those two answers where they matter. Remarks are added
    to `seen.remarks`.
    """
    pickers = []
    code = answers.get("missing", "").strip()
    if code:
        seen = replace(seen, values=_without_code(seen, code))
    codes = [*filter(None, [code]), *check_codes(seen)]
    if codes:
        options = {each: each for each in codes}
        pickers.append(Picker("missing", "Code for a missing value", code or None, options=options))
    way = way_to_combine(answers)
    if way or has_shared_times(seen):
        pickers.append(combine_picker(way))
    if way:
        seen = combined(seen, way)
    elif parts:
        seen = subdivided(seen, parts)
    return on_even_steps(seen), pickers
