"""Patches from GeoJSON, GeoPackages and shapefiles."""

import json
import struct
import sys

import numpy as np
import pytest
import shapely
from shapely import LineString, MultiPoint, MultiPolygon, Point, Polygon, box

from metapop_core import InputError, InputWarning, read_patches
from metapop_core.io.parsed import Question
from metapop_core.io.patches.reader import parse_patches
from metapop_core.io.patches.vector_files import is_vector_file
from support import vectors

FORMS = ["geojson", "gpkg", "zip"]
# A square, a square with a hole, and two parts. Their centres are 1,000 m from the first.
FENS = [
    box(-50, -50, 50, 50),
    Polygon(box(900, -100, 1100, 100).exterior, [box(950, -50, 1050, 50).exterior]),
    MultiPolygon([box(-300, 950, -200, 1050), box(200, 950, 300, 1050)]),
]
AREAS = [10_000, 30_000, 20_000]
FIELDS = {"name": ["mill", "ford", "två"], "occupied": [1, 0, 1], "depth": [0.5, 1.25, 2.0]}
UTM = "EPSG:32634"


def fens_in(crs, longitude=21.0, latitude=60.0):
    """The fens, laid on the ground in true metres about a place."""
    return vectors.moved(FENS, f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84", crs)


def reading(content, **answers):
    assert is_vector_file(content)
    found = parse_patches(content, answers)
    # The page sends every picker's value back.
    picked = {each.keyword: each.value for each in found.pickers}
    assert parse_patches(content, picked).content == found.content
    return found


def in_utm(form, shapes, fields=None):
    east = shapely.transform(np.array(shapes, object), lambda points: points + 500_000)
    return vectors.content(form, east, UTM, fields)


@pytest.mark.parametrize(
    ("form", "crs", "place"),
    [
        *((form, crs, (21, 60)) for form in FORMS for crs in (UTM, "EPSG:4326", "EPSG:3857")),
        ("zip", "EPSG:2263", (-74, 40.7)),  # feet
        ("zip", "EPSG:31467", (9, 50)),  # northing first, on another datum
        ("gpkg", "EPSG:4807", (2, 47)),  # grads from Paris
        ("gpkg", "EPSG:6933", (21, 60)),  # true areas, but not true distances
        ("gpkg", UTM, (30, 40)),  # far outside its zone
        ("gpkg", "+proj=eqearth +lon_0=20 +datum=WGS84", (21, 60)),  # without a code
        ("geojson", "EPSG:4326", (180, -17)),
        ("geojson", "EPSG:4326", (10, 0)),
    ],
)
def test_polygons_give_true_metres_from_any_coordinate_system(form, crs, place):
    shapes = fens_in(crs, *place)
    if place[0] == 180:
        shapes = shapely.transform(shapes, lambda points: points % (360, 360) - (0, 360))
    content = vectors.content(form, shapes, crs, FIELDS)
    found = reading(content)
    patches = found.content
    assert patches.areas == pytest.approx(AREAS, rel=1e-3)
    assert patches.distances[0, 1:] == pytest.approx([1000, 1000], rel=5e-4)
    assert (patches.length_unit, patches.area_units, found.remarks) == ("m", "m2", ())
    assert (patches.names, patches.occupied.tolist()) == (("mill", "ford", "två"), [1, 0, 1])
    assert (found.columns.used, found.columns.unused) == (("name", "occupied"), ("depth",))
    gaps = reading(content, between="edges").content.distances
    assert gaps[0, 1:] == pytest.approx([850, np.hypot(150, 900)], rel=5e-4)


def test_points_take_their_areas_from_an_attribute(tmp_path):
    features = [
        {"properties": {"name": name, "area": area}, "geometry": Point(place).__geo_interface__}
        for name, area, place in zip(
            "ABC", (2, 1, 3), [(19.9, 60.1), (19.9, 61.1), (20, 60)], strict=True
        )
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        (tmp_path / "in.json").write_text(text, encoding)
        patches = read_patches(tmp_path / "in.json")
        assert (patches.names, patches.areas.tolist()) == (("A", "B", "C"), [2, 1, 3])
    # A degree of latitude at 60.6° is 111,422 m on WGS 84.
    assert patches.distances[0, 1] == pytest.approx(111_422, abs=1)
    lines = "\n".join(json.dumps({"type": "Feature", **each}) for each in features)
    assert reading(lines.encode()).content == patches


@pytest.mark.parametrize("form", FORMS)
def test_without_a_coordinate_system_the_unit_is_said_or_asked(form):
    found = reading(content := vectors.content(form, FENS, None))
    assert (found.content.areas.tolist(), found.content.units) == (AREAS, "")
    assert "the file's own unit" in found.remarks[0]
    assert reading(content, units="km").content.area_units == "km2"
    content = vectors.content(form, fens_in("EPSG:4326"), None)
    if form != "geojson":
        with pytest.raises(Question, match="names no coordinate system"):
            reading(content)
    assert reading(content, units="degrees").content.areas == pytest.approx(AREAS, rel=1e-4)


def test_a_wrong_coordinate_system_is_named():
    found = reading(vectors.content("gpkg", fens_in(UTM), "EPSG:4326"))
    assert "too large for 'WGS 84'" in found.remarks[0]
    with pytest.raises(InputError, match="outside their coordinate system"):
        reading(vectors.content("gpkg", [Point(1e12, 0), Point(0, 1e12)], UTM))


@pytest.mark.parametrize("form", FORMS)
def test_faulty_polygons_are_repaired_or_left_out_with_a_remark(form):
    shapes = [
        shapely.force_3d(box(0, 0, 10, 10), 7),
        None,
        shapely.force_3d(Polygon([(20, 0), (30, 10), (30, 0), (20, 10)])),
        shapely.force_3d(Polygon([(60, 0), (70, 0), (80, 0)])),
        shapely.force_3d(MultiPolygon([box(40, 0, 50, 10), box(45, 0, 55, 10)])),
    ]
    found = reading(in_utm(form, shapes))
    assert (found.content.names, found.content.areas.tolist()) == (("1", "3", "5"), [100, 50, 150])
    assert found.remarks == (
        "Left out for having no geometry: feature 2.",
        "Repaired, since rings crossed or overlapped: 2 features (3, 5).",
        "Left out for having no area: feature 4.",
    )


@pytest.mark.parametrize("form", ["geojson", "gpkg"])
def test_a_layer_of_mixed_shapes(form):
    line = LineString([(0, 0), (5, 5)])
    both = shapely.GeometryCollection([line, box(20, 0, 30, 20)])
    shapes = [box(0, 0, 10, 10), line, both, MultiPoint([(50, 0), (50, 10)]), Polygon()]
    content = in_utm(form, shapes, {"area_ha": [1.0, 2.0, 3.0, 4.0, 5.0]})
    found = reading(content)
    assert found.content.areas.tolist() == [100, 200]
    for remark in ("a line is no patch: feature 2", "among polygons: feature 4", "use 'area_ha'"):
        assert remark in " ".join(found.remarks)
    chosen = reading(content, **{"columns.area": "area_ha", "between": "edges"}).content
    assert (chosen.areas.tolist(), chosen.area_units) == ([1, 3, 4], "ha")
    assert chosen.distances[0].tolist() == [0, 10, 40]


def test_curved_outlines():
    def circle(x):
        arcs = struct.pack("<BII6d", 1, 8, 3, x - 100, 0, x + 100, 0, x - 100, 0)
        return struct.pack("<BII", 1, 10, 1) + arcs

    patches = reading(vectors.content("gpkg", [circle(500_000), circle(501_000)], UTM)).content
    assert patches.areas == pytest.approx([np.pi * 1e4] * 2, rel=1e-3)


def test_touching_and_enclosed_patches_are_no_distance_apart():
    shapes = [box(0, 0, 100, 100), box(100, 0, 200, 100), box(10, 10, 20, 20)]
    found = reading(in_utm("gpkg", shapes), between="edges")
    assert found.content.distances.tolist() == [[0, 0, 0], [0, 0, 80], [0, 80, 0]]
    assert found.remarks == ("Pairs of patches that touch or overlap, at distance 0: 2.",)
    with pytest.raises(Question, match="Give between= one of 'centres', 'edges'"):
        reading(in_utm("gpkg", shapes), between="corners")


def test_several_layers_are_a_question(tmp_path):
    path = tmp_path / "study.gpkg"
    vectors.write(path, FENS, UTM, layer="fens")
    vectors.write(path, [LineString([(0, 0), (1, 1)])], UTM, layer="roads", append=True)
    roads = vectors.shapefile_parts([LineString([(0, 0), (1, 1)])], UTM, stem="roads")
    files = {**roads, **vectors.shapefile_parts(FENS, UTM), "._fens.shp": b"from the Finder"}
    (tmp_path / "study.zip").write_bytes(vectors.zipped({f"a/{it}": files[it] for it in files}))
    (tmp_path / "one.zip").write_bytes(vectors.zipped({"study.gpkg": path.read_bytes()}))
    for each in tmp_path.iterdir():
        with pytest.raises(Question, match="2 layers") as asked:
            read_patches(each)
        assert set(asked.value.pickers[0].options) == {"fens", "roads"}
        assert read_patches(each, layer="fens").size == 3
        with pytest.raises(Question, match="no points or polygons") as asked:
            read_patches(each, layer="roads")
        assert asked.value.pickers[0].keyword == "layer"


def test_a_shapefile_by_the_path_of_any_part_and_with_parts_missing(tmp_path):
    parts = vectors.shapefile_parts(fens_in(UTM), UTM, {"name": FIELDS["name"]})
    whole = reading(vectors.zipped(parts)).content
    for name, content in parts.items():
        (tmp_path / name.upper()).write_bytes(content)
    assert read_patches(tmp_path / "FENS.SHP") == whole == read_patches(tmp_path / "FENS.DBF")
    (tmp_path / "FENS.SHX").unlink()
    assert read_patches(tmp_path / "FENS.SHP") == whole
    alone = reading(parts["fens.shp"])
    assert alone.content.areas.tolist() == whole.areas.tolist()
    assert "without its .dbf" in alone.remarks[0]
    with pytest.raises(InputError, match="Zip all the files of that name"):
        reading(parts["fens.shx"])
    other = vectors.shapefile_parts(FENS[:2], UTM, {"name": ["a", "b"]})["fens.dbf"]
    with pytest.raises(InputError, match=r"3 shapes, but its \.dbf has 2 rows"):
        reading(vectors.zipped({**parts, "fens.dbf": other}))


def test_the_letters_of_a_shapefile():
    names = ["Луг", "Пруд", "Брод"]
    parts = vectors.shapefile_parts(fens_in(UTM), UTM, {"имя": names}, encoding="cp1251")
    assert reading(vectors.zipped({**parts, "fens.cpg": b"1251"})).content.names == tuple(names)
    parts.pop("fens.cpg", None)
    assert "may be garbled" in reading(vectors.zipped(parts)).remarks[0]
    found = reading(vectors.zipped(parts), encoding="cp1251")
    assert (found.content.names, found.columns.used) == (tuple(names), ("имя",))
    parts = vectors.shapefile_parts(fens_in(UTM), UTM, {"name": names}, encoding="UTF-8")
    del parts["fens.cpg"]
    assert reading(vectors.zipped(parts)).content.names == tuple(names)


@pytest.mark.parametrize("form", FORMS)
def test_attributes_hold_surveys_and_names_that_repeat(form):
    fields = {"name": ["fen", "fen", ""], "occ2019": [1.0, np.nan, 0.0], "occ2020": [0, 1, 1]}
    patches = reading(in_utm(form, FENS, fields)).content
    assert patches.names == ("fen (feature 1)", "fen (feature 2)", "(feature 3)")
    np.testing.assert_array_equal(patches.surveys, [[1, np.nan, 0], [0, 1, 1]])
    fields = {"name": list("abab"), "year": [2019, 2019, 2020, 2020], "present": [1, 0, 0, 1]}
    patches = reading(in_utm(form, FENS[:2] * 2, fields)).content
    assert patches.surveys.to_dict("list") == {"a": [1, 0], "b": [0, 1]}
    assert patches.areas.tolist() == AREAS[:2]


def test_outlines_with_distances_from_a_second_file(tmp_path):
    layer = vectors.write(tmp_path / "fens.shp", fens_in(UTM), UTM, {"Id": [3, 1, 2]})
    (tmp_path / "links.csv").write_text("from,to,distance (km)\n1,2,3\n2,3,5\n")
    with pytest.warns(InputWarning, match="No distance is given for 1 pair"):
        patches = read_patches(layer, distances=tmp_path / "links.csv")
    assert patches.distances[2].tolist() == [5000, 3000, 0] and len(patches.outlines) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"type": "Topology", "arcs": []}', "JSON, but not GeoJSON"),
        (b'{"type": "FeatureCollection",\n"features": [', "cut short at line 2"),
        (b'{"type": "Point", "coordinates": ["7", 46]}', "Feature 1 is not valid GeoJSON"),
        (b'{"type": "Point", "coordinates": [NaN, 46]}', "not a usable number"),
        (shapely.to_geojson(FENS[2]).encode(), "split it into single parts"),
        (b"SQLite format 3\0" + bytes(500), "GeoPackage is damaged"),
        (vectors.zipped({"a.shp": b"text"}), "not a shapefile"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_fault_is_named(content, message):
    with pytest.raises(InputError, match=message):
        reading(content)


def test_only_shapefiles_need_pyogrio_to_be_read(monkeypatch):
    contents = {form: in_utm(form, FENS) for form in FORMS}
    monkeypatch.setitem(sys.modules, "pyogrio.raw", None)
    assert reading(contents["gpkg"]).content == reading(contents["geojson"]).content
    with pytest.raises(InputError, match="Reading a shapefile needs the package pyogrio"):
        reading(contents["zip"])
