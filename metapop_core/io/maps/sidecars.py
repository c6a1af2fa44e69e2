"""The small files that GIS programs keep beside a map: its .prj file and its world file.

They are found by the map's own name, never by a name written inside a file.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from metapop_core.errors import InputError, quoted
from metapop_core.io.decoding import decode, read_bytes
from metapop_core.io.maps.raster import Raster
from metapop_core.space.habitat.georeference import Transform, is_rotated

_LARGEST = 10**6
# What an .aux.xml file may hold that would change the map. Most hold only statistics.
_AUXILIARY_SETTINGS = re.compile(r"<(SRS|GeoTransform|NoDataValue|Scale|Offset)[ >]")


@dataclass(frozen=True)
class Sidecar:
    """A file beside a map. Its `text` is empty if it cannot be read."""

    name: str
    text: str


@dataclass(frozen=True)
class Sidecars:
    """The files that were found beside a map."""

    projection: Sidecar | None = None
    world_file: Sidecar | None = None
    auxiliary: Sidecar | None = None


def _first_of(path: Path, suffixes: list[str]) -> Sidecar | None:
    for suffix in suffixes:
        for name in (path.stem + suffix.lower(), path.stem + suffix.upper(), path.stem + suffix):
            if (path.parent / name).is_file():
                try:
                    return Sidecar(name, decode(read_bytes(path.parent / name, _LARGEST))[0])
                except InputError:
                    return Sidecar(name, "")
    return None


def sidecars_of(path: Path) -> Sidecars:
    """Read the files beside the map at `path`, such as island.prj and island.tfw for island.tif."""
    path = path.parent / (path.name.removesuffix(".gz") or path.name)
    suffix = path.suffix
    # A world file takes the first and last letter of the map's suffix, or all of it, and a "w".
    world_suffixes = [f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w"] if suffix else []
    return Sidecars(
        projection=_first_of(path, [".prj"]),
        world_file=_first_of(path, [*world_suffixes, ".wld"]),
        auxiliary=_first_of(path, [f"{suffix}.aux.xml"]),
    )


def _world_transform(text: str) -> Transform | None:
    """The transform in a world file, or None unless it holds six usable numbers."""
    try:
        a, d, b, e, x, y = (float(each.replace(",", ".")) for each in text.split())
    except ValueError:
        return None
    if not math.isfinite(a + b + d + e + x + y) or a * e == b * d:
        return None
    # A world file gives the centre of the first cell, and a transform its corner.
    return (a, b, x - (a + b) / 2, d, e, y - (d + e) / 2)


def _place_by_world_file(raster: Raster, world_file: Sidecar) -> None:
    transform = _world_transform(world_file.text)
    if transform is None:
        fault = "does not hold the six numbers of a world file"
    elif is_rotated(transform, raster.shape):
        fault = "rotates or shears the map"
    else:
        raster.transform = transform
        raster.notes.append(f"placed by {quoted(world_file.name)}")
        return
    raster.remarks.append(
        f"{quoted(world_file.name)} {fault}, so it is left out and the cells have size 1."
    )


def apply_sidecars(raster: Raster, sidecars: Sidecars | None) -> None:
    """Give `raster` the coordinates and system that its own file lacks, and remark on the rest.

    `sidecars` is None for a file that came alone, as an upload does.
    """
    lacks_place = bool(raster.world_suffix) and raster.transform is None and not raster.misplaced
    if sidecars is None:
        if lacks_place:
            raster.remarks.append(
                "The file itself has no coordinates or cell size. If a world file "
                f"({raster.world_suffix}) holds them, export the map as a GeoTIFF and open that."
            )
        return
    if lacks_place and sidecars.world_file:
        _place_by_world_file(raster, sidecars.world_file)
    if sidecars.projection and not raster.crs:
        # Any text that is not WKT earns a remark when the system is parsed.
        raster.crs = sidecars.projection.text or "unreadable"
    if sidecars.auxiliary and (setting := _AUXILIARY_SETTINGS.search(sidecars.auxiliary.text)):
        raster.remarks.append(
            f"{quoted(sidecars.auxiliary.name)} holds settings for the map, such as its "
            f"{setting[1]}, and is not read. To apply them, export the map as a GeoTIFF."
        )
