"""Each preset shows what its title promises, within ten seconds at its speed."""

import numpy as np
import pytest

from metapop_core import Equations, Simulation, census, critical_alpha, power_spectrum, stability
from metapop_core.modelling.model import remarks_on
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset
from metapop_core.theory.jacobians import lyapunov_exponent
from support.long_runs import states_of

PAGE_SPEED = 30


class Shown:
    """The first ten seconds of a preset."""

    def __init__(self, kind, preset):
        self.sim = from_preset(kind, preset).simulation(history=30_000)
        self.model = self.sim.model
        self.sim.advance(10 * (preset.speed or PAGE_SPEED))
        self.run = self.sim.observe()
        self.field = self.run.state[0]
        self.contrast = np.ptp(self.field) / (self.field.max() or 1)
        self.next = states_of(self.sim, 4)[:, 0]

    def gap(self, lag):
        return np.abs(self.next[lag - 1] - self.field.ravel()).max() / self.next.max()

    @property
    def rests(self):
        return self.gap(1) < 1e-3

    @property
    def flat(self):
        return self.rests and self.contrast < 0.01

    @property
    def pattern(self):
        return self.gap(1) < 0.02 and self.contrast > 0.5

    @property
    def flips(self):
        return self.gap(1) > 0.1 and self.gap(2) < self.gap(1) / 10

    @property
    def wave(self):
        return self.rests and self.contrast > 0.02

    @property
    def chaotic(self):
        return self.gap(1) > 0.05 and lyapunov_exponent(self.model, self.run.state, 400) > 0.05

    def likeness(self, axis=-1):
        """The correlation between neighbours."""
        return np.corrcoef(self.field.ravel(), np.roll(self.field, 1, axis).ravel())[0, 1]

    def outcomes(self, trials=200):
        return census(self.model, trials).count

    def slope(self, series, length):
        return power_spectrum(series, length).slope

    @property
    def average(self):
        return self.run.means[len(self.run.means) // 3 :, 0].mean()

    def spread_over_time(self):
        """The difference between the patches, step by step, as a share of the fullest."""
        values = self.run.values[:, 0]
        return np.ptp(values, axis=1) / values.max()


def tips_for_good(shown):
    """At r = 0.5 the stable states are 4 ± √11."""
    for growth in (0.6, 0.5):
        shown.model.r = growth
        shown.sim.advance(300)
    return np.allclose([shown.field.item(), shown.sim.state.item()], [4 - 11**0.5, 4 + 11**0.5])


def reduces(shown):
    reduced = Simulation(shown.model.reduction(), initial=shown.run.state / 2)
    reduced.advance()
    return np.allclose(reduced.state, shown.model.step(shown.run.state / 2))


def heart_of(model):
    """The three patches with the largest shares of the intact landscape's capacity."""
    shares = model.patches.capacity(model.distance).shares
    return {model.patches.names[patch] for patch in shares.argsort()[-3:]}


def front_moves(shown, first, last):
    """How many patches a step the half-filled front gains between two steps."""
    filled = (shown.run.values[:, 0] > 0.5).sum(axis=1)
    return (filled[last] - filled[first]) / (last - first)


def bands_creep_uphill(shown):
    waves = np.fft.rfft([shown.field[0], shown.next[0].reshape(shown.field.shape)[0]])
    bands = np.abs(waves[0, 1:]).argmax() + 1
    runs_across = np.ptp(shown.field, axis=0).max() < 0.1 * np.ptp(shown.field)
    return bands >= 3 and runs_across and np.angle(waves[1, bands] / waves[0, bands]) < -0.01


def breaks_out_every_second_year(shown):
    peaks = shown.run.means[:280, 0].reshape(14, 20).max(axis=1)
    return peaks[::2].min() > 3 * peaks[1::2].max()


PROMISES = {
    "Checkerboard domains": lambda s: s.contrast > 0.8 and -0.99 < s.likeness() < -0.6,
    "Just below the threshold": lambda s: (
        0.9 < s.model.alpha / critical_alpha(s.model) < 1 and s.field.std() < 0.15 * s.field.mean()
    ),
    "Eight neighbours": lambda s: s.model.space.neighbours == 8 and s.contrast > 0.8,
    "Ring of 20: many outcomes": lambda s: s.pattern and s.outcomes() > 20,
    "Long ring with noise": lambda s: s.gap(1) > 0.02 and s.likeness() < -0.5,
    "7x7: many outcomes": lambda s: s.pattern and s.outcomes() > 20,
    "Red spectrum": lambda s: s.slope(s.run.series(s.run.probes[0]), 1024) < -0.5,
    "Invasion from one patch": lambda s: s.run.means[0, 0] < 0.01 and (s.field > 0.1).mean() > 0.5,
    "Two patches": lambda s: s.field.shape == (2,) and s.pattern,
    "Flip-flop at high dispersal": lambda s: s.flips,
    "Ricker chaos": lambda s: s.model.law == "ricker" and s.chaotic,
    "Continuous time": lambda s: s.model.continuous and s.likeness() < -0.6,
    "Standing wave, 15x15": lambda s: s.wave and s.field.shape == (15, 15),
    "Short dispersal: chaos": lambda s: s.chaotic,
    "Standing wave, 30x30": lambda s: s.wave and s.field.shape == (30, 30),
    "With demographic noise": lambda s: s.model.noisy and 1e-3 < s.gap(1) < 0.2,
    "Laplace kernel": lambda s: s.model.kernel.startswith("laplace") and s.wave,
    "Even habitat stays chaotic": lambda s: not np.ptp(s.model.capacities()) and s.chaotic,
    "Density-dependent, 40x40": lambda s: s.model.sigma_per_density and s.wave,
    "Growth that varies by patch": lambda s: np.ptp(s.model.patch_values("growth")) and s.wave,
    "Chaos tamed: source and sink": lambda s: s.wave and np.ptp(s.run.means[10:30]) > 300,
    "Stable alone, chaotic together": lambda s: (
        stability(s.model.changed(migration=0)).stable and s.chaotic
    ),
    "Clusters: all-or-none rescue": lambda s: s.likeness() > 0.1 and s.average > 0.45,
    "Printed rule: the ring fills": lambda s: s.field.all(),
    "Near the critical line": lambda s: s.average > 0.55 and s.run.means[:, 0].max() < 1,
    "No rescue: white noise": lambda s: abs(s.slope(s.run.means[:, 0], 64)) < 0.25,
    "Wide rescue: the mean field": lambda s: abs(s.average - s.model.mean_field()) < 0.03,
    "Partial rescue: never full for good": lambda s: (
        s.average > 0.7 and not s.model.absorbed(np.ones_like(s.run.state))
    ),
    "Levins": lambda s: s.field == pytest.approx(1 - 0.4 / 0.6, abs=1e-3),
    "Hanski's rescue": lambda s: s.field == pytest.approx(1, abs=1e-3),
    "Propagule rain": lambda s: s.field == pytest.approx(0.6, abs=1e-3),
    "Rain and rescue": lambda s: s.field == pytest.approx(1, abs=1e-3),
    "Meadows: patches wink on and off": lambda s: (
        s.run.means.min() > 0 and (np.ptp(s.run.values[:, 0], axis=0) > 0).mean() > 0.7
    ),
    "The heart of the network is lost": lambda s: (
        set(s.model.removed) == heart_of(s.model) and s.model.persistence().high[-1] < 0.2
    ),
    "A frail species dies out": lambda s: (
        not s.field.any() and s.model.persistence().high[-1] < 0.2
    ),
    "Rescue saves the frail species": lambda s: (
        s.field.any()
        and s.model.persistence().low[-1] > 0.8
        and s.model.changed(rescue=False).persistence().high[-1] < 0.2
    ),
    "Mainland and islands": lambda s: (
        # The mainland stays occupied, and the nearest islands are so more often than the furthest.
        s.run.series(0).all()
        and s.run.values[:, 0, 1:3].mean() > s.run.values[:, 0, 7:].mean() + 0.5
    ),
    "Ten patches: 17 attractors": lambda s: s.pattern and s.outcomes(400) == 17,
    "A little dispersal: the pattern stands": lambda s: s.pattern and s.field.min() > 0.05,
    "Two patches, p below ½": lambda s: s.model.foraging < 0.5 and s.flat,
    "Juveniles that eat nothing": lambda s: s.model.juvenile_consumption == 0 and s.pattern,
    "δ = a = 0: no pattern": lambda s: s.flat,
    "One patch: hungry juveniles cycle": lambda s: s.flips,
    "One patch: frail juveniles cycle": lambda s: s.flips,
    "Case 1: adults, juveniles": lambda s: s.pattern,
    "Case 2: juveniles, adults": lambda s: s.pattern,
    "Case 3: adults, adults": lambda s: s.flat,
    "Case 4: juveniles only": lambda s: s.flat,
    "Reduces to quasi-local": lambda s: s.pattern and reduces(s),
    "Printed form past its limit": lambda s: s.model.mix(s.field).max() > 1 / s.model.consumption,
    "Hungry juveniles": lambda s: s.model.juvenile_consumption > 0 and s.pattern,
    "Frail juveniles": lambda s: s.model.juvenile_sensitivity > 0 and s.pattern,
    "A ring of ten": lambda s: s.field.shape == (10,) and s.pattern,
    "Three patches, unstable": lambda s: s.spread_over_time()[-50:].max() > 0.2,
    "Two patches, stable": lambda s: s.flat,
    "Too little handling time": lambda s: s.flat and s.model.handling_time < 0.179,
    "Unstable on its own": lambda s: (
        not stability(s.model.changed(patches=1)).stable and np.ptp(s.run.means[-50:, 0]) > 1
    ),
    "A small world of 24": lambda s: s.spread_over_time()[-50:].max() > 0.2,
    "Patches fall into step": lambda s: s.spread_over_time()[0] > 0.2 > 0.01 > s.contrast,
    "A wide orbit breaks up": lambda s: (
        s.spread_over_time()[:50].max() < 0.05 and s.spread_over_time().max() > 0.3
    ),
    "A grid of 36": lambda s: s.model.layout == "grid" and s.field.shape == (36,),
    "Mobile predators: a flip-flop": lambda s: s.flips,
    "Mobile prey: a refuge": lambda s: (
        s.rests and s.run.state[1].min() < 0.01 * s.run.state[1].max()
    ),
    "Swings down a river": lambda s: (
        np.ptp(s.next[:, 0]) < 1e-4 and np.ptp(s.next[:, 1:], axis=0).min() > 0.05
    ),
    "Chaos, out of step": lambda s: s.chaotic and s.contrast > 0.5 and s.run.state[1].max() > 0.01,
    "Spirals, chaos and crystals": lambda s: (
        # Waves: every patch swings widely, but the whole hardly does.
        s.contrast > 0.9 and np.ptp(s.run.means[-50:, 0]) < 0.5 * s.field.mean() < s.field.std()
    ),
    "Quasi-local competition": lambda s: s.pattern,
    "Dryland vegetation": lambda s: s.pattern,
    "Rock, paper, scissors": lambda s: s.contrast > 0.9 and s.run.means[-1].min() > 0.1,
    "Invasion front": lambda s: s.field[100] > 0.99 and s.field[-1] < 0.01,
    "A pinned front": lambda s: s.rests and s.field[0] > 2.6 and s.field[10] < 0.01,
    "Moran effect": lambda s: (
        s.model.m == 0 and np.corrcoef(s.run.series(0), s.run.series(1))[0, 1] > 0.4
    ),
    "Synchrony of chaos": lambda s: s.chaotic and s.contrast < 0.01,
    "A Fisher front": lambda s: front_moves(s, 200, 300) == pytest.approx(2 * 0.1**0.5, rel=0.05),
    "Banded vegetation on a slope": lambda s: s.contrast > 0.9 and bands_creep_uphill(s),
    "A fat-tailed invasion speeds up": lambda s: (
        front_moves(s, 55, 70) > 2 * front_moves(s, 40, 55) > 4 * front_moves(s, 25, 40) > 0
    ),
    "A seasonal epidemic": breaks_out_every_second_year,
    "A marine reserve": lambda s: s.rests and s.field[50] > 0.8 and s.field[:20].max() < 0.01,
    "A shifting climate": lambda s: s.field.max() > 0.9 and 150 < s.field.argmax() < 40 + 0.4 * 300,
    "Small populations die by chance": lambda s: (
        s.run.values[0].all() and (s.field == 0).mean() > 0.7 and s.model.stability().stable
    ),
    "Budworm: a tipping point": tips_for_good,
}


@pytest.mark.parametrize(
    ("kind", "preset"),
    [pytest.param(kind, each, id=each.title) for kind in MODELS.values() for each in kind.presets],
)
def test_a_preset_keeps_the_promise_of_its_title(kind, preset):
    assert PROMISES[preset.title](Shown(kind, preset))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preset", Equations.presets[8:], ids=lambda each: each.title)
def test_a_preset_in_textbook_notation_gets_no_remark_and_is_cheap(preset):
    simulation = from_preset(Equations, preset).simulation()
    speed = preset.speed or PAGE_SPEED
    for _ in range(10):
        simulation.advance(speed)
        assert remarks_on(simulation.model, simulation.observe()) == []
    assert speed * simulation.model.step_cost() < 0.01
