"""Tables of counts as ecologists keep them. All values are invented."""

import io

import numpy as np
import pandas
import pytest

from metapop_core import InputError, read_series
from metapop_core.errors import InputWarning
from metapop_core.io.parsed import Question
from metapop_core.io.series.reader import parse_series

V = [12, 30, 21, 55, 34, 8, 17, 41, 26, 13, 48, 22]
U = [70, 52, 91, 64, 38, 85, 47, 73, 59, 96, 44, 61]
FILLED = [*V[:4], 31.5, *V[5:]]
GROWING = [100, 111, 121, 132, 141, 152, 163, 173, 184, 194]
YEARS = list(range(2001, 2013))
WEEKS = pandas.date_range("2020-01-01", periods=12, freq="7D")
MONTHS = pandas.date_range("2019-07-01", periods=12, freq="MS")


def table(headings, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=False)]
    return "\n".join([headings, *rows]).strip().encode()


def fifth(values, value):
    return [*values[:4], value, *values[5:]]


def without_fifth(values):
    return [*values[:4], *values[5:]]


def twice(values):
    return np.repeat(values, 2).tolist()


def across(corner, times, **sites):
    rows = [[corner, *times], *([site, *values] for site, values in sites.items())]
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


SITES = ["north"] * 12 + ["south"] * 12
LONG = table("site,year,count", SITES, YEARS * 2, V + U)

PLAIN = {
    "empty notes": table("year,count,notes", YEARS, V, [""] * 12),
    "a few notes": table("year,count,notes", YEARS, V, fifth([""] * 12, '"wet,\ncold"')),
    "text columns": table(
        "site,species,method,observer,year,count",
        *([word] * 12 for word in ("north", "vole", "trap", "team")),
        YEARS,
        V,
    ),
    "observers by turns": table("year,observer,count", YEARS, "ab" * 6, V),
    "times last": table("count,year", V, YEARS),
    "no headings": table("", YEARS, V),
    "unknown headings": table("vuosi,myyrät", range(12), V),
    "row numbers with holes": table(",year,voles", [1, 2, 5, 6, 7, *range(20, 27)], YEARS, V),
    "only row numbers": table(",voles", [1, 2, 3, 4, *range(6, 14)], V),
    "constant columns": table("plot,latitude,year,voles", [3] * 12, [61.5] * 12, YEARS, V),
    "two measures of time": table("generation,elapsed,voles", range(12), range(0, 60, 5), V),
    "units": table("year,count\n(AD),(ind)", YEARS, V),
    "details above": table("Plot:,7\nsite,year,count", "a" * 12, YEARS, V),
    "a heading of two lines": table('year,"voles\nper ha"', YEARS, V),
    "weeks": table("date,count", WEEKS.strftime("%Y-%m-%d"), V),
    "day first": table("date,count", MONTHS.strftime("%d/%m/%Y"), V),
    "month first": table("date,count", MONTHS.strftime("%m/%d/%Y"), V),
    "packed dates": table("date,count", WEEKS.strftime("%Y%m%d"), V),
    "year and month": table("year,month,voles", MONTHS.year, MONTHS.month, V),
    "named months": table("year,month,voles", MONTHS.year, MONTHS.strftime("%B"), V),
    "units or none": table("date,count\n-,ind/ha", WEEKS.date, V),
    "one unit": table("site,year,count\n,,ind/ha", "a" * 12, YEARS, fifth(V, 34.0)),
    "no units": table("year,count\n-,-", YEARS, V),
    "measured days": table("year,days", YEARS, V),
    "one site across": across("site", YEARS, north=V),
    "transposed": across("day", range(12), count=V),
    "one named row": ",".join(map(str, ["voles", *V])).encode(),
}


@pytest.mark.parametrize("name", PLAIN)
def test_a_plain_table_is_read_without_remark(name):
    reading = parse_series(PLAIN[name])
    assert reading.content.tolist() == V
    assert reading.remarks == ()


@pytest.mark.parametrize("headings", [",voles", "run,days"])
def test_counts_that_rise_almost_evenly_are_not_taken_for_the_times(headings):
    assert parse_series(table(headings, range(10), GROWING)).content.tolist() == GROWING


FALLING = [900, 861, 820, 778, 741, 700, 659, 622, 580, 541, 499, 460]
BY_ONES = [40, 39, 38, 37, 35, 34, 33, 32, 31, 30, 29, 28]
BY_TWOS = [60, 58, 56, 54, 52, 49, 47, 45, 43, 41, 39, 37]
WAVERING = np.cumsum([1, 1, 1, -1, 1, 1, 1, 1, 1] * 4).tolist()
GAP = "1 of 12 values is missing, after '2004'"
ODD_DATES = pandas.Timestamp("2001-05-01") + pandas.to_timedelta(
    np.cumsum([0, 7, 7, 352, 7, 754, 7, 7]), "D"
)
REMARKED = {
    "NA": (table("year,count", YEARS, fifth(V, "NA")), FILLED, GAP),
    "empty": (table("year,count", YEARS, fifth(V, "")), FILLED, GAP),
    "sentinel": (table("year,count", YEARS, fifth(V, -9999)), FILLED, GAP),
    "missing year": (table("year,count", without_fifth(YEARS), without_fifth(V)), FILLED, GAP),
    "gap across": (across("site", YEARS, north=fifth(V, "-")), FILLED, GAP),
    "gap without times": (table("count", fifth(V, "NA")), FILLED, "after line 5"),
    "missing month": (
        table("date,n", without_fifth(MONTHS.strftime("%d.%m.%Y")), without_fifth(V)),
        FILLED,
        "after '01.10.2019'",
    ),
    "late start": (table("year,n", range(1999, 2013), ["NA", "", *V]), V, "Left out 2 missing"),
    "empty line": (table("count", [*V[:4], "", *V[4:]]), V, "Empty lines were skipped"),
    "doubtful code": (table("year,n", YEARS, fifth(V, -1)), fifth(V, -1), "Line 6, column 2: -1"),
    "repeated year": (table("year,count", twice(YEARS), V), V, "Each time has 2 rows"),
    "repeated, no headings": (table("", twice(YEARS), V), V, "Each time has 2 rows"),
    "seasons": (
        table("year,season,count", twice(YEARS)[1:], ["autumn", "spring"] * 6, V),
        V,
        "Each time has 2 rows",
    ),
    "latest first": (table("year,count", YEARS[::-1], V[::-1]), V, "reversed"),
    "uneven dates": (table("date,count", ODD_DATES.date, V), V[:8], "from 7 to 754 days"),
    "winters": (table("year,n", [f"{at}/{at + 1}" for at in YEARS], V), V, "Not all of 'year'"),
    "a faulty date": (table("date,n", fifth(WEEKS.date, "2020-13-45"), V), V, "Not all of 'date'"),
    "sites like years": (
        table("year,1901,1902,1903,1904,1905,1906,1907,1908", YEARS, *[V] * 8),
        V,
        "'1902'",
    ),
    "growing": (table("year,count,rain", YEARS, GROWING, U), GROWING, "chosen: 'rain'"),
    "days that waver": (table("days,rain", WAVERING, U * 3), WAVERING, "chosen: 'rain'"),
    "a falling herd": (table(",herd,rain", range(12), FALLING, U), FALLING, "chosen: 'rain'"),
    "falling by ones": (table("year,herd,rain", YEARS, BY_ONES, U), BY_ONES, "chosen: 'rain'"),
    "falling by twos": (table(",herd,rain", range(12), BY_TWOS, U), BY_TWOS, "chosen: 'rain'"),
    "falling days": (table("year,days,rain", YEARS, FALLING, U), FALLING, "chosen: 'rain'"),
    "Western": (table("année,myyrät", YEARS, V).decode().encode("cp1252"), V, "was assumed"),
    "Polish": (table("year,Białowieża", YEARS, V).decode().encode("cp1250"), V, "may be garbled"),
    "Cyrillic": (table("год,n", YEARS, V).decode().encode("cp1251"), V, "'ãîä' may be garbled"),
    "Japanese": (table("year,ネズミ", YEARS, V).decode().encode("cp932"), V, "may be garbled"),
    "two species": (table("year,vole,weasel", YEARS, V, U), V, "chosen: 'weasel'"),
    "numbered sites": (table("year,1,2", YEARS, V, U), V, "chosen: '2'"),
    "total": (table("year,count", [*YEARS, "Total"], [*V, sum(V)]), V, "Line 14.*summary"),
    "bare comma": (table("year,count", YEARS, fifth(V, "34,5")), V, "Line 6, column 3"),
    "one site after another": (
        table("site,year,count", SITES, range(1990, 2014), V + U),
        V + U,
        "differ in 'site'",
    ),
}


@pytest.mark.parametrize("name", REMARKED)
def test_what_might_be_unexpected_is_a_warning(name, tmp_path):
    content, expected, remark = REMARKED[name]
    (path := tmp_path / "counts.csv").write_bytes(content)
    with pytest.warns(InputWarning, match=remark) as caught:
        assert read_series(path).tolist() == expected
    assert len(caught) == 1


BY_TURNS = np.column_stack([V, U]).ravel()
ASKED = {
    "long": (LONG, {"where.site": "south"}),
    "time first": (
        table("day,count,cage", [*range(12)] * 2, V + U, [1] * 12 + [2] * 12),
        {"where.cage": "2"},
    ),
    "by turns": (table("year,what,n", twice(YEARS), "ab" * 12, BY_TURNS), {"where.what": "b"}),
    "no headings": (table("", [1] * 12 + [2] * 12, YEARS * 2, V + U), {"where.column 1": "2"}),
    "no times": (table("site,count", SITES, V + U), {"where.site": "south"}),
    "row numbers": (
        table(",site,year,count", range(24), SITES, YEARS * 2, V + U),
        {"where.site": "south"},
    ),
    "dates": (
        table("site,date,count", SITES, [*WEEKS.date] * 2, V + U),
        {"where.site": "south"},
    ),
    "other years": (
        table("site,year,count", SITES, YEARS + list(range(1980, 1992)), V + U),
        {"where.site": "south"},
    ),
    "merged cells": (
        table("site,year,count", ["a", *[""] * 11, "b", *[""] * 11], YEARS * 2, V + U),
        {"where.site": "b"},
    ),
    "sites and species": (
        table("site,species,year,n", SITES * 2, "v" * 24 + "w" * 24, YEARS * 4, V * 3 + U),
        {"where.site": "south", "where.species": "w"},
    ),
    "species in columns": (
        table("site,year,vole,weasel", SITES, YEARS * 2, V * 2, V + U),
        {"column": "weasel", "where.site": "south"},
    ),
    "rising, unnamed": (table("a,b", np.cumsum(V), U), {"column": "b"}),
    "years across": (across("site", YEARS, p0=V, p1=U), {"where.site": "p1"}),
    "years as R writes them": (
        across("", [f"X{year}" for year in YEARS], p0=V, p1=U),
        {"where.site": "p1"},
    ),
    "dates across": (across("plot", WEEKS.date, p0=V, p1=U), {"where.plot": "p1"}),
    "unnamed rows": (table("", *zip(YEARS, V, U, strict=True)), {"where.site": "2"}),
}


@pytest.mark.parametrize("name", ASKED)
def test_several_series_are_a_question_that_can_be_answered(name):
    content, answers = ASKED[name]
    with pytest.raises(Question) as asked:
        parse_series(content)
    needed = {each.keyword: each for each in asked.value.pickers if each.is_needed}
    assert set(needed) == set(answers)
    assert all(answer in needed[keyword].options for keyword, answer in answers.items())
    assert asked.value.preview.rows
    reading = parse_series(content, answers)
    assert reading.content.tolist() == U
    assert {each.keyword: each.value for each in reading.pickers}.items() >= answers.items()


def test_keywords_answer_and_the_error_lists_them(tmp_path):
    (path := tmp_path / "counts.csv").write_bytes(LONG)
    with pytest.raises(InputError, match=r"where=\{'site': ...\} one of 'north', 'south'"):
        read_series(path)
    assert read_series(path, where={"Site": "North"}).tolist() == V
    path.write_bytes(ASKED["time first"][0])
    assert read_series(path, where={"cage": 1}).tolist() == V
    path.write_bytes(REMARKED["two species"][0])
    assert read_series(path, column="weasel").tolist() == U
    path.write_bytes(across("plot", YEARS, north=V, south=U))
    assert read_series(path, where={"site": "north"}).tolist() == V


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ({"where.site": "west"}, "No row has 'west' under 'site'.*'north', 'south'"),
        ({"where.plot": "north"}, "No column is called 'plot'"),
        ({"where.site": "north", "column": "mass"}, "No column is called 'mass'.*'count'"),
    ],
)
def test_an_answer_that_does_not_fit_is_asked_again(answers, message):
    with pytest.raises(Question, match=message):
        parse_series(LONG, answers)


def test_a_site_without_counts_leaves_the_others_to_choose():
    with pytest.raises(Question, match=r"found 0.*'p0', 'p1'"):
        parse_series(across("site", YEARS, p0=["NA"] * 12, p1=U), {"where.site": "p0"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            table("time,count", [0, 0.5, 1, 1.5, 2, 1.95, 3, 3.5, 4, 4.5], V),
            "Line 7, column 1: the time goes backwards",
        ),
        (table("year,count", fifth(YEARS, 2004), V), "Line 6, column 1: the time '2004' has 2"),
        (table("year,count", [*YEARS[:11], 2102], V), "Line 13, column 1: the times jump"),
        (table("time,count", fifth(range(12), 4.5), V), "Line 6, column 1: the times jump"),
        (table("year,count", fifth(YEARS, ""), V), "Line 6, column 1 is empty"),
        (table("year,count", YEARS, fifth(V, "c. 30")), "Line 6, column 2: 'c. 30' is not"),
        (table("year,count", YEARS, ["many", *V[1:]]), "Line 2, column 2: 'many' is not"),
        (table("year,count", YEARS, fifth(V, "#DIV/0!")), "Line 6, column 2: '#DIV/0!' is not"),
        (table("count", [*V[:6], *["NA"] * 13, *V[6:]]), "13 of 25 values are missing"),
        (table("year,n,notes", YEARS, V, ['"'] * 12), "Line 2 opens a quotation"),
        (table("site,n", "a" * 12, ["about 12", *V[1:]]), "Line 2, column 2: 'about 12' is not"),
        (table("date,n", WEEKS.date, ["about 12", *V[1:]]), "Line 2, column 2: 'about 12' is not"),
        (b"year,count", "No row of numbers"),
        (table("year", YEARS), "times and no observations"),
    ],
    ids=range(14),
)
def test_a_fault_is_named_with_its_place(content, message):
    with pytest.raises(InputError, match=message):
        parse_series(content)


def test_an_array_may_have_gaps():
    np.save(saved := io.BytesIO(), fifth(V, np.nan))
    assert parse_series(saved.getvalue()).content.tolist() == FILLED
