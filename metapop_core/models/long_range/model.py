"""Long-range dispersal on a lattice: unequal habitat can turn local chaos into a standing wave."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from metapop_core.errors import InputError
from metapop_core.modelling.land_runs import LandAlone
from metapop_core.modelling.mapped import Boundary, Distance, Mapped
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import register
from metapop_core.models.long_range import dispersal, theory
from metapop_core.models.long_range.dispersal import Convolution, OverLand, Separable
from metapop_core.models.long_range.kernels import (
    Matrices,
    Spread,
)
from metapop_core.models.long_range.slatkin import SlatkinModel
from metapop_core.numerics.draws import LANDSCAPE, Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Alias, Choice, Real, Shape, Whole
from metapop_core.parameters.spatial import HabitatMap, PerPatch
from metapop_core.space.habitat.habitat import Habitat
from metapop_core.space.lattice.lattice import Lattice
from metapop_core.space.lattice.map_lattice import lattice_on
from metapop_core.theory.jacobians import MEASURED, multipliers, relaxed
from metapop_core.theory.stability import Stability

LONGEST_SIDE = 2048
# The dispersal distance on a map, unless one is given.
_USUAL_CELLS = 1.5
# The parameters that can be maps, in the order in which they take the landscape's random draws.
_MAPPED = ("capacity", "growth", "slope")


def _has_no_map(model: "LongRange", name: str = "capacity") -> bool:
    if name == "capacity" and model.space.habitat:
        return False
    return not isinstance(getattr(model, name), np.ndarray)


def _is_plain(model: "LongRange") -> bool:
    return model.space.habitat is None


def _distance_on(habitat: Habitat, sigma: float) -> float:
    """The distance that is the share `sigma` of a map's longer side."""
    sides = zip(habitat.shape[::-1], habitat.cell_size[::-1], strict=False)
    return sigma * max(cells * size for cells, size in sides)


@register
class LongRange(Mapped, SlatkinModel):
    """Long-range dispersal on a chain or a grid (Doebeli & Ruxton 1998).

    Each generation reproduces, G = λN / (1 + (λ - 1)(N/K)^b), and then spreads by a kernel.
    `sigma` is the kernel's standard deviation along an axis, as a share of the longer side.
    `capacity` is a number, scattered by `capacity_spread`, or an array, in which 0 is
    uninhabitable. `growth` and `slope` can be scattered, or be arrays, in the same way.
    A `habitat` is a map of K with a coast, on which `distance` takes the place of `sigma`.
    A state is shaped (1, *shape).

    Examples
    --------
    >>> from metapop_core import LongRange, stability
    >>> stability(LongRange(capacity_spread=0.5, sigma=0.16)).stable
    True
    """

    key = "long_range"
    title = "Long-range dispersal"

    sigma = Real(
        0.12,
        "Dispersal distance",
        "As a share of the lattice's side.",
        symbol="σ",
        bounds=(0, 10),
        slider=(0, 0.4),
        step=0.001,
        replaces="distance",
        when=lambda model: model.distance is None,
    )
    distance = Distance(
        "Dispersal distance",
        "The kernel's s.d.",
        when=lambda model: model.distance is not None,
    )
    capacity_spread = Real(
        0.0,
        "Habitat variation",
        "K is drawn within ± this share.",
        symbol="±",
        bounds=(0, 1),
        when=_has_no_map,
    )
    sigma_at_capacity = Alias(
        "Crowded dispersal",
        "Distance added when a patch holds K.",
        of="sigma_per_density",
        symbol="σ₁K",
        bounds=(0, 10),
        slider=(0, 0.5),
        step=0.001,
        read=lambda model: model.sigma_per_density * float(np.mean(model.capacity)),
        write=lambda model, value: value / (float(np.mean(model.capacity)) or 1),
        when=_is_plain,
    )
    boundary = Boundary("Edges wrap round or lose migrants.", only_on_maps=("reflecting",))
    kernel = Choice(
        {"gaussian": "Gaussian", "laplace": "Laplace by axis", "laplace_radial": "Laplace, radial"},
        "Kernel",
        "How migrants thin out with distance.",
    )
    shape = Shape((15, 15), "Size", "15x15 for a grid, 50 for a chain.")
    habitat = HabitatMap("A map of K, with sea where it has none.")
    capacity = PerPatch(
        1000.0,
        "Carrying capacity",
        "The density at which a lone patch rests.",
        symbol="K",
        bounds=(0, 1e15),
        slider=(100, 2000),
        step=10,
        advanced=True,
        when=_is_plain,
    )
    growth_spread = Real(
        0.0,
        "Growth variation",
        "λ − 1 is drawn within ± this share.",
        symbol="±λ",
        bounds=(0, 1),
        advanced=True,
        when=lambda model: _has_no_map(model, "growth"),
    )
    slope_spread = Real(
        0.0,
        "Slope variation",
        "1 − c is drawn within ± this share.",
        symbol="±c",
        bounds=(0, 1),
        advanced=True,
        when=lambda model: _has_no_map(model, "slope"),
    )
    landscape = Whole(
        0,
        "Landscape",
        "The seed of the random habitat.",
        bounds=(0, 2**31),
        slider=(0, 50),
        advanced=True,
        when=lambda model: _has_no_map(model) or model.growth_spread + model.slope_spread > 0,
    )
    sigma_per_density = Real(
        0.0,
        "Distance per head",
        "The same as σ₁K, per offspring.",
        symbol="σ₁",
        bounds=(0, 1e6),
        slider=(0, 5e-4),
        step=1e-6,
        advanced=True,
        when=_is_plain,
    )

    def __init__(self, **values: Any) -> None:
        for name in _MAPPED:
            if name in values and "shape" not in values and values.get("habitat") is None:
                given = self.declaration(name).coerce(values[name])
                if np.ndim(given) in (1, 2):
                    values["shape"] = given.shape
        if values.get("distance") is None:
            values.pop("distance", None)
        super().__init__(**values)

    @classmethod
    def _implied_by(cls, habitat: Habitat, given: Mapping[str, Any]) -> dict[str, Any]:
        distance = float(f"{_USUAL_CELLS * max(habitat.cell_size):.2g}")
        if "sigma" in given:
            distance = _distance_on(habitat, cls.declaration("sigma").coerce(given["sigma"]))
        return {**super()._implied_by(habitat, given), "distance": distance}

    def _for_map(self, habitat: Habitat | None, given: Mapping[str, Any]) -> dict[str, Any]:
        values = super()._for_map(habitat, given)
        if habitat is None:
            return {**values, "distance": None}
        old = self.space.habitat
        if old is not None and old.units == habitat.units and "sigma" not in given:
            del values["distance"]
        if np.ndim(self.capacity):
            values["capacity"] = self.declaration("capacity").default
        return {**values, "sigma_per_density": 0.0}

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        # Of the two ways to give the kernel's width, the one set last holds.
        if name == "sigma" and self._ready and self._given_distance is not None:
            habitat = self.space.habitat
            self.distance = None if habitat is None else _distance_on(habitat, self.sigma)

    @property
    def _given_distance(self) -> float | None:
        """None if `sigma` decides. A subclass may mean something else by `distance`."""
        return self.distance if isinstance(self.declaration("distance"), Distance) else None

    def _check_map(self) -> None:
        if np.ndim(self.capacity):
            raise InputError("The habitat is the map of K. Give no map as capacity besides.")
        if self.sigma_per_density:
            raise InputError("Dispersal that rises with density does not run on a habitat map.")

    def check(self) -> None:
        super().check()
        if self.space.habitat:
            self._check_map()
        elif self.boundary == "reflecting":
            raise InputError("Without a habitat map the boundary is periodic or absorbing.")
        spread = self.spread()
        if max(spread.rows, spread.columns) > LONGEST_SIDE:
            raise InputError(
                f"With long-range dispersal a side may have {LONGEST_SIDE:,} patches at most."
            )
        if self.is_radial and self.sigma_per_density:
            raise InputError(
                "Dispersal that rises with density needs the Gaussian kernel or Laplace by axis."
            )

    @property
    def is_radial(self) -> bool:
        """Whether the kernel depends on distance alone, and so does not split by axis."""
        return self.kernel == "laplace_radial" and len(self.shape) == 2

    @property
    def space(self) -> Lattice:
        return self._space()

    @derived
    def _space(self) -> Lattice:
        return lattice_on(self._map, self.shape, "von_neumann", self.boundary)

    def _scatter(self, name: str) -> Array:
        """Factors within 1 ± the spread of the parameter `name`, patch by patch."""
        draws = Draws(self.landscape, LANDSCAPE)
        chance = self.space.uniform_on_land(draws, 1, _MAPPED.index(name))[0, 0]
        return 1 + getattr(self, f"{name}_spread") * (2 * chance - 1)

    @derived
    def capacities(self) -> Array:
        if habitat := self.space.habitat:
            return habitat.values
        return self.capacity * self._scatter("capacity") if _has_no_map(self) else self.capacity

    def _reshaped(self, shape: tuple[int, ...]) -> Model:
        # The kernel keeps its width in cells along the longer side, which `sigma` would not.
        habitat = self.space.habitat
        is_tall = habitat is not None and shape[0] > shape[-1]
        aspect = habitat.cell_size[1] / habitat.cell_size[0] if habitat and is_tall else 1
        plain = self.changed(habitat=None, capacity=float(np.mean(self.capacity)))
        return plain.changed(
            shape=shape, boundary="periodic", distance=aspect * self.spread().width
        )

    def _equal_patches(self) -> dict[str, Any]:
        values: dict[str, Any] = {f"{name}_spread": 0.0 for name in _MAPPED}
        if self.space.habitat:
            values |= {"habitat": None, "capacity": self.space.on_land(self.capacities()).mean()}
        return {**super()._equal_patches(), **values, "shape": (1,), "boundary": "periodic"}

    def patch_values(self, name: str) -> Array:
        if (
            name in ("growth", "slope")
            and _has_no_map(self, name)
            and getattr(self, f"{name}_spread")
        ):
            # Scattering the distance from 1 keeps growth above 1 and the slope below it.
            scattered = 1 + (getattr(self, name) - 1) * self._scatter(name)
            return np.clip(scattered, *self.param[name].limits)
        return super().patch_values(name)

    def spread(self) -> Spread:
        """The dispersal kernel, with its widths in columns. On a map it spans only the land."""
        side = max(self.shape)
        habitat = self.space.habitat
        shape = self.shape if habitat is None else habitat.values[habitat.window].shape
        rows, columns = (1, *shape)[-2:]
        width = self.sigma * side
        if self._given_distance is not None:
            width = self._given_distance / (1 if habitat is None else habitat.cell_size[1])
        return Spread(
            rows=rows,
            columns=columns,
            periodic=self.boundary == "periodic",
            laplace=self.kernel != "gaussian",
            width=width,
            width_per_density=self.sigma_per_density * side,
        )

    @derived
    def _dispersal(self) -> Matrices | Separable | Convolution | OverLand:
        if habitat := self.space.habitat:
            reflects = self.boundary == "reflecting"
            return OverLand(habitat, self.spread(), radial=self.is_radial, reflects=reflects)
        if not self.is_radial:
            matrices = dispersal.separable(self.spread(), on_grid=len(self.shape) == 2)
            return Separable(matrices) if dispersal.gains_by_transforms(matrices) else matrices
        small = self.patch_count <= dispersal.DENSE_UP_TO
        return (dispersal.radial_matrix if small else Convolution)(self.spread())

    def step_cost(self) -> float:
        size = self.patch_count
        if self.is_radial:
            return 5e-5 + 1e-7 * size
        if self.space.habitat:
            rows, columns = self.spread()[:2]
            return 2e-5 + rows * columns * (2e-8 + 1e-10 * (rows + columns))
        sides = sum(self.shape)
        products = size + 8 * sides if self.sigma_per_density else sides
        return 1e-6 + size * (1.2e-8 + 2.5e-10 * products)

    @derived
    def stability(self) -> Stability:
        """Of the equilibrium nearest the carrying capacities."""
        growth = self.space.on_land(self.patch_values("growth"))
        pace = theory.safe_pace(growth, self.space.on_land(self.patch_values("slope")))
        habitat = self.space.habitat
        land = LandAlone(self, functools.partial(self._run, quiet=True)) if habitat else self
        equilibrium = relaxed(land, self.space.on_land(self.capacities()[None]), pace)
        subject = "the standing wave"
        if equilibrium.max() < 1e-7 * self.typical()[0]:
            equilibrium = 0 * equilibrium
            subject = "the empty lattice"
        elif np.ptp(equilibrium) <= 1e-9 * equilibrium.max():
            subject = "the uniform state"
        elif habitat:
            subject = "the equilibrium on this map"
        modes = multipliers(land, equilibrium)
        state = habitat.unpacked(equilibrium) if habitat else equilibrium.reshape(1, *self.shape)
        return Stability(state, modes, subject=subject, tolerance=MEASURED)
