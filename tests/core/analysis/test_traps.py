import numpy as np
import pytest

from metapop_core import QuasiLocal, census

RING = QuasiLocal(shape=(20,), alpha=0.7, dispersal=0.007)
MODELS = [
    RING,
    RING.changed(boundary="absorbing", crowding=0.2, shape=(9,)),
    RING.changed(alpha=0.2, dispersal=0.3, growth=3),
    QuasiLocal(shape=(4, 4), alpha=0.5, dispersal=0.0, boundary="reflecting"),
    QuasiLocal(shape=(4, 4), alpha=0.6, dispersal=0.01, neighbourhood="moore"),
]


class Unproved(QuasiLocal):
    def trap_widths(self, equilibria):
        return np.zeros(equilibria.shape)


@pytest.mark.parametrize("model", MODELS)
def test_runs_from_the_corners_of_a_trap_stay_within_it_and_return(model):
    ends = census(model, 300).attractors.reshape(-1, model.patch_count)
    widths = model.trap_widths(ends)
    assert widths.max() > 0.001 * model.typical()[0]
    ends, widths = (np.repeat(each[widths.all(axis=1)], 40, axis=0) for each in (ends, widths))
    signs = np.random.default_rng(0).choice([-1, 1], ends.shape)
    states = np.maximum(ends + signs * widths, 0).T.reshape(1, *model.shape, -1)
    for steps, share in ((1, 1), (10, 1), (10_000, 1e-3)):
        after = model.advance_many(states, steps).reshape(model.patch_count, -1).T
        assert (np.abs(after - ends) < share * widths).all()


@pytest.mark.parametrize("model", MODELS)
def test_traps_do_not_change_a_census(model):
    quick = census(model, 3000)
    slow = census(Unproved(**model.values()), 3000)
    assert quick.hits.tolist() == slow.hits.tolist()
    assert quick.found_at.tolist() == slow.found_at.tolist()


def test_no_trap_is_claimed_for_an_unstable_state_or_for_other_dynamics():
    class Harvested(QuasiLocal):
        def step(self, state):
            return 0.9 * super().step(state)

    calm = RING.changed(alpha=0.1)
    assert calm.trap_widths(calm.uniform_state()).all()
    for model in (RING, calm.changed(law="ricker"), Harvested(**calm.values())):
        assert not model.trap_widths(model.uniform_state()).any()
