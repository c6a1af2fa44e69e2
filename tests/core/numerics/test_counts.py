"""Poisson and binomial draws against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from metapop_core.numerics.counts import BINOMIAL, POISSON, Address, draw_counts

COUNT = 100_000


def drawn(kind, first, second=0.0, position=0, count=COUNT):
    arguments = np.array([np.broadcast_to(each, count) for each in (first, second)], float)
    return draw_counts(arguments, Address(7, kind, 0, position))


def assert_follows(sample, law):
    assert (sample % 1 == 0).all()
    edges = np.unique(law.ppf(np.linspace(0.001, 0.999, 40)))
    expected = np.diff([0, *law.cdf(edges), 1]) * len(sample)
    counted = np.bincount(np.searchsorted(edges, sample), minlength=len(expected))
    assert stats.chisquare(counted[expected > 0], expected[expected > 0]).pvalue > 1e-3


@pytest.mark.parametrize("mean", [0.01, 1.5, 10, 39.9, 40, 100, 333, 1e7, 9e9, 2e10])
def test_poisson(mean):
    assert_follows(drawn(POISSON, mean), stats.poisson(mean))


@pytest.mark.parametrize(
    ("trials", "chance"), [(1, 0.3), (20, 0.9), (31, 0.5), (1000, 0.98), (10**6, 0.2)]
)
def test_binomial(trials, chance):
    assert_follows(drawn(BINOMIAL, trials, chance), stats.binom(trials, chance))


def test_the_ends_of_each_range():
    assert drawn(POISSON, 1e14).std() == pytest.approx(1e7, rel=0.01)
    np.testing.assert_allclose(drawn(POISSON, [1e39, 1e308], count=2), [1e39, 1e308])
    assert drawn(BINOMIAL, 2.25, 1).mean() == pytest.approx(2.25, abs=0.005)
    np.testing.assert_equal(
        drawn(POISSON, [0, -1e-17, -1, np.inf], count=4), [0, 0, np.nan, np.nan]
    )
    np.testing.assert_equal(drawn(BINOMIAL, 5, [0, 1, 2], count=3), [0, 5, np.nan])


@pytest.mark.parametrize("kind", [POISSON, BINOMIAL])
def test_a_draw_depends_on_its_own_address_and_mean_alone(kind):
    means = np.geomspace(0.1, 1e4, 200).round()
    whole = drawn(kind, means, 0.4, count=200)
    np.testing.assert_equal(drawn(kind, means[37:], 0.4, position=37, count=163), whole[37:])
