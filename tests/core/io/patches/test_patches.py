"""Tables of patches, and matrices and lists of their distances."""

import numpy as np
import openpyxl
import pytest

from metapop_core import InputError, InputWarning, read_patches
from metapop_core.io.parsed import Question
from metapop_core.io.patches.reader import parse_patches

PLACES = [[120, 340], [410, 95], [260, 610], [700, 280]]
AREAS = [2.5, 0.8, 4.1, 1.3]
TRIANGLE = [[0, 30, 40], [30, 0, 50], [40, 50, 0]]


def table(heading, row, separator=","):
    rows = [
        row.format(name=name, x=x, y=y, area=area)
        for name, (x, y), area in zip("ABCD", PLACES, AREAS, strict=True)
    ]
    return "\n".join([heading, *rows]).replace(",", separator)


def reading(text, **answers):
    return parse_patches(text.encode(), answers)


def test_coordinates_alone():
    found = reading("x,y\n120.5,340.5\n410.5,95.5\n260.5,610.5\n700.5,280.5\n")
    assert found.content.positions.tolist() == (np.array(PLACES) + 0.5).tolist()
    assert (found.content.areas.tolist(), found.remarks) == ([1] * 4, ())


@pytest.mark.parametrize(
    ("text", "names", "units"),
    [
        (table("x,y,area", "{x},{y},{area}"), "1234", ("", "")),
        (table("patch,x,y,area", "{name},{x},{y},{area}"), "ABCD", ("", "")),
        (table("Area (m²),Northing_m,Easting_m,Fen", "{area},{y},{x},{name}"), "ABCD", ("m", "m2")),
        (table("xcoor1,ycoor1,AreaHa", "{x},{y},{area}", "\t"), "1234", ("", "ha")),
        (
            table("X_km,Y_km,A,site", "{x},{y},{area},{name}", ";").replace(".", ","),
            "ABCD",
            ("km", ""),
        ),
        (table('"","x","y","size"', '"{name}",{x},{y},{area}'), "ABCD", ("", "")),
        (table("POINT_X,POINT_Y,lon,lat,ha", "{x},{y},7,46,{area}"), "1234", ("", "ha")),
        (table("Survey 2021\n\nx,y,area,dist to road", "{x},{y},{area},3"), "1234", ("", "")),
    ],
)
def test_a_table_of_places(text, names, units):
    found = reading(text)
    patches = found.content
    assert (patches.positions.tolist(), patches.areas.tolist()) == (PLACES, AREAS)
    assert (patches.names, (patches.units, patches.area_units)) == (tuple(names), units)
    # The page sends every picker's value back.
    assert reading(text, **{each.keyword: each.value for each in found.pickers}).content == patches


def test_degrees_give_great_circles_in_metres_and_west_is_to_the_left():
    patches = reading("Lat. (N),Lon. (degrees W)\n60,10\n61,10\n60,11\n").content
    # By the haversine formula, on a sphere of radius 6,371,008.8 m.
    assert patches.distances[0, 1:] == pytest.approx([111_195.08, 55_597.01], abs=0.01)
    north, west = patches.places[1:] - patches.places[0]
    assert north[1] == pytest.approx(111_195, 1e-3) and west[0] == pytest.approx(-55_597, 1e-3)
    across = reading("lon,lat\n179.5,0\n-179.5,0\n").content
    assert np.ptp(across.places[:, 0]) == pytest.approx(111_195.08, abs=0.01)


@pytest.mark.parametrize(
    ("cells", "remark"),
    [
        ("1 0 1 0", ""),
        ("Yes no TRUE absent", ""),
        ("12 0 3 0", "Above 0 counts as occupied"),
        ("1 NA 1 0", "missing in 1 row"),
    ],
)
def test_occupancy(cells, remark):
    rows = [f"{x},{y},{cell}" for (x, y), cell in zip(PLACES, cells.split(), strict=True)]
    found = reading("\n".join(["x,y,occupied", *rows]))
    assert found.content.occupied.tolist() == [1, 0, 1, 0]
    assert [remark in each for each in found.remarks] == [True] * bool(remark)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0,30,40\n30,0,50\n40,50,0", "123"),
        ("NA,30,40\n30,NA,50\n40,50,NA", "123"),
        ("0,0,0\n30,0,0\n40,50,0", "123"),
        ("0\n30,0\n40,50,0", "123"),
        ("A,B,C\n0,30,40\n30,0,50\n40,50,0", "ABC"),
        (",A,B,C\nA,,30,40\nB,,,50\nC,,,", "ABC"),
        (",A,B,C\nA,,,\nB,30,,\nC,40,50,", "ABC"),
        (",C,A,B\nA,40,0,30\nB,50,30,0\nC,0,40,50", "ABC"),
        (",7,8,9\n7,0,30,40\n8,30,0,50\n9,40,50,0", "789"),
        ("7,8,9\n0,30,40\n30,0,50\n40,50,0", "789"),
        ("patch1,patch2,patch3\n0,30,40\n30,0,50\n40,50,0", ["patch1", "patch2", "patch3"]),
        ("from,to,distance\nA,B,30\nA,C,40\nC,B,50\nB,A,30", "ABC"),
        ("ID1,ID2,Dist\n10,9,50\n10,8,40\n9,8,30", ["8", "9", "10"]),
        ("A B 30\nA C 40\nB C 50", "ABC"),
    ],
)
def test_distances(text, names):
    found = reading(text)
    patches = found.content
    assert (patches.distances.tolist(), patches.names, found.remarks) == (
        TRIANGLE,
        tuple(names),
        (),
    )
    sketch = np.linalg.norm(patches.places[:, None] - patches.places, axis=2)
    assert sketch == pytest.approx(np.array(TRIANGLE))


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("from,to,distance\nA,B,30\nB,C,50", "No distance is given for 1 pair"),
        ("0,30,40\n32,0,50\n40,50,0", "differ by up to 6.2%"),
        ("0,0.3,0.1\n0.3,0,0.2\n0.1,0.2,0", "If these are rates"),
        ("0,30,0\n30,0,50\n0,50,0", "means that the patches touch"),
        (table("x,y,Flaeche", "{x},{y},{area}"), "every patch has area 1"),
        (table("x,y,area", "{x},{y},"), "'area' holds no plain numbers"),
        (table("", "{x},{y}"), "taken as x, then y"),
        ("name,x,y\nA,1,2\nB,3,4\nTotal,4,6", "totals from line 4 on are left out"),
        ("x,y,occupied\n1,2,\n3,4,", "has no values"),
        ("x,y\n1,2\n1,2\n3,4", "repeat the position"),
    ],
)
def test_remarks_are_warnings(text, remark, tmp_path):
    (tmp_path / "in.csv").write_text(text)
    with pytest.warns(InputWarning, match=remark):
        read_patches(tmp_path / "in.csv")


@pytest.mark.parametrize(
    ("text", "answers", "first_distance"),
    [
        ("x,y\n7.10,46.20\n7.10,46.21", {"units": "degrees"}, 1111.95),
        ("lon,lat\n500000,5100000\n500030,5100040", {"units": "m"}, 50),
        ("ID1,ID2,Dist,DistM\n1,2,3,30\n2,3,5,50\n1,3,4,40", {"column": "DistM"}, 30),
        ("from,to,weight\nA,B,30", {"column": "weight"}, 30),
        ("1 2 30\n2 3 50\n3 4 7\n1 4 9", {"meaning": "distances"}, 30),
        ("E,N,area\n1,1,2\n31,41,2", {"columns.x": "E", "columns.y": "N"}, 50),
        ("x,y,area 1990,area 2020\n1,1,2,1\n31,41,2,1", {"columns.area": "area 2020"}, 50),
        ("x,y,log area\n1,1,2\n31,41,2", {"columns.area": "none"}, 50),
        ("x,y,occ male,occ female\n1,1,1,0\n31,41,1,1", {"columns.occupied": "occ male"}, 50),
        ("x,y,occupied\n1,1,ja\n31,41,nein", {"present": "ja"}, 50),
    ],
)
def test_it_asks_where_it_is_unsure(text, answers, first_distance):
    for given in ({}, dict.fromkeys(answers, "stale")):
        with pytest.raises(Question) as asked:
            reading(text, **given)
        needed = {each.keyword: each for each in asked.value.pickers if each.is_needed}
        assert needed.keys() == answers.keys() and asked.value.preview.rows
        assert all(value in needed[keyword].options for keyword, value in answers.items())
    distances = reading(text, **answers).content.distances
    assert distances[0, 1] == pytest.approx(first_distance, abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,area\n1,2,3\n4,5,0\n6,7,8", "Line 3, column 3: a patch needs an area above 0"),
        ("x,y,area\n1,2,3\n4,NA,5\n6,7,8", "Line 3, column 2"),
        ("x,y,area\n1,2,3\n4,-9999,5\n6,7,8", "Line 3, column 2"),
        ("patch,year,x,y\nA,1,1,2\nA,2,1,2\nB,1,4,5", "2 patches are called 'A'"),
        ("x,y,occupied\n1,2,yes\n3,4,perhaps", "'perhaps' says neither"),
        ("name,x,y\nmill,near,far", "no column of numbers"),
        ("x,y\n1,2", "from 2 to 2,000 patches"),
        ("x,y\n" + "".join(f"{each},1\n" for each in range(2001)), "not 2,001"),
        (",A,B\nA,0,0.2\nB,0.1,0", "the same both ways"),
        ("from,to,distance\nA,B,3\nA,B,4\nB,C,2", "Line 3, column 3: 'A' to 'B' is given twice"),
        ("Id,Area,Perim\n1,5,9\n2,6,9", "If the table has no positions"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(InputError, match=message):
        reading(text)


def test_areas_and_distances_from_two_files(tmp_path):
    areas = tmp_path / "areas.csv"
    links = tmp_path / "links.csv"
    areas.write_text("Id,Area,Perim\n3,7,9\n1,5,9\n2,6,9\n")
    links.write_text("ID1,ID2,Dist,DistM\n1,2,3,30\n2,3,5,50\n1,3,4,40\n")
    patches = read_patches(areas, distances=links, column="DistM", units="m")
    assert (patches.names, patches.areas.tolist()) == (("3", "1", "2"), [7, 5, 6])
    assert patches.distances[0].tolist() == [0, 40, 50]
    areas.write_text("Id,Area\n3,7\n1,5\n4,6\n")
    with pytest.raises(InputError, match="'2' is in only one"):
        read_patches(areas, distances=links, column="DistM")


def test_a_sheet_of_a_workbook_and_columns_by_keyword(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("fens")
    for row in [["E", "N", "area"], [1, 1, 2], [31, 41, 3]]:
        sheet.append(row)
    book.save(tmp_path / "in.xlsx")
    columns = {"x": "E", "y": "N", "area": None}
    patches = read_patches(tmp_path / "in.xlsx", sheet="fens", columns=columns)
    assert (patches.distances[0, 1], patches.areas.tolist()) == (50, [1, 1])
