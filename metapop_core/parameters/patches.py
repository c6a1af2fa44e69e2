"""The parameters of a model that runs on a table of patches."""

import copy
import csv
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from metapop_core.parameters.declared import Control, Declared, Real
from metapop_core.space.patches.patches import Patches


class Landscape(Declared):
    """A parameter that holds `Patches`. Changing it clears the parameter `removed`."""

    __slots__ = ()
    allowed = "patches from read_patches, or a dict of positions (or distances) and areas"

    def __init__(self, default: Patches, label: str, doc: str) -> None:
        super().__init__(default, label, doc, Control(restarts=True, replaces="removed"))

    def coerce(self, value: Any) -> Patches:
        return Patches.given(value)

    def plain(self, value: Patches) -> dict[str, Any]:
        return value.plain()

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> Patches: ...


class PatchNames(Declared):
    """A parameter that lists patches by name. As text, the names are separated by commas."""

    __slots__ = ()
    value_type = tuple
    allowed = "a list of patches' names"

    def __init__(self, label: str, doc: str) -> None:
        super().__init__((), label, doc, Control(spatial=True))

    def coerce(self, value: Any) -> tuple[str, ...]:
        names = () if value is None else value
        if isinstance(value, str):
            try:
                names = next(csv.reader([value], skipinitialspace=True))
            except csv.Error:
                raise self.refuse(value) from None
        if not isinstance(names, list | tuple | set):
            raise self.refuse(value)
        if not all(isinstance(each, str | int | np.integer) for each in names):
            raise self.refuse(value)
        return tuple(sorted({str(each).strip() for each in names} - {""}))

    def plain(self, value: tuple[str, ...]) -> list[str]:
        return list(value)

    def as_text(self, value: tuple[str, ...]) -> str:
        """Return the names as one line of CSV, as they are typed in a text box."""
        return ", ".join(
            '"' + name.replace('"', '""') + '"' if set(name) & set(',"\r\n') else name
            for name in value
        )

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> tuple[str, ...]: ...


class Scaled(Real):
    """A number whose sensible size depends on the landscape's units, such as a distance.

    Setting it to None gives it the value `assume(model)`. Its slider ends at five times
    `usual(model)`.
    """

    __slots__ = ()

    def __init__(
        self,
        label: str,
        doc: str,
        *,
        assume: Callable[[Any], float],
        usual: Callable[[Any], float],
        **options: Any,
    ) -> None:
        default: Any = None
        metadata = {"assume": assume, "usual": usual}
        super().__init__(default, label, doc, metadata=metadata, **options)

    @property
    def allowed(self) -> str:
        return f"{super().allowed}, or None for one that suits the patches"

    def coerce(self, value: Any) -> Any:
        return None if value is None else super().coerce(value)

    def _within_limits(self, value: float) -> float:
        return float(np.clip(value, *self.limits))

    def suited_to(self, model: Any) -> Self:
        usual = max(self._within_limits(self.detail("usual")(model)), 1e-300)
        exponent = math.floor(math.log10(usual / 10))
        suited = copy.copy(self)
        suited.step = float(f"1e{exponent}")
        least = float(f"5e{exponent}") if usual > 50 * suited.step else suited.step
        suited.softbounds = (least if self.limits[0] else 0.0, float(f"{5 * usual:.2g}"))
        return suited

    def __set__(self, obj: Any, val: Any) -> None:
        if val is None and obj is not None:
            val = self._within_limits(self.detail("assume")(obj))
        super().__set__(obj, val)
