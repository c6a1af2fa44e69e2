"""One tab goes through every system and preset by the menus."""

import re
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest

from metapop_core import InputError
from metapop_core.io.formats.links import to_query
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset

BUILT_IN = [each for each in MODELS.values() if each.__module__.startswith("metapop_core.")]
# The share of the colours, or of the bars' height, that the picture uses.
CONTRAST = """(() => {
    const { layers } = figure.chart;
    const at = layers.findIndex(({ kind }) => ["image", "nodes", "bars"].includes(kind));
    if (at < 0) return 1;
    const { kind, scale } = layers[at];
    const [low, high] = kind === "bars" ? figure.chart.y_range : scale;
    const { top, value } = figure.data[at];
    const values = (top ?? value).values.filter(Number.isFinite);
    const shares = values.map((value) => Math.min(Math.max((value - low) / (high - low), 0), 1));
    return shares.reduce((a, b) => Math.max(a, b)) - shares.reduce((a, b) => Math.min(a, b));
})()"""


def is_in_address(tab, scenario):
    return parse_qs(to_query(scenario)) == {
        name: value
        for name, value in parse_qs(urlsplit(tab.page.url).query).items()
        if name != "speed"
    }


def verdict_on(tab):
    return tab.page.evaluate(
        """async () => {
            const { verdict } = (await window.metapop).latest;
            const { className, children } = document.getElementById("verdict");
            const text = [...children].map((each) => each.textContent).join("");
            const isFinal = !className.includes("outdated") && text !== "Starting…";
            return isFinal && { uneven: verdict.uneven, text };
        }"""
    )


def prediction_for(scenario):
    """Without its numbers, where those follow the run."""
    simulation = scenario.simulation()
    model = simulation.model
    try:
        prediction = model.display.prediction(simulation.observe())
    except InputError as error:
        return re.escape(str(error))
    pattern = re.escape(prediction.text if prediction else "")
    follows_run = getattr(model, "growth_follows_run", False)
    return re.sub(r"\d+", r"\\d+", pattern[:20]) if follows_run else pattern


def faults_of(tab, scenario):
    verdict = tab.until(lambda: verdict_on(tab))
    faults = tab.until(
        lambda: tab.page.evaluate("letteringFaults().then(all => all && [all])"), 60
    )[0]
    if not re.search(prediction_for(scenario), verdict["text"]):
        faults.append(f"the verdict is another's: {verdict['text']}")
    if verdict["uneven"] and scenario.build().patch_count > 1:
        # The range narrows after a second, and an oscillation can pass through a flat moment.
        seen = (tab.page.wait_for_timeout(100) or tab.figure("state", CONTRAST) for _ in range(50))
        # Patches that fall into step leave a flat picture, and by then a verdict that says so.
        if not any(each > 0.1 for each in seen) and tab.until(lambda: verdict_on(tab))["uneven"]:
            faults.append(f"the picture is flat under: {verdict['text']}")
    return faults


@pytest.mark.slow
def test_no_preset_has_a_clipped_label_a_stale_verdict_or_a_flat_picture(visit):
    tab = visit()
    tab.page.add_init_script(path=Path(__file__).with_name("lettering.js"))
    tab.page.reload()
    faults = []
    for model in BUILT_IN:
        if model is not BUILT_IN[0]:
            tab.set("model", model.key)
        for preset in model.presets:
            if preset is not model.presets[0]:
                tab.set("preset", preset.title)
            scenario = from_preset(model, preset)
            tab.until(lambda scenario=scenario: is_in_address(tab, scenario))
            tab.run_for(1)
            faults += [f"{model.key}, {preset.title}: {each}" for each in faults_of(tab, scenario)]
    assert not faults, "\n".join(faults)

    # The same look does find labels that are in each other's way.
    tab.pause()
    canvas = "figure.view.canvas_view.primary.ctx"
    tab.figure("series", f"[0, 1].map((at) => {canvas}.fillText('twice', 50 + at, 50))")
    assert "series: 'twice' is over 'twice'" in tab.until(
        lambda: tab.page.evaluate("letteringFaults()")
    )
