import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from metapop_core.numerics import draws, elementary, simd
from metapop_core.numerics.draws import NOISE, START, Draws, child_seed, philox
from support import reference

# Philox4x32-10 known answers, published with Random123 (Salmon et al. 2011).
KNOWN_ANSWERS = [
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]


@numba.njit
def compiled_philox(c, key):
    zero = simd.count_from(0, 4) & 0
    a, b, c, d = philox((zero + c[0], zero + c[1], zero + c[2], zero + c[3]), *key)
    return simd.lane(a, 0), simd.lane(b, 1), simd.lane(c, 2), simd.lane(d, 3)


@numba.njit
def compiled_functions(x):
    vector = simd.splat(x)
    return simd.lane(elementary.exp(vector), 0), simd.lane(elementary.log(simd.splat(abs(x))), 0)


@numba.njit
def both_exponentials(x):
    vector = simd.splat(x)
    return simd.lane(elementary.exp_small(vector), 0), simd.lane(elementary.exp(vector), 0)


def test_the_exponential_for_weak_noise_is_the_usual_one_to_the_last_bit():
    assert np.sqrt(-2 * np.log(0.5 / 2**32)) < draws._LARGEST_NORMAL
    for x in np.linspace(-0.9999, 0.9999, 201) * elementary.SMALL_EXPONENT:
        small, usual = both_exponentials(x)
        assert small == usual


@pytest.mark.parametrize(("counter", "key", "answer"), KNOWN_ANSWERS)
def test_known_answers(counter, key, answer):
    assert tuple(word % 2**32 for word in compiled_philox(counter, key)) == answer
    assert tuple(map(int, reference.philox(counter, key))) == answer


@given(st.floats(-699, 699).filter(lambda x: abs(x) > 1e-300))
def test_exp_and_log_agree_with_numpy(x):
    assert compiled_functions(x) == pytest.approx((np.exp(x), np.log(abs(x))), rel=1e-13, abs=0)


@given(st.integers(0, 2**63 - 1), st.integers(0, 2**40), st.integers(1, 70))
def test_draws_follow_the_documented_layout(seed, index, size):
    draws = Draws(seed, NOISE)
    expected = reference.draws(seed, NOISE, index * size, size)
    np.testing.assert_array_equal(draws.uniform((size,), index)[0], expected)
    expected = reference.draws(seed, NOISE, index * size, size, normal=True)
    np.testing.assert_allclose(draws.normal((size,), index)[0], expected, rtol=0, atol=2e-12)


def test_moments_tails_and_shape():
    count = 4_000_000
    z = Draws(7, NOISE).normal((count,))[0]
    for order, expected, variance in [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)]:
        assert np.mean(z**order) == pytest.approx(expected, abs=4 * np.sqrt(variance / count))
    for limit in (2, 3, 4, 4.5):
        expected = count * stats.norm.sf(limit)
        for tail in (z > limit, z < -limit):
            assert tail.sum() == pytest.approx(expected, abs=4 * np.sqrt(expected))
    assert stats.kstest(z[:200_000], "norm").pvalue > 0.001


def test_independence_across_patches_steps_seeds_and_streams():
    z = Draws(1, NOISE).normal((1024,), 0, 500)
    pairs = [(z[:, :-lag], z[:, lag:]) for lag in (1, 2, 3, 4, 8, 12, 16, 32)]
    pairs += [(z[:-lag], z[lag:]) for lag in (1, 2)]
    others = [
        Draws(2, NOISE),
        Draws(1 + 2**32, NOISE),
        Draws(1, START),
        Draws(child_seed(1, 0), NOISE),
    ]
    pairs += [(z, other.normal((1024,), 0, 500)) for other in others]
    for a, b in pairs:
        for order in (1, 2):
            correlation = np.corrcoef(a.ravel() ** order, b.ravel() ** order)[0, 1]
            assert abs(correlation) < 4 / np.sqrt(a.size)


def test_child_seeds_differ():
    assert len({child_seed(seed, index) for seed in range(30) for index in range(30)}) == 900
