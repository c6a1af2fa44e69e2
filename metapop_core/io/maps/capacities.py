"""A raster's cells as capacities: without nodata, with classes looked up, and coarsened."""

import math
from dataclasses import dataclass, field

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.maps.land_cover import MOST_CLASSES, Classes, Codes
from metapop_core.io.maps.raster import VAST, Block, Raster, is_sentinel
from metapop_core.io.parsed import Question
from metapop_core.io.tables.sheet import counted
from metapop_core.numerics.jit import Array

# The tops of whole-number types, and the positive numbers that people write for "no data".
_POSITIVE_SENTINELS = (255, 9999, 32767, 65535, 99999, 2**31 - 1, 2**32 - 1)


@dataclass
class _CellTally:
    """What was met among a raster's cells."""

    codes: Codes = field(default_factory=Codes)
    missing: int = 0
    sentinels: int = 0
    sentinel: float = 0.0  # one of them
    negative: str = ""  # the first one, and its place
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
    """The last row and column may overhang the map."""
    return (-(-shape[0] // factor), -(-shape[1] // factor))


def _span(row: int, column: int, shape: tuple[int, ...]) -> tuple[slice, slice]:
    return slice(row, row + shape[0]), slice(column, column + shape[1])


def _fill(values: Array, block: Block, raster: Raster, survey: _CellTally) -> None:
    """Put the block's cells into `values`, with NaN where they have no data."""
    with np.errstate(invalid="ignore"):  # a damaged file may hold signalling NaNs
        values[...] = block.values
    if block.missing is not None:
        np.copyto(values, np.nan, where=block.missing)
    lowest = np.fmin.reduce(values, axis=None)
    highest = np.fmax.reduce(values, axis=None)
    if lowest < 0 or highest >= VAST:
        found = is_sentinel(values)
        if found.any():
            survey.sentinels += int(np.count_nonzero(found))
            survey.sentinel = values[found][0]
            values[found] = np.nan
            lowest = np.fmin.reduce(values, axis=None)
            highest = np.fmax.reduce(values, axis=None)
    missing = np.isnan(values)
    survey.missing += int(np.count_nonzero(missing))
    if (raster.scale, raster.offset) == (1, 0):
        survey.codes.add(block.values, missing)
    else:
        with np.errstate(over="ignore"):
            values *= raster.scale
            values += raster.offset
        survey.codes.add(values.clip(-VAST, VAST), missing)
        lowest = np.fmin.reduce(values, axis=None)
        highest = np.fmax.reduce(values, axis=None)
        if highest >= VAST:
            raise InputError("With the file's scale and offset, its values are too large to use.")
    if lowest < 0 and not survey.negative:
        row, column = np.argwhere(values < 0)[0]
        place = raster.place(block.row + int(row), block.column + int(column))
        survey.negative = f"{place}: {quoted(f'{values[row, column]:g}')} is negative."
    tops = {survey.highest, survey.next_highest, float(np.fmax(highest, -math.inf))}
    if highest in _POSITIVE_SENTINELS:
        tops.add(float(values.max(where=values < highest, initial=-math.inf)))
    survey.next_highest, survey.highest = sorted([-math.inf, *tops])[-2:]


def read_cells(
    raster: Raster, classes: Classes | None, factor: int = 1, flipped: tuple[int, ...] = ()
) -> Array:
    """The cells, NaN without data. Notes, remarks and pickers are added to the `raster`.

    The `flipped` axes are reversed, and then squares of `factor` x `factor` cells are averaged.
    Without `classes`, not even empty ones, none are offered or asked for.
    """
    survey = _CellTally()
    coarsened = _Coarsened(raster.shape, factor) if factor > 1 else None
    cells: Array = np.empty((0, 0) if coarsened else raster.shape)
    for block in raster.blocks:
        shape = block.values.shape
        row = raster.shape[0] - block.row - shape[0] if 0 in flipped else block.row
        column = raster.shape[1] - block.column - shape[1] if 1 in flipped else block.column
        target = np.empty(shape) if coarsened else cells[_span(row, column, shape)]
        values = np.flip(target, flipped)
        _fill(values, block, raster, survey)
        if classes and classes.are_given:
            values[...] = classes.applied(values)
        if coarsened:
            coarsened.add(row, column, target)
    if coarsened:
        cells = coarsened.means()
    _tell_of_gaps(raster, survey)
    if classes is None and raster.colour_of:
        raise InputError("The picture is in colour. Save it in grey, or open it as a map.")
    if classes is None and survey.negative:
        raise InputError(survey.negative)
    if classes and (classes.are_given or raster.colour_of or survey.negative):
        _check_classes(raster, survey, classes)
    elif raster.white and survey.highest == raster.white:
        cells /= raster.white
        raster.remarks.append("The picture is read as a mask: white is 1, and black is no habitat.")
        if classes and survey.codes.are_few:
            shades = {f"classes.{code}": str(code / raster.white) for code in survey.codes.found}
            raster.pickers += Classes(shades).pickers(survey.codes.found, None, are_needed=False)
    elif classes:
        _offer_classes(raster, survey, classes)
    return cells


def _tell_of_gaps(raster: Raster, survey: _CellTally) -> None:
    if survey.missing:
        raster.notes.append(counted(survey.missing, "cell") + " without data")
    if survey.sentinels:
        raster.remarks.append(
            f"The value {survey.sentinel:.10g} is taken to mean no data, and so no habitat "
            f"({counted(survey.sentinels, 'cell')})."
        )


def _check_classes(raster: Raster, survey: _CellTally, classes: Classes) -> None:
    """For a map whose cells cannot stand as they are, or are not meant to."""
    codes = survey.codes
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
        question = f"{survey.negative} Make it 0 or NA if nothing lives there."
    if not codes.are_few and not raster.pickers:
        raise InputError(question)
    raise Question(question, tuple(raster.pickers), raster.preview)


def _offer_classes(raster: Raster, survey: _CellTally, classes: Classes) -> None:
    if survey.highest in _POSITIVE_SENTINELS and 0 < 2 * survey.next_highest < survey.highest:
        raster.remarks.append(
            f"The value {survey.highest:.0f} is far above all others, and is taken as it is. If it "
            "means no data, declare it so in the file."
        )
    if not survey.codes.are_few:
        return
    codes = survey.codes.found
    raster.pickers += classes.pickers(codes, None, are_needed=False)
    is_repeating = math.prod(raster.shape) - survey.missing >= 1.5 * len(codes)
    if len(codes - {0}) > 1 and is_repeating:
        listed = ", ".join(map(str, sorted(codes)[:8])) + (", …" if len(codes) > 8 else "")
        raster.remarks.append(
            f"The map holds only {len(codes)} different whole numbers ({listed}), which are taken "
            "as they are. If they are codes of land cover, give each of the classes a capacity."
        )
