"""Runs, plots, uploads and a lesson that are filled with hostile text."""

import csv
import io

import holoviews as hv
import numpy as np

from metapop_app import plot
from metapop_app.charts.catalogue import catalogue_of
from metapop_core import Equations, IncidenceFunction, Scenario, Simulation, sweep
from metapop_core.io.formats.scenario_files import to_toml
from support import rasters
from support.hostile import CHAIN, NAMES, SHORT_NAMES, Hostile, hostile

LESSON = """# {title}
## {step}
```scenario
shape = [4]
controls = ["alpha"]
```
### Predict
{question}
- [x] {option}
  Reply: {reply}
- [ ] No
### Try
```check
set = {{ alpha = 0.2 }}
mean = [0, 100]
```
### Explain
"""
# A lesson's prose is Markdown by design, but its HTML is text.
PROSE = {
    part: f'<img src=x onerror="ran()"> if N<K and r>0 US$_^$ {{{{ 7*7 }}}} {part}'
    for part in ("question", "option", "reply")
}
HEADINGS = {"title": hostile("lesson"), "step": hostile("step")}
# No system allows every character in the name of a file on disk.
FILE_STEM = "US$_^$ {0} &amp; #'a;=1+1 %s"
UPLOAD_NAME = '<img src=x onerror="ran()"> $$e$$ &amp; #%s.csv'
BROKEN_LINES = ['a\n"""\nran()', "b\r\n=1+1", "[\n 1,\n 2,\n]", "c\x0b\x1bd"]


def run_of(model):
    simulation = Simulation(model)
    simulation.advance(5)
    return simulation


def own_model():
    return run_of(Hostile(network=CHAIN, name=hostile("name")))


def typed():
    lines = [
        f"# {hostile('story')}",
        f"r = 2 in 1..3 # {hostile('parameter')}",
        f"n_A' = r * n_A / (1 + n_A) # {hostile('equation')}",
    ]
    return run_of(Equations("\n".join(lines), shape=(3, 3)))


def patches(names=NAMES):
    places = [[0, 0], [0, 900], [900, 300], [900, 1200]]
    table = {"names": names, "positions": places, "areas": [1, 2, 3, 4]}
    return run_of(IncidenceFunction(table, distance=500, removed=names[:1]))


def broken_lines():
    return patches(BROKEN_LINES)


def charts_of(simulation):
    catalogue = catalogue_of(simulation)
    keys = {"state", "series", "past", "capacity"} & set(catalogue.charts)
    return {key: catalogue.charts[key]() for key in sorted(keys)}


def plots_of(simulation):
    return hv.Layout([plot(simulation, key) for key in charts_of(simulation)])


def own_plots():
    return plots_of(own_model())


def patch_plots():
    return plots_of(patches())


def sweep_plots():
    model = IncidenceFunction(patches().model.patches, distance=500)
    over_names = sweep(model, {"removed": SHORT_NAMES}, "mean", steps=4)
    return plot(over_names) + plot(sweep(own_model().model, {"rate": [1, 2]}, steps=4))


def plane_plot():
    model = IncidenceFunction(patches().model.patches, distance=500)
    return plot(sweep(model, {"e": [0.1, 0.2], "removed": SHORT_NAMES}, "mean", steps=4))


def table(*rows):
    csv.writer(buffer := io.StringIO()).writerows(rows)
    return buffer.getvalue().encode()


def counts_file():
    rows = [[year, 5 + year % 3, 9 + year % 4] for year in range(1900, 1964)]
    return "series", table(["year", hostile("column"), "voles"], *rows)


def bands_file():
    def name_bands(dataset):
        dataset.descriptions = SHORT_NAMES

    return "habitat", rasters.tiff(np.ones((3, 4, 4)), edit=name_bands)


def typed_file():
    return "run", to_toml(Scenario.of(typed())).encode()


def patches_file():
    return "run", to_toml(Scenario.of(patches())).encode()


def faulty_scenario_file():
    return "run", f"model = '{SHORT_NAMES[2]}'".encode()
