"""Turns a raster's cells into capacities: masks nodata, looks up classes, and coarsens."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError, quoted
from metapop_core.io.maps.land_cover import MOST_CLASSES, Classes, Codes
from metapop_core.io.maps.raster import VAST, Block, Raster, is_sentinel
from metapop_core.io.parsed import Question
from metapop_core.io.tables.sheet import counted
from metapop_core.numerics.jit import Array

# The maxima of integer types, and the positive numbers that people write for "no data".
_POSITIVE_SENTINELS = (255, 9999, 32767, 65535, 99999, 2**31 - 1, 2**32 - 1)


@dataclass
class _CellTally:
    """Counts and extremes of a raster's cells, gathered while its blocks are read."""

    codes: Codes = field(default_factory=Codes)
    missing: int = 0
    sentinels: int = 0
    sentinel: float = 0.0  # one of the codes for "no data" that were found
    negative: str = ""  # a message that locates the first negative cell
    highest: float = -math.inf
    next_highest: float = -math.inf  # known only if the highest is a positive sentinel


class _Coarsened:
    """Means of squares of cells, gathered block by block. Cells without data count as 0."""

    def __init__(self, shape: tuple[int, int], factor: int) -> None:
        self.factor = factor
        self.sums = np.zeros(coarse_shape(shape, factor))
        self.has_data = np.zeros(self.sums.shape, bool)

    def add(self, row: int, column: int, values: Array) -> None:
        has_data = ~np.isnan(values)
        sums = np.where(has_data, values, 0)
        for axis, first in ((1, column), (0, row)):
            starts = np.arange(-(first % self.factor), values.shape[axis], self.factor).clip(0)
            sums = np.add.reduceat(sums, starts, axis)
            has_data = np.logical_or.reduceat(has_data, starts, axis)
        where = _span(row // self.factor, column // self.factor, sums.shape)
        self.sums[where] += sums
        self.has_data[where] |= has_data

    def means(self) -> Array:
        self.sums /= self.factor**2
        self.sums[~self.has_data] = np.nan
        return self.sums


def coarse_shape(shape: tuple[int, int], factor: int) -> tuple[int, int]:
    """The shape after coarsening by `factor`, rounded up: the last cells may overhang the map."""
    return (-(-shape[0] // factor), -(-shape[1] // factor))


def _span(row: int, column: int, shape: tuple[int, ...]) -> tuple[slice, slice]:
    return slice(row, row + shape[0]), slice(column, column + shape[1])


def _is_packed_value(sentinels: Array, raster: Raster) -> NDArray[np.bool_]:
    """Which of these stored numbers, such as -999, stand for a capacity once they are scaled."""
    scaled = sentinels.clip(-VAST, VAST)
    _unpack(scaled, raster, is_whole=True)
    return (sentinels >= raster.lowest_packed) & (np.abs(sentinels) < VAST) & (scaled >= 0)


def _unpack(values: Array, raster: Raster, is_whole: bool) -> None:
    """Apply the raster's scale and offset in place. What is 0 but for rounding becomes 0."""
    with np.errstate(over="ignore"):
        values *= raster.scale
        values += raster.offset
    half_step = abs(raster.scale) / 2
    # The scale and offset may have been kept in single precision.
    rounding = min(2e-7 * abs(raster.offset), half_step)
    # Packing into whole numbers moves a 0 by up to half a step, which may make it negative.
    below = half_step if is_whole else rounding
    values[(-below < values) & (values < rounding)] = 0


def _fill(values: Array, block: Block, raster: Raster, tally: _CellTally) -> None:
    """Copy the block's cells into `values`, scaled and with NaN for no data; update `tally`."""
    with np.errstate(invalid="ignore"):  # a damaged file may hold signalling NaNs
        values[...] = block.values
    if block.missing is not None:
        np.copyto(values, np.nan, where=block.missing)
    lowest = np.fmin.reduce(values, axis=None)
    highest = np.fmax.reduce(values, axis=None)
    if lowest < 0 or highest >= VAST:
        found = is_sentinel(values)
        found[found] = ~_is_packed_value(values[found], raster)
        if found.any():
            tally.sentinels += int(np.count_nonzero(found))
            tally.sentinel = values[found][0]
            values[found] = np.nan
            lowest = np.fmin.reduce(values, axis=None)
            highest = np.fmax.reduce(values, axis=None)
    missing = np.isnan(values)
    tally.missing += int(np.count_nonzero(missing))
    if (raster.scale, raster.offset) == (1, 0):
        tally.codes.add(block.values, missing)
    else:
        _unpack(values, raster, is_whole=block.values.dtype.kind in "iu")
        tally.codes.add(values.clip(-VAST, VAST), missing)
        lowest = np.fmin.reduce(values, axis=None)
        highest = np.fmax.reduce(values, axis=None)
        if highest >= VAST:
            raise InputError("With the file's scale and offset, its values are too large to use.")
    if lowest < 0 and not tally.negative:
        row, column = np.argwhere(values < 0)[0]
        place = raster.place(block.row + int(row), block.column + int(column))
        tally.negative = f"{place}: {quoted(f'{values[row, column]:g}')} is negative."
    tops = {tally.highest, tally.next_highest, float(np.fmax(highest, -math.inf))}
    if highest in _POSITIVE_SENTINELS:
        tops.add(float(values.max(where=values < highest, initial=-math.inf)))
    tally.next_highest, tally.highest = sorted([-math.inf, *tops])[-2:]


def read_cells(
    raster: Raster, classes: Classes | None, factor: int = 1, flipped: tuple[int, ...] = ()
) -> Array:
    """Read all of a raster's cells into an array, with NaN where there is no data.

    The `flipped` axes are reversed, and then squares of `factor` x `factor` cells are averaged.
    `classes` gives the capacity of each land-cover code. If it is empty, the user may be offered or
    asked for classes; if it is None, never. Notes, remarks and pickers are added to `raster`.
    """
    tally = _CellTally()
    coarsened = _Coarsened(raster.shape, factor) if factor > 1 else None
    cells: Array = np.empty((0, 0) if coarsened else raster.shape)
    for block in raster.blocks:
        shape = block.values.shape
        row = raster.shape[0] - block.row - shape[0] if 0 in flipped else block.row
        column = raster.shape[1] - block.column - shape[1] if 1 in flipped else block.column
        target = np.empty(shape) if coarsened else cells[_span(row, column, shape)]
        values = np.flip(target, flipped)
        _fill(values, block, raster, tally)
        if classes and classes.are_given:
            values[...] = classes.applied(values)
        if coarsened:
            coarsened.add(row, column, target)
    if coarsened:
        cells = coarsened.means()
    _tell_of_gaps(raster, tally)
    if classes is None and raster.colour_of:
        raise InputError("The picture is in colour. Save it in grey, or open it as a map.")
    if classes is None and tally.negative:
        raise InputError(tally.negative)
    if classes and (classes.are_given or raster.colour_of or tally.negative):
        _check_classes(raster, tally, classes)
    elif raster.white and tally.highest == raster.white:
        cells /= raster.white
        raster.remarks.append("The picture is read as a mask: white is 1, and black is no habitat.")
        if classes and tally.codes.are_few:
            shades = {f"classes.{code}": str(code / raster.white) for code in tally.codes.found}
            raster.pickers += Classes(shades).pickers(
                tally.codes.found, colour_of=None, are_needed=False
            )
    elif classes:
        _offer_classes(raster, tally, classes)
    return cells


def _tell_of_gaps(raster: Raster, tally: _CellTally) -> None:
    if tally.missing:
        raster.notes.append(counted(tally.missing, "cell") + " without data")
    if tally.sentinels:
        raster.remarks.append(
            f"The value {tally.sentinel:.10g} is taken to mean no data, and so no habitat "
            f"({counted(tally.sentinels, 'cell')})."
        )


def _check_classes(raster: Raster, tally: _CellTally, classes: Classes) -> None:
    """Add the pickers for classes, and raise unless every cell got a valid capacity from them.

    This is for maps with classes given, and for those that need them: in colour, or with negative
    cells.
    """
    codes = tally.codes
    if codes.are_few:
        raster.pickers += classes.pickers(codes.found, raster.colour_of, are_needed=True)
    if classes.are_given and classes.unlisted is None and not classes.unusable:
        raster.notes.append("capacities by class")
        return
    if classes.unusable:
        answer = next(iter(classes.unusable.values()))
        question = f"A class's capacity must be a number, 0 or more, not {quoted(answer)}."
    elif raster.colour_of and not codes.are_few:
        raise InputError(
            f"The picture has more than {MOST_CLASSES} colours. Save it in grey, or with one flat "
            "colour for each class and no smoothed edges."
        )
    elif raster.colour_of:
        question = "The picture is in colour. Each colour needs a capacity; 0 is no habitat."
    elif classes.unlisted is not None:
        question = f"The map holds {classes.unlisted:.15g}, which is not among the classes."
    else:
        question = f"{tally.negative} Make it 0 or NA if nothing lives there."
    if not codes.are_few and not raster.pickers:
        raise InputError(question)
    raise Question(question, tuple(raster.pickers), raster.preview)


def _offer_classes(raster: Raster, tally: _CellTally, classes: Classes) -> None:
    """Offer optional classes for a map of few whole numbers, and remark on suspect values."""
    if tally.highest in _POSITIVE_SENTINELS and 0 < 2 * tally.next_highest < tally.highest:
        raster.remarks.append(
            f"The value {tally.highest:.0f} is far above all others, and is taken as it is. If it "
            "means no data, declare it so in the file."
        )
    if not tally.codes.are_few:
        return
    codes = tally.codes.found
    raster.pickers += classes.pickers(codes, colour_of=None, are_needed=False)
    is_repeating = math.prod(raster.shape) - tally.missing >= 1.5 * len(codes)
    if len(codes - {0}) > 1 and is_repeating:
        listed = ", ".join(map(str, sorted(codes)[:8])) + (", …" if len(codes) > 8 else "")
        raster.remarks.append(
            f"The map holds only {len(codes)} different whole numbers ({listed}), which are taken "
            "as they are. If they are codes of land cover, give each of the classes a capacity."
        )
