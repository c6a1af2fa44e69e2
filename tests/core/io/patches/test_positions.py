"""Positions as people write them, and those that cannot be right."""

import numpy as np
import pytest

from metapop_core import InputError, read_patches
from metapop_core.io.patches.reader import parse_patches
from metapop_core.io.recognition import recognise

ZONES = """name,utm_zone,easting,northing,lat,lon,area
A,32,723000,5320300,47.9975,11.9895,2
B,33,277000,5320300,47.9975,12.0105,2
C,33,278000,5321300,48.0068,12.0234,3"""


def reading(text, **answers):
    return parse_patches(text.encode(), answers)


@pytest.mark.parametrize(
    ("latitude", "longitude", "expected"),
    [
        ("60°06'00\"N", "19°54'00\"E", (19.9, 60.1)),
        ('"60°06\'36""S"', '"19°54\'00""W"', (-19.9, -60.11)),
        ("60° 6′ 36″ N", "19° 54′ 0″ E", (19.9, 60.11)),
        ("N 60°06.6'", "W 019°54.0'", (-19.9, 60.11)),
        ("60 06 36 N", "19 54 00 E", (19.9, 60.11)),
        ("60:06:36", "-0:54:00", (-0.9, 60.11)),
        ("60d06m36s", "19d54m00s", (19.9, 60.11)),
        ("60.11N", "19.9W", (-19.9, 60.11)),
        ("60.11°", "19.9°", (19.9, 60.11)),
        ("60º06'36''", "19º54'00''", (19.9, 60.11)),
    ],
)
@pytest.mark.parametrize("headings", ["name,lat,lon,area", "pond,Latitude,Longitude"])
def test_degrees_and_minutes(headings, latitude, longitude, expected):
    area = ",2" * headings.endswith("area")
    rows = [f"{name},{latitude},{longitude}{area}" for name in "AB"]
    text = "\n".join([headings, rows[0], rows[1].replace("60", "61")])
    assert recognise(text.encode(), {}).content == ("patches",)
    patches = reading(text).content
    assert (patches.positions[0].tolist(), patches.units) == (pytest.approx(expected), "degrees")
    assert patches.names == ("A", "B")


def test_compass_points_tell_the_axes_where_headings_do_not():
    patches = reading("Ort;Breite;Länge;area\nA;60°06,6'N;19°54'E;2,5\nB;60°07'N;19°55'E;3").content
    assert patches.positions[0].tolist() == pytest.approx([19.9, 60.11])
    assert patches.areas.tolist() == [2.5, 3]


def test_names_are_no_angles():
    patches = reading("North,lat,lon\nN1,60.1,19.9\nN2,60.2,19.8").content
    assert patches.names == ("N1", "N2")


def test_an_impossible_angle_is_refused_by_its_place():
    with pytest.raises(InputError, match="Line 3, column 2: '60°75'N' is no angle"):
        reading("name,lat,lon,area\nA,60°06'N,19°54'E,1\nB,60°75'N,19°54'E,1")


def test_neighbours_in_two_zones_are_measured_in_degrees():
    found = reading(ZONES)
    assert round(found.content.distances[0, 1]) == 1563
    assert "446,000 apart by 'easting', 'northing', but 1,563 m by" in found.remarks[0]
    chosen = reading(ZONES, **{"columns.x": "easting", "columns.y": "northing"})
    assert chosen.content.distances[0, 1] == 446_000 and "disagree" in chosen.remarks[0]


@pytest.mark.parametrize(
    ("text", "distance", "remark"),
    [
        (ZONES.replace("utm_zone", "band"), 1562.56, "The degrees are used"),
        (ZONES.replace("lat,lon", "p,q"), 446_000, "'utm_zone' has several zones"),
        (ZONES.replace("47.9975,11", "NA,11"), 446_000, "'utm_zone' has several zones"),
        # Web Mercator, a slip in a latitude, and then three that agree.
        ("x,y,lon,lat\n0,8399738,0,60\n2226,8399738,0.02001,60", 2226, "disagree"),
        ("x,y,lon,lat\n0,0,7.0001,46.0001\n0,1112,7.0001,64.0101", 1112, "disagree"),
        ("x,y,lon,lat\n0,0,7.0001,46.0001\n0,1112,7.0001,46.0101", 1112, ""),
        ("x,y,lon,lat\n0,0,7.0001,46.0001\n0,1.11,7.0001,46.0101", 1.11, ""),
        ("x,y,lon,lat\n0,0,7.1,46.1\n0,1112,7.1,46.1", 1112, ""),
    ],
)
def test_coordinates_that_disagree_are_pointed_out(text, distance, remark):
    found = reading(text, **{"columns.area": "none"})
    assert found.content.distances[0, 1] == pytest.approx(distance, abs=0.01)
    assert [remark in each for each in found.remarks] == [True] * bool(remark)


@pytest.mark.parametrize(
    ("headings", "rows", "remark"),
    [
        ("lat,lon", "60.10,19.90 0,0 60.15,19.91 60.16,19.93", "'2', at 0, 0, lies far"),
        ("lat,lon", "60.10,19.90 0,0 60.15,19.91", "'2', at 0, 0, lies far"),
        ("lat,lon", "60.10,19.90 0,0 60.15,19.91 0,0", "'2', at 0, 0, lies far"),
        ("lat,lon", "60.10,19.90 0,0 54,10 58,5", "'2', at 0, 0, lies far"),
        ("lat,lon", "60.10,19.90 19.92,60.12 60.15,19.91 60.16,19.93", "'2', at 60.12, 19.92"),
        ("lat,lon", "60.10,19.90 60.12,-19.92 60.15,19.91 60.16,19.93", "'2', at -19.92, 60.12"),
        ("x,y", "723000,5320300 0,0 724000,5320900", "'2', at 0, 0, lies far"),
        ("lat,lon", "0.01,0.02 0,0 -0.02,0.01", ""),
        ("x,y", "0,0 900,700 950,720 910,690", ""),
    ],
)
def test_a_stray_position_is_pointed_out_and_kept(headings, rows, remark):
    found = reading("\n".join([headings, *rows.split()]))
    assert found.content.size == len(rows.split())
    assert remark in " ".join(found.remarks) and bool(found.remarks) == bool(remark)


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,0,200,Inf\nB,200,0,300\nC,Inf,300,0",
        "0,200,inf\n200,0,300\ninf,300,0",
        "from,to,distance\nA,B,200\nA,C,Infinity\nB,C,300",
    ],
)
def test_an_infinite_distance_is_no_link(text):
    patches = reading(text).content
    assert patches.distances[0].tolist() == [0, 200, np.inf]
    assert patches.kernel(1000)[0, 2] == 0


def test_semicolons_within_the_last_column():
    rows = ["id,x,y,k,mix", "1,100,200,3,0.5;0.1", "2,400,250,3,0.5;0.1", "3,900,700,3,0.5;0.1"]
    assert reading("\n".join(rows)).content.positions[:, 0].tolist() == [100, 400, 900]


def test_names_in_another_encoding(tmp_path):
    (tmp_path / "in.csv").write_bytes("name,x,y\nÇayır,1,2\nDağ,4,2\n".encode("cp1254"))
    assert read_patches(tmp_path / "in.csv", encoding="cp1254").names == ("Çayır", "Dağ")
