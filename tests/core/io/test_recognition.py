"""What a file is taken for, by its content alone."""

import gzip
import io
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas
import pytest

from metapop_core import InputError
from metapop_core.io.recognition import recognise

SAMPLES = Path(__file__).parents[3] / "assets" / "samples"
RELEASED = Path(__file__).parent / "released"
V = [12, 30, 21, 55, 34, 8, 17, 41, 26, 13, 48, 22]


def rows(headings, form):
    return "\n".join([headings, *(form.format(at, it, 2001 + at) for at, it in enumerate(V))])


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(*names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "x")
    return buffer.getvalue()


def kinds_of(content, name=""):
    if isinstance(content, Path):
        content = content.read_bytes()
    return recognise(
        content.encode() if isinstance(content, str) else content, {}, name=name
    ).content


KINDS = {
    "run": [
        SAMPLES / "ring.toml",
        RELEASED / "run-1-quasi_local.nc",
        "alpha = 0.7\nshape = [20, 20]",
        "alpha = 0,7",
        'model = "equations"\ntext = """\nN\' = r*N\nr = 2\n"""',
    ],
    "equations": [
        "# Ricker\nN' = N*exp(r*(1 - N))\nr = 2 in 1..3",
        "dN/dt = -N",
        "signed E\nf(a, b) = a b\nE[t+1] = f(E, 2)",
        "r = 2\nN′ = r".encode("utf-16"),
    ],
    "habitat": [
        SAMPLES / "island.tif",
        SAMPLES / "island.asc",
        SAMPLES / "landscape.csv",
        gzip.compress(b"1,2\n3,4"),
        "4 0 2 1 7\n3 3 0 1 2",
        saved(lambda file: np.save(file, np.ones((3, 5)))),
    ],
    "patches": [
        SAMPLES / "meadows.csv",
        "site;lat;lon\na;60,1;19,9\nb;60,2;19,8",
        rows("x,y,year,area", "{0},{1},{2},3"),
        '{"type": "FeatureCollection", "features": []}',
        zipped("fens.shp", "fens.dbf"),
    ],
    "network": [
        SAMPLES / "ponds.csv",
        SAMPLES / "ponds.graphml",
        "from,to\nmill,ford",
        "mill,ford\nford,weir",
        ",x,y\nx,0.9,0.1\ny,0.2,0.8",
        "0,0.1,0\n0.2,0,0.1\n0,0.3,0",
    ],
    "series": [
        SAMPLES / "simulated-counts.csv",
        rows("", "{1}"),
        rows("", "{2},{1}"),
        rows("site,year,voles", "a,{2},{1}"),
        rows("remark,count", "dry,{1}"),
        saved(lambda file: pandas.DataFrame({"day": range(12), "n": V}).to_excel(file)),
    ],
    "patches network": ["0,300,400\n300,0,500\n400,500,0", ",a,b\na,0,40\nb,40,0"],
    "patches series": [rows("year,x,y", "{2},{1},{1}")],
    "habitat patches": ["x,y,value\n0,0,5\n0,1,3\n1,0,2\n1,1,8"],
    "network habitat initial": ["0.5,0.2\n0.1,0.6"],
    "series network patches habitat initial": [rows("", "{1},{1},7")],
}


@pytest.mark.parametrize(
    ("kinds", "content"),
    [
        pytest.param(kinds, content, id=f"{kinds} {at}")
        for kinds, contents in KINDS.items()
        for at, content in enumerate(contents)
    ],
)
def test_a_file_is_taken_for_what_it_could_be(kinds, content):
    assert kinds_of(content, name="misleading.tif") == tuple(kinds.split())


JUNK = {
    "The file is empty": (b"", ""),
    "neither text nor": (bytes(range(256)) * 3, "data.bin"),
    "ends in '.tif', but this is no TIFF": (bytes(range(256)) * 3, "island.TIF"),
    "ends in '.xlsx', but this is no workbook": (b"Access denied", "counts.xlsx"),
    "holds no table": (b"Dear all,\nthe counts will follow next week.\nRegards", ""),
    "PDF": (b"%PDF-1.7\n", ""),
    "JPEG": (b"\xff\xd8\xff\xe0\0", ""),
    "web page": (b"<!DOCTYPE html><html>404", "counts.csv"),
    "pickle": (pickle.dumps(V), ""),
    "Word": (zipped("[Content_Types].xml", "word/document.xml"), ""),
    "Unpack it": (zipped("counts.csv"), ""),
    "cut short": (zipped("counts.csv")[:40], ""),
    "Python program": (b"import numpy\nr = 2", ""),
    "world file": (b"30\n0\n0\n-30\n500015\n6000015\n", ""),
    "coordinate system": (b'GEOGCS["WGS 84"]', ""),
}


@pytest.mark.parametrize("message", JUNK)
def test_junk_is_named(message):
    with pytest.raises(InputError, match=message):
        kinds_of(*JUNK[message])
