"""Cards that change, move or go while Bokeh is still building their figures."""

import pytest

# Gives a scenario a board of its own, and the real chart of the lattice to draw on it.
# `start` begins a draw outside any frame, as scrolling to a card does.
SCENARIO = """async () => {
  const { board: real } = await window.metapop;
  const { blueprint, chart, data } = real.cards.get("state");
  const board = new real.constructor({ act() {}, onSight() {} });
  for (const id of ["here", "there"])
    document.body.append(Object.assign(document.createElement("div"), { id }));
  const place = (areas) => board.arrange({ areas, picks: {} });
  const start = () => {
    place({ here: ["trial"] });
    const card = board.cards.get("trial");
    card.receive(blueprint, chart, data);
    return [card, card.draw({ evenIfUnseen: true })];
  };
  const microtasks = async (count) => { while (count--) await null; };
  const painted = async () => {
    for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
  };
  const drawn = ({ figure }) => figure.named("layer0").data_source.data.image[0][0];
  const filledWith = (value) => data.with(0, {
    value: { ...data[0].value, values: data[0].value.values.map(() => value) },
  });
  const held = () => ({
    documents: Bokeh.documents.length,
    views: Bokeh.index.roots.length,
    nodes: document.querySelectorAll("[class^=bk-]").length,
  });
  SCENARIO
}"""


@pytest.fixture
def play(visit):
    tab = visit("?shape=6x6&seed=1")
    tab.run_for(1)
    tab.pause()
    # With the real cards all drawn, only the scenario adds figures.
    tab.until(lambda: tab.page.locator(".fold .card.waiting").count() == 0)
    tab.page.evaluate(
        """async () => {
          for (const card of (await window.metapop).board.cards.values())
            await card.draw({ evenIfUnseen: true });
        }"""
    )
    tab.lattice()
    return lambda scenario: tab.page.evaluate(SCENARIO.replace("SCENARIO", scenario))


def test_a_card_that_goes_while_it_is_drawn_leaves_nothing_behind(play):
    before, after, stages = play(
        """
        const before = held();
        const stages = new Set();
        for (const delay of [0, 1, 3, 10, 100, 100000]) {
          const [card, drawing] = start();
          if (delay) await microtasks(delay);
          const isBuilding = Bokeh.documents.length > before.documents;
          stages.add(card.figure ? "built" : isBuilding ? "building" : "asked for");
          place({});
          await drawing;
        }
        await painted();
        return [before, held(), [...stages]];
        """
    )
    assert after == before
    assert stages == ["asked for", "building", "built"]


def test_a_draw_asked_for_during_another_shows_the_latest_data_even_if_the_card_moves(play):
    shown = play(
        """
        const shown = [];
        for (const delay of [0, 10, 100000]) {
          const [card] = start();
          if (delay) await microtasks(delay);
          place({ there: ["trial"] });
          card.receive(undefined, { ...chart, x_label: `after ${delay}` }, filledWith(delay));
          await card.draw({ evenIfUnseen: true });
          const label = card.figure?.plot.below[0].axis_label;
          shown.push([label, card.figure?.data && drawn(card)]);
          await painted();
          shown.at(-1).push(card.figure?.view.el.checkVisibility({ visibilityProperty: true }));
          place({});
        }
        return shown;
        """
    )
    assert shown == [[f"after {delay}", delay, True] for delay in (0, 10, 100_000)]
