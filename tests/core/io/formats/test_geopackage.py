"""Patches go back to a GIS, and their outlines and surveys into every kind of saved file."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import shapely

from metapop_core import (
    IncidenceFunction,
    InputError,
    QuasiLocal,
    Scenario,
    Simulation,
    load_run,
    load_scenario,
    read_patches,
    save_run,
    save_scenario,
)
from metapop_core.io.formats.links import from_query, to_query
from metapop_core.io.formats.scripts import to_script
from support import vectors

FENS = Path(__file__).parents[4] / "assets" / "samples" / "fens.geojson"


@pytest.mark.parametrize(
    ("suffix", "crs"),
    [
        ("geojson", "EPSG:4326"),
        ("shp", "EPSG:3857"),
        ("shp", "EPSG:32635"),
        ("shp", "EPSG:3035"),
        ("gpkg", "EPSG:4807"),
        ("shp", "+proj=tmerc +lon_0=25 +ellps=intl +units=us-ft"),
        ("shp", None),
    ],
)
def test_results_lie_on_the_original(suffix, crs, tmp_path):
    _, shapes, fields = vectors.read(FENS)
    shapes = vectors.moved(shapes, "EPSG:4326", crs or "EPSG:32635")
    path = vectors.write(tmp_path / f"in.{suffix}", shapes, crs, {"name": fields["name"]})
    patches = read_patches(path, units=None if crs else "m")
    sim = Simulation(IncidenceFunction(patches, distance=400), seed=3)
    sim.advance(20)
    gone = patches.names[sim.state.argmax()]
    sim.model.removed = [gone]
    save_run(sim, tmp_path / "out.gpkg")

    given_crs, given, _ = vectors.read(path)
    written_crs, written, results = vectors.read(tmp_path / "out.gpkg")
    if crs is None or crs.startswith("EPSG"):
        assert written_crs == given_crs
    # Within a millionth of the size of the landscape, which is a few millimetres.
    size = np.ptp(shapely.get_coordinates(given), axis=0).max()
    assert shapely.hausdorff_distance(written, given).max() < 1e-6 * size
    assert results["name"] == fields["name"]
    assert results["share"] == patches.capacity(400, [gone]).shares.tolist()
    assert results["removed"] == [name == gone for name in patches.names]
    assert results["occupied"] == (sim.state[0] - results["removed"]).tolist()
    again = read_patches(tmp_path / "out.gpkg", columns={"area": "area_m2"}, units="m")
    assert again.distances == pytest.approx(patches.distances, rel=1e-6)


def test_a_table_goes_back_as_points(tmp_path):
    given = {"positions": [(7.1, 46.2), (7.2, 46.3)], "units": "degrees"}
    save_run(Simulation(IncidenceFunction(given)), tmp_path / "out.GPKG")
    crs, points, results = vectors.read(tmp_path / "out.GPKG")
    assert (crs, [each.coords[0] for each in points]) == ("EPSG:4326", given["positions"])
    assert results["share"] == pytest.approx([0.5, 0.5])


def test_a_run_without_places_has_no_geopackage(tmp_path):
    for model in (QuasiLocal(shape=(4,)), IncidenceFunction({"distances": [[0, 1], [1, 0]]})):
        with pytest.raises(InputError, match="Save the run as NetCDF"):
            save_run(Simulation(model), tmp_path / "out.gpkg")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("between", ["centres", "edges"])
def test_outlines_and_surveys_are_carried(between, tmp_path):
    patches = read_patches(FENS, between=between)
    assert patches.surveys.isna().any(axis=None) and len(patches.outlines) == patches.size
    sim = Simulation(IncidenceFunction(patches), seed=2)
    sim.advance(5)
    save_scenario(Scenario.of(sim), tmp_path / "fens.toml")
    save_run(sim, tmp_path / "fens.nc")
    exec(to_script(sim), script := {})
    for model in (
        load_scenario(tmp_path / "fens.toml").build(),
        load_run(tmp_path / "fens.nc").model,
        from_query(to_query(Scenario.of(sim)))[0].build(),
        pickle.loads(pickle.dumps(sim.model)),
        script["sim"].model,
    ):
        assert model.patches == patches and model.patches.surveys.equals(patches.surveys)
        assert model.patches.outlines.plain() == patches.outlines.plain()
    assert script["sim"].state.tolist() == sim.state.tolist()


@pytest.mark.parametrize(
    "outlines",
    [
        "squares",
        [[], []],
        [[[[[0, 0], [1, 0], [0, 1], [0, 0]]]]],
        [[[[[0, 0], [1, 0], [0, 1], [5, 5]]]], []],
        [[[[[0, 0], [1, 0], [0, np.nan], [0, 0]]]], []],
        [[[[[0, 0], [1, 0], [0, 0]]]], []],
    ],
)
def test_faulty_outlines_are_refused(outlines):
    with pytest.raises(InputError, match="outlines"):
        IncidenceFunction({"positions": [(0, 0), (9, 9)], "outlines": outlines})
