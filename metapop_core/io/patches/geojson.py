"""Reads GeoJSON (RFC 7946), and the "crs" member that its first version had.

GDAL would fetch a coordinate system that "crs" links to, so Python's own parser reads the text.
"""

import json
import re
from typing import Any

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.decoding import parse_text
from metapop_core.io.parsed import Answers, Question
from metapop_core.io.patches.features import (
    MOST_ATTRIBUTES,
    MOST_FEATURES,
    Features,
    check_feature_count,
)
from metapop_core.space.patches.outlines import MOST_VERTICES, check_outline_size

_GEOMETRIES = ("Point", "MultiPoint", "Polygon", "MultiPolygon", "LineString", "MultiLineString")
_COLLECTION = "GeometryCollection"
_BETWEEN_TEXTS = re.compile(r"[\s\x1e]*")
_AUTHORITY = re.compile(r"(EPSG|ESRI)(?::[\d.]*:|:|/[\d.]+/|\.xml#)(\d{1,7})$", re.IGNORECASE)


def _json_values(text: str) -> list[Any]:
    """The one JSON value in `text`, or the several of a file with a feature on each line."""
    # Parsed, a bracket or a comma takes tens of bytes, so they are counted first.
    if text.count("[") > 2 * MOST_VERTICES or text.count(",") > 4 * MOST_VERTICES + MOST_ATTRIBUTES:
        check_outline_size(2 * MOST_VERTICES, 0)
    check_feature_count(text.count("{") // 10, 0)
    if text.count(":") > 2 * MOST_ATTRIBUTES:
        check_feature_count(MOST_FEATURES, MOST_ATTRIBUTES)
    decoder = json.JSONDecoder(strict=False)
    values = []
    end = 0
    while (start := _BETWEEN_TEXTS.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise InputError(f"This GeoJSON is damaged or cut short at {place}.") from None
        except (ValueError, RecursionError):
            raise InputError("This GeoJSON is nested too deeply, or has a vast number.") from None
        values.append(value)
        check_feature_count(len(values))
    return values


def _features_in(value: Any) -> list[Any]:
    kind = value.get("type") if isinstance(value, dict) else None
    if kind == "FeatureCollection" and isinstance(value.get("features"), list):
        return value["features"]
    if kind == "Feature":
        return [value]
    if kind == _COLLECTION and isinstance(value.get("geometries"), list):
        check_feature_count(len(value["geometries"]))
        return [{"geometry": each} for each in value["geometries"]]
    if kind in _GEOMETRIES:
        return [{"geometry": value}]
    raise InputError(
        "This is JSON, but not GeoJSON: it has no FeatureCollection. Export the patches as "
        "GeoJSON, a GeoPackage or a shapefile."
    )


class _ShapeBuilder:
    """Makes Shapely geometries, and counts their vertices and rings on the way."""

    def __init__(self) -> None:
        self._vertices = 0
        self._rings = 0

    def _count(self, vertices: int) -> None:
        self._vertices += vertices
        self._rings += 1
        check_outline_size(self._vertices, self._rings)

    def _points(self, positions: Any) -> np.ndarray:
        self._count(len(positions))
        pairs = [each[:2] for each in positions]
        if not all(type(number) in (int, float) for pair in pairs for number in pair):
            raise TypeError
        return np.array(pairs, float).reshape(len(pairs), 2)

    def _polygon(self, rings: Any) -> Any:
        import shapely

        points = [self._points(ring) for ring in rings]
        if not points or len(points[0]) < 3:
            return shapely.Polygon()
        return shapely.Polygon(points[0], [hole for hole in points[1:] if len(hole) >= 3])

    def shape(self, geometry: Any) -> Any:
        """The geometry without heights, or None if it is null or empty."""
        import shapely

        self._count(0)
        if geometry is None:
            return None
        kind = geometry["type"]
        if kind == _COLLECTION:
            return shapely.GeometryCollection([self.shape(it) for it in geometry["geometries"]])
        if kind not in _GEOMETRIES:
            raise TypeError
        if not (coordinates := geometry["coordinates"]):
            return None
        self._rings -= 1
        if kind == "Point":
            return shapely.points(self._points([coordinates])[0])
        if kind == "MultiPoint":
            return shapely.multipoints(self._points(coordinates))
        if kind == "Polygon":
            return self._polygon(coordinates)
        if kind == "MultiPolygon":
            return shapely.MultiPolygon([self._polygon(each) for each in coordinates if each])
        # A line is no patch. Only its kind matters, for the remark on what was left out.
        self._count(2)
        return shapely.LineString([(0, 0), (1, 1)])


def _crs_named(member: Any, remarks: list[str]) -> str:
    """The code in a "crs" member, or "" with a remark if it has none."""
    properties = member.get("properties") if isinstance(member, dict) else None
    name = member if isinstance(member, str) else ""
    if isinstance(properties, dict):
        name = str(properties.get("name") or f"{member.get('type')}:{properties.get('code')}")
    if re.search(r"CRS:?84h?$", name[-20:]):
        return "EPSG:4326"
    if found := _AUTHORITY.search(name[-100:]):
        return f"{found[1].upper()}:{found[2]}"
    remarks.append(
        "The file gives its coordinate system as a link or an unknown name. No link is followed."
    )
    return ""


def read_geojson(content: bytes, answers: Answers) -> Features:
    """The features of a GeoJSON file. The answer "encoding" applies."""
    from shapely.errors import ShapelyError

    text = parse_text(content, answers)
    try:
        values = _json_values(text.content)
    except InputError as error:
        if not text.pickers:
            raise
        # In some East Asian encodings, half a letter looks like a backslash.
        raise Question(" ".join([str(error), *text.remarks]), text.pickers) from None
    features = [feature for value in values for feature in _features_in(value)]
    check_feature_count(len(features))
    builder = _ShapeBuilder()
    shapes = np.full(len(features), None, object)
    attributes = []
    for at, feature in enumerate(features):
        try:
            shapes[at] = builder.shape(feature.get("geometry"))
            attributes.append({**(feature.get("properties") or {})})
        except InputError:
            raise
        except (
            *(TypeError, ValueError, LookupError, AttributeError),
            *(OverflowError, RecursionError, ShapelyError),
        ):
            raise InputError(
                f"Feature {at + 1:,} is not valid GeoJSON: {quoted(feature, 120)}."
            ) from None
        if "id" in feature:
            attributes[-1].setdefault("id", feature["id"])
    fields = list(dict.fromkeys(name for each in attributes for name in each))
    check_feature_count(len(features), len(fields))
    remarks = list(text.remarks)
    member = values[0].get("crs") if values else None
    return Features(
        shapes,
        fields,
        rows=[[each.get(name) for name in fields] for each in attributes],
        crs=_crs_named(member, remarks) if member else "",
        understood=["GeoJSON", *filter(None, [text.understood])],
        is_lonlat_by_default=not member,
        remarks=remarks,
        pickers=text.pickers,
    )
