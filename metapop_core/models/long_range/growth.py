"""What the lattice and the two-patch system share: local growth, its noise and its picture."""

from typing import ClassVar

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart, Range
from metapop_core.display.wording import tex
from metapop_core.modelling.compiled import BatchedModel
from metapop_core.modelling.declarative import derived
from metapop_core.modelling.parameters import Choice, Real
from metapop_core.modelling.values import Observed, StepRequest
from metapop_core.models.long_range.dispersal import Convolution, Matrices
from metapop_core.models.long_range.kernels import Growth, padded_arrays, reproduce, run_long_range
from metapop_core.numerics.draws import Draws
from metapop_core.numerics.jit import Array


class SlatkinModel(BatchedModel):
    """G = λN / (1 + (λ - 1)(N/K)^b), with b set so that the slope at N = K is c."""

    paper = "Doebeli & Ruxton 1998"
    starts: ClassVar = {
        "capacity": "At carrying capacity",
        "random": "Random",
        "one_patch": "One seeded patch",
    }
    without_noise: ClassVar = {"noise": 0.0}
    sweep_measure = "lyapunov"

    growth = Real(
        2.0,
        "Growth",
        "Offspring per head when uncrowded.",
        symbol="λ",
        bounds=(1.001, 1e6),
        slider=(1.05, 12),
    )
    slope = Real(
        -2.0,
        "Slope at K",
        "Below −1 a lone patch cannot rest.",
        symbol="c",
        bounds=(-20, 0.99),
        slider=(-4, 0.9),
    )
    noise = Real(
        0.0,
        "Noise",
        "Scatter of each patch's fitness.",
        symbol="ν",
        bounds=(0, 10),
        slider=(0, 0.3),
        step=0.005,
        advanced=True,
    )
    noise_form = Choice(
        {"deviation": "s.d. is ν·f", "variance": "variance is ν·f"},
        "Noise form",
        "The paper's wording allows both.",
        advanced=True,
        when=lambda model: model.noise > 0,
    )

    def capacities(self) -> Array:
        """K, patch by patch."""
        raise NotImplementedError

    def _dispersal(self) -> Matrices | Convolution:
        raise NotImplementedError

    @property
    def exponent(self) -> float:
        """b."""
        return (1 - self.slope) * self.growth / (self.growth - 1)

    def lone_map(self, density: Array, capacity: float) -> Array:
        with np.errstate(over="ignore"):
            return (
                self.growth
                * density
                / (1 + (self.growth - 1) * (density / capacity) ** self.exponent)
            )

    @derived
    def typical(self) -> Array:
        return np.array([1.5 * float(self.capacities().mean()) or 1.0])

    def colour_scale(self, variable: int) -> Range:
        return (0.0, float(self.typical()[0]))

    def start(self, name: str, draws: Draws) -> Array:
        if name != "capacity":
            return super().start(name, draws)
        # Equal patches that start exactly at K would stay there for ever, however unstable that is.
        capacities = self.capacities()[None]
        return capacities * (
            1.0 if np.ptp(capacities) else 0.99 + 0.02 * draws.uniform(capacities.shape)[0]
        )

    def run_batch(self, states: Array, request: StepRequest, quiet: bool) -> None:
        growth = Growth(
            self.growth, self.exponent, 0.0 if quiet else self.noise, self.noise_form == "variance"
        )
        dispersal, (scarcity, work) = self._dispersal(), padded_arrays(self.capacities())
        if isinstance(dispersal, Matrices):
            run_long_range(
                states,
                scarcity,
                work,
                growth,
                dispersal.spread,
                dispersal.down,
                dispersal.across,
                request.steps,
                request.seed,
                request.generation,
                request.watched,
                request.record,
            )
            return
        for state in states:
            for step in range(request.steps):
                state[0] = dispersal(
                    reproduce(
                        state[0], scarcity, growth, request.seed, request.generation + step, work
                    )
                )
                request.note(step, state)

    def growth_equations(self) -> list[str]:
        crowding = rf"{tex(self.growth - 1)}\,(N_i / K_i)^{{{tex(self.exponent)}}}"
        fitness = rf"f_i = \frac{{{tex(self.growth)}}}{{1 + {crowding}}}"
        scatter = (
            rf"{tex(self.noise)}\, f_i"
            if self.noise_form == "deviation"
            else rf"\sqrt{{{tex(self.noise)}\, f_i}}"
        )
        noisy = rf"\max(0,\ f_i + {scatter}\, z_i), \quad z_i \sim \mathcal{{N}}(0, 1)"
        return [rf"{fitness}, \quad G_i = N_i\, {noisy if self.noise else 'f_i'}"]


def cobweb_chart(model: SlatkinModel, run: Observed) -> Chart:
    probe = run.probes[0] if run.probes else 0
    capacity = float(model.capacities().flat[probe]) or float(model.typical()[0])
    densities = np.linspace(0, 4 * capacity, 401)
    curve, orbit = model.lone_map(densities, capacity), [np.array(0.9 * capacity)]
    for _ in range(70):
        orbit.append(model.lone_map(orbit[-1], capacity))
    corners = np.repeat(orbit[40:], 2)
    series = run.series(probe)[-min(run.steady_for + 1, 40) :] if run.probes else np.empty(0)
    top = 1.1 * max(curve.max(), 1.5 * capacity)
    layers = [
        charts.line([0, top], [0, top], colour="grey", dashed=True, size=1),
        charts.line(corners[:-1], corners[1:], "alone", "grey", size=0.75),
        charts.line(densities, curve, "its map", "blue"),
        charts.dots(series[:-1], series[1:], "with dispersal", "red", size=7),
    ]
    note = "The probed patch: the path it would take alone, and where it has lately been."
    return Chart(
        "A lone patch's map", "density now", "density next", layers, note, (0, top), (0, top)
    )
