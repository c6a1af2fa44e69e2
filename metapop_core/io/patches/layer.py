"""Patches from a layer of a GIS file: its shapes give places and areas, its attributes the rest."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Parsed, Picker, Question
from metapop_core.io.patches import ground
from metapop_core.io.patches.columns import NONE
from metapop_core.io.patches.features import Features, Shapes
from metapop_core.io.patches.headings import columns_for
from metapop_core.io.patches.positions import (
    UNKNOWN_UNITS,
    fits_degrees,
    looks_like_degrees,
    units_picker,
)
from metapop_core.io.patches.shapes import features_named, outlines_of, patch_shapes
from metapop_core.io.patches.table import ATTRIBUTES, PatchTable
from metapop_core.numerics.jit import Array
from metapop_core.space.network.network import LARGEST_NETWORK
from metapop_core.space.patches.patches import DEGREES, Patches

_BETWEEN = {"centres": "Centres", "edges": "Edges"}
_SQUARED = {"m": "m2", DEGREES: "m2", "km": "km2", "": ""}


@dataclass(frozen=True)
class _Placed:
    """Shapes in the coordinates that `Patches` keep."""

    shapes: Shapes
    units: str
    crs: str
    phrase: str  # for the user, such as "in 'WGS 84'"


def _without_system(shapes: Shapes, rows: PatchTable, *, is_lonlat: bool) -> _Placed:
    """Shapes whose unit is as answered, or else evident."""
    import shapely

    points = shapely.get_coordinates(shapes)
    fits = fits_degrees(points)
    plain = DEGREES if is_lonlat and fits else None if looks_like_degrees(points) else ""
    picker = units_picker(rows.answers, plain, allow_degrees=fits)
    rows.offer(picker)
    if picker.is_needed:
        raise rows.question("The file names no coordinate system. In which unit are its positions?")
    if picker.value == DEGREES:
        return _Placed(shapes, DEGREES, ground.WGS_84, "in longitude and latitude")
    if picker.value != UNKNOWN_UNITS:
        return _Placed(shapes, str(picker.value), "", f"in {picker.value}")
    if "units" not in rows.answers:
        rows.remarks.append(
            "Without a coordinate system, distances and areas are in the file's own unit. Choose "
            "the unit if it is metres or kilometres."
        )
    return _Placed(shapes, "", "", "in an unknown unit")


def _placed(shapes: Shapes, features: Features, rows: PatchTable) -> _Placed:
    """Convert `shapes` to true metres or to degrees, as far as the file's system allows."""
    import shapely

    system = ground.system_of(features.crs) if features.crs else None
    if system is None:
        if features.crs:
            rows.remarks.append("The file's coordinate system cannot be read, and is left out.")
        return _without_system(shapes, rows, is_lonlat=features.is_lonlat_by_default)
    name = quoted(ground.name_of(system), 60)
    points = shapely.get_coordinates(shapes)
    if system.is_geographic and not (np.abs(points) <= (400, 100)).all():
        rows.remarks.append(f"The coordinates are too large for {name}, so that is left out.")
        return _without_system(shapes, rows, is_lonlat=False)
    metres = ground.metres_per_unit(system)
    if not system.is_geographic and metres is None:
        return _without_system(shapes, rows, is_lonlat=False)
    if "units" in rows.answers:
        rows.remarks.append(f"The file is in {name}, which decides its unit.")
    crs = ground.shortest_text(system)
    phrase = f"in {name}"
    if metres is not None:
        centres = shapely.get_coordinates(shapely.centroid(shapes))
        error = ground.scale_error(centres, system, metres) if system.is_projected else 0
        if ground.is_true_to_scale(error):
            phrase += "" if metres == 1 else ", converted to metres"
            return _Placed(shapely.transform(shapes, lambda it: it * metres), "m", crs, phrase)
        phrase += f", whose lengths are off by up to {100 * error:.3g}% and were corrected"
    in_degrees = shapely.transform(shapes, lambda it: ground.to_lonlat(it, system))
    return _Placed(in_degrees, DEGREES, crs, phrase)


def _names(rows: PatchTable) -> list[str]:
    """Each patch's name. A GIS needs none, so a missing or repeated one is mended."""
    numbers = [str(each) for each in rows.table.lines]
    if (given := rows.names()) is None:
        return numbers
    uses = Counter(given)
    names = [
        name if name and uses[name] == 1 else f"{name} (feature {number})".strip()
        for name, number in zip(given, numbers, strict=True)
    ]
    if changed := [name for name, old in zip(names, given, strict=True) if name != old]:
        rows.remarks.append(
            f"{quoted(rows.heading('name'))} is empty or not unique for {len(changed):,} of the "
            f"patches. Those get their feature's number too, as in {quoted(changed[0])}."
        )
    return names


def _areas(rows: PatchTable, measured: ground.Ground, units: str) -> tuple[Array | None, str]:
    """The areas from the chosen column, or else from the outlines, and their unit."""
    if "area" in rows.of or not measured.is_polygon.any():
        return rows.areas()
    for at in [each for each in columns_for(rows.table, "area") if each in rows.numeric][:1]:
        if "columns.area" not in rows.answers:
            rows.remarks.append(
                f"The areas are measured from the outlines. To use {quoted(rows.table.names[at])} "
                "instead, choose it as the area."
            )
    return measured.areas(), _SQUARED[units]


def _between(rows: PatchTable, measured: ground.Ground) -> str:
    """Whether distances are measured between "centres" or "edges"."""
    answer = rows.answers.get("between", "centres").replace("centers", "centres")
    is_known = answer in _BETWEEN
    if measured.is_polygon.any() or not is_known:
        value = answer if is_known else None
        rows.offer(
            Picker("between", "Distances between", value, options=_BETWEEN, is_needed=not is_known)
        )
    if not is_known:
        raise rows.question("Are distances measured between the patches' centres or their edges?")
    if answer == "edges" and not measured.is_polygon.any():
        rows.remarks.append("Points have no edges, so distances are between the points.")
        return "centres"
    return answer


def _gaps(rows: PatchTable, measured: ground.Ground) -> Array:
    gaps = measured.gaps()
    if touching := (np.count_nonzero(gaps == 0) - len(gaps)) // 2:
        rows.remarks.append(f"Pairs of patches that touch or overlap, at distance 0: {touching:,}.")
    return gaps


def _attribute_rows(features: Features, answers: Answers) -> tuple[PatchTable, Shapes]:
    """The attributes of the features that can be patches, and their shapes."""
    import shapely

    shapes = patch_shapes(features.shapes, features.remarks)
    table = features.table()
    dimensions = shapely.get_dimensions(shapes)
    has_polygons = (dimensions == 2).any()
    has_area_column = answers.get("columns.area", NONE) != NONE
    is_kept = dimensions >= 0
    if has_polygons and not has_area_column and (dimensions == 0).any():
        is_kept = dimensions == 2
        table.remarks.append(
            f"Left out, as points among polygons: {features_named(table.lines[dimensions == 0])}. "
            "To keep points, choose a column that gives the areas."
        )
    if not is_kept.any():
        raise table.question(" ".join(["The layer has no points or polygons.", *table.remarks]))
    shapes = shapes[is_kept]
    rows = PatchTable(
        table.take(is_kept),
        answers,
        roles=ATTRIBUTES,
        suggested={"area": []} if has_polygons else {},
        places=shapely.to_wkb(shapes).tolist(),
        no_area="From the outlines" if has_polygons else "None",
    )
    return rows, shapes[rows.rows]


def _patches(features: Features, rows: PatchTable, shapes: Shapes) -> Parsed[Patches]:
    if not 2 <= len(shapes) <= LARGEST_NETWORK:
        advice = " ".join(rows.table.remarks)
        if len(shapes) == 1 and len(getattr(shapes[0], "geoms", ())) > 1:
            advice = "A feature is one patch, so split it into single parts in your GIS."
        text = f"There must be from 2 to {LARGEST_NETWORK:,} patches, not {len(shapes):,}."
        raise InputError(f"{text} {advice}".strip())
    placed = _placed(shapes, features, rows)
    measured = ground.Ground(placed.shapes, in_degrees=placed.units == DEGREES)
    between = _between(rows, measured)
    areas, area_units = _areas(rows, measured, placed.units)
    arguments: dict[str, Any] = {"names": _names(rows), **rows.occupancy()}
    patches = Patches.of(
        measured.centres(),
        areas,
        distances=_gaps(rows, measured) if between == "edges" else None,
        units=placed.units,
        area_units=area_units,
        outlines=outlines_of(placed.shapes),
        crs=placed.crs,
        **arguments,
    )
    summary = [f"{patches.size:,} patches {placed.phrase}"]
    if patches.outlines is not None:
        summary.append(f"distances between {between}")
        summary += ["areas from the outlines"] * ("area" not in rows.of)
    parsed = rows.parsed(patches, ", ".join(summary))
    # The geometry is always used, so the columns are listed even if none of them is.
    return replace(parsed, columns=rows.table.column_use(rows.used))


def patches_in_layer(features: Features, answers: Answers) -> Parsed[Patches]:
    """Make patches of a layer. "columns.<role>", "present", "units" and "between" apply."""
    rows, shapes = _attribute_rows(features, answers)
    try:
        return _patches(features, rows, shapes)
    except Question:
        raise
    except InputError as error:
        # Another layer, or another choice of columns, may mend it.
        raise rows.question(str(error)) from error
