"""What a model needs in order to take `habitat=`: its parameters, and what a map decides."""

import copy
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from metapop_core.errors import InputError, InputWarning
from metapop_core.modelling.model import Model
from metapop_core.parameters.declared import Choice, Real
from metapop_core.parameters.spatial import NO_MAP, HabitatMap, PerPatch
from metapop_core.space.habitat.georeference import upright
from metapop_core.space.habitat.habitat import Habitat, sides_text


class Boundary(Choice):
    """What an edge does. A map does not wrap, and some edges exist `only_on_maps`."""

    __slots__ = ()

    def __init__(self, doc: str, only_on_maps: tuple[str, ...] = (), **control: Any) -> None:
        names = ("periodic", "absorbing", "reflecting")
        super().__init__({name: name.capitalize() for name in names}, "Boundary", doc, **control)
        assert self.metadata is not None
        self.metadata["only_on_maps"] = only_on_maps

    def suited_to(self, model: Any) -> Self:
        on_map = model.space.habitat is not None
        left_out = ("periodic",) if on_map else self.detail("only_on_maps")
        if not left_out:
            return self
        suited = _detached(self)
        suited.objects = {text: key for key, text in self.options.items() if key not in left_out}
        if on_map:
            suited.doc = "The coast loses migrants or keeps them."
        return suited


class Distance(Real):
    """A length in the units of the model's map, or None."""

    __slots__ = ()
    value_type = float | None

    def __init__(self, label: str, doc: str, **control: Any) -> None:
        super().__init__(0.0, f"{label} (units)", doc, bounds=(0, 1e15), slider=(0, 10), **control)
        self.allow_None = True
        self.default = None
        self.precedence = -1  # A slider cannot show None, so Panel hides it until there is a value.

    def __set__(self, obj: Any, val: Any) -> None:
        is_own = obj is not None and self.owner is obj
        if is_own and val is None:
            self.precedence = -1
        super().__set__(obj, val)
        if is_own and val is not None:
            self.precedence = self.control.precedence

    @property
    def allowed(self) -> str:
        return f"{super().allowed}, in the map's units or else in cells"

    def coerce(self, value: Any) -> Any:
        return None if value is None else super().coerce(value)

    def suited_to(self, model: Any) -> Self:
        """With its unit, and a slider that reaches ten cells or more."""
        habitat = model.space.habitat
        cell = 1.0 if habitat is None else max(habitat.cell_size)
        suited = _detached(self)
        units = "cells" if habitat is None else habitat.units
        suited.label = str(self.label).replace("(units)", f"({units})")
        power = 10.0 ** np.floor(np.log10(cell))
        top = next(each * power for each in (10, 20, 50, 100) if each * power >= 9.9 * cell)
        suited.softbounds = (0, float(f"{top:.1g}"))
        suited.step = float(f"{power / 100:.1g}")
        if habitat is not None and habitat.is_placed:
            sides = " × ".join(dict.fromkeys(f"{each:,.4g}" for each in habitat.cell_size[::-1]))
            suited.doc = f"{self.doc} A cell is {sides} {habitat.units}."
        return suited

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> Any: ...


def _detached(declared: Any) -> Any:
    """A copy that can be altered without any model hearing of it."""
    copied = copy.copy(declared)
    copied.watchers = {}
    return copied


def _values_on(habitat: Habitat, declared: PerPatch, value: Any) -> Any:
    """A parameter's map with its sea filled in. Any other value is left for `coerce` to judge."""
    is_map = hasattr(value, "coords") and value.ndim > 1
    if is_map:
        value = upright(value)
    try:
        array = np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        return value
    if array.shape != habitat.shape:
        return value
    if is_map:
        try:
            habitat.check_lies_under(f"The map of {declared.name}", value)
        except InputError as error:
            warnings.warn(f"{error} It is used cell by cell.", InputWarning, stacklevel=3)
    return habitat.with_sea_filled(array, *declared.limits)


class Mapped(Model):
    """A model on a lattice that a map can replace. A subclass declares `habitat` as a `HabitatMap`.

    A new map brings its own `shape` and `boundary`, whether it is given at the start, to `changed`
    or by assignment.
    """

    if TYPE_CHECKING:
        habitat: Any
        boundary: Any

    def __init__(self, **values: Any) -> None:
        habitat = self._map_among(values)
        if habitat is not None:
            values["habitat"] = habitat
            values = {**self._implied_by(habitat, values), **values}
        super().__init__(**values)
        for name, value in values.items():
            declared = self.declared().get(name)
            if isinstance(declared, Distance) and value is not None:
                self.param[name].precedence = declared.control.precedence

    @property
    def _map(self) -> Habitat | None:
        # A user's subclass may mean something else by `habitat`.
        return self.habitat if isinstance(self.habitat, Habitat) else None

    @classmethod
    def _kernel_cases(cls) -> list[dict[str, Any]]:
        takes_map = isinstance(cls.declaration("habitat"), HabitatMap)
        return [{"habitat": [[1, 1], [1, 0]]}] if takes_map else []

    @classmethod
    def _map_among(cls, values: Mapping[str, Any]) -> Habitat | None:
        declared = cls.declaration("habitat")
        return declared.coerce(values.get("habitat")) if isinstance(declared, HabitatMap) else None

    @classmethod
    def _implied_by(cls, habitat: Habitat, given: Mapping[str, Any]) -> dict[str, Any]:
        """The values that a map brings with it, unless they are `given`."""
        return {"shape": habitat.shape, "boundary": "absorbing"}

    def _for_map(self, habitat: Habitat | None, given: Mapping[str, Any]) -> dict[str, Any]:
        """The values that must change if `habitat` replaces the present map, or the lack of one."""
        if habitat is None:
            values = {name: self.declaration(name).default for name in ("shape", "boundary")}
        else:
            values = self._implied_by(habitat, given)
            if self.boundary != "periodic":
                del values["boundary"]
        shape = self.declaration("shape").coerce(given.get("shape", values["shape"]))
        for name, value in self.values().items():
            if isinstance(self.declaration(name), PerPatch) and np.shape(value) not in ((), shape):
                values[name] = float(value.mean())
        return values

    def _with_map_settled(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """New `values`, and all that a new map among them changes besides."""
        if "habitat" not in values or not isinstance(self.declaration("habitat"), HabitatMap):
            return dict(values)
        habitat = self._map_among(values)
        brought = {} if habitat == self._map else self._for_map(habitat, values)
        return {**brought, **values, "habitat": habitat}

    def changed(self, **values: Any) -> Self:
        return super().changed(**self._with_map_settled(values))

    changed.__doc__ = Model.changed.__doc__

    def __setattr__(self, name: str, value: Any) -> None:
        declared = self.declared().get(name)
        if isinstance(declared, PerPatch) and (habitat := self._map):
            value = _values_on(habitat, declared, value)
        if name != "habitat" or not self._ready:
            super().__setattr__(name, value)
            return
        values = self._with_map_settled({name: value})
        super().__setattr__(name, values.pop(name))
        for other, brought in values.items():
            super().__setattr__(other, brought)

    def check(self) -> None:
        super().check()
        habitat = self._map
        if habitat is None:
            return
        if self.shape != habitat.shape:
            raise InputError(
                f"The size is {sides_text(self.shape)} but the map {sides_text(habitat.shape)}. "
                f"A map sets the size: leave shape out, or set habitat to {NO_MAP}."
            )
        if self.boundary == "periodic":
            raise InputError("A map does not wrap round: its boundary is absorbing or reflecting.")
