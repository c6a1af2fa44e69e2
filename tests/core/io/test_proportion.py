"""No small input asks for vast work. At these sizes, a quadratic reader would take minutes."""

import base64
import io
import json
import struct
import time
import tracemalloc
import zlib

import numpy as np
import pytest

from fuzzing.files import lesson_from, workbook
from metapop_core import InputError, LongRange, Scenario
from metapop_core.io.decoding import decode
from metapop_core.io.formats.links import from_query, to_query
from metapop_core.io.formats.saved_runs import from_netcdf
from metapop_core.io.formats.scenario_files import from_toml
from metapop_core.io.formats.toml_text import parse_toml
from metapop_core.io.maps.grid_reader import parse_grid
from metapop_core.io.networks.reader import parse_network
from metapop_core.io.series.reader import parse_series

MANY = 1_000_000
STEP = """
## Step
```scenario
shape = [1]
```
### Predict
- [ ] No
- [x] Yes
### Try
### Explain
"""


def changed_workbook(part, old, new):
    def change(name, content):
        if part not in name:
            return content
        assert old in content
        return content.replace(old, new, 1)

    return workbook([["word", 1], ["other", 2]], change)


def graphml(inside):
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{inside}</graphml>'.encode()


def overlapping_variables(count, size):
    """A NetCDF file whose variables all begin at its first byte."""
    header = b"CDF\x01" + struct.pack(">4i4s3i", 0, 10, 1, 1, b"x", size, 0, 0)
    header += struct.pack(">2i", 11, count)
    for number in range(count):
        header += struct.pack(">i4s7i", 4, b"%04d" % number, 1, 0, 0, 0, 1, size, 0)
    return header + bytes(size)


def vast_array():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(saved := io.BytesIO(), header)
    return saved.getvalue()


SHEET = b'<sheet name="more" sheetId="2" r:id="rId1" xmlns:r="%s"/>' % (
    b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
)
REFUSED = {
    "carriage returns": (parse_grid, lambda: b"\r" * MANY, "empty"),
    "accents": (parse_grid, lambda: ("a" + "\u0301\u0316" * MANY).encode(), "damaged"),
    "long last label": (
        parse_grid,
        lambda: b"a,1\n" * 30_000 + b"1,2,3,4\n" * 30_001 + b"x" * 8 * MANY + b",2,3,4\n1",
        "column",
    ),
    "one long row": (
        parse_series,
        lambda: b"".join(b"%d\n" % at for at in range(50_000)) + b"50000;" * 50_000,
        "Line 50001, column 2 is one too many",
    ),
    "leading zeros": (parse_grid, lambda: b"nrows 1\nncols " + b"0" * 5000 + b"1\n1", "ncols"),
    "vast array": (parse_grid, vast_array, "more cells"),
    "dotted key": (from_toml, lambda: b"a." * 200_000 + b"a = 1", "too many dots"),
    "quoted dotted key": (from_toml, lambda: b"x = {" + b'"#".' * 200_000 + b"a = 1}", "dots"),
    "brackets": (from_toml, lambda: b"a = " + b"[" * MANY, "nested"),
    "empty key": (from_toml, lambda: b" " * MANY + b'\n"" = 1', "Unknown parameter"),
    "long number": (from_toml, lambda: b"seed = 0x" + b"f" * 10_000, "seed must be"),
    "text among numbers": (
        from_toml,
        lambda: b'initial = ["' + b"x" * MANY + b'"' + b",0" * 50_000 + b"]",
        "array of numbers",
    ),
    "entities": (
        parse_grid,
        lambda: changed_workbook("sheet1", b"<worksheet", b"<!DOCTYPE a><worksheet"),
        "DOCTYPE",
    ),
    "long comment": (
        parse_grid,
        lambda: changed_workbook("sheet1", b"<row", b"<!--" + b"<a>" * 2 * MANY + b"--><row"),
        "comment",
    ),
    "one sheet many times": (
        parse_grid,
        lambda: changed_workbook("xl/workbook.xml", b"</sheets>", SHEET * 100 + b"</sheets>"),
        "one and the same",
    ),
    "far row": (
        parse_grid,
        lambda: changed_workbook("sheet1", b'<row r="2"', b'<row r="30000000"'),
        "gaps",
    ),
    "deep GraphML": (parse_network, lambda: graphml("<a>" * MANY), "nested"),
    "many graphs": (parse_network, lambda: graphml("<graph/>" * 10_000), "<graph>"),
    "long name space": (
        parse_network,
        lambda: graphml(f'<a xmlns="{"x" * MANY}">{"<b/>" * MANY}</a>'),
        "letters",
    ),
    "overlapping variables": (from_netcdf, lambda: overlapping_variables(500, MANY), "far more"),
    "long paragraph": (lesson_from, lambda: f"# A\n{STEP}{'&' * 900_000}".encode(), "paragraph"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_soon(name):
    reader, make, message = REFUSED[name]
    content = make()
    began = time.process_time()
    with pytest.raises(InputError, match=message):
        reader(content)
    assert time.process_time() - began < 20


def test_line_ends_of_any_kind_count_once():
    assert decode(b"a\r\r\nb\r\rc\r\nd\re\n\r")[0] == "a\nb\n\nc\nd\ne\n\n"
    assert decode(b"a" + b"\r" * MANY + b"b")[0].count("\n") == MANY


def test_dots_in_text_comments_and_numbers_are_no_key():
    dots = "a." * 20
    text = f'a = "\\"{dots}" # {dots}\nb = """\n"{dots}"""\nc = \'{dots}\'\nd = [{"1.5," * 20}]'
    assert parse_toml(text) == {"a": f'"{dots}', "b": f'"{dots}', "c": dots, "d": [1.5] * 20}


def packed(text):
    return "z1." + base64.urlsafe_b64encode(zlib.compress(text.encode())).decode()


def test_a_link_unpacks_only_arrays():
    vast = packed(json.dumps([0] * 2 * MANY))
    query = {"model": "long_range", **dict.fromkeys(["sigma", "seed", "other"], vast)}
    from_query({"model": "long_range"})
    tracemalloc.start()
    try:
        scenario, problems = from_query(query)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (scenario, len(problems)) == (Scenario("long_range"), 3)
    assert peak < 2 * MANY


def test_the_arrays_of_a_link_share_one_total():
    array = packed("[1, 2" + " " * 5 * MANY + "]")
    scenario, problems = from_query(f"model=long_range&shape=2&capacity={array}&initial={array}")
    assert scenario.parameters["capacity"].tolist() == [1, 2]
    assert problems == ["initial is too large: a link may hold 8 MB of arrays in all."]


def test_a_link_holds_a_map_and_a_start_of_the_largest_lattice():
    full = np.full((512, 512), 12.25)
    scenario = Scenario("long_range", LongRange(shape=full.shape, capacity=full).values(), full)
    assert from_query(to_query(scenario)) == (scenario, [])
