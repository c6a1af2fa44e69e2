"""`read_series`: an observed time series, from a table or a NumPy file."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.files import PathLike
from metapop_core.io.decoding import read_bytes
from metapop_core.io.parsed import Answers, Parsed, Question
from metapop_core.io.series.even_steps import Observations
from metapop_core.io.series.finishing import finished
from metapop_core.io.series.time_column import clock_of
from metapop_core.io.series.times import are_years, is_regular, rough_numbers
from metapop_core.io.series.times_across import series_across, times_across
from metapop_core.io.series.times_down import series_down
from metapop_core.io.tables.headings import word_of
from metapop_core.io.tables.numerals import is_missing, is_number, is_text
from metapop_core.io.tables.numpy_files import is_numpy, parse_array
from metapop_core.io.tables.table import Table, read_table
from metapop_core.numerics.jit import Array

MOST_VALUES = 2_000_000
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "median", "sd", "min", "max")
# Trying a sheet parses the whole workbook again.
_MOST_SHEETS_TRIED = 3


def _with_numbered_headings(table: Table) -> Table:
    """Take the first row as headings if it holds site numbers, or pandas's 0 over a series."""
    if table.headings or len(table) < 2:
        return table
    top = table.cells[0]
    if table.width == 1:
        is_heading = (
            top[0] == "0" and is_number(table.cells[1, 0]) and not table.cells[1, 0].isdecimal()
        )
    else:
        is_heading = (is_text(top[0]) or not top[0]) and table.is_numeric(0)
    return table.headed() if is_heading else table


def _with_decimal_commas(table: Table) -> Table:
    """Rejoin two columns of whole numbers that are really one column with decimal commas."""
    if table.separator != "," or table.width != 2 or (table.headings and table.headings[1]):
        return table
    if not all(cell.lstrip("-").isdecimal() or is_missing(cell) for cell in table.cells.ravel()):
        return table
    first = rough_numbers(table.cells[:, 0])
    steps = np.diff(first)
    if (steps > 0).all() or (is_regular(first) and (steps.all() or are_years(first))):
        return table
    joined = [f"{whole},{part}".rstrip(",") for whole, part in table.cells]
    remarks = list(table.remarks)
    if not table.headings and not any(re.match("0.", part) for part in table.cells[:, 1]):
        remarks.append(
            f"Lines such as {quoted(joined[0])} were read as one number with a decimal comma. "
            "If they are two columns, give them headings."
        )
    return replace(
        table,
        remarks=remarks,
        headings=table.headings[:1],
        cells=np.array(joined, object)[:, None],
        separator=";",
        understood=[each for each in table.understood if each != "commas"],
    )


def _without_summaries(table: Table) -> Table:
    """Without the totals and means under the observations."""
    stop = len(table)
    while stop > 1 and table.width > 1 and word_of(table.cells[stop - 1, 0]) in _SUMMARIES:
        stop -= 1
    # A word that fills the column is a label.
    if stop == len(table) or len(table) - stop > 5 or table.cells[stop, 0] in table.cells[:stop, 0]:
        return table
    word = quoted(table.cells[stop, 0])
    remark = f"{table.place(stop, 0)} begins a summary, {word}, which was left out."
    return replace(table.take(slice(stop)), remarks=[*table.remarks, remark])


def _no_choices(answers: Answers) -> None:
    """Refuse a choice of column or site, for a file that holds only one series."""
    if any(answer and key.startswith(("column", "where.")) for key, answer in answers.items()):
        raise Question("This file holds one series, so there is no column or site to choose.", ())


def _one_row(table: Table, answers: Answers) -> Parsed[Array]:
    _no_choices(answers)
    if not any(map(is_number, table.cells[0])):
        raise InputError("No row of numbers was found in the file.")
    columns = range(is_text(table.cells[0, 0]), table.width)
    seen = Observations(table.numbers(columns)[0], place=lambda at: table.place(0, columns[at]))
    values, pickers = finished(seen, answers)
    summary = f"{len(values):,} values"
    used = range(table.width)
    return table.parsed(values, summary, remarks=seen.remarks, pickers=pickers, used=used)


def _from_table(table: Table, answers: Answers) -> Parsed[Array]:
    if not answers.get("time") and (clock := times_across(table)):
        return series_across(table, clock, answers)
    if len(table) == 1:
        return _one_row(table, answers)
    # A first row of nothing but missing marks is a row of units, with none given.
    if table.headings and table.width > 1 and all(map(is_missing, table.cells[0])):
        table = table.take(slice(1, None))
    table = _with_decimal_commas(_with_numbered_headings(table))
    return series_down(_without_summaries(table), answers)


def _has_times(table: Table) -> bool:
    return bool(times_across(table) or clock_of(table))


def _ask_for_sheet(content: bytes, table: Table) -> None:
    """Raise a `Question` if the sheet with most numbers has no times, but another sheet has."""
    picker = table.sheet_picker
    if picker is None or _has_times(table):
        return
    # This skips hidden sheets too, whose labels differ from their names.
    others = [name for name, label in picker.options.items() if name == label != picker.value]
    for name in others[:_MOST_SHEETS_TRIED]:
        try:
            other = read_table(content, {"sheet": name}, MOST_VALUES)
        except InputError:
            continue
        if _has_times(other):
            raise Question(
                f"Sheet {quoted(picker.value)} has most numbers, but {quoted(name)} has times.",
                (replace(picker, value=name, is_needed=True),),
                other.preview(),
            )


def _from_array(content: bytes, answers: Answers) -> Parsed[Array]:
    _no_choices(answers)
    array = parse_array(content, MOST_VALUES)
    if 1 not in array.shape:
        raise InputError(f"A series has one dimension, but this array has shape {array.shape}.")
    if np.isinf(array).any():
        raise InputError(f"Value {np.isinf(array).argmax() + 1} is not a finite number.")
    seen = Observations(array.reshape(-1), place=lambda at: f"Value {at + 1}")
    values, pickers = finished(seen, answers)
    return Parsed(
        values, f"{len(values):,} values, NumPy array", tuple(seen.remarks), tuple(pickers)
    )


def parse_series(content: bytes, answers: Answers | None = None) -> Parsed[Array]:
    """Parse a file as a series with a value for each even step of time.

    The `answers` that apply are `read_series`'s keywords, with "where.<heading>" for `where`.
    """
    answers = answers or {}
    if is_numpy(content):
        parsed = _from_array(content, answers)
    else:
        table = read_table(content, answers, MOST_VALUES)
        if not answers.get("sheet"):
            _ask_for_sheet(content, table)
        with table.offering_sheets():
            parsed = _from_table(table, answers)
    if np.ptp(np.diff(parsed.content)) == 0 and not (
        answers.get("column") or answers.get("combine")
    ):
        text = "These numbers go on in even steps, so they are times and no observations."
        again = tuple(
            replace(each, is_needed=each.keyword.startswith(("sheet", "column", "where.")))
            for each in parsed.pickers
        )
        if any(each.is_needed for each in again):
            raise Question(text, again, parsed.preview)
        raise InputError(text)
    return parsed


def read_series(
    path: PathLike,
    column: str | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
    *,
    time: str | None = None,
    combine: str | None = None,
    missing: float | None = None,
    encoding: str | None = None,
) -> Array:
    """Read an observed time series, such as `power_spectrum` takes.

    Gaps are interpolated. An `InputWarning` tells of that, of columns that were not used, and of
    whatever else might be unexpected.

    Parameters
    ----------
    path : str or path
        CSV, TSV, plain text, .xlsx or .npy. The times may run down a column or across the top.
    column : str, optional
        The heading of the observations, or such as "column 3" where there is none. By default,
        the first column of numbers that holds neither times nor labels. "Jan:Dec" reads those
        columns row by row, as for a table of years by months, and "*" reads all in that way.
    where : mapping, optional
        The rows to take from a table of several series, such as ``{"site": "north"}``.
    sheet : str, optional
        A workbook's sheet. By default, the visible one with most numbers.
    time : str, optional
        The heading of the times, or "none" to take each row as one step. By default they are
        recognised.
    combine : {"sum", "mean"}, optional
        Makes one value of all those that share a time, such as sites or replicates.
    missing : float, optional
        A number that marks a gap, such as 999.99.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". By default Unicode is recognised, and
        anything else is read as Windows-1252 with a warning.

    Returns
    -------
    ndarray, shaped (steps,)
        A value for each even step of time.

    Raises
    ------
    InputError
        If the file has several plausible readings, which the message lists. Also if it is
        unreadable, its times are uneven or go backwards, over half of the values are missing,
        or they are fewer than 8 or all alike.

    Examples
    --------
    >>> from pathlib import Path
    >>> from metapop_core import read_series
    >>> counts = {"north": [3, 9, 4, 1, 5, 9, 2, 6], "south": [7, 1, 8, 2, 8, 1, 8, 3]}
    >>> rows = [f"{site},{1990 + at},{counts[site][at]}" for site in counts for at in range(8)]
    >>> _ = Path("voles.csv").write_text("\\n".join(["site,year,voles", *rows]))
    >>> read_series("voles.csv", where={"site": "north"}).tolist()
    [3.0, 9.0, 4.0, 1.0, 5.0, 9.0, 2.0, 6.0]
    """
    if not isinstance(where, Mapping | None):
        raise InputError("where must name a column and its value, as in {'site': 'north'}.")
    asked = {
        "column": column,
        "sheet": sheet,
        "time": time,
        "combine": combine,
        "missing": missing,
        "encoding": encoding,
    }
    answers = {keyword: str(each) for keyword, each in asked.items() if each is not None}
    answers |= {f"where.{heading}": str(each) for heading, each in (where or {}).items()}
    return parse_series(read_bytes(path), answers).with_warnings()
