"""Saves a run as NetCDF, and loads it so that it continues exactly."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from metapop_core.analysis.datasets import provenance
from metapop_core.errors import InputError
from metapop_core.files import PathLike, write_whole
from metapop_core.io.decoding import read_bytes
from metapop_core.io.formats.geopackage import geopackage_bytes
from metapop_core.io.formats.geotiff import geotiff_bytes
from metapop_core.io.formats.results import csv_bytes, netcdf_bytes
from metapop_core.io.formats.scenario_files import check_version
from metapop_core.modelling.model import Model
from metapop_core.parameters.checking import whole_number
from metapop_core.running.journal import Journal
from metapop_core.running.scenario import check_storable, from_entries
from metapop_core.running.simulation import Simulation

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
_LARGEST_FILE = 2_000_000_000
# The header of a saved run takes some 200 reads.
_MOST_READS = 10_000


class _ReadOnce(io.BytesIO):
    """A file in memory that limits how much can be read from it.

    This stops a crafted NetCDF header that lists endless variables, or many over the same bytes.
    """

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._bytes_left = 2 * len(content)
        self._reads_left = _MOST_READS

    def read(self, size: int | None = -1, /) -> bytes:
        content = super().read(size)
        self._bytes_left -= len(content)
        self._reads_left -= 1
        if self._bytes_left < 0 or self._reads_left < 0:
            raise InputError("This NetCDF file lists far more than a saved run holds.")
        return content


def run_dataset(simulation: Simulation) -> "xarray.Dataset":
    """All that a saved run holds: state, history, scenario and journal."""
    import xarray

    model = simulation.model
    run = simulation.observe()
    check_storable(model)
    variables: dict[str, Any] = {
        "state": (("variable", *model.dimensions), run.state),
        "history_mean": (("generation", "variable"), run.means),
    }
    coordinates: dict[str, Any] = {"variable": list(model.variables), "generation": run.generations}
    habitat = model.space.habitat
    if habitat is not None and habitat.is_placed:
        x, y = habitat.coordinates(*map(np.arange, habitat.shape))
        coordinates.update(x=("column", x), y=("row", y))
    if len(run.watched):
        variables["history"] = (("generation", "variable", "watched"), run.values)
        coordinates["watched"] = run.watched
    attributes = {
        **provenance("run", model, simulation.initial, simulation.seed),
        "format_version": FORMAT_VERSION,
        "generation": float(run.generation),
        "step_time": model.step_time,
        # The generator has no hidden state: the seed and the generation say where it stands.
        "noise_state": json.dumps(
            {"generator": "philox4x32-10", "seed": simulation.seed, "step": run.generation}
        ),
        "probes": json.dumps(run.probes),
        "history_length": simulation.history_length,
        "journal": json.dumps(simulation.journal.to_plain(model)),
    }
    return xarray.Dataset(variables, coordinates, attributes)


def run_csv(simulation: Simulation) -> bytes:
    """Return the run's history as CSV, with a row for each generation."""
    model = simulation.model
    run = simulation.observe()
    places = ["mean", *(model.space.patch_name(patch) for patch in run.watched)]
    header = ["generation", *(f"{name}: {place}" for name in model.variables for place in places)]
    table = np.concatenate([run.means[:, :, None], run.values], axis=2).reshape(len(run.means), -1)
    return csv_bytes(
        header,
        ([int(step), *row] for step, row in zip(run.generations, table.tolist(), strict=True)),
    )


def _restored(
    dataset: "xarray.Dataset", check_model: Callable[[Model], None], history: int | None
) -> Simulation:
    attributes = dataset.attrs
    if attributes.get("metapop_format") != "run":
        raise InputError("This NetCDF file is not a run saved by Metapop Lab.")
    check_version(np.asarray(attributes["format_version"]).item(), FORMAT_VERSION, "saved run")
    scenario, problems = from_entries(json.loads(attributes["scenario"]), check_model)
    if problems:
        raise InputError(next(iter(problems.values())))
    # Checked first, so that a small file cannot ask for a vast lattice.
    state = scenario.build().as_state(dataset["state"].values)
    length = whole_number("history_length", attributes["history_length"], low=1, high=10**9)
    simulation = scenario.simulation(history=history or length)
    means = dataset["history_mean"].values[:, :, None]
    past = (
        np.concatenate([means, dataset["history"].values], axis=2)
        if "history" in dataset
        else means
    )
    journal = Journal.from_plain(json.loads(attributes["journal"]), simulation.model, check_model)
    simulation.restore(
        state,
        generation=attributes["generation"],
        probes=json.loads(attributes["probes"]),
        past=past,
        journal=journal,
    )
    return simulation


def from_netcdf(
    content: bytes,
    check_model: Callable[[Model], None] = lambda _: None,
    history: int | None = None,
) -> Simulation:
    """Restore a run from the bytes of a saved file, or raise `InputError`.

    `check_model` may raise to refuse the model. `history`, if given, replaces the saved number of
    generations to keep.
    """
    import xarray

    if not content.startswith(b"CDF"):
        raise InputError(
            "This is not a saved run: those are NetCDF-3 files, as Metapop Lab writes them."
        )
    try:
        with xarray.open_dataset(_ReadOnce(content), engine="scipy") as dataset:
            return _restored(dataset, check_model, history)
    except InputError:
        raise
    except Exception as error:  # The NetCDF reader fails in many ways on a damaged file.
        raise InputError("This saved run is damaged or incomplete.") from error


def save_run(simulation: Simulation, path: PathLike) -> None:
    """Write a run as NetCDF, or its present state for a GIS, whole or not at all.

    The file holds the scenario, the state, the recent history and the changes made on the way.
    `xarray.open_dataset` reads it too.

    Parameters
    ----------
    simulation : Simulation
        The run, at any generation.
    path : str or path
        A file that is already there is replaced. A name that ends in .tif or .tiff gives a GeoTIFF
        for a GIS: a band for each variable, on the cells of the habitat. One that ends in .gpkg
        gives a GeoPackage of the patches, with each one's share of the capacity and its occupancy.
        No run continues from either.

    Raises
    ------
    InputError
        If the file cannot be written, or the model would not come back as it is: its class is
        not registered, or no file can hold one of its values.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, Simulation, load_run, save_run
    >>> save_run(Simulation(QuasiLocal(shape=(8,)), seed=3), "run.nc")
    >>> load_run("run.nc").seed
    3
    """
    if Path(path).suffix.lower() in (".tif", ".tiff"):
        write_whole(path, geotiff_bytes(simulation))
    elif Path(path).suffix.lower() == ".gpkg":
        write_whole(path, geopackage_bytes(simulation))
    else:
        write_whole(path, netcdf_bytes(run_dataset(simulation)))


def load_run(path: PathLike) -> Simulation:
    """Read a saved run. It goes on exactly as it would have without the break.

    Parameters
    ----------
    path : str or path
        A file from `save_run` or the dashboard.

    Returns
    -------
    Simulation
        At the generation at which it was saved.

    Raises
    ------
    InputError
        If the file is unreadable, damaged, no saved run or in a later format, or its model is
        not registered.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, Simulation, load_run, save_run
    >>> sim = Simulation(QuasiLocal(shape=(8,)))
    >>> sim.advance(20)
    >>> save_run(sim, "run.nc")
    >>> load_run("run.nc").generation
    20
    """
    return from_netcdf(read_bytes(path, _LARGEST_FILE))
