import pickle

import numpy as np
import pytest

from metapop_core import DivergedError, InputError, QuasiLocal, Simulation
from metapop_core.modelling.model import Model
from metapop_core.space import Lattice


def test_a_parameter_acts_from_the_next_step_and_is_journalled():
    model = QuasiLocal(shape=(5, 5))
    sim = Simulation(model, 1, "random")
    sim.advance(3)
    before = sim.state
    model.alpha = 0.9
    sim.advance(2)
    other = Simulation(QuasiLocal(shape=(5, 5), alpha=0.9), initial=before)
    other.advance(2)
    np.testing.assert_array_equal(sim.state, other.state)
    assert [(each.generation, each.name, each.value) for each in sim.journal.events] == [
        (3, "alpha", 0.9)
    ]
    assert sim.observe().steady_for == 2


def test_a_new_size_restarts():
    sim = Simulation(QuasiLocal(shape=(5, 5)))
    sim.advance(3)
    sim.model.shape = (7,)
    assert (sim.state.shape, sim.generation) == ((1, 7), 0)


def test_two_starts_share_their_noise():
    model = QuasiLocal(shape=(6,), alpha=0, noise_variance=0.05)
    runs = [Simulation(model, 4, "random"), Simulation(model, 4), Simulation(model, 5)]
    for run in runs:
        run.advance(100)
    np.testing.assert_allclose(runs[0].state, runs[1].state)
    assert not np.allclose(runs[1].state, runs[2].state)


def test_history_is_bounded_and_what_was_observed_stays_put():
    short, long = (
        Simulation(QuasiLocal(shape=(4, 4), noise_variance=0.1), history=n) for n in (50, 999)
    )
    short.advance(30)
    early = short.observe()
    kept = early.means.copy()
    for steps in (1, 40, 200, 7):
        short.advance(steps)
    long.advance(278)
    np.testing.assert_array_equal(short.observe().means, long.observe().means[-50:])
    np.testing.assert_array_equal(short.observe().generations, np.arange(229, 279))
    np.testing.assert_array_equal(early.means, kept)


def test_a_new_probe_has_no_past_and_an_old_one_keeps_its_own():
    sim = Simulation(QuasiLocal(shape=(4, 4)), initial="random")
    sim.advance(5)
    old = sim.probes[0]
    past = sim.observe().series(old)
    sim.probes = [0, old]
    np.testing.assert_array_equal(sim.observe().series(old), past)
    np.testing.assert_array_equal(sim.observe().series(0), [np.nan] * 5 + [sim.state.flat[0]])


def test_named_starts():
    model = QuasiLocal(shape=(3, 3), growth=5)
    state = {name: Simulation(model, initial=name).state[0] for name in model.starts}
    np.testing.assert_allclose(state["near_uniform"], 4 / 3, rtol=0.01)
    assert 0 < state["random"].min() < state["random"].max() < 4
    np.testing.assert_allclose(state["alternating"][0], [4, 0.04, 4])
    assert state["one_patch"].sum() == state["one_patch"][1, 1] == 4


class Doubling(Model):
    shape = (2,)
    space = Lattice(shape)

    def typical(self):
        return np.ones(1)

    def step(self, state):
        return 2 * state


def test_unbounded_growth_stops_at_the_last_finite_step():
    sim = Simulation(Doubling(), initial=[1, 1])
    with pytest.raises(DivergedError, match="after step 498"):
        sim.advance(5000)
    assert sim.state.max() == sim.observe().means[-1, 0] == 2.0**498


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: QuasiLocal(alpha=-1), "alpha must be a number from 0 to 100, not '-1'"),
        (lambda: QuasiLocal(alpha=np.nan), "alpha must be"),
        (lambda: QuasiLocal(alpah=1), "Did you mean 'alpha'"),
        (lambda: setattr(QuasiLocal(), "dispresal", 1), "Did you mean 'dispersal'"),
        (lambda: QuasiLocal(shape=(2, 3, 4)), "one or two positive"),
        (lambda: QuasiLocal(boundary="open"), "periodic, absorbing, reflecting"),
        (lambda: Simulation(QuasiLocal(), seed=-1), "seed must be"),
        (lambda: Simulation(QuasiLocal(), initial="rnadom"), "Did you mean 'random'"),
        (lambda: Simulation(QuasiLocal(shape=(3,)), initial=[1, 2]), r"shape \(2,\).*needs \(3,\)"),
        (lambda: Simulation(QuasiLocal(shape=(2,)), initial=[1, -2]), r"-2.0 at \(1,\)"),
        (lambda: Simulation(QuasiLocal()).advance(-1), "steps must be"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_models_pickle():
    model = QuasiLocal(shape=(3,), alpha=0.2)
    assert pickle.loads(pickle.dumps(model)).values() == model.values()
