import numpy as np
import pytest
from numba import njit

from metapop_core import NetworkModel
from metapop_core.numerics.migration import Coupling, migrate
from metapop_core.numerics.simd import LINE, pointer, shifted


@njit
def migrate_padded(moving, coupling, patches, out):
    migrate(shifted(pointer(moving), LINE), coupling, patches, shifted(pointer(out), LINE))


@pytest.mark.parametrize("patches", [1, 7, 8, 29, 64])
@pytest.mark.parametrize(("reach", "share"), [(1, 1), (99, 1), (3, 0.8), (99, 0.05)])
def test_migration_is_a_matrix_product(patches, reach, share):
    random = np.random.default_rng(patches)
    offsets = np.subtract.outer(np.arange(patches), np.arange(patches))
    is_link = (np.abs(offsets) <= reach) & (random.random(offsets.shape) < share)
    matrix = random.normal(size=offsets.shape) * is_link
    rates = np.array([0.3, 0.0, 2.0])
    coupling = Coupling.of(rates, *map(np.copy, np.nonzero(matrix)), matrix[is_link])
    if patches == 64:
        assert bool(len(coupling.bundles)) == (share > 0.5)
    moving, before = random.random((2, 3, patches))
    out = np.pad(before.reshape(-1), LINE)
    migrate_padded(np.pad(moving.reshape(-1), LINE), coupling, patches, out)
    expected = before + rates[:, None] * (moving @ matrix)
    np.testing.assert_allclose(out, np.pad(expected.reshape(-1), LINE), atol=1e-13)


@pytest.mark.parametrize("patches", [25, 64, 101])
@pytest.mark.parametrize("is_broken", [False, True])
def test_lines_that_repeat_along_a_ring_give_the_same_product(patches, is_broken):
    same = np.eye(patches)
    matrix = 0.3 * np.roll(same, 1, 1) + 0.5 * np.roll(same, -1, 1) - 0.8 * same
    if is_broken:
        matrix[patches // 2, patches // 2 + 1] = 0.1
    coupling = Coupling.of(np.ones(1), *map(np.copy, np.nonzero(matrix)), matrix[matrix != 0])
    assert (coupling.repeats.max() > 1) == (patches > 25 or not is_broken)
    moving = np.random.default_rng(patches).random(patches)
    out = np.zeros(patches + 2 * LINE)
    migrate_padded(np.pad(moving, LINE), coupling, patches, out)
    np.testing.assert_allclose(out, np.pad(moving @ matrix, LINE), atol=1e-13)


class CubicDecay(NetworkModel):
    variables = ("density",)

    @staticmethod
    def rule(x, constants, out):
        for patch in range(x.shape[1]):
            out[0, patch] = -(x[0, patch] ** 3)

    def migration_rates(self):
        return [0.1]

    def equilibrium(self):
        return [1.0]


@pytest.mark.parametrize("patches", [29, 32])
def test_a_flow_recovers_from_an_attempt_that_overflows(patches):
    model = CubicDecay(layout="ring", patches=patches)
    after = model.step(np.full((1, patches), 1e4))
    np.testing.assert_allclose(after, (2 * model.step_time + 1e-8) ** -0.5, rtol=1e-7)
