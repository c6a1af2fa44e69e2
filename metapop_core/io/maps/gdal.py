"""Opens GeoTIFF and PNG files with GDAL, through rasterio.

A file can make GDAL open other files and network addresses. So GDAL gets the bytes alone, in
memory, with one driver named, and is told to look for no sidecar files.
"""

import contextlib
import math
import os
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError, quoted
from metapop_core.io.maps.file_structure import (
    PNG_MARK,
    TIFF_MARKS,
    BlockLayout,
    mask_layouts,
    without_compressed_text,
)
from metapop_core.io.maps.raster import Block, Raster, check_size, is_sentinel, windows
from metapop_core.io.parsed import Answers, Picker, Question

_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_GEOREF_SOURCES": "INTERNAL",
    # With this optimisation, GDAL does not notice that a PNG is cut short.
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": "NO",
}
_SMALL_BLOCK = 2**26  # bytes; a block up to this size is always unpacked
_SPARE_CACHE = 2**25  # bytes; each block is used once
_MOST_BANDS = 1000
_ENVIRONMENT_LOCK = threading.Lock()


def is_raster_file(content: bytes) -> bool:
    """Whether this is a TIFF or a PNG."""
    return content.startswith((*TIFF_MARKS, PNG_MARK))


@contextlib.contextmanager
def finding_proj_database() -> Iterator[None]:
    """Name rasterio's own PROJ database in the environment while a GeoTIFF's keys are handled.

    For units such as kilometres, libgeotiff looks only there, and else prints "Cannot find
    proj.db". The setting cannot stay, since other packages bring other versions of PROJ.
    """
    from rasterio.env import PROJDataFinder

    with _ENVIRONMENT_LOCK:
        folder = PROJDataFinder().search_wheel()
        is_needed = folder and not {"PROJ_DATA", "PROJ_LIB"} & os.environ.keys()
        if is_needed:
            os.environ["PROJ_DATA"] = folder
        try:
            yield
        finally:
            if is_needed:
                del os.environ["PROJ_DATA"]


@contextlib.contextmanager
def open_raster_file(content: bytes, answers: Answers, most: int) -> Iterator[Raster]:
    """Open one band of a TIFF, or a picture, as a `Raster` readable within the `with` block."""
    import rasterio
    from rasterio._err import CPLE_BaseError
    from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError

    is_png = content.startswith(PNG_MARK)
    masks = set() if is_png else mask_layouts(content)
    content = without_compressed_text(content) if is_png else content
    try:
        with rasterio.Env(**_SETTINGS), rasterio.MemoryFile(content) as file:
            with (
                warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
                finding_proj_database(),
            ):
                dataset = file.open(driver="PNG" if is_png else "GTiff")
            with dataset:
                _check(dataset, most)
                layouts = [_band_layout(dataset), *masks]
                for layout in layouts:
                    _check_blocks(layout, dataset.shape, file_size=len(content), most=most)
                # A large block is read in many windows, so the cache must keep it and its mask.
                held = layouts[0].size + max((each.size for each in masks), default=0)
                with rasterio.Env(GDAL_CACHEMAX=held + _SPARE_CACHE):
                    yield _picture(dataset) if _is_picture(dataset) else _band(dataset, answers)
    except (RasterioError, CPLE_BaseError, CRSError, UnicodeError) as error:
        raise InputError(
            f"This {'PNG' if is_png else 'TIFF'} file is damaged or cut short."
        ) from error


def _check(dataset: Any, most: int) -> None:
    """Refuse a dataset that names other files, holds complex numbers or has too many cells."""
    # GDAL opens what is named here as soon as it is asked for a mask.
    if dataset.tags(ns="OVERVIEWS"):
        raise InputError(
            "This file names another file for its overviews, and no such name is followed. "
            "Save it again without overviews."
        )
    check_size(dataset.shape, most)
    if not 0 < dataset.count <= _MOST_BANDS:
        raise InputError(f"The file has {dataset.count:,} bands; the limit is {_MOST_BANDS:,}.")
    if dataset.dtypes[0].startswith("complex"):
        raise InputError("The map holds complex numbers. It needs real ones.")


def _band_layout(dataset: Any) -> BlockLayout:
    """The blocks of the bands, counting every band that is unpacked along with the one in use."""
    together = dataset.count
    if dataset.profile.get("interleave") == "band":
        together = (3 if _is_picture(dataset) else 1) + ("alpha" in _kinds(dataset))
    height, width = dataset.block_shapes[0]
    return BlockLayout(height, width, together * np.dtype(dataset.dtypes[0]).itemsize)


def _check_blocks(layout: BlockLayout, shape: tuple[int, int], file_size: int, most: int) -> None:
    """Refuse blocks that would take too much memory each, or too much time together."""
    blocks = math.ceil(shape[0] / layout.height) * math.ceil(shape[1] / layout.width)
    dwarfs_map = layout.height * layout.width > 4 * math.prod(shape)
    largest = _SMALL_BLOCK if dwarfs_map else max(_SMALL_BLOCK, 32 * most)
    if layout.size > largest or blocks * layout.size > max(2**28, 2048 * most):
        raise InputError(
            "The file's tiles or strips are too large to unpack. Save one band of it, in tiles."
        )
    if blocks > max(file_size, 2**16):
        raise InputError("The file lists more tiles or strips than it can hold.")


def _windows(dataset: Any) -> Iterator[Any]:
    from rasterio.windows import Window

    for rows, columns in windows(dataset.shape, dataset.block_shapes[0]):
        yield Window(columns.start, rows.start, len(columns), len(rows))


def _kinds(dataset: Any) -> list[str]:
    return [each.name for each in dataset.colorinterp]


def _missing(dataset: Any, band: int, window: Any, values: NDArray[Any]) -> NDArray[Any] | None:
    """Cells that have the nodata value, are masked or are transparent."""
    flags = {each.name for each in dataset.mask_flag_enums[band - 1]}
    nodata = dataset.nodatavals[band - 1]
    missing = None
    if "per_dataset" in flags:
        missing = dataset.read_masks(band, window=window) == 0
    elif "alpha" in _kinds(dataset):
        missing = dataset.read(_kinds(dataset).index("alpha") + 1, window=window) == 0
    # A PNG's transparent colour is in the mask already, and must not be compared with one band
    # alone.
    if nodata is None or math.isnan(nodata) or (missing is not None and dataset.driver == "PNG"):
        return missing
    with np.errstate(over="ignore"):
        # As a whole number it is compared without converting every cell.
        is_nodata = values == (int(nodata) if abs(nodata) < 2**53 and nodata % 1 == 0 else nodata)
    return is_nodata if missing is None else missing | is_nodata


def _band_blocks(dataset: Any, band: int) -> Iterator[Block]:
    for window in _windows(dataset):
        values = dataset.read(band, window=window)
        yield Block(window.row_off, window.col_off, values, _missing(dataset, band, window, values))


def _georeferenced(dataset: Any, blocks: Iterator[Block]) -> Raster:
    """A `Raster` of these blocks, with the dataset's transform and coordinate system, if any."""
    name, world_suffix = ("PNG", ".pgw") if dataset.driver == "PNG" else ("TIFF", ".tfw")
    raster = Raster(dataset.shape, blocks, [name], world_suffix=world_suffix)
    # `save_run` writes a system that GeoTIFF's keys cannot hold as the tag crs_wkt.
    raster.crs = dataset.crs.to_wkt() if dataset.crs else dataset.tags().get("crs_wkt")
    if not dataset.transform.is_identity:
        raster.notes = ["GeoTIFF"]
        raster.transform = dataset.transform[:6]
    elif dataset.gcps[0] or dataset.tags(ns="RPC"):
        raster.misplaced = (
            "The map is placed by control points, so its cells have no one size. Warp it to a "
            "regular grid, as gdalwarp does."
        )
    return raster


def _band_picker(dataset: Any, answers: Answers) -> Picker:
    names = {
        str(band): name or ""
        for band, name, kind in zip(
            dataset.indexes, dataset.descriptions, _kinds(dataset), strict=True
        )
        if kind != "alpha" or band == 1
    }
    asked = answers.get("band", "")
    matches = [band for band, name in names.items() if asked and asked == name]
    if asked in names:
        matches = [asked]
    elif not asked:
        matches = list(names)
    options = {band: f"{band}: {name[:60]}" if name else band for band, name in names.items()}
    if len(matches) == 1:
        return Picker("band", "Band", matches[0], options=options)
    if asked:
        question = f"The file has no single band {quoted(asked)}."
    else:
        question = f"The file has {len(names)} bands."
    named = [f"{band} is {quoted(name)}" for band, name in names.items() if name]
    if named:
        question += f" Band {', '.join(named[:10])}."
    raise Question(question, (Picker("band", "Band", options=options, is_needed=True),))


def _band(dataset: Any, answers: Answers) -> Raster:
    picker = _band_picker(dataset, answers)
    band = int(picker.value or 1)
    raster = _georeferenced(dataset, _band_blocks(dataset, band))
    if len(picker.options) > 1:
        raster.pickers.append(picker)
        raster.notes.append(f"band {band} of {len(picker.options)}")
    raster.scale = dataset.scales[band - 1]
    raster.offset = dataset.offsets[band - 1]
    if not math.isfinite(raster.scale + raster.offset):
        raise InputError("The file's scale or offset is not a number.")
    if (raster.scale, raster.offset) != (1, 0):
        raster.notes.append(f"scale {raster.scale:g} and offset {raster.offset:g} applied")
        raster.lowest_packed = _lowest_packed(dataset, band)
    return raster


def _lowest_packed(dataset: Any, band: int) -> float:
    """The stored number from which on a packed band holds values, and no codes for "no data"."""
    if dataset.nodatavals[band - 1] is not None:
        return -math.inf
    lowest = math.inf
    for block in _band_blocks(dataset, band):
        if block.missing is not None:
            return -math.inf
        with np.errstate(invalid="ignore"):  # a damaged file may hold signalling NaNs
            stored = block.values.astype(float)
        lowest = np.fmin.reduce(stored[~is_sentinel(stored)], initial=lowest)
    return lowest - 1  # The lowest value itself may be -32767.


def _is_picture(dataset: Any) -> bool:
    is_coloured = _kinds(dataset)[:3] == ["red", "green", "blue"] and dataset.dtypes[0] == "uint8"
    # GDAL calls any three bands of bytes RGB, so a georeferenced file is read as bands, not as a
    # picture.
    return dataset.driver == "PNG" or (is_coloured and dataset.transform.is_identity)


def _colour_blocks(dataset: Any) -> Iterator[Block]:
    """Each pixel's colour as the number 0xRRGGBB."""
    is_paletted = _kinds(dataset)[0] == "palette"
    for window in _windows(dataset):
        if is_paletted:
            pixels = _palette(dataset)[dataset.read(1, window=window)]
            red, green, blue, opacity = np.moveaxis(pixels, -1, 0)
            missing = opacity == 0
        else:
            pixels = dataset.read((1, 2, 3), window=window).astype(np.int32)
            red, green, blue = pixels >> 8 if dataset.dtypes[0] == "uint16" else pixels
            missing = _missing(dataset, 1, window, red)
        yield Block(window.row_off, window.col_off, red << 16 | green << 8 | blue, missing)


def _palette(dataset: Any) -> NDArray[np.int32]:
    palette = np.zeros((256, 4), np.int32)
    for index, colour in dataset.colormap(1).items():
        palette[index] = colour
    return palette


def _is_grey(block: Block) -> bool:
    colours = block.values if block.missing is None else block.values[~block.missing]
    return bool((colours == (colours & 255) * 0x010101).all())


def _picture(dataset: Any) -> Raster:
    if _kinds(dataset)[0] == "gray":
        raster = _georeferenced(dataset, _band_blocks(dataset, 1))
        usual_bits = 8 * np.dtype(dataset.dtypes[0]).itemsize
        raster.white = 2 ** int(dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS", usual_bits)) - 1
    elif all(map(_is_grey, _colour_blocks(dataset))):
        greys = (each._replace(values=each.values & 255) for each in _colour_blocks(dataset))
        raster = _georeferenced(dataset, greys)
        raster.white = 255
    else:
        raster = _georeferenced(dataset, _colour_blocks(dataset))
        raster.colour_of = "#{:06x}".format
    return raster
