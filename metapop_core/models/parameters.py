"""Parameters that describe themselves: controls, links, files and sweeps all derive from these."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import param

from metapop_core.errors import InputError, quoted, unknown
from metapop_core.numerics.jit import Array
from metapop_core.space import Network


@dataclass(frozen=True)
class Control:
    """How a parameter is shown and how it acts."""

    symbol: str = ""
    restarts: bool = False  # a change starts the run afresh, instead of acting on it
    advanced: bool = False  # folded away on the page
    replaces: str = ""  # a parameter that would hide this one, and that a change therefore clears
    when: Callable[[Any], bool] | None = None  # given the model: does it have any effect?


class Declared(param.Parameter):
    """What every parameter of a model can do."""

    __slots__ = ()

    def __init__(
        self, default: Any, label: str, doc: str, control: Control, **options: Any
    ) -> None:
        metadata = {"control": control, **options.pop("metadata", {})}
        super().__init__(
            default=default, label=label, doc=doc, per_instance=False, metadata=metadata, **options
        )

    @property
    def control(self) -> Control:
        return self.detail("control")

    def detail(self, key: str) -> Any:
        assert self.metadata is not None
        return self.metadata[key]

    def coerce(self, value: Any) -> Any:
        """The value as it is stored, from Python, a file or text; else an `InputError`."""
        raise NotImplementedError

    def plain(self, value: Any) -> Any:
        """The value in numbers, text, lists and tables alone. `coerce` reverses this."""
        return value

    def refuse(self, wanted: str, value: Any) -> InputError:
        return InputError(f"{self.name} must be {wanted}, not {quoted(value)}.")

    def __set__(self, obj: Any, val: Any) -> None:
        value = self.coerce(val)
        if obj is not None:
            obj.forget_derived()
        super().__set__(obj, value)


def _number(value: Any) -> float:
    """NaN for anything that is not one plain number."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value) if str(value).isascii() and "_" not in str(value) else math.nan
    except (ValueError, OverflowError):
        return math.nan


class Real(Declared, param.Number):
    """A number within hard `bounds`; its slider covers `slider`."""

    __slots__ = ()

    def __init__(
        self,
        default: float,
        label: str,
        doc: str,
        *,
        bounds: tuple[float, float],
        slider: tuple[float, float] | None = None,
        step: float = 0.01,
        metadata: Mapping[str, Any] | None = None,
        **control: Any,
    ) -> None:
        limits = {"bounds": bounds, "softbounds": slider or bounds, "step": step}
        super().__init__(default, label, doc, Control(**control), metadata=metadata or {}, **limits)

    def coerce(self, value: Any) -> Any:
        low, high = self.limits
        number = _number(value)
        if not low <= number <= high:
            raise self.refuse(f"a number from {low:g} to {high:g}", value)
        return number

    @property
    def limits(self) -> tuple[float, float]:
        return self.bounds  # type: ignore[return-value]

    @property
    def slider(self) -> tuple[float, float]:
        return self.softbounds  # type: ignore[return-value]

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> float: ...


class Whole(Real):
    __slots__ = ()

    def __init__(self, default: int, label: str, doc: str, **options: Any) -> None:
        super().__init__(default, label, doc, **{"step": 1, **options})

    def coerce(self, value: Any) -> int:
        return whole_number(str(self.name), value, *map(int, self.limits))

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> int: ...


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number: float = int(value)
    elif isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,30}\s*", value):
        number = int(value)
    else:
        number = _number(value)
    if not low <= number <= high or number != int(number):
        raise InputError(
            f"{name} must be a whole number from {low:,} to {high:,}, not {quoted(value)}."
        )
    return int(number)


class Alias(Real):
    """Another way to set the parameter `of`. It holds no value of its own."""

    __slots__ = ()

    def __init__(
        self,
        label: str,
        doc: str,
        *,
        of: str,
        read: Callable[[Any], float],
        write: Callable[[Any, float], float],
        **options: Any,
    ) -> None:
        metadata = {"of": of, "read": read, "write": write}
        super().__init__(options["bounds"][0], label, doc, metadata=metadata, **options)

    def __get__(self, obj: Any, objtype: Any = None) -> Any:
        return self.default if obj is None else self.detail("read")(obj)

    def __set__(self, obj: Any, val: Any) -> None:
        setattr(obj, self.detail("of"), self.detail("write")(obj, self.coerce(val)))


class Choice(Declared, param.Selector):
    """One of several names; `options` gives each its label, and the first is the default."""

    __slots__ = ()

    def __init__(self, options: Mapping[str, str], label: str, doc: str, **control: Any) -> None:
        names, metadata = list(options), {"options": dict(options)}
        super().__init__(names[0], label, doc, Control(**control), objects=names, metadata=metadata)

    @property
    def options(self) -> dict[str, str]:
        return self.detail("options")

    def coerce(self, value: Any) -> str:
        if not isinstance(value, str) or value not in self.options:
            raise unknown(str(self.name), value, self.options)
        return value

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> str: ...


class Shape(Declared):
    """(patches,) for a chain or (rows, columns) for a grid; as text, 20 or 64x64."""

    __slots__ = ()

    def __init__(self, default: tuple[int, ...], label: str, doc: str) -> None:
        super().__init__(default, label, doc, Control(restarts=True))

    def coerce(self, value: Any) -> tuple[int, ...]:
        sides = value
        if isinstance(value, str):
            sides = re.split(r"\s*[x×X,*]\s*|\s+", value.strip().strip("()[], "))
        elif not isinstance(value, tuple | list):
            sides = [value]
        try:
            if 1 <= len(sides) <= 2:
                return tuple(whole_number("", side, 1, 10**9) for side in sides)
        except InputError:
            pass
        raise self.refuse("one or two positive whole numbers, such as 20 or 64x64", value)

    def plain(self, value: tuple[int, ...]) -> list[int]:
        return list(value)

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> tuple[int, ...]: ...


def densities(name: str, value: Any) -> Array:
    """A read-only copy of an array of finite numbers, none negative."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if array.size == 0:
        raise InputError(f"{name} is an empty array.")
    if not (array.min() >= 0 and array.max() < np.inf):
        place = tuple(np.argwhere(~(np.isfinite(array) & (array >= 0)))[0].tolist())
        raise InputError(
            f"{name} must be finite and not negative, but is {array[place]} at {place}."
        )
    array.flags.writeable = False
    return array


class PerPatch(Real):
    """One number for all patches, or an array with one for each, which the page can paint."""

    __slots__ = ()

    def coerce(self, value: Any) -> Any:
        if isinstance(value, str) or not hasattr(value, "__len__"):
            return super().coerce(value)
        array = densities(str(self.name), value)
        if array.max() > self.limits[1]:
            raise self.refuse(f"at most {self.limits[1]:g}", array.max())
        return array if array.ndim else super().coerce(float(array))

    def plain(self, value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray) else value

    def _validate(self, val: Any) -> None:
        """`coerce` has checked it, and param would refuse an array."""

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> Any: ...


class Links(Declared):
    """A network of the user's own: a square matrix of rates, or a table of `rates`, `names` and
    `sizes`.
    """

    __slots__ = ()

    def __init__(self, label: str, doc: str) -> None:
        super().__init__(None, label, doc, Control(restarts=True))

    def coerce(self, value: Any) -> Network | None:
        if value is None or isinstance(value, Network):
            return value
        if isinstance(value, Mapping):
            return Network.from_rates(
                value.get("rates"), value.get("names", ()), value.get("sizes")
            )
        return Network.from_rates(value)

    def plain(self, value: Network | None) -> Any:
        return value and {"rates": value.connectivity.tolist(), "names": list(value.names)}

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> Network | None: ...


def same(a: Any, b: Any) -> bool:
    """Whether two parameter values or starts are equal, arrays included."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return a is b or (type(a) is type(b) and np.array_equal(a, b))
    return bool(a == b)
