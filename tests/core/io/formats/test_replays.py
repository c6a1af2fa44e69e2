"""A link that repeats a run, with all that was done to it."""

from urllib.parse import parse_qsl

import numpy as np
import pytest

from metapop_core import InputError, QuasiLocal, Simulation
from metapop_core.io.formats.links import from_query, to_text
from metapop_core.io.formats.replays import REPLAY_KEYS, replay_query, replayed_link


def opened(query):
    values = dict(parse_qsl(query))
    replay = {name: values.pop(name) for name in REPLAY_KEYS if name in values}
    scenario, problems = from_query(values)
    assert problems == []
    return replayed_link(scenario, replay, lambda _: None, history=64)


def test_a_link_repeats_changes_strokes_and_noise():
    sim = Simulation(QuasiLocal(shape=(6, 7), noise_variance=0.05), seed=4)
    sim.advance(30)
    sim.model.alpha = 0.6
    sim.paint([3, 4], 2.5)
    sim.advance(11)
    sim.ripple()
    sim.advance(5)
    again = opened(replay_query(sim))
    assert (again.generation, again.model.alpha) == (46, 0.6)
    np.testing.assert_array_equal(again.state, sim.state)
    sim.journal.complete = False
    assert replay_query(sim) is None


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("z1.abc", "damaged"),
        (to_text("", {"a": 1}), "damaged"),
        (to_text("", [{"kind": "change", "generation": 1}]), "damaged"),
        (
            to_text("", [{"kind": "change", "generation": 1, "name": "shape", "value": [9]}]),
            "shape cannot change",
        ),
    ],
)
def test_a_damaged_record_is_refused(events, message):
    with pytest.raises(InputError, match=message):
        opened(f"shape=4&run.events={events}&run.until=5")
