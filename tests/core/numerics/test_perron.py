"""The leading eigenpair, against LAPACK and closed forms."""

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from metapop_core.numerics.perron import leading_of_matrix, leading_of_operator


@pytest.mark.parametrize("seed", range(40))
def test_random_growth_matrices_agree_with_lapack(seed):
    random = np.random.default_rng(seed)
    size = int(random.choice([1, 2, 7, 60, 450], p=[0.1, 0.1, 0.35, 0.35, 0.1]))
    matrix = random.random((size, size)) * (random.random((size, size)) < 3 / size)
    if seed % 3:
        matrix = matrix + matrix.T
    if seed % 3 == 2:
        matrix = matrix * random.uniform(0.2, 2, size)
    matrix += np.diag(random.normal(size=size))
    value, vector = leading_of_matrix(matrix)
    with threadpool_limits(1):  # Its threads are very slow on a busy machine.
        assert value == pytest.approx(np.linalg.eigvals(matrix).real.max(), abs=1e-8)
    assert vector.min() >= 0 and vector.max() == 1
    np.testing.assert_allclose(matrix @ vector, value * vector, atol=1e-4)


def chain(size, forwards, backwards):
    return sparse.diags_array([forwards, backwards], offsets=[-1, 1], shape=(size, size))


@pytest.mark.parametrize(("size", "forwards"), [(3000, 1.0), (3000, 1.9), (50, 1.9)])
def test_a_chain_with_drift_has_the_eigenvalue_of_a_toeplitz_matrix(size, forwards):
    value, vector = leading_of_matrix(chain(size, forwards, 2 - forwards))
    expected = 2 * np.sqrt(forwards * (2 - forwards)) * np.cos(np.pi / (size + 1))
    assert value == pytest.approx(expected, abs=1e-9)
    assert vector.argmax() == pytest.approx(size - 1 if forwards > 1 else size / 2, abs=2)


def test_stages_with_drift_have_no_symmetric_form_and_still_an_exact_eigenvalue():
    stages = np.array([[0, 0, 2.0], [0.5, 0, 0], [0, 1.0, 0]])  # its leading eigenvalue is 1
    matrix = sparse.kronsum(chain(200, 1.5, 0.5), stages)
    expected = 1 + np.sqrt(3) * np.cos(np.pi / 201)
    assert leading_of_matrix(matrix).value == pytest.approx(expected, abs=1e-8)


def test_a_one_way_river_grows_as_its_best_reach_does():
    value, vector = leading_of_matrix(chain(500, 1.0, 0.0) - 0.3 * sparse.eye_array(500))
    assert value == pytest.approx(-0.3, abs=1e-9)
    assert np.isfinite(vector).all() and vector.argmax() > 250


def test_an_operator_at_its_threshold_converges():
    matrix = chain(100, 1.0, 1.0) - 2 * np.cos(np.pi / 101) * sparse.eye_array(100)
    assert leading_of_operator(lambda vector: matrix @ vector, 100).value == pytest.approx(
        0, abs=1e-9
    )
