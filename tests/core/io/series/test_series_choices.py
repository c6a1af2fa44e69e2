"""Gaps, shared times and doubtful columns in a series, and the keywords that settle them."""

import numpy as np
import pandas
import pytest

from metapop_core import InputError, InputWarning, read_series
from metapop_core.io.parsed import Question
from metapop_core.io.series.reader import parse_series

V = [5, 9, 14, 8, 3, 6, 12, 15, 7, 4, 8, 11]
U = [70, 52, 91, 64, 38, 85, 47, 73, 59, 96, 44, 61]
YEARS = list(range(2000, 2012))
FILLED = [*V[:4], 7, *V[5:]]
WEEKS = list(pandas.date_range("2020-01-01", periods=12, freq="7D").date)
MONTHS = list(pandas.date_range("2020-01-01", periods=12, freq="MS").strftime("%b"))
MONTHLY = np.add.outer([0, 1, 4, 4, 1, 0, 1, 4, 4], V)


def table(headings, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([headings, *rows]).encode()


def fifth(values, value):
    return [*values[:4], value, *values[5:]]


def read(content, **answers):
    parsed = parse_series(content, {key.replace("_", "."): it for key, it in answers.items()})
    return parsed.content.tolist(), " ".join(parsed.remarks)


@pytest.mark.parametrize("code", [999.99, 99, 99.9, 9999.9, 999999, 8888, -9.99, -888])
def test_a_possible_code_stays_with_a_remark_until_it_is_called_missing(code, tmp_path):
    (path := tmp_path / "counts.csv").write_bytes(table("year,count", YEARS, fifth(V, code)))
    with pytest.warns(InputWarning, match=f"Line 6, column 2: {code} was taken as a value"):
        assert read_series(path).tolist() == fifth(V, code)
    with pytest.warns(InputWarning, match="1 of 12 values is missing"):
        assert read_series(path, missing=code).tolist() == FILLED


def test_nines_among_like_values_are_no_code():
    assert read(table("year,count", YEARS, fifth(U, 99))) == (fifth(U, 99), "")


def test_a_code_is_noticed_before_it_is_summed():
    content = table("year,count", YEARS * 2, V + fifth(V, 999))
    assert "999 was taken as a value" in read(content, combine="sum")[1]


NO_TIME = {
    "nothing known": (table("year,n", fifth(YEARS, "NA"), fifth(V, "NA")), FILLED, "interpolated"),
    "value known": (table("year,n", fifth(YEARS, "NA"), V), V, "time was inferred"),
    "a code": (table("year,n", fifth(YEARS, -9999), V), V, "time was inferred"),
    "a date": (table("date,n", fifth(WEEKS, "NA"), V), V, "time was inferred"),
    "a month": (
        table("year,month,n", fifth([2000] * 12, "NA"), fifth([*range(1, 13)], "NA"), V),
        V,
        "time was inferred",
    ),
    "no room": (
        table("year,n", [*YEARS[:4], "NA", *YEARS[4:]], [*V[:4], 2, *V[4:]]),
        V,
        "1 row without a time, from line 6, column 1: left out",
    ),
    "at the end": (table("year,n", [*YEARS, "NA", "NA"], [*V, "NA", 3]), V, "2 rows without"),
}


@pytest.mark.parametrize("name", NO_TIME)
def test_a_row_may_lack_its_time(name):
    content, expected, remark = NO_TIME[name]
    values, remarks = read(content)
    assert values == expected
    assert remark in remarks


def test_one_of_several_series_may_have_no_times():
    content = table("site,year,n", "a" * 12 + "b" * 12, YEARS + ["NA"] * 12, V + U)
    assert read(content, where_site="a") == (V, "")
    values, remarks = read(content, where_site="b")
    assert values == U
    assert "Most of 'year' is missing" in remarks


@pytest.mark.parametrize(("heading", "step"), [("period", 1), ("census", 5)])
def test_gaps_in_a_column_of_unknown_heading_are_remarked_and_can_be_filled(heading, step):
    kept = [0, 1, 2, 3, 5, 6, 8, 9, 10, 11]
    content = table(f"{heading},count", 20 + step * np.array(kept), np.take(V, kept))
    values, remarks = read(content)
    assert values == np.take(V, kept).tolist()
    assert f"'{heading}' has gaps, the first after '{20 + 3 * step}'" in remarks
    filled = np.interp(range(12), kept, np.take(V, kept)).tolist()
    assert read(content, time=heading)[0] == filled


def test_uneven_times_can_be_ignored():
    content = table("year,count", [*YEARS[:11], 2102], V)
    with pytest.raises(Question, match=r"times jump.*time= one of 'year', 'count', 'none'"):
        read(content)
    assert read(content, time="none") == (V, "")


@pytest.mark.parametrize("days", [range(0, 48, 4), range(2, 38, 3), np.cumsum([3, 4] * 6)])
def test_a_column_observed_less_often_has_longer_steps(days):
    predators = dict(zip(days, V, strict=True))
    content = table(
        "day,prey,predator", range(48), U * 4, [predators.get(day, "NA") for day in range(48)]
    )
    values, remarks = read(content, column="predator")
    assert values == V
    assert "that interval was taken as one step" in remarks


BY_TURNS = np.column_stack([V, U]).ravel()
SHARED = {
    "sites by turns": table("year,site,count", np.repeat(YEARS, 2), "AB" * 12, BY_TURNS),
    "sites in blocks": table("site,year,count", "A" * 12 + "B" * 12, YEARS * 2, V + U),
    "replicates": table("week,count", np.repeat(range(1, 13), 2), BY_TURNS),
    "numbered replicates": table("week,rep,voles", np.repeat(range(12), 2), "12" * 12, BY_TURNS),
    "dates": table("date,plot,count", WEEKS * 2, "A" * 12 + "B" * 12, V + U),
    "winters": table("year,count", [f"{at}/{at + 1}" for at in YEARS] * 2, V + U),
    "years across": table(",".join(map(str, ["site", *YEARS])), "AB", *zip(V, U, strict=True)),
}


@pytest.mark.parametrize("name", SHARED)
def test_values_that_share_a_time_are_combined(name):
    assert read(SHARED[name], combine="sum") == (np.add(V, U).tolist(), "")
    assert read(SHARED[name], combine="mean")[0] == (np.add(V, U) / 2).tolist()


@pytest.mark.filterwarnings("ignore:Columns used")
def test_combine_is_a_keyword_that_the_question_offers(tmp_path):
    (path := tmp_path / "counts.csv").write_bytes(SHARED["sites by turns"])
    with pytest.raises(InputError, match="Or give combine= one of 'sum', 'mean'"):
        read_series(path)
    assert read_series(path, where={"site": "*"}, combine="sum").tolist() == np.add(V, U).tolist()
    with pytest.raises(InputError, match="'median' is no way to combine"):
        read_series(path, combine="median")


def test_only_the_chosen_rows_are_combined():
    content = table(
        "species,site,year,n", "v" * 24 + "w" * 24, ("A" * 12 + "B" * 12) * 2, YEARS * 4, V * 3 + U
    )
    assert read(content, where_species="v", combine="mean") == (V, "")


def test_an_incomplete_sum_is_remarked():
    content = table("site,year,n", "A" * 12 + "B" * 12, YEARS * 2, V + fifth(U, "NA"))
    values, remarks = read(content, combine="sum")
    assert values == np.add(V, fifth(U, 0)).tolist()
    assert "at 1 time, such as '2004', so their sums are too low" in remarks


def test_nothing_is_combined_without_times():
    with pytest.raises(InputError, match="no column of times"):
        read(table("count", V), combine="sum")


BY_MONTH = {
    "named": table(",".join(["year", *MONTHS]), YEARS[:9], *MONTHLY.T),
    "numbered": table(",".join(map(str, ["year", *range(1, 13)])), YEARS[:9], *MONTHLY.T),
    "with a total": table(
        ",".join(["vuosi", *"abcdefghijkl", "yht"]), YEARS[:9], *MONTHLY.T, MONTHLY.sum(axis=1)
    ),
    "with more": table(",".join(["year", *MONTHS, "rain"]), YEARS[:9], *MONTHLY.T, U[:9]),
    "latest first": table(",".join(["year", *MONTHS]), YEARS[8::-1], *MONTHLY[::-1].T),
}


@pytest.mark.parametrize("name", BY_MONTH)
def test_a_table_of_years_by_months_is_read_row_by_row(name):
    january, remarks = read(BY_MONTH[name])
    assert january == MONTHLY[:, 0].tolist()
    assert "'*' reads them all" in remarks
    assert read(BY_MONTH[name], column="*")[0] == MONTHLY.ravel().tolist()


def test_months_can_be_a_range_be_summed_or_run_down():
    assert read(BY_MONTH["with more"], column="Jan:Dec") == (MONTHLY.ravel().tolist(), "")
    assert read(BY_MONTH["named"], column="*", combine="sum")[0] == MONTHLY.sum(axis=1).tolist()
    down = table(",".join(map(str, ["name", *YEARS[:9]])), MONTHS, *MONTHLY)
    assert read(down, where_name="*")[0] == MONTHLY.ravel().tolist()


def test_months_are_put_in_order_and_a_part_of_the_year_is_remarked():
    order = np.argsort(MONTHS)
    content = table(",".join(["year", *sorted(MONTHS)]), YEARS[:9], *MONTHLY.T[order])
    assert read(content, column="*") == (MONTHLY.ravel().tolist(), "")
    values, remarks = read(BY_MONTH["named"], column="Apr:Sep")
    assert values == MONTHLY[:, 3:9].ravel().tolist()
    assert "The 6 months were taken as even steps" in remarks


def test_a_missing_year_leaves_twelve_months_to_interpolate():
    kept = [0, 1, 2, 4, 5, 6, 7, 8]
    content = table(",".join(["year", *MONTHS]), np.take(YEARS, kept), *MONTHLY[kept].T)
    values, remarks = read(content, column="*")
    assert values[48:] == MONTHLY[4:].ravel().tolist()
    assert "The longest gap is 12 steps, after '2002 Dec'" in remarks


DURATIONS = {
    "falling": [490, 479, 470, 460, 449, 440, 429, 419, 410, 399, 390, 380],
    "falling by ones": [89, 88, 87, 85, 84, 83, 82, 81, 80, 78, 77, 76],
    "with a plateau": [2, 5, 5, 10, 11, 13, 18, 18, 21, 22, 27, 29],
    "with a crash": [92, 99, 101, 108, 90, 91, 97, 105, 108, 110, 118, 121],
}


@pytest.mark.parametrize("name", DURATIONS)
@pytest.mark.parametrize("before", [[], [range(12)], ["a" * 12]])
def test_days_that_are_no_even_times_are_the_observations_as_in_the_first_release(name, before):
    content = table("," * len(before) + "days,rain", *before, DURATIONS[name], U)
    values, remarks = read(content)
    assert values == DURATIONS[name]
    assert "'days' was read as the observations" in remarks


@pytest.mark.parametrize(
    ("days", "expected"), [(range(12), U), (range(12, 0, -1), U[::-1]), (np.repeat(range(6), 2), U)]
)
def test_days_in_even_steps_are_the_times(days, expected):
    assert read(table("days,voles", days, U))[0] == expected
