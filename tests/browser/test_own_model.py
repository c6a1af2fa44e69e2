"""Models from a user's file, written with public imports only and served with --models."""

import tomllib

import numpy as np
import pytest

from support import servers

MODELS = """
import param

from metapop_core import LatticeModel, Real, register


@register
class Gompertz(LatticeModel):
    key, title = "gompertz", "Gompertz"
    reach = Real(0.6, "Reach", "Weight of a neighbour.", bounds=(0, 2))

    def step(self, state):
        return 3 * state / (1 + state + self.reach * self.around(state)) ** 0.9


@register
class Plain(LatticeModel):
    key, title = "plain", "Plain"
    inflow = param.Number(1.0)
    survival = param.Number(0.5, bounds=(0, 0.9))
    broods = param.Integer(1)
    sites = param.Integer(1, bounds=(1, 5))
    doubled = param.Boolean(False)
    scale = param.Selector(objects=[1, 10])

    def step(self, state):
        arrivals = self.inflow * self.broods * self.sites * self.scale
        return self.survival * state + arrivals * (2 if self.doubled else 1)


@register
class Bare(LatticeModel):
    key, title = "bare", "Bare"

    def step(self, state):
        return 3 * state / (1 + state)
"""


@pytest.fixture(scope="module")
def own(browser, tmp_path_factory):
    file = tmp_path_factory.mktemp("models") / "own.py"
    file.write_text(MODELS)
    with servers.running("--models", str(file), "--workers", "1") as server:
        yield server.url
        assert "Traceback" not in server.log


def settles_at(tab, level, key="state"):
    tab.until(lambda: np.allclose(tab.column(key, 0, "image"), level, rtol=1e-5))


@pytest.mark.slow
def test_gompertz_has_a_lattice_a_wavenumber_chart_and_a_census(visit, own):
    tab = visit(own + "?model=gompertz&shape=8x8&reach=0.05&speed=300")
    # At the uniform state the bracket in `step` is 3 ** (1 / 0.9), and a patch has four neighbours.
    bracket = 3 ** (1 / 0.9)
    level = (bracket - 1) / (1 + 4 * 0.05)
    settles_at(tab, level)
    assert tab.lattice().size == 64
    wavenumber = tab.column("growth", 1, "x")
    growth = 1 - 0.9 * level * (1 + 4 * 0.05 * np.cos(wavenumber)) / bracket
    np.testing.assert_allclose(tab.column("growth", 1, "y"), growth, rtol=1e-5)

    tab.set("reach", 0.6)
    tab.until(lambda: tab.column("growth", 1, "y")[-1] > 1)
    tab.until(lambda: tab.lattice().std() > 1)

    tab = visit(own + "analyse?model=gompertz&shape=4x4&reach=0.6")
    tab.set("trials", 20)
    tab.press("Run census")
    tab.shows("#progress-text", "Finished")
    # The two chessboards, in which eight patches have no living neighbour.
    tab.shows("#verdict", "2 attractors in 1 class from 20 starts")
    tab.shows("#class-1", f"total {8 * (bracket - 1):.7g}")


def test_plain_parameters_have_controls_links_files_and_analyses(visit, own, tmp_path):
    values = {"inflow": 7, "survival": 0.75, "broods": 2, "sites": 3, "doubled": True, "scale": 10}
    level = 7 * 2 * 3 * 2 * 10 / (1 - 0.75)
    tab = visit(own + "?model=plain&shape=4x4&speed=300")
    for name, value in values.items():
        tab.set(name, value)
    settles_at(tab, level)
    tab.press("Share")
    saved = tomllib.loads(tab.download("scenario.toml", tmp_path).read_text())
    assert values.items() <= saved["parameters"].items()

    link = tab.page.locator("#link").input_value()
    tab = visit(link.replace("/?", "/analyse?") + "&tab=twin")
    tab.set("difference", "broods")
    tab.set("other", 4)
    settles_at(tab, 2 * level, "twin_b")
    settles_at(tab, level, "twin_a")

    tab.press("Sweep")
    tab.set("x", "sites")
    tab.set("y", "none")
    tab.set("measure", "mean")
    tab.press("Run sweep")
    tab.shows("#progress-text", "Finished")
    sites = np.arange(1, 6)
    np.testing.assert_array_equal(tab.column("measure", 0, "x"), sites)
    np.testing.assert_allclose(tab.column("measure", 0, "y"), level * sites / 3, rtol=1e-6)


def test_a_model_without_parameters_runs_and_has_nothing_to_sweep(visit, own):
    tab = visit(own + "?model=bare&shape=4x4&speed=300")
    settles_at(tab, 2)
    tab = visit(own + "analyse?model=bare&tab=sweep")
    tab.press("Run sweep")
    tab.shows("#notices", "no numeric parameter to sweep")
