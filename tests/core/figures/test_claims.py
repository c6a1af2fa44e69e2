import numpy as np
import pytest

from metapop_core import InputError, Scenario
from metapop_core.figures import FIGURES
from metapop_core.figures.base import after, fate, replicates, rests
from metapop_core.figures.claims import Claim, Open, Share
from metapop_core.figures.doebeli_killingback.competition import Count
from metapop_core.figures.keymer.paper import RING, whole_run


@pytest.mark.parametrize(
    ("share", "answer", "always", "never"),
    [
        (Share(20, 20), True, True, False),
        (Share(18, 20), True, False, False),
        (Share(17, 20), Open.VARIES, False, False),
        (Share(3, 20), Open.VARIES, False, False),
        (Share(2, 20), False, False, False),
        (Share(0, 20), False, False, True),
        (Share(19, 20, unresolved=1), True, Open.UNDECIDED, False),
        (Share(17, 20, unresolved=1), Open.UNDECIDED, False, False),
        (Share(0, 20, unresolved=20), Open.UNDECIDED, Open.UNDECIDED, Open.UNDECIDED),
        (Share(0, 0), Open.UNDECIDED, Open.UNDECIDED, Open.UNDECIDED),
    ],
)
def test_unresolved_runs_decide_nothing(share, answer, always, never):
    assert (share.answer, share.always, share.never) == (answer, always, never)


@pytest.mark.parametrize(
    ("holds", "changed", "agreement", "stated"),
    [
        (np.True_, False, "reproduced", ""),
        (True, True, "reproduced", ""),
        (np.False_, np.True_, "reproduced with a stated change", "a sign"),
        (False, False, "differs", ""),
        (False, Open.VARIES, "varies", "a sign"),
        (Open.UNDECIDED, True, "undecided", ""),
    ],
)
def test_a_change_is_stated_where_the_agreement_rests_on_it(holds, changed, agreement, stated):
    claim = Claim("It is so", "yes", "", holds, changed, "a sign")
    assert (claim.agreement, claim.stated_change) == (agreement, stated)


def test_counts_are_compared_however_unresolved_starts_end():
    fifty = Count(found=50, unresolved=0, starts=200)
    assert Count(0, 200, 200).is_below(fifty) is Open.UNDECIDED
    assert Count(4, 45, 200).is_below(fifty) is True
    assert Count(50, 45, 200).is_below(fifty) is False


def test_a_seed_shifts_starts_and_landscapes():
    for figure in FIGURES.values():
        assert figure.shifted(0).scenario == figure.scenario
        assert figure.shifted(5).scenario.seed == figure.scenario.seed + 5
    figure = FIGURES["doebeli-ruxton-1"]
    runs = [each for seed in (0, 1) for each in replicates(figure.shifted(seed).scenario, 10)]
    assert runs[0] == figure.scenario
    assert len({each.seed for each in runs}) == 20
    assert len({each.parameters["landscape"] for each in runs}) == 20
    with pytest.raises(InputError, match="seed"):
        figure.shifted(-1)


@pytest.mark.parametrize(("growth", "expected"), [(1.1, False), (1.5, True), (4, False)])
def test_neither_extinction_nor_a_cycle_is_rest(growth, expected):
    values = {"growth": growth, "sigma": 0.18, "boundary": "absorbing"}
    assert rests(fate(after(Scenario("long_range", values, seed=1), 1000))) is expected


@pytest.mark.parametrize("radius", [0, 1])
def test_skipping_a_full_ring_changes_no_run(radius):
    model = RING.build().changed(colonisation=0.9, extinction=0.002, radius=radius)
    assert np.array_equal(whole_run(model, seed=1), model.occupancy_series(10_500, seed=1))
