"""Links and files, as a server takes them up. Each case makes its input, then returns the work."""

import contextlib
import functools
import gzip
import io
import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import xarray

from fuzzing import layers, mutating
from metapop_app.lessons.parser import BUILT_IN, read_lessons
from metapop_app.scheduling import allow_seconds
from metapop_app.settings import Limits
from metapop_app.transfers.exports import RUN_FILES
from metapop_app.transfers.model_limits import check_model
from metapop_app.transfers.uploads import parse_upload
from metapop_core import Scenario, Simulation, read_patches
from metapop_core.budget import OverBudget
from metapop_core.display.patch_map import PatchMap
from metapop_core.io.formats.links import from_query
from metapop_core.io.formats.results import netcdf_bytes
from metapop_core.io.formats.scenario_files import from_toml, to_toml
from metapop_core.io.maps.reader import parse_map
from metapop_core.modelling.registry import MODELS
from support import rasters

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "assets" / "samples"
RELEASED = ROOT / "tests" / "core" / "io" / "released"
LIMITS = Limits(patches=4096, job_seconds=20, step_seconds=0.3, theory_seconds=1)
CELLS = ["", "NA", "a", "b", "from", "to", "rate", "-1", "1,5", "1.234", "1 000", '"', "1e308", "²"]


def _pick(chance, folder, pattern):
    return chance.choice(sorted(folder.glob(pattern))).read_bytes()


def _rows(chance):
    width = chance.choice([1, 2, 3, 3, 9])
    height = chance.choice([1, width, width, 12])
    rows = [[chance.choice([0, 1, 7, 0.25]) for _ in range(width)] for _ in range(height)]
    if chance.random() < 0.4:
        rows = [[at, *row] for at, row in enumerate(rows)]
    if chance.random() < 0.4:
        rows.insert(0, chance.choices(CELLS, k=len(rows[0])))
    for row in chance.choices(rows, k=chance.randrange(3)):
        at = chance.randrange(width)
        row[at : at + 1] = chance.choices(CELLS, k=chance.randrange(3))
    return rows


def workbook(rows, change=lambda name, content: content):
    """An .xlsx file, each of whose parts has gone through `change`."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with (
        zipfile.ZipFile(saved) as old,
        zipfile.ZipFile(changed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        # The part left out, and a plain ZipInfo's date, would hold the time of writing.
        for name in sorted(set(old.namelist()) - {"docProps/core.xml"}):
            new.writestr(zipfile.ZipInfo(name), change(name, old.read(name)), zipfile.ZIP_DEFLATED)
    return changed.getvalue()


def _table(chance, samples):
    match chance.randrange(10):
        case 0:
            part = chance.choice(["sheet1", "sheet1", "styles", "workbook", "Strings", "none"])
            content = workbook(
                _rows(chance),
                lambda name, xml: mutating.spoilt_bytes(chance, xml) if part in name else xml,
            )
        case 1:
            shape = chance.choice([(), (0,), (9,), (3, 3), (1, 3, 3), (2, 2, 2)])
            values = np.resize(chance.choices([0, 1, 2, 5, -1, 1e308, np.nan], k=4), shape)
            kind = chance.choice(["f8", ">f4", "f2", "g", "u1", "?", "c16", "U3", "O"])
            np.save(saved := io.BytesIO(), values.astype(kind))
            content = saved.getvalue()
        case 2 | 3 | 4 | 5:
            separator = chance.choice(",;\t| ")
            text = "\n".join(separator.join(map(str, row)) for row in _rows(chance))
            content = text.encode(chance.choice(["utf-8", "utf-8", "utf-16", "cp1252"]))
        case _:
            return mutating.spoilt_bytes(chance, _pick(chance, SAMPLES, chance.choice(samples)))
    return mutating.spoilt_bytes(chance, content) if chance.random() < 0.3 else content


def _use(content, download):
    """What was accepted must also run and be handed out again."""
    if isinstance(content, Scenario):
        content = content.simulation()
    if isinstance(content, Simulation):
        for model in (content.model, content.model.changed(**content.journal.first_values)):
            assert model.patch_count <= LIMITS.patches
        # A server stops costly steps, which is no fault of the reader's.
        with contextlib.suppress(OverBudget):
            allow_seconds(LIMITS.step_seconds)
            content.advance(2)
            download(content)


def _upload(chance, kind, content):
    model = chance.choice(["long_range", "lotka_volterra", "occupancy", "stage_structured"])
    download = chance.choices(list(RUN_FILES.values()), weights=[5, 5, 5, 1, 2, 1])[0]
    return lambda: _use(parse_upload(kind, content, {}, Scenario(model), LIMITS).content, download)


def _map_file(chance):
    numbers = chance.choice([[0, 1, 2, 7], [0, 255], [0.5, 3, -9999, np.nan, np.inf, 1e300, -1]])
    shape = (chance.choice([1] * 9 + [2, 3, 4]), *chance.choices([1, 2, 9, 30, 90], k=2))
    values = np.resize(chance.choices(numbers, k=11), shape)
    sizes = [*[50, 0.01] * 6, -50, 1e-20, 1e300, np.nan]
    dx, dy = chance.choices(sizes, k=2)
    with np.errstate(all="ignore"):
        stored = values.astype(chance.choice(["u1", "i2", "i8", "f4", "f8"]))
        pixels = values.astype("u1")
    match chance.randrange(6):
        case 0:
            content = rasters.png(pixels)
        case 1:
            body = "\n".join(" ".join(map(str, row)) for row in values[0])
            content = rasters.esri(body, cellsize=dx, yllcorner=chance.choice([0, 50, 1e300, "x"]))
        case 2:
            cells = np.ndenumerate(values[0, :9, :9])
            heading = chance.choice(["x,y,K", "lon,lat,K", "row,col,K", "x,y", ""])
            lines = [f"{x * dx},{y * dy},{value}" for (y, x), value in cells]
            content = "\n".join([heading, *lines]).encode()
        case _:
            content = rasters.tiff(
                stored,
                transform=(dx, chance.choice([0] * 9 + [5]), 10, 0, -dy, 50),
                crs=chance.choice([None, "EPSG:3035", "EPSG:4326", "EPSG:2263"]),
                nodata=chance.choice([None, 0, 255]),
                compress=chance.choice(["none", "lzw", "deflate"]),
                tiled=chance.random() < 0.2,
            )
    if chance.random() < 0.4:
        content = mutating.spoilt_bytes(chance, content)
    return gzip.compress(content, mtime=0) if chance.random() < 0.1 else content


def habitat(chance):
    content = _map_file(chance) if chance.random() < 0.8 else _table(chance, ["island.*"])
    keywords = ["coarsen", "coarsen", "band", "units", "meaning", "classes.1", "classes.255"]
    words = ["1", "2", "2", "3", "0", "degrees", "points", "1e308", *CELLS[:2]]
    answers = {
        each: chance.choice(words) for each in chance.sample(keywords, chance.choice([0, 0, 1, 2]))
    }

    def read():
        found = parse_map(content, answers, LIMITS.patches).content
        assert found.size <= LIMITS.patches
        assert not (np.isinf(found) | (found < 0)).any()
        assert np.isfinite([*found.attrs["transform"], *found.attrs["cell_size"]]).all()

    return read


def grid(chance):
    is_table = chance.random() < 0.8
    content = _table(chance, ["island.asc", "landscape.csv"]) if is_table else _map_file(chance)
    return _upload(chance, chance.choice(["capacity", "initial", "habitat", "patches"]), content)


def _use_patches(scenario):
    """Patches that were accepted must be drawn, clicked on, saved and handed back to a GIS."""
    simulation = scenario.simulation()
    patch_map = PatchMap(simulation.model.patches, simulation.model.kept(), simulation.model.areas)
    assert np.isfinite(patch_map.chart(simulation.state[0]).x_range).all()
    patch_map.name_at(0, 0)
    assert from_toml(to_toml(scenario)) == scenario
    _use(simulation, RUN_FILES["run.gpkg"])


def patches(chance):
    content = layers.gis_file(chance) if chance.random() < 0.75 else layers.table(chance)
    upload = functools.partial(parse_upload, "patches", content, layers.answers(chance))
    return lambda: _use_patches(upload(Scenario("incidence"), LIMITS).content)


def outlines(chance):
    """A scenario file whose patches have outlines and surveys."""
    plain = read_patches(SAMPLES / "fens.geojson").plain()
    name = chance.choice(["outlines", "outlines", "surveys", "crs", "units", "positions"])
    plain[name] = mutating.spoilt_value(chance, plain[name])
    text = f'model = "incidence"\n[parameters]\n{_toml_lines({"patches": plain})}'
    return lambda: _use_patches(from_toml(text.encode()))


def network(chance):
    return _upload(chance, "network", _table(chance, ["ponds.csv", "ponds.graphml"]))


def series(chance):
    return _upload(chance, "series", _table(chance, ["simulated-counts.csv"]))


def _toml(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(name)} = {_toml(each)}" for name, each in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if value is None:
        return "1979-05-27"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def _toml_lines(table):
    return "\n".join(f"{json.dumps(name)} = {_toml(each)}" for name, each in table.items())


def scenario(chance):
    if chance.random() < 0.5:
        return _upload(chance, "run", _toml_lines(mutating.entries(chance)).encode())
    return _upload(chance, "run", mutating.spoilt_bytes(chance, _pick(chance, RELEASED, "*.toml")))


def _journal(chance, dataset):
    """The run's own, with other first values or one more event."""
    journal = json.loads(dataset.attrs["journal"])
    declared = MODELS[json.loads(dataset.attrs["scenario"])["model"]].declared()
    name = chance.choice([*declared, *(each for each in declared if each in ("shape", "patches"))])
    value = mutating.setting(chance, declared[name])
    event = {"generation": chance.choice([0, 7, 13, 10**12]), "name": name, "value": value}
    event.update(variable=chance.choice([0, 0, 5]), patches=[chance.choice([0, -1, 10**6])])
    kind = chance.choice(["change", "stroke", "ripple", "first", "first"])
    if kind == "first":
        journal["first_values"][name] = value
    else:
        journal["events"].append({**event, "kind": kind})
    return journal


def saved_run(chance):
    content = _pick(chance, RELEASED, "*.nc")
    if chance.random() < 0.3:
        return _upload(chance, "run", mutating.spoilt_bytes(chance, content))
    dataset = xarray.load_dataset(io.BytesIO(content), engine="scipy")
    match chance.randrange(6):
        case 0:
            name = chance.choice(list(dataset.attrs))
            dataset.attrs[name] = chance.choice([0, -1, 0.5, 1e15, np.nan, "", "[", [1, 2]])
        case 1:
            values = dataset[chance.choice(list(dataset.data_vars))].values
            values.flat[chance.randrange(values.size)] = chance.choice([-1, 1e308, np.inf, np.nan])
        case 2 | 3:
            dataset.attrs["journal"] = json.dumps(_journal(chance, dataset))
        case _:
            name = chance.choice(["journal", "journal", "scenario", "probes"])
            spoilt = mutating.spoilt_value(chance, json.loads(dataset.attrs[name]))
            dataset.attrs[name] = json.dumps(spoilt)
    return _upload(chance, "run", netcdf_bytes(dataset))


def lesson_from(content):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "lesson.md").write_bytes(content)
        return read_lessons(Path(folder))


def lesson(chance):
    # The title and one step, which is quick to read.
    title, *steps = _pick(chance, BUILT_IN, "*.md").split(b"\n## ")
    content = title + b"\n## " + chance.choice(steps)
    if chance.random() < 0.5:
        return functools.partial(lesson_from, mutating.spoilt_bytes(chance, content))
    lines = content.decode().split("\n")
    at = chance.choice([at for at, line in enumerate(lines) if " = " in line] or [0])
    name = chance.choice([lines[at].split()[0], "speed", "chart", "controls", "set", "steps"])
    lines[at] = _toml_lines({name: mutating.odd(chance)})
    return functools.partial(lesson_from, "\n".join(lines).encode())


def link(chance):
    query = mutating.query(chance)
    check = functools.partial(check_model, LIMITS)
    return lambda: _use(from_query(query, check)[0], RUN_FILES["scenario.toml"])


CASES = {
    each.__name__: each
    for each in (
        link,
        grid,
        habitat,
        patches,
        outlines,
        network,
        series,
        scenario,
        saved_run,
        lesson,
    )
}
