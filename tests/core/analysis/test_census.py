from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from metapop_core import QuasiLocal, census, stability
from metapop_core.analysis.catalogue import Catalogue
from metapop_core.analysis.census import CensusJob
from metapop_core.analysis.settling import SAME
from metapop_core.running.checkpoint import Checkpoint
from metapop_core.running.jobs import run_job
from metapop_core.theory.jacobians import are_stable, spectral_radius

RING = QuasiLocal(shape=(20,), alpha=0.7, dispersal=0.007)


def test_ring_of_20_has_62_common_attractors_in_4_classes():
    result = census(RING, trials=30_000, seed=0)
    common, rare = result.classes[:4], result.classes[4:]
    # By iterating random starts to rest: total, copies, share, spectral radius.
    expected = [
        (88.09876, 2, 0.46, 0.760813),
        (82.67085, 20, 0.23, 0.961632),
        (82.67055, 20, 0.21, 0.961883),
        (82.65079, 20, 0.10, 0.990118),
    ]
    for kind, (total, copies, share, radius) in zip(
        sorted(common, key=lambda c: -c.total), expected, strict=True
    ):
        assert (round(kind.total, 5), len(kind)) == (total, copies)
        # Half a point of rounding, and three standard errors of the difference of two samples.
        assert kind.share == pytest.approx(share, abs=0.016)
        assert kind.spectral_radius == pytest.approx(radius, abs=1e-6)
    assert [round(kind.total, 5) for kind in rare] == [77.20332]
    assert (result.unresolved, result.hits.sum(), result.attractors.shape[1:]) == (
        0,
        30_000,
        (1, 20),
    )
    interval = stats.binomtest(int(result.hits[0]), 30_000).proportion_ci(method="wilson")
    assert result.intervals[0] == pytest.approx(interval)


def test_the_printed_dispersal_gives_one():
    result = census(RING.changed(dispersal=0.07), trials=2000)
    assert (result.count, result.unresolved) == (1, 0)


def test_an_unstable_equilibrium_is_not_counted_but_a_run_stalled_beside_it_goes_on():
    uniform = stability(RING).equilibrium
    exactly = census(RING, trials=3, initial=uniform)
    assert (exactly.count, exactly.unresolved) == (0, 3)
    assert exactly.to_dataset().sizes["attractor"] == 0
    invaded = census(RING.changed(shape=(4,), dispersal=0), trials=1, initial=[8.97, 0, 1e-250, 0])
    np.testing.assert_allclose(invaded.attractors[0, 0], [8.974182, 0, 8.974182, 0], atol=1e-6)


def test_a_patch_that_underflows_in_a_long_transient_can_still_recover():
    model = QuasiLocal(shape=(7, 7), alpha=0.6, dispersal=0, boundary="absorbing")
    # A few of these runs need more than the usual limit of steps.
    assert census(model, trials=500, max_steps=2_000_000).unresolved == 0


def test_a_cycle_counts_once_whatever_its_phase():
    result = census(QuasiLocal(shape=(1,), law="ricker", growth=13), trials=50)
    assert (result.count, result.periods.tolist(), result.unresolved) == (1, [4], 0)
    flipping = census(QuasiLocal(shape=(4,), alpha=1, dispersal=0.9), trials=200)
    assert (flipping.count, flipping.periods.tolist()) == (1, [2])


def test_slowly_damped_flipping_is_no_cycle():
    result = census(QuasiLocal(shape=(1,), law="ricker", growth=7.38), trials=20)
    assert result.periods.tolist() == [1]


def test_chaos_is_unresolved():
    result = census(QuasiLocal(shape=(1,), law="ricker", growth=20), trials=20)
    assert (result.count, result.unresolved) == (0, 20)


def test_a_grid_groups_its_shifts_and_rotations():
    result = census(QuasiLocal(shape=(5, 5), alpha=0.6, dispersal=0), trials=2000)
    assert (result.count, len(result.classes)) == (10, 1)


def test_the_unseen_share_predicts_further_starts():
    model = RING.changed(shape=(50,))
    first, longer = census(model, 1000), census(model, 1300)
    assert (longer.count - first.count) / 300 == pytest.approx(first.unseen_share, abs=0.1)
    assert first.estimated_count > longer.count


@given(
    st.sampled_from([(7,), (4, 4), (3, 5)]),
    st.sampled_from(["periodic", "absorbing"]),
    st.integers(0, 999),
)
def test_rounding_splits_nothing_and_symmetry_joins_only_copies(shape, boundary, seed):
    random, model = (
        np.random.default_rng(seed),
        QuasiLocal(shape=shape, growth=2, boundary=boundary),
    )
    state = random.uniform(size=shape)
    copy = np.flip(state.T if len(set(shape)) == 1 else state, 0)
    shifted = np.roll(copy, 1, axis=-1)
    catalogue = Catalogue(model)
    blurred = state + SAME * random.uniform(-0.99, 0.99, shape)
    numbers = [
        catalogue.enter(each.ravel(), 1)
        for each in (state, blurred, copy, shifted, state + 3 * SAME)
    ]
    assert numbers == [0, 0, 1, 2, 3]
    assert catalogue.classes(4) == ([0, 0, 0, 1] if boundary == "periodic" else [0, 0, 1, 2])


@pytest.mark.parametrize("shape", [(6, 6), (22, 22)])
@pytest.mark.parametrize("alpha", [0.31, 0.33])
def test_the_stability_check_agrees_with_theory(shape, alpha):
    model = QuasiLocal(shape=shape, alpha=alpha)
    theory = stability(model)
    assert are_stable(model, theory.equilibrium.reshape(-1, 1), 1) == [theory.stable]
    assert spectral_radius(model, theory.equilibrium) == pytest.approx(theory.leading, abs=1e-4)


def test_an_interrupted_census_resumes_to_the_same_result(tmp_path):
    def interrupt(job):
        if job.finished == 2:
            raise KeyboardInterrupt

    job = CensusJob(RING, 25_000, 3)
    with ThreadPoolExecutor(1) as one, pytest.raises(KeyboardInterrupt):
        run_job(job, one, Checkpoint(tmp_path, job.identity()), interrupt)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    resumed = census(RING, 25_000, 3, checkpoint=tmp_path)
    assert len(kept) == 2 and all(path.stat().st_mtime_ns == time for path, time in kept.items())
    assert resumed.to_dataset().identical(census(RING, 25_000, 3).to_dataset())
    assert census(RING.changed(dispersal=0.07), 100, 3, checkpoint=tmp_path).count == 1
