"""Files on the command line, and the flags that say how to read them."""

import math

import numpy as np
import pytest
import rasterio
import shapely

from metapop_app.cli import main
from metapop_app.settings import Limits
from metapop_app.transfers.uploads import parse_upload
from metapop_app.visits.editing import edited
from metapop_core import Scenario, load_run, save_scenario
from support import vectors

HEADER = "ncols 3\nnrows 2\nxllcorner {}\nyllcorner 0\ncellsize 50\nNODATA_value -9999\n"
COUNTS = [12, 30, 21, 55, 34, 8, 17, 41, 26, 13, 48, 22]
FILES = {
    "cover.asc": HEADER.format(1000) + "1 1 7\n2 7 -9999\n",
    "start.asc": HEADER.format(1000) + "0 0 4\n0 0 -9999\n",
    "elsewhere.asc": HEADER.format(900_000) + "1 2 3\n4 5 6\n",
    "small.csv": "1,2\n3,4\n5,6\n",
    "apart.csv": "from,to,distance\nA,B,100\nB,C,400\nA,C,5000\n",
    "fens.csv": "name,x,y,area\nmill,0,0,2.5\nford,300,400,0.8\nweir,700,100,1\n",
    "sites.csv": "year,site,count\n"
    + "".join(
        f"{2001 + at},{site},{count + len(site)}\n"
        for site in ("north", "far, south")
        for at, count in enumerate(COUNTS)
    ).replace("far, south", '"far, south"'),
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def run(*words):
    with pytest.raises(SystemExit) as ended:
        main(["run", "--steps=0", *words])
    return ended.value.code


def test_a_map_with_classes_and_a_start_goes_out_as_a_geotiff():
    flags = ["--habitat=cover.asc", "--habitat-classes=1=0,2=50", "--habitat-classes=7=200"]
    assert run("--model=long_range", *flags, "--initial=start.asc", "-o", "run.tif") == 0
    with rasterio.open("run.tif") as result:
        assert tuple(result.bounds) == (1000, 0, 1150, 100)
        np.testing.assert_array_equal(result.read(1), [[np.nan, np.nan, 4], [0, 0, np.nan]])


def test_a_map_replaces_the_size_and_edges_of_a_scenario_file():
    save_scenario(Scenario(parameters={"shape": (9, 9), "alpha": 0.2}), "base.toml")
    assert run("base.toml", "--habitat=cover.asc", "-o", "run.nc") == 0
    model = load_run("run.nc").model
    assert (model.shape, model.boundary, model.alpha) == ((2, 3), "absorbing", 0.2)


def test_distance_answers_for_a_network_unless_the_model_has_one():
    assert (
        run("--model=lotka_volterra", "--network=apart.csv", "--distance=1000", "--output=a.nc")
        == 0
    )
    assert load_run("a.nc").model.network.connectivity[0, 1] == pytest.approx(math.exp(-0.1))
    assert run("--model=incidence", "--patches=fens.csv", "--distance=250", "--output=b.nc") == 0
    assert load_run("b.nc").model.distance == 250


def test_a_site_is_chosen_by_a_flag(capsys):
    assert run("--shape=4", "--observed=sites.csv", "--where", "site=far, south") == 0
    assert "sites.csv: 12 values" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--observed=sites.csv", "Give --where site=... one of 'north', 'far, south'"),
        ("--observed=sites.csv --where=north", "Write --where NAME=VALUE"),
        ("--model=lotka_volterra --network=apart.csv", "Give --distance a number"),
        ("--sheet=traps", "--sheet says how to read a file, but is given with none"),
        ("--habitat=cover.asc --initial=elsewhere.asc", "does not lie on the map"),
        ("--habitat=cover.asc --initial=small.csv", "is 3 x 2 but the map 2 x 3"),
        ("--model=lotka_volterra --output=run.tif", "A GeoTIFF holds a lattice"),
    ],
)
def test_a_refusal_says_what_to_do(words, message):
    assert message in run(*words.split())


def test_the_page_keeps_a_map_between_systems_and_still_takes_capacities():
    def uploaded(kind):
        return parse_upload(kind, FILES["cover.asc"].encode(), {}, Scenario(), Limits()).content

    mapped = uploaded("habitat")
    for key in ("long_range", "equations"):
        assert edited(mapped, "model", key).parameters["habitat"] == mapped.parameters["habitat"]
    assert uploaded("capacity").parameters["capacity"].tolist() == [[1, 1, 7], [2, 7, 0]]


def test_an_encoding_is_a_flag_and_the_columns_are_named(tmp_path, capsys):
    (tmp_path / "lakes.csv").write_bytes(
        "from,to,rate,река\nЛадога,Онега,0.1,Свирь".encode("cp1251")
    )
    flags = ["--model=lotka_volterra", "--network=lakes.csv", "--encoding=cp1251"]
    assert run(*flags, "--output=a.nc") == 0
    assert load_run("a.nc").model.network.names == ("Ладога", "Онега")
    assert "Columns used: 'from', 'to', 'rate'. Not used: 'река'." in capsys.readouterr().err


def test_a_scenario_file_takes_the_encoding_flag(tmp_path, capsys):
    (tmp_path / "mine.toml").write_bytes("alpha = 0.2 # доля".encode("cp1251"))
    assert run("mine.toml") == 0
    assert "may be garbled" in capsys.readouterr().err
    assert run("mine.toml", "--encoding=cp1251") == 0
    assert "garbled" not in capsys.readouterr().err


def test_a_shapefile_goes_out_as_a_geopackage(tmp_path, capsys):
    squares = [shapely.box(x, 0, x + 100, 100) for x in (500_000, 500_300)]
    vectors.write(tmp_path / "fens.shp", squares, "EPSG:32634", {"Fund": ["ja", "nein"]})
    flags = ["--patches=fens.shp", "--between=edges", "--columns=occupied=Fund", "--present=ja"]
    assert run("--model=incidence", *flags, "-o", "run.gpkg") == 0
    assert "a dispersal distance of 200 m" in capsys.readouterr().err
    crs, shapes, results = vectors.read("run.gpkg")
    assert crs == "EPSG:32634" and shapely.equals(shapes, squares).all()
    assert (results["occupied"], results["area_m2"]) == ([1, 0], [10_000, 10_000])
