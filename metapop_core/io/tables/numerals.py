"""Parses cells as numbers, with any decimal or thousands mark, and recognises missing values."""

import re
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError, quoted
from metapop_core.io.tables.workbooks import UNCALCULATED
from metapop_core.numerics.jit import Array

Texts = NDArray[np.object_]

_GROUPING = "'’ \u00a0\u202f\u2009"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(
    rf"[-+−]?(?:(?:[0-9]+[.,]?[0-9]+|[0-9]+\.?|[.,][0-9]+){_EXPONENT}"
    rf"|[0-9]{{1,3}}(?:[.,{_GROUPING}][0-9]{{3}})+(?:[.,][0-9]+)?)"
)
_EITHER_WAY = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = str.maketrans({"−": "-", **dict.fromkeys(_GROUPING)})
_MISSING = frozenset(
    ["", "na", "nan", "-nan", "n/a", "#n/a", "<na>", "n.a.", "null", "none", "nd", "n.d."]
) | {"nodata", "no data", "missing", "-", "--", "–", "—", ".", "?", "*"}
_SENTINELS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -32767, -32768, -99999)
# Rasters mark a gap by the most negative number that their type can hold.
_VAST_SENTINEL = -1e30


def is_number(cell: str) -> bool:
    """Whether a cell is written as a number."""
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or a mark such as NA."""
    return cell[:10].lower() in _MISSING or cell.startswith(("NA ", "N/A "))


def is_fault(cell: str) -> bool:
    """Whether a cell is what a calculation leaves in place of a number, such as #DIV/0!."""
    return cell[:5].lower() in ("inf", "-inf") or (cell[:1] == "#" and cell[-1] in "!?")


def is_infinite(cell: str) -> bool:
    """Whether a cell is positive infinity, as R and Python write the distance across no link."""
    return cell[:10].lower() in ("inf", "+inf", "infinity", "∞")


def is_text(cell: str) -> bool:
    """Whether a cell neither is a number nor stands in for one."""
    return not (is_number(cell) or is_missing(cell) or is_fault(cell))


def spelt(value: float) -> str:
    """Write a workbook's stored number as text: 1.234 as "1.2340", lest it be read as 1,234."""
    text = repr(value).removesuffix(".0")
    return text + "0" if _EITHER_WAY.fullmatch(text) else text


def _is_stored(cell: str, separator: str) -> bool:
    """Whether a cell may be a workbook's stored number, as written by `spelt`.

    Its decimal point is then ours, and says nothing of the mark in the workbook's text cells.
    """
    if separator or "," in cell:
        return False
    return cell.count(".") == 1 and not _EITHER_WAY.fullmatch(cell)


def _sure_marks(cells: Iterable[str], separator: str) -> dict[str, str]:
    """The decimal marks that these cells use beyond doubt, each with the first cell to show it."""
    sure: dict[str, str] = {}
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or _EITHER_WAY.fullmatch(cell) or _is_stored(cell, separator):
            continue
        if cell.count(cell[last]) > 1:
            sure.setdefault("." if cell[last] == "," else ",", cell)
        else:
            sure.setdefault(cell[last], cell)
    return sure


def _decimal_mark(
    cells: list[str], separator: str, place: Callable[[str], str], others: Iterable[str]
) -> str:
    """Decide whether `cells` have decimal points or commas; raise `InputError` if it is unclear."""
    sure = _sure_marks(cells, separator)
    if len(sure) == 2:
        places = " but ".join(f"{place(cell).lower()} has {quoted(cell)}" for cell in sure.values())
        raise InputError(f"Decimal points and decimal commas are mixed: {places}.")
    if sure:
        return next(iter(sure))
    unsure = {cell[-4]: cell for cell in reversed(cells) if _EITHER_WAY.fullmatch(cell)}
    if not unsure:
        return "."
    elsewhere = _sure_marks(filter(is_number, others), separator)
    if len(elsewhere) == 1:
        return next(iter(elsewhere))
    whole = [len(cell) for cell in cells if "." not in cell and "," not in cell]
    has_small_whole = min(whole, default=4) <= 3
    has_large_whole = max(whole, default=0) > 3
    mark = "," if "," in unsure else "."
    # Semicolons go with decimal commas, and the other separators with decimal points.
    is_usual = (mark == ",") == (separator == ";")
    is_doubtful = (has_small_whole or mark == ",") and not is_usual
    if len(unsure) == 1 and (has_large_whole or not is_doubtful):
        return mark
    raise InputError(
        f"{place(unsure[mark])}: {quoted(unsure[mark])} could have a decimal "
        "mark or a thousands mark. "
        "Save the file without thousands marks, or with other than three decimals."
    )


def may_be_thousands(cells: Texts) -> str | None:
    """Return a cell such as "5.000" whose mark may separate thousands, or None.

    That is suspected if every cell with a mark has this form, and stands among whole numbers below
    1000.
    """
    spellings = set(filter(is_number, set(cells.tolist())))
    marked = {cell for cell in spellings if "." in cell or "," in cell}
    whole = spellings - marked - {"0"}
    if marked and whole and max(map(len, whole)) <= 3 and all(map(_EITHER_WAY.fullmatch, marked)):
        return min(marked)
    return None


def _value(cell: str, mark: str) -> float:
    plain = (
        cell if cell.isascii() and " " not in cell and "'" not in cell else cell.translate(_PLAIN)
    )
    plain = plain.replace(",", "") if mark == "." else plain.replace(".", "").replace(",", ".")
    return float(plain) if plain.count(".") < 2 else np.inf


def _is_sentinel(values: Array) -> NDArray[np.bool_]:
    """Where the values are codes for a missing value, such as -9999.

    A code counts only if it lies far below the other values, since -99 is also a longitude.
    """
    coded = np.isin(values, _SENTINELS) | (values < _VAST_SENTINEL)
    lowest = values[~coded & ~np.isnan(values)].min(initial=0)
    return coded & (values < 2 * lowest)


def no_result(place: str) -> InputError:
    """The error for a workbook's formula that was never calculated."""
    return InputError(
        f"{place} is a formula without a stored result. Open the workbook in a spreadsheet "
        "program, let it calculate, and save it again."
    )


def parse_numbers(
    cells: Texts,
    separator: str,
    place: Callable[[int], str],
    *,
    signed: bool,
    gaps: bool,
    others: Iterable[str] = (),
) -> tuple[Array, str]:
    """Parse a flat array of cells. Return the values, and the decimal mark that they all use.

    `separator` is the file's, or "" for a workbook. `place` names the cell at an index, for
    messages. Negative numbers are refused unless `signed`. With `gaps`, marks such as NA and codes
    such as -9999 become NaN. `others` are further cells of the table, consulted only if `cells`
    leave the decimal mark in doubt.
    """
    import pandas

    # Counts and classes repeat, so each spelling is read once.
    codes, spellings = pandas.factorize(cells)

    def place_of(cell: str) -> str:
        return place(int(np.argmax(cells == cell)))

    numeric = np.fromiter(map(is_number, spellings), bool, len(spellings))
    for cell in spellings[~numeric]:
        if cell == UNCALCULATED:
            raise no_result(place_of(cell))
        if not (gaps and is_missing(cell)):
            fault = f": {quoted(cell)} is not a number." if cell else " is empty."
            raise InputError(place_of(cell) + fault)
    written = spellings[numeric].tolist()
    mark = _decimal_mark(written, separator, place_of, others)
    values = np.full(len(spellings), np.nan)
    values[numeric] = [
        _value(cell, "." if _is_stored(cell, separator) else mark) for cell in written
    ]
    if gaps:
        values[_is_sentinel(values)] = np.nan
    for at in np.flatnonzero((np.abs(values) >= 1e300) | ((values < 0) & (not signed)))[:1]:
        fault = "is negative" if -1e300 < values[at] < 0 else "is not a usable number"
        raise InputError(f"{place_of(spellings[at])}: {quoted(spellings[at])} {fault}.")
    return values[codes], mark
