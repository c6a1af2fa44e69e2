"""`Explorer` and `pn.Param`, without a browser."""

from xml.etree import ElementTree

import numpy as np
import panel as pn
import param
import pytest
from bokeh.models import Plot, Tooltip

from metapop_app import Explorer
from metapop_core import Equations, LatticeModel, LongRange, QuasiLocal, Simulation
from metapop_core.modelling.registry import MODELS
from metapop_core.parameters.declared import Choice, Real
from metapop_core.running.scenario import from_preset


class Growing(LatticeModel):
    rate = param.Number(0.5, bounds=(0, None))
    doubled = param.Boolean(False)
    remark = param.String("")

    def step(self, state):
        return self.rate * (1 + self.doubled) * state + 1


def row(explorer, name):
    (found,) = explorer.__panel__().select(lambda each: f"parameter-{name}" in each.css_classes)
    return found


def widget(explorer, name):
    return row(explorer, name).select(pn.widgets.Widget)[0]


def figure(root, key):
    return root.select_one({"name": key}).select_one({"type": Plot})


@pytest.mark.parametrize("key", list(MODELS))
def test_every_model_is_drawn_and_left_as_it_was(key):
    run = from_preset(MODELS[key]).simulation()
    before = run.model.plain_values()
    explorer = Explorer(run)
    root = explorer.__panel__().get_root()
    explorer.step(40)
    assert (explorer.message, run.generation) == ("", 40)
    assert run.model.plain_values() == before
    mean = 3 if run.model.patch_count > 1 else 0
    times = figure(root, "series").renderers[mean].data_source.data[run.model.step_name]
    assert times[-1] == 40 * run.model.step_time


def test_a_flat_state_gets_a_ripple_and_the_figure_follows():
    model = QuasiLocal(shape=(6, 6), alpha=0.1)
    explorer = Explorer(Simulation(model, initial=np.ones((6, 6))))
    root = explorer.__panel__().get_root()
    explorer.step(50)
    assert np.ptp(explorer.simulation.state) == 0
    widget(explorer, "alpha").value = 1.0
    explorer.step(200)
    (drawn,) = figure(root, "state").renderers[0].data_source.data["image"]
    assert model.alpha == 1.0 and np.ptp(drawn) > 1
    assert (drawn == explorer.simulation.state[0]).all()

    model.shape = (9,)
    explorer.step()
    assert "this model needs (9,)" in explorer.message
    model.shape = (6, 6)
    explorer.reset()
    assert (explorer.message, explorer.simulation.generation) == ("", 0)


def test_a_refused_value_is_explained_and_undone():
    explorer = Explorer(QuasiLocal(shape=(6, 6), dispersal=0.1))
    widget(explorer, "dispersal").value = 7
    assert "from 0 to 1" in explorer.message
    assert widget(explorer, "dispersal").value == explorer.model.dispersal == 0.1
    widget(explorer, "shape").value = "wide"
    assert "64x64" in explorer.message and widget(explorer, "shape").value == "6x6"


def test_controls_show_only_where_they_apply():
    explorer = Explorer(QuasiLocal(shape=(6, 6)))
    assert row(explorer, "neighbourhood").visible
    widget(explorer, "shape").value = "12"
    widget(explorer, "boundary").value = "absorbing"
    explorer.step(3)
    assert not row(explorer, "neighbourhood").visible
    assert explorer.simulation.state.shape == (1, 12) and explorer.message == ""


def test_plain_parameters_and_unbounded_growth():
    model = Growing(shape=(4,))
    explorer = Explorer(model)
    widget(explorer, "doubled").value = "True"
    model.rate = 50
    assert model.doubled is True and widget(explorer, "rate").value == 50
    explorer.step(500)
    assert "without bound" in explorer.message


def test_a_map_has_a_slider():
    model = LongRange()
    explorer = Explorer(model)
    model.capacity = np.linspace(1, 2, model.patch_count).reshape(model.shape)
    assert widget(explorer, "capacity").value == pytest.approx(1.5)
    assert isinstance(model.capacity, np.ndarray)
    widget(explorer, "capacity").value = 2.0
    assert model.capacity == 2.0


def with_a_map():
    model = LongRange()
    return model.changed(capacity=np.full(model.shape, 2.0))


@pytest.mark.parametrize("make", [*MODELS.values(), with_a_map], ids=lambda make: make.__name__)
def test_plain_pn_param_works_both_ways(make):
    model = make()
    pane = pn.Param(model)
    pane.get_root()
    for name, declared in model.declared().items():
        before = getattr(model, name)
        if isinstance(declared, Real) and np.isscalar(before):
            other = before + declared.step
            if other > declared.slider[1]:
                other = before - declared.step
        elif isinstance(declared, Choice):
            other = next(each for each in map(declared.coerce, declared.options) if each != before)
        else:
            continue
        (control,) = (each for each in pane.layout if each.name == declared.label)
        control.value = other
        assert getattr(model, name) == pytest.approx(other), name
        setattr(model, name, before)
        assert control.value == pytest.approx(before), name


@pytest.mark.parametrize(
    "comment",
    ["<img src=x onerror=\"document.title='RAN'\">", "if N<K and r>0", "*a* [b](c) -- `d`"],
)
def test_a_comment_is_plain_text_in_its_tooltip(comment):
    explorer = Explorer(Equations(f"r = 2 in 1..3 # {comment}\nN' = r*N/(1 + N)", shape=(4,)))
    (markup,) = row(explorer, "r").get_root().select_one({"type": Tooltip}).content.html
    shown = ElementTree.fromstring(markup)
    assert (shown.text, list(shown)) == (comment, [])


def test_the_editor_mends_remarks_and_moves_the_sliders():
    explorer = Explorer(Equations("dx/dt = -x\nold = 1", shape=4), playing=False)
    (editor,) = explorer.__panel__().select(lambda each: "editor" in each.css_classes)
    (box,) = editor.select(pn.widgets.TextAreaInput)
    explorer.__panel__().get_root()

    def said():
        return " ".join(each.value for each in editor.select(pn.widgets.StaticText))

    def click(label):
        (button,) = [each for each in editor.select(pn.widgets.Button) if each.label == label]
        button.clicks += 1

    box.value_input = "dx/dt = 1 < < 2"
    assert "&lt;" in said() and "<" not in said() and explorer.model.old == 1
    box.value_input = "dx/dt = -r\ndy/dt = 0\nx(0) = 1; y(0) = 0"
    click("Add a slider for r")
    assert box.value.endswith("r = 1\n") and said() == ""
    assert not explorer.__panel__().select(lambda each: "parameter-old" in each.css_classes)
    widget(explorer, "r").value = 2.0
    explorer.variable = "y"
    explorer.step(2)
    assert "would make x negative" in said()
    click("Let x be negative")
    explorer.step(3)
    assert said() == "" and explorer.variable == "y"
    # With nothing left alive, the run began again at 1.
    np.testing.assert_allclose(explorer.simulation.state[0], 1 - 3 * 2, atol=0.011)
