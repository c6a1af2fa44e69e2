"""`plot`, and the pictures that a notebook shows."""

import base64
import doctest
import io
import subprocess
import sys
import urllib.request

import holoviews as hv
import numpy as np
import pytest
import xarray
from matplotlib import pyplot
from PIL import Image

import metapop_app
from metapop_app import explore, plot
from metapop_app.charts.catalogue import catalogue_of
from metapop_core import (
    DisperserPool,
    Equations,
    InputError,
    LatticeModel,
    MeanField,
    QuasiLocal,
    Real,
    Scenario,
    Simulation,
    census,
    power_spectrum,
    sweep,
)
from metapop_core.io.formats.results import netcdf_bytes
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset

NAMED = ("law", "boundary")
RING = QuasiLocal(shape=(8,), alpha=0.9, dispersal=0.007)


class Gompertz(LatticeModel):
    reach = Real(0.6, "Reach", "Weight of a neighbour.", bounds=(0, 2))

    def step(self, state):
        return 3 * state / (1 + state + self.reach * self.around(state)) ** 0.9


def run_of(model, steps=80):
    run = Simulation(model, seed=1)
    run.advance(steps)
    return run


def leaves(plots):
    return plots.traverse(lambda each: each, [hv.Element])


def render(plots):
    hv.render(plots, backend="bokeh")
    figure = hv.render(plots, backend="matplotlib")
    pyplot.close(figure)
    return figure


@pytest.mark.parametrize("key", list(MODELS))
def test_every_chart_of_every_model_holds_data(key):
    run = from_preset(MODELS[key]).simulation()
    run.advance(80)
    for plots in [plot(run.model), *(plot(run, each) for each in catalogue_of(run).charts)]:
        assert all(len(each) for each in leaves(plots))
    hv.render(plot(run))


def test_a_model_of_ones_own():
    run = run_of(Gompertz(shape=(6, 9)))
    assert (plot(run, "state").data["density"] == run.state[0]).all()
    curve = plot(run.model).Curve.Any_wave
    assert (curve["growth factor"] == run.model.wave_growth()[1]).all()


@pytest.mark.parametrize("shape", [(5, 7), (1, 7), (7, 1), (9,)])
def test_the_state_comes_back_exactly(shape):
    run = run_of(QuasiLocal(shape=shape, alpha=0.9))
    state = plot(run, "state")
    assert (state.dimension_values("density", flat=False) == run.state[0]).all()
    render(state)


def test_a_network_shows_the_variable_asked_for():
    run = run_of(DisperserPool())
    name = run.model.variables[1]
    plots = plot(run, "state", variable=name)
    assert (plots.Points.I[name] == run.state[1]).all()
    render(plots)


def test_plots_compose_and_widen_for_what_is_laid_over_them():
    run = run_of(RING.changed(), 600)
    run.model.alpha = 0.5
    run.advance(5)
    series = plot(run, "series")
    assert (series.Curve.Mean["density"] == run.observe().means[:, 0]).all()
    assert len(series * plot(run_of(RING), "series")) == 7
    assert hv.render(series * hv.Curve([(0, 0), (1, 500)])).y_range.end >= 500
    figure = render(plot(run) + hv.Curve([1, 2]))
    assert [axes.get_xlabel() for axes in figure.axes] == ["patch", "generation", "x"]


def test_spectra():
    run = run_of(RING.changed(noise_variance=0.01), 2047)
    run.advance(1)
    expected = power_spectrum(run.observe().means[:, 0])
    (mean,) = (each for each in leaves(plot(run, "spectrum")) if each.label.startswith("mean"))
    np.testing.assert_allclose(mean["power"], expected.power, rtol=1e-12)
    for spectrum in (expected, power_spectrum(np.tile([1.0, 2.0], 64))):
        assert (leaves(plot(spectrum))[0]["power"] == spectrum.power).all()
        render(plot(spectrum))
    assert "Too few steps" in plot(Simulation(RING), "spectrum").text
    render(plot(power_spectrum(np.ones(64))))


def test_a_census():
    result = census(RING, trials=60)
    shares = plot(result, "shares").Rectangles.I["% of starts"]
    assert list(shares) == [100 * each.share for each in result.classes]
    assert (plot(result, "state")["density"] == result.classes[0].state[0]).all()
    render(plot(result))


@pytest.mark.parametrize(
    ("axes", "kind"),
    [
        ({"alpha": [0.9, 0.6, 0.3], "dispersal": [0.01, 0.02]}, hv.Image),
        ({"alpha": [0.9, 0.3], "dispersal": [0.001, 0.01, 0.1]}, hv.QuadMesh),
        ({"alpha": [0.3, 0.9], "law": ["ricker", "beverton_holt"]}, hv.HeatMap),
        ({"alpha": [0.9], "dispersal": [0.01, 0.02]}, hv.HeatMap),
        ({"alpha": [0.9, 0.3, 0.4]}, hv.Curve),
        ({"boundary": ["periodic", "absorbing"]}, hv.Scatter),
    ],
)
def test_a_sweep_read_from_its_file(axes, kind):
    made = sweep(RING, axes, "mean", steps=50, window=16)
    dataset = xarray.load_dataset(io.BytesIO(netcdf_bytes(made)))
    marks = leaves(plot(dataset, "phase" if len(axes) == 2 else "measure"))[0]
    assert type(marks) is kind
    rows = marks.dframe().to_numpy()
    assert len(rows) == made["mean"].size
    for *place, value in rows:
        point = {
            name: at if name in NAMED else float(at) for name, at in zip(axes, place, strict=True)
        }
        names = {name: point.pop(name) for name in axes if name in NAMED}
        means = made["mean"].sortby(list(axes)).sel(names)
        assert value == means.sel(point, method="nearest", tolerance=1e-9).item()
    render(plot(dataset))


def test_a_sweep_that_failed_says_why():
    failed = sweep(RING, {"dispersal": [2.0, 3.0]}, steps=1, window=8)
    assert "gave no value" in plot(failed, "measure").text
    render(plot(failed))


@pytest.mark.parametrize(
    "axes",
    [
        {"growth": [0.5, 2.0, 3.0]},
        {"growth": [0.5, 2.0, 9.0], "alpha": [0.1, 0.2]},
        {"growth": [0.5, 2.0], "boundary": ["periodic", "absorbing"]},
        {"boundary": ["periodic", "absorbing"]},
    ],
)
def test_a_sweep_shows_where_the_population_is_extinct(axes):
    # With so much dispersal it lasts only if the edges lose nobody.
    result = sweep(QuasiLocal(shape=(3,), growth=1.05, dispersal=0.5), axes)
    shown = plot(result, "phase" if len(axes) == 2 else "measure")
    (marks,) = (
        each for each in leaves(shown) if each.label == "extinct" or isinstance(each, hv.Labels)
    )
    assert len(marks) == result.pattern.isnull().sum() > 0
    render(shown)


def test_refusals():
    with pytest.raises(InputError, match="state, series, spectrum, past, threshold"):
        plot(Simulation(RING), "spectre")
    with pytest.raises(TypeError, match="not list"):
        plot([1, 2])
    with pytest.raises(InputError, match="dataset that sweep made"):
        plot(xarray.Dataset())


def test_pictures_for_a_notebook():
    run = run_of(RING.changed(name="<b>"))
    for source in (run, census(RING, trials=20), power_spectrum(run.observe().means[:, 0])):
        bundle = source._repr_mimebundle_()
        assert bundle["image/png"] in bundle["text/html"] and "<b>" not in bundle["text/html"]
        assert np.ptp(Image.open(io.BytesIO(base64.b64decode(bundle["image/png"])))) > 200


def test_importing_the_package_loads_no_plotting_library():
    code = "import sys, metapop_app; print({'panel', 'holoviews'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_explore_serves_the_dashboard():
    dashboard = explore(RING)
    try:
        assert "dispersal=0.007" in dashboard._repr_html_()
        assert b"Metapop Lab" in urllib.request.urlopen(dashboard.url).read()
    finally:
        dashboard.close()


def test_exploring_typed_equations_leaves_the_default_ones(own_registry):
    default = Scenario("equations").build().text
    dashboard = explore(Equations("rate = 2\nN' = rate * N / (1 + N)", shape=(4,)))
    dashboard.close()
    assert "rate" in dashboard.url
    assert MODELS["equations"] is Equations and Scenario("equations").build().text == default


def test_exploring_a_subclass_of_equations_registers_it_with_its_own_text(own_registry):
    class Halving(Equations):
        text = "N' = N / 2"

    explore(Halving("N' = N / 3", shape=(4,))).close()
    assert MODELS["halving"] is Halving and Scenario("halving").build().text == "N' = N / 2"


@pytest.mark.parametrize("name", metapop_app.__all__)
def test_docstring_examples(name):
    (examples,) = doctest.DocTestFinder(recurse=False).find(getattr(metapop_app, name), globs={})
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


def test_one_patch_is_plotted_as_its_series_and_its_portrait():
    run = Simulation(MeanField(colonisation=0.5, extinction=0.2))
    run.advance(20)
    series, rate = plot(run).values()
    assert (series.Curve.Mean["occupancy"] == run.observe().means[:, 0]).all()
    assert [each.label for each in series if each.label] == ["mean"]
    (stable,) = (each for each in rate if each.label == "stable")
    assert stable["occupancy"] == pytest.approx([0.6])
