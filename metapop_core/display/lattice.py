"""What is shown of any lattice model: the waves that theory predicts, and those measured."""

import functools

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart
from metapop_core.display.persistence import with_persistence
from metapop_core.display.verdicts import Prediction, stability_prediction
from metapop_core.errors import InputError
from metapop_core.modelling.lattice_model import LatticeModel
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed
from metapop_core.numerics.jit import Array
from metapop_core.space.lattice.map_lattice import MapLattice

_WAVENUMBERS = (-0.05, 3.2)
_BINS = 32
# With more waves than this, a dot for each would hide the curve.
MOST_DOTS = 40
_LENGTH = "A wave repeats every 2π/q patches"
WAVES_NOTE = f"Waves above the dashed line grow. {_LENGTH}."


class LatticeDisplay(Display[LatticeModel], of=LatticeModel):
    """Growth by wavenumber, beside the spatial spectrum of the run."""

    def prediction(self, run: Observed) -> Prediction | None:
        # Waves are quick to test at any size.
        if self.model.has_uniform_state:
            return self._with_stable_states(stability_prediction(self.model, by_wave=True))
        return with_persistence(self.model, run, functools.partial(super().prediction, run))

    def views(self) -> list[View]:
        return [
            View("growth", _growth_chart, slow=True, needs_space=True),
            spatial_spectrum_view(self.model),
        ]


def wave_chart(
    curve: tuple[Array, Array], own: tuple[Array, Array], continuous: bool, note: str = ""
) -> Chart:
    """Growth against wavenumber: of any wave as a `curve`, and of this lattice's `own` as dots."""
    layers = [
        charts.line([0, np.pi], 0 if continuous else 1, "neutral", "grey", dashed=True),
        charts.line(*curve, "any wave", "orange"),
        charts.dots(*own, "this lattice", "orange"),
    ]
    return Chart(
        "Predicted growth of each wave",
        "wavenumber q",
        "growth rate" if continuous else "growth factor",
        layers,
        note or WAVES_NOTE,
        x_range=_WAVENUMBERS,
    )


def _own_waves(model: LatticeModel) -> tuple[Array, Array]:
    """The wavenumber and growth factor of each wave that fits a small lattice."""
    lattice = model.space
    if len(lattice.distinct_sums) > MOST_DOTS or not model.has_uniform_state:
        return np.empty(0), np.empty(0)
    factors = np.abs(model.stability().modes).reshape(lattice.size, -1).max(axis=1)
    return lattice.wavenumber_of(lattice.mode_sums).reshape(-1), factors


def _growth_chart(model: LatticeModel, _: Observed) -> Chart:
    nothing = (np.empty(0), np.empty(0))
    try:
        return wave_chart(model.wave_growth(), _own_waves(model), continuous=False)
    except InputError as error:
        return wave_chart(nothing, nothing, continuous=False, note=str(error))


def spatial_spectrum_view(model: Model) -> View:
    """How the variance over the patches divides among wavenumbers."""
    slow = model.patch_count > 20_000
    return View("waves", spatial_spectrum_chart, follows_run=True, slow=slow, needs_space=True)


def spatial_spectrum_chart(model: LatticeModel, run: Observed) -> Chart:
    """The chart of `spatial_spectrum_view`."""
    field = run.state[run.variable]
    lattice = model.space
    shares = np.zeros(0)
    note = "Nothing to measure: the lattice is flat."
    land = model.space.on_land(field)
    size = np.abs(land).max()
    if np.ptp(land) > 1e-9 * size:
        on_map = isinstance(lattice, MapLattice)
        if isinstance(lattice, MapLattice):
            # At the land's mean, the sea adds no variance.
            field = model.space.without_sea(field, land.mean())[lattice.habitat.window]
            lattice = lattice.frame
        bins = np.rint(lattice.wavenumber_of(lattice.mode_sums) / np.pi * _BINS).astype(int)
        power = np.bincount(bins.reshape(-1), lattice.mode_power(field / size).reshape(-1))
        shares = power / power.sum()
        note = "Two-dimensional waves are placed at the q that grows at the same rate."
        if lattice.is_chain:
            note = f"{_LENGTH}: at q = π, high and low alternate."
        if on_map:
            note = "Of the land alone, by cell. The habitat's own pattern is part of it."
    width = np.pi / _BINS
    bars = charts.bars(np.arange(len(shares)) * width, shares, 0.8 * width)
    return Chart(
        "Measured spatial spectrum",
        "wavenumber q",
        "share of variance",
        [bars],
        note,
        x_range=_WAVENUMBERS,
    )
