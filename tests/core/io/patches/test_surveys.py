"""Occupancy and surveys in tables of patches."""

import logging

import numpy as np
import openpyxl
import pandas
import pytest

from metapop_core import IncidenceFunction, InputError, InputWarning, Simulation, read_patches
from metapop_core.io.parsed import Question
from metapop_core.io.patches.reader import parse_patches
from metapop_core.io.recognition import recognise

NAN = np.nan
FOUND = [[1, 0, 0], [0, NAN, 1], [0, 1, 0]]  # years down, patches across
PLACES = ["A,100,200,2.5", "B,400,250,0.5", "C,900,700,4.5"]


def reading(text, **answers):
    found = parse_patches(text.encode(), answers)
    # The page sends every picker's value back.
    picked = {each.keyword: each.value for each in found.pickers}
    assert parse_patches(text.encode(), picked).content == found.content
    return found


def wide(headings, words=("0", "1", "NA"), order=1):
    spelt = [[words[2 if np.isnan(it) else int(it)] for it in row] for row in np.transpose(FOUND)]
    rows = [",".join([place, *row[::order]]) for place, row in zip(PLACES, spelt, strict=True)]
    return "\n".join([headings, *rows])


def long(headings, years=("2018", "2019", "2020"), row="{place},{year},{found:.0f}"):
    rows = [
        row.format(place=place, year=year, found=found, bare=place[2:], record=f"r{year}{place[0]}")
        for year, by_patch in zip(years, FOUND, strict=True)
        for place, found in zip(PLACES, by_patch, strict=True)
        if not np.isnan(found)
    ]
    return "\n".join([headings, *rows])


@pytest.mark.parametrize(
    "text",
    [
        wide("patch,x,y,area,2018,2019,2020"),
        wide("patch,x,y,area,2020,2019,2018", order=-1),
        wide("patch,x,y,area,X2018,X2019,X2020"),
        wide("patch,x,y,area,occ2018,occ2019,occ2020", ("no", "yes", "")),
        wide("patch,x,y,area,2018 presence,2019 presence,2020 presence", ("A", "P", "-")),
        wide("patch,x,y,area,2018/19,2019/20,2020/21", ("0.0", "1.0", "-999")),
        wide("Fen,Easting,Northing,ha,2018,2019,2020", ("FALSE", "TRUE", "?")),
        long("patch,x,y,area,year,occupied"),
        long("patch,x,y,area,Jahr,presence"),
        long("patch,x,y,area,date,occupied", ("3.6.2018", "2019-06-14", "6/14/2020")),
        long("fen,x,y,area,year,occupied"),
        long("id,patch,x,y,area,year,occupied", row="{record},{place},{year},{found:.0f}"),
    ],
    ids=lambda text: text[:45],
)
def test_surveys_by_year_and_the_last_is_the_start(text):
    found = reading(text)
    patches = found.content
    assert patches.surveys.index.tolist() == [2018, 2019, 2020]
    assert patches.surveys.columns.tolist() == ["A", "B", "C"]
    np.testing.assert_array_equal(patches.surveys, FOUND)
    assert Simulation(IncidenceFunction(patches)).state.tolist() == [[0, 1, 0]]
    assert (patches.areas.tolist(), found.remarks) == ([2.5, 0.5, 4.5], ())
    assert set(found.columns.unused) <= {"id"}
    assert recognise(text.encode(), {}).content == ("patches",)


def test_counts_are_surveys_beside_a_second_file_of_distances(tmp_path):
    years = ",".join(map(str, range(2001, 2007)))
    (tmp_path / "counts.csv").write_text(
        f"patch,territories,{years}\n1,6,,,,,,\n2,5,3,3,0,0,0,2\n3,3,1,0,0,7,,0\n"
    )
    (tmp_path / "distances.csv").write_text("0,30,40\n30,0,50\n40,50,0")
    with pytest.warns(InputWarning) as said:
        patches = read_patches(
            tmp_path / "counts.csv",
            distances=tmp_path / "distances.csv",
            columns={"area": "territories"},
        )
    assert [str(each.message) for each in said] == [
        "'2001' to '2006' are not just 0 and 1. Above 0 counts as occupied.",
        "'2006' is missing in 1 row. Those patches start empty.",
    ]
    np.testing.assert_array_equal(patches.surveys.loc[2004], [NAN, 0, 1])
    assert (patches.occupied.tolist(), patches.areas.tolist()) == ([0, 1, 0], [6, 5, 3])


def test_years_head_the_columns_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["pond", "lon", "lat", 2019, 2020], ["A", 7.1, 46, 1, 0], ["B", 7.2, 46, None, 1]):
        book.active.append(row)
    book.save(tmp_path / "ponds.xlsx")
    surveys = read_patches(tmp_path / "ponds.xlsx").surveys
    np.testing.assert_array_equal(surveys, [[1, NAN], [0, 1]])


@pytest.mark.parametrize(
    ("text", "answers", "years", "start", "remark"),
    [
        (wide("id,x,y,area,2018,2019,2020"), {"columns.occupied": "2018"}, 3, [1, 0, 0], ""),
        (wide("id,x,y,area,2018,2019,2020"), {"columns.occupied": "none"}, 3, None, ""),
        (wide("id,x,y,area,2018,2019,occupied"), {}, 2, [0, 1, 0], ""),
        (wide("id,x,y,area,2018,2019,2020"), {"columns.surveys": "none"}, 0, None, "If '2018'"),
        (wide("id,x,y,area,s2018,s2019,s2020"), {}, 3, [0, 1, 0], "are read as surveys"),
        (wide("id,x,y,area,n2018,n2019,n2020", "07-"), {}, 0, None, "go by year"),
        (
            wide("id,x,y,area,n2018,n2019,n2020", "07-"),
            {"columns.surveys": "n2018"},
            *(3, [0, 1, 0], "Above 0 counts"),
        ),
        (wide("id,x,y,area,2018,2019,2020", ("0.4", "1.7", "")), {}, 0, None, "go by year"),
        (
            wide("id,x,y,area,2018,2019,2020", ("nein", "ja", "")),
            {"present": "Ja"},
            *(3, [0, 1, 0], ""),
        ),
        ("x,y,2019,2020,2021\n1,2,1,0,\n3,4,0,1,", {}, 3, [0, 1], ""),
        ("x2019,y2019,occ2019\n1,2,1\n3,4,0", {}, 1, [1, 0], ""),
        (long("patch,x,y,area,year,occupied", "123"), {}, 3, [0, 1, 0], ""),
        (long("patch,x,y,area,t,occupied", "123"), {"columns.year": "t"}, 3, [0, 1, 0], ""),
        (long("patch,x,y,area,year,voles"), {"columns.occupied": "none"}, 0, None, ""),
        (long("patch,x,y,area,year,voles"), {"columns.occupied": "voles"}, 3, [0, 1, 0], ""),
        (
            long("patch,x,y,area,year,occupied") + "\nA,100,200,2.5,2020,1",
            *({}, 3, [1, 1, 0], "repeat a patch and year"),
        ),
        (
            long("patch,x,y,area,year,occupied").replace("2.5,2018", "3,2018"),
            *({}, 3, [0, 1, 0], "'area' differs between the years"),
        ),
        ("patch,x,y,year,occ\nA,1,2,2019,1\nA,,,2020,0\nB,3,4,2020,1", {}, 2, [0, 1], ""),
        ("patch,x,y,year,occ\nA,1,2,2019,1\nB,3,4,2020,0", {}, 0, [1, 0], "has area 1"),
        (
            "x,y,year,occ\n1,2,2019,1\n1,2,2020,0\n3,4,2020,0\n5,6,2019,1",
            *({}, 0, [1, 0, 0, 1], "repeat the position"),
        ),
        ("name,x,y,occupied\nA,1,2,P\nB,3,4,A\nC,5,6,p", {}, 0, [1, 0, 1], ""),
        ("patch,x.crd,y.crd,A,p\nA,1,2,2.5,1\nB,4,2,0.5,0", {}, 0, None, "If 'p' holds it"),
        ("A,1900,2000\nB,100,200\nC,7,9", {}, 0, None, "no headings"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_not_evident_is_said_and_can_be_overruled(text, answers, years, start, remark):
    found = reading(text, **answers)
    patches = found.content
    assert (0 if patches.surveys is None else len(patches.surveys)) == years
    assert (None if patches.occupied is None else patches.occupied.tolist()) == start
    assert remark in " ".join(found.remarks) and bool(found.remarks) == bool(remark)


def test_rows_by_year_need_a_column_of_occupancy():
    with pytest.raises(Question, match=r"3 patches are called 'A'.*columns={'occupied'"):
        reading(long("patch,x,y,area,year,voles"))


def test_a_stray_word_among_surveys_is_refused_by_its_place():
    with pytest.raises(Question, match="Line 3, column 6: 'dry' says neither"):
        reading(wide("patch,x,y,area,2018,2019,2020", ("0", "1", "dry")))


def test_used_and_unused_columns_are_always_named(tmp_path, caplog):
    (tmp_path / "in.csv").write_text("x,y,area,depth,notes\n1,2,3,0.4,wet\n4,5,6,0.7,wet")
    said = "Columns used: 'x', 'y', 'area'. Not used: 'depth', 'notes'."
    with caplog.at_level(logging.INFO, "metapop"), pytest.warns(InputWarning, match=said):
        read_patches(tmp_path / "in.csv")
    assert said in caplog.text


def test_surveys_given_as_a_data_frame_go_by_name_and_cannot_be_changed():
    frame = pandas.DataFrame({"b": [1, 0], "a": [NAN, 1]}, index=[2021, 2019])
    given = {"positions": [(0, 0), (1, 0), (2, 0)], "names": ["a", "b", "c"]}
    patches = IncidenceFunction({**given, "surveys": frame}).patches
    copy = patches.surveys
    copy.iloc[0, 0] = 0
    np.testing.assert_array_equal(patches.surveys, [[1, 0, NAN], [NAN, 1, NAN]])
    for wrong in (frame * 2, frame.rename(columns={"a": "z"}), frame.set_axis([1, 1]), [1, 0]):
        with pytest.raises(InputError, match="surveys"):
            IncidenceFunction({**given, "surveys": wrong})
