"""Parameters that hold a whole space: a value for each patch, a map or a network."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from metapop_core.parameters.checking import bounded_array
from metapop_core.parameters.declared import Control, Declared, Real
from metapop_core.space import Network
from metapop_core.space.habitat.habitat import Habitat
from metapop_core.space.network.links import is_graph, network_of_graph

# The text that sets a model's habitat to None.
NO_MAP = "none"


class PerPatch(Real):
    """One number for all patches, or an array with one for each, which the page can paint."""

    __slots__ = ()
    value_type = float | np.ndarray

    def __set__(self, obj: Any, val: Any) -> None:
        if obj is None or self.owner is not obj:
            super().__set__(obj, val)
            return
        value = self.coerce(val)
        # A slider cannot show a map, so Panel is told to hide it for as long as there is one.
        if isinstance(value, np.ndarray):
            self.precedence = -1
        super().__set__(obj, value)
        if not isinstance(value, np.ndarray):
            self.precedence = self.control.precedence

    def _validate(self, val: Any) -> None:
        """Skip param's check, which would refuse an array. `coerce` has checked the value."""

    @property
    def allowed(self) -> str:
        return f"{super().allowed}, or an array of them"

    def coerce(self, value: Any) -> Any:
        if isinstance(value, str) or not hasattr(value, "__len__"):
            return super().coerce(value)
        array = bounded_array(str(self.name), value, *self.limits)
        return array if array.ndim else float(array)

    def plain(self, value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray) else value

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> Any: ...


class HabitatMap(Declared):
    """A parameter that holds the user's `Habitat` map, or None for a model without one."""

    __slots__ = ()
    allowed = "a map from read_map, or an array; NaN and 0 are sea"

    def __init__(self, doc: str) -> None:
        control = Control(restarts=True, when=lambda model: model.space.habitat is not None)
        super().__init__(None, "Habitat", doc, control)

    def coerce(self, value: Any) -> Habitat | None:
        if value is None or (isinstance(value, str) and value == NO_MAP):
            return None
        return Habitat.of(value)

    def plain(self, value: Habitat | None) -> Any:
        return None if value is None else value.plain()

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> Habitat | None: ...


class NetworkRates(Declared):
    """A parameter that holds the user's `Network`, or None for a built-in layout."""

    __slots__ = ()
    allowed = "a square matrix of rates, a NetworkX graph, or a dict of rates, names and sizes"

    def __init__(self, label: str, doc: str) -> None:
        super().__init__(None, label, doc, Control(restarts=True))

    def coerce(self, value: Any) -> Network | None:
        if value is None or isinstance(value, Network):
            return value
        if is_graph(value):
            return network_of_graph(value)
        if isinstance(value, Mapping):
            network = Network.from_rates(
                value.get("rates"), value.get("names", ()), value.get("sizes")
            )
            return network.placed(value.get("positions"), value.get("areas"))
        return Network.from_rates(value)

    def plain(self, value: Network | None) -> Any:
        if value is None:
            return None
        plain = {"rates": value.connectivity.tolist(), "names": list(value.names)}
        if value.coordinates is not None:
            plain["positions"] = value.coordinates.tolist()
        if value.sizes is not None:
            # Under "sizes" they would scale the rates a second time.
            plain["areas"] = value.sizes.tolist()
        return plain

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> Network | None: ...
