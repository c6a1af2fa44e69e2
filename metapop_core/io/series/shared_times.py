"""Several values for one time: they are combined into one, or divide the time between them."""

from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Picker, Question
from metapop_core.io.series.even_steps import Observations
from metapop_core.io.series.times import MONTHS
from metapop_core.io.tables.sheet import counted

_WAYS = {"sum": "Their sum", "mean": "Their mean"}


def combine_picker(way: str | None) -> Picker:
    """The picker for how the values of one time are combined, with `way` chosen."""
    return Picker("combine", "Combine values of one time", way, options=_WAYS)


def way_to_combine(answers: Answers) -> str | None:
    """The answer to "combine": "sum", "mean", or None if there is none."""
    way = answers.get("combine", "").strip().lower() or None
    if way is not None and way not in _WAYS:
        picker = replace(combine_picker(None), is_needed=True)
        raise Question(f"{quoted(way)} is no way to combine values.", (picker,))
    return way


def combined(seen: Observations, way: str) -> Observations:
    """One observation for each time, in rising order: the "sum" or "mean" of its known values."""
    if seen.times is None:
        raise InputError("Values are combined by their time, but no column of times was found.")
    times, firsts, groups = np.unique(seen.times, return_index=True, return_inverse=True)
    is_known = ~np.isnan(seen.values)
    counts = np.bincount(groups, is_known)
    sums = np.bincount(groups, np.where(is_known, seen.values, 0))
    values = np.where(counts > 0, sums if way == "sum" else sums / np.maximum(counts, 1), np.nan)
    if len(times) == len(seen.times):
        seen.remarks.append("No time has several values, so there was nothing to combine.")
    elif len(short := np.flatnonzero((counts > 0) & (counts < counts.max()))):
        effect = "their sums are too low" if way == "sum" else "their means are of fewer values"
        seen.remarks.append(
            f"Some of the {counts.max():.0f} values are lacking at {counted(len(short), 'time')}, "
            f"such as {quoted(seen.time_text(int(firsts[short[0]])))}, so {effect}."
        )
    return replace(
        seen,
        values=values,
        times=times,
        has_parts=False,
        place=lambda at: seen.place(int(firsts[at])),
        time_place=lambda at: seen.time_place(int(firsts[at])),
        time_text=lambda at: seen.time_text(int(firsts[at])),
    )


def subdivided(seen: Observations, parts: list[str]) -> Observations:
    """Give each value a time of its own, where every time has one for each of `parts` in turn.

    The parts, such as the months of a year, divide the step between two times evenly.
    """
    if seen.times is None:
        return seen
    months = tuple(each[:3].lower() for each in parts)
    if set(months) <= set(MONTHS) and months != MONTHS:
        seen.remarks.append(
            f"The {len(parts)} months were taken as even steps in the file's order, though they "
            "are not January to December."
        )
    order = np.arange(len(seen.values)).reshape(-1, len(parts))
    steps = np.diff(seen.times[order[:, 0]])
    if len(steps) and (steps < 0).all():
        order = order[::-1]
        seen.remarks.append("The latest time comes first, so the times were put in rising order.")
    step = np.abs(steps[steps != 0]).min() if steps.any() else 1
    times = seen.times[order] + step * np.arange(len(parts)) / len(parts)
    flat = order.ravel()
    return replace(
        seen,
        values=seen.values[flat],
        times=times.ravel(),
        place=lambda at: seen.place(int(flat[at])),
        time_place=lambda at: seen.time_place(int(flat[at])),
        time_text=lambda at: f"{seen.time_text(int(flat[at]))} {parts[at % len(parts)]}",
    )
