"""Observations put on even steps of time, which a spectrum needs."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.series.times import SLACK
from metapop_core.io.tables.sheet import counted
from metapop_core.io.tables.table import Indices
from metapop_core.numerics.jit import Array

FEWEST_VALUES = 8
# Dates with more gaps than this are visits at odd times, not a regular series with a few missed.
_MOST_MISSED_DATES = 0.25
# Codes for a gap are -1, or one digit repeated, as in -9, 99, 999.99 and 8888.
_CODE = re.compile(r"-1|-9(\.9+)?|-?99+(\.9+)?|-?([78])\3{2,}(\.\3+)?")
_FAR_OUTSIDE = 5


@dataclass
class Observations:
    """Values in the file's order, NaN where missing, with their times if those are known."""

    values: Array
    place: Callable[[int], str]  # names the cell of the value at an index, for messages
    times: Array | None = None
    time_place: Callable[[int], str] = str
    time_text: Callable[[int], str] = str
    are_dates: bool = False
    has_parts: bool = False  # whether another column, such as the season, divides each time
    remarks: list[str] = field(default_factory=list)


class UnevenError(InputError):
    """The times cannot be put on even steps."""


def _spread(seen: Observations, times: Array, order: Indices) -> Array:
    """The step number of each row, where several rows share a time, as two counts a year do.

    The rows of one time divide its step evenly.
    """
    distinct, firsts, sizes = np.unique(times, return_index=True, return_counts=True)
    usual = int(np.median(sizes[1:-1])) if len(sizes) > 2 else 0
    # The first and last time may be incomplete.
    is_odd = sizes > usual
    is_odd[1:-1] = sizes[1:-1] != usual
    if is_odd.any():
        odd = int(is_odd.argmax())
        at = int(order[firsts[odd] + sizes[odd] - 1])
        raise UnevenError(
            f"{seen.time_place(at)}: the time {quoted(seen.time_text(at))} has "
            f"{counted(int(sizes[odd]), 'row')}" + (f", where most have {usual}." if usual else ".")
        )
    within = np.arange(len(times)) - np.repeat(firsts, sizes)
    within[: sizes[0]] += usual - sizes[0]
    seen.remarks.append(
        f"Each time has {usual} rows. They were taken as {usual} even steps, in the file's order. "
        "If they are sites or replicates, combine them by their sum or mean."
    )
    steps = _steps(seen, distinct, order[firsts])
    return np.asarray(np.repeat(steps, sizes) * usual + within - within[0])


def _steps(seen: Observations, times: Array, order: Indices) -> Array:
    """The step number of each of these distinct times, from 0. A gap skips numbers."""
    gaps = np.diff(times)
    if np.isclose(gaps, np.median(gaps), rtol=SLACK, atol=0).all():
        return np.arange(len(times), dtype=float)
    short = np.quantile(gaps, 0.25, method="lower")
    step = gaps[np.isclose(gaps, short, rtol=SLACK, atol=0)].mean()
    multiples = np.maximum(np.rint(gaps / step), 1)
    is_off = np.abs(gaps / step - multiples) > SLACK
    missed = 1 - len(times) / (multiples.sum() + 1)
    if seen.are_dates and (is_off.any() or missed > _MOST_MISSED_DATES):
        raise UnevenError(
            f"The dates are uneven: their steps range from {gaps.min():g} to {gaps.max():g} days."
        )
    if is_off.any() or missed > 0.5:
        at = int(order[1 + (is_off if is_off.any() else gaps).argmax()])
        raise UnevenError(
            f"{seen.time_place(at)}: the times jump here, and a spectrum needs even steps."
        )
    return np.concatenate([[0], multiples.cumsum()])


def _timed(seen: Observations, times: Array, order: Indices) -> Array:
    """The step number of each row. Raises `UnevenError` if the times fit no even steps."""
    for back in np.flatnonzero(np.diff(times) < 0)[:1]:
        before = int(order[back])
        at = int(order[back + 1])
        raise UnevenError(
            f"{seen.time_place(at)}: the time goes backwards, from "
            f"{quoted(seen.time_text(before))} to {quoted(seen.time_text(at))}."
        )
    return (_steps if np.diff(times).all() else _spread)(seen, times, order)


def check_codes(seen: Observations) -> list[str]:
    """Remark on values such as -1 and 999.99 that may mark gaps, and return them.

    They may be data, so they stay.
    """
    known = seen.values[~np.isnan(seen.values)]
    doubtful = []
    distinct = np.unique(known)
    # A code lies outside the data, so only the extremes need a look.
    codes = [each for each in {*distinct[:3], *distinct[-3:]} if _CODE.fullmatch(f"{each:.12g}")]
    for code in sorted(codes):
        rest = known[~np.isin(known, [each for each in codes if each < 0 or each >= code > 0])]
        if len(rest) <= len(known) / 2:
            continue
        if abs(code) > _FAR_OUTSIDE * np.abs(rest).max() or code < 0 <= rest.min():
            doubtful.append(f"{code:.12g}")
            seen.remarks.append(
                f"{seen.place(int(np.argmax(seen.values == code)))}: {code:.12g} was taken as a "
                "value. If it marks a gap, write NA, or say that it means missing."
            )
    return doubtful


def on_even_steps(seen: Observations) -> Array:
    """A value for each step, with gaps interpolated. What was done is added to `seen.remarks`."""
    known = seen.values[~np.isnan(seen.values)]
    if len(known) < FEWEST_VALUES or not 0 < np.ptp(known) < 1e100:
        raise InputError(
            f"A spectrum needs at least {FEWEST_VALUES} values, not all alike; found {len(known)}."
        )
    first, last = np.flatnonzero(~np.isnan(seen.values))[[0, -1]]
    order = np.arange(first, last + 1)
    if outside := len(seen.values) - len(order):
        seen.remarks.append(f"Left out {counted(outside, 'missing value')} at the start or end.")
    steps = np.arange(len(order), dtype=float)
    if seen.times is not None:
        moves = np.diff(seen.times[order])
        if (moves <= 0).all() and moves.any():
            order = order[::-1]
            seen.remarks.append("The latest time comes first, so the order was reversed.")
        try:
            steps = _timed(seen, seen.times[order], order)
        except UnevenError as error:
            if not (seen.are_dates or seen.has_parts):
                raise
            seen.remarks.append(f"{error} Each row was still taken as one even step.")
    return _interpolated(seen, steps, order)


def _on_longer_steps(seen: Observations, steps: Array, rows: Indices) -> Array:
    """The values of `rows`, which were observed less often than the table has rows.

    Raises `UnevenError` unless their `steps` are themselves nearly even.
    """
    gaps = np.diff(steps)
    # Two counts a week are 3 and 4 days apart, and both are near their mean.
    is_even = np.allclose(gaps, gaps.mean(), rtol=SLACK, atol=0)
    longer = np.arange(len(rows), dtype=float) if is_even else _steps(seen, steps, rows)
    if len(rows) < (1 - _MOST_MISSED_DATES) * (longer[-1] + 1):
        raise UnevenError
    seen.remarks.append(
        f"There is a value only every {(steps[-1] - steps[0]) / longer[-1]:.3g} steps of the "
        "table, so that interval was taken as one step."
    )
    return _interpolated(seen, longer, rows)


def _interpolated(seen: Observations, steps: Array, order: Indices) -> Array:
    is_known = ~np.isnan(seen.values[order])
    rows = order[is_known]
    total = int(steps[-1]) + 1
    missing = total - len(rows)
    if not missing:
        return seen.values[rows]
    if 2 * missing > total:
        with contextlib.suppress(UnevenError):
            return _on_longer_steps(seen, steps[is_known], rows)
        raise InputError(f"{missing:,} of {total:,} values are missing, too many to interpolate.")
    lengths = np.diff(steps[is_known]).astype(int) - 1
    before = int(rows[lengths.argmax()])
    after = seen.place(before).lower() if seen.times is None else quoted(seen.time_text(before))
    if missing == 1:
        remark = f"1 of {total:,} values is missing, after {after}. It was interpolated."
    else:
        longest = counted(lengths.max(), "step")
        remark = (
            f"{missing:,} of {total:,} values are missing. They were interpolated, which weakens "
            f"fast fluctuations. The longest gap is {longest}, after {after}."
        )
    if (lengths == 1).all():
        remark += " Every second value is missing: to read the others alone, delete those rows."
    seen.remarks.append(remark)
    return np.interp(np.arange(total), steps[is_known], seen.values[rows])
