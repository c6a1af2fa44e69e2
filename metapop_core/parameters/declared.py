"""Parameters that describe themselves: controls, links, files and sweeps all derive from these."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import param

from metapop_core.errors import InputError, quoted, unknown
from metapop_core.parameters.checking import plain_number, range_text, whole_number

# Values of param's `precedence`, which orders the controls: first the model's own parameters,
# then those of its space, then those that restart the run.
OWN, SPATIAL, RESTARTING = 0, 1, 2


@dataclass(frozen=True)
class Control:
    """How a parameter's control is shown, and what a change of its value does to the run."""

    symbol: str = ""
    restarts: bool = False  # a change starts the run afresh, instead of acting on it
    advanced: bool = False  # folded away on the page
    spatial: bool = False  # describes the space, so it comes after the model's own parameters
    replaces: str = ""  # names a parameter that overrides this one, and is cleared when it changes
    when: Callable[[Any], bool] | None = None  # says whether the parameter affects a given model

    @property
    def precedence(self) -> int:
        """The position of the control's group on the page; lower comes first."""
        if self.restarts:
            return RESTARTING
        return SPATIAL if self.spatial else OWN


class Declared(param.Parameter):
    """The base class of model parameters, which check, describe and serialise their values."""

    __slots__ = ()
    value_type: ClassVar[Any] = object

    def __init__(
        self, default: Any, label: str, doc: str, control: Control, **options: Any
    ) -> None:
        metadata = {"control": control, **options.pop("metadata", {})}
        super().__init__(
            default=default,
            label=label,
            doc=doc,
            precedence=control.precedence,
            metadata=metadata,
            **options,
        )

    @property
    def control(self) -> Control:
        """How the parameter is shown, and what a change of it does to the run."""
        return self.detail("control")

    def detail(self, key: str) -> Any:
        """Return the entry `key` of param's `metadata`."""
        assert self.metadata is not None
        return self.metadata[key]

    @property
    def allowed(self) -> str:
        """The allowed values in words, to complete "x must be ..." in a message."""
        raise NotImplementedError

    def coerce(self, value: Any) -> Any:
        """Convert a value from Python, a file or text to its stored form, or raise `InputError`."""
        raise NotImplementedError

    def plain(self, value: Any) -> Any:
        """Convert `value` to numbers, text, lists and dicts, for a file. `coerce` reverses this."""
        return value

    def suited_to(self, model: Any) -> Self:
        """Return this declaration, or a copy whose slider is fitted to `model`."""
        return self

    def check_storable(self, value: Any) -> None:
        """Raise `InputError` if `value` could not be saved and read back unchanged."""
        self.coerce(value)

    def refuse(self, value: Any) -> InputError:
        """The error for a `value` that is not allowed."""
        return InputError(f"{self.name} must be {self.allowed}, not {quoted(value)}.")

    def __set__(self, obj: Any, val: Any) -> None:
        # An instance has its own copy of a parameter, whose bounds may have been changed.
        own = self if obj is None else obj.param[self.name]
        if own is self:
            super().__set__(obj, self.coerce(val))
        else:
            own.__set__(obj, val)


class Real(Declared, param.Number):
    """A parameter that is a number: a `param.Number` that also reads text, links and files.

    Parameters
    ----------
    default : float
    label : str
        Its name on the page.
    doc : str
        Its meaning, in one short sentence.
    bounds : (float, float)
        The least and the greatest value allowed.
    slider : (float, float), optional
        The ends of its slider, if narrower than `bounds`.
    step : float, default 0.01
        The slider's step.
    metadata : dict, optional
        Kept as param's `metadata`.
    **control
        `symbol`, such as "α"; `advanced=True` to fold it away on the page; `restarts=True` if a
        change starts the run afresh; `when`, a function that says whether it affects a model.

    Examples
    --------
    >>> from metapop_core import LatticeModel, Real
    >>> class Decay(LatticeModel):
    ...     survival = Real(0.9, "Survival", "Share that lives on.", bounds=(0, 1), symbol="s")
    >>> Decay(survival=2)
    Traceback (most recent call last):
    metapop_core.errors.InputError: survival must be a number from 0 to 1, not '2'.
    """

    __slots__ = ()
    value_type: ClassVar[Any] = float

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
        super().__init__(
            default,
            label,
            doc,
            Control(**control),
            metadata=metadata or {},
            bounds=bounds,
            softbounds=slider or bounds,
            step=step,
        )

    @property
    def limits(self) -> tuple[float, float]:
        """The hard bounds, infinite where there is none."""
        low, high = self.bounds or (None, None)
        return (-math.inf if low is None else low, math.inf if high is None else high)

    @property
    def slider(self) -> tuple[float, float]:
        """The ends of the slider."""
        low, high = self.limits
        start, end = cast(tuple[float, float], self.softbounds)
        return (max(start, low), min(end, high))

    @property
    def allowed(self) -> str:
        return f"a number{range_text(*self.limits)}"

    def coerce(self, value: Any) -> Any:
        low, high = self.limits
        number = plain_number(value)
        if not (low <= number <= high and math.isfinite(number)):
            raise self.refuse(value)
        return number

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> float: ...


class Whole(Real, param.Integer):
    """A parameter that is a whole number: a `param.Integer`.

    Parameters
    ----------
    default : int
    label : str
        Its name on the page.
    doc : str
        Its meaning, in one short sentence.
    **options
        As for `Real`. `bounds` is needed, and `step` is 1.

    Examples
    --------
    >>> from metapop_core import LatticeModel, Whole
    >>> class Seasons(LatticeModel):
    ...     broods = Whole(2, "Broods", "How many in a year.", bounds=(1, 5))
    >>> Seasons(broods="3").broods
    3
    """

    __slots__ = ()
    value_type = int

    def __init__(self, default: int, label: str, doc: str, **options: Any) -> None:
        options.setdefault("step", 1)
        super().__init__(default, label, doc, **options)

    @property
    def allowed(self) -> str:
        return f"a whole number{range_text(*self.limits, ',')}"

    def coerce(self, value: Any) -> int:
        return whole_number(str(self.name), value, *self.limits)

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> int: ...


class Alias(Real):
    """A parameter that expresses the parameter `of` in other terms, and is never saved.

    `read(model)` computes its value. `write(model, value)` returns the value that `of` must take
    for the alias to equal `value`.
    """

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

    def follow_source(self, model: Any) -> None:
        """Tell param the present value, so that watchers and widgets hear of a change."""
        param.Number.__set__(model.param[self.name], model, self.__get__(model))

    def _validate(self, val: Any) -> None:
        """Accept any value: the bounds limit what a user sets, but not what `of` implies."""

    def __get__(self, obj: Any, objtype: Any = None) -> Any:
        return self.default if obj is None else self.detail("read")(obj)

    def __set__(self, obj: Any, val: Any) -> None:
        # A linked widget hands back what it was given, and rounding must not move the source.
        if isinstance(val, float) and val == self.__get__(obj):
            return
        value = obj.param[self.name].coerce(val)
        setattr(obj, self.detail("of"), self.detail("write")(obj, value))


class Choice(Declared, param.Selector):
    """A parameter that is one of several names: a `param.Selector`.

    Parameters
    ----------
    options : dict or list of str
        Each name with its label on the page, or the names alone. The first is the default.
    label : str
        Its name on the page.
    doc : str
        Its meaning, in one short sentence.
    **control
        As for `Real`.

    Examples
    --------
    >>> from metapop_core import Choice, LatticeModel
    >>> class Fishery(LatticeModel):
    ...     policy = Choice({"quota": "Fixed catch", "effort": "Fixed share"}, "Policy", "How.")
    >>> Fishery().policy
    'quota'
    """

    __slots__ = ()
    value_type: ClassVar[Any] = str

    def __init__(
        self, options: Mapping[str, str] | Iterable[str], label: str, doc: str, **control: Any
    ) -> None:
        labels = options if isinstance(options, Mapping) else {name: name for name in options}
        by_label = {text: name for name, text in labels.items()}
        super().__init__(next(iter(labels)), label, doc, Control(**control), objects=by_label)

    @property
    def options(self) -> dict[str, str]:
        """Each name, with its label."""
        return {name: label for label, name in self.get_range().items()}

    @property
    def allowed(self) -> str:
        return "one of " + ", ".join(self.options)

    def option_for(self, value: Any) -> str:
        """Return the key of `options` that corresponds to the stored `value`."""
        return value

    def coerce(self, value: Any) -> Any:
        if not isinstance(value, str) or value not in self.objects:
            raise unknown(str(self.name), value, self.options)
        return value

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> str: ...


class Text(Declared, param.String):
    """Text that defines a model, and so is fixed once the model is made. It gets an editor."""

    __slots__ = ()
    value_type = str
    allowed = "text"

    def __init__(self, default: str, label: str, doc: str) -> None:
        super().__init__(default, label, doc, Control(restarts=True))
        self.precedence = -1  # Panel gives it no widget.

    def coerce(self, value: Any) -> str:
        if not isinstance(value, str):
            raise self.refuse(value)
        return value

    def of(self, model: Any) -> str:
        """Return the text of `model`."""
        return getattr(model, str(self.name))

    def typeset(self, model: Any) -> list[str]:
        """Return the text of `model` in TeX, line by line."""
        raise NotImplementedError

    def parameters_in(self, model: Any) -> list[str]:
        """Return the names of the parameters that the text of `model` defines."""
        raise NotImplementedError

    def stated_start(self, model: Any) -> list[str]:
        """Return the lines of the text that say where a run starts, in a form to compare."""
        raise NotImplementedError

    def means_the_same(self, text: str, other: str) -> bool:
        """Whether two texts are ways of writing the same model."""
        raise NotImplementedError

    def __set__(self, obj: Any, val: Any) -> None:
        if self.owner is obj and val != self.__get__(obj):
            raise InputError(f"For another {self.name}, make a copy: changed({self.name}=...).")
        super().__set__(obj, val)

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> str: ...


class Shape(Declared):
    """A lattice's size: (patches,) for a chain or (rows, columns); as text, 20 or 64x64."""

    __slots__ = ()
    value_type = tuple
    allowed = "one or two positive whole numbers, such as 20 or 64x64"

    def __init__(self, default: tuple[int, ...], label: str, doc: str) -> None:
        control = Control(restarts=True, when=lambda model: model.space.habitat is None)
        super().__init__(default, label, doc, control)

    def coerce(self, value: Any) -> tuple[int, ...]:
        sides = value
        if isinstance(value, str):
            sides = re.split(r"[\sx×X,*]+", value.strip().strip("()[], "))
        elif not isinstance(value, tuple | list):
            sides = [value]
        if not 1 <= len(sides) <= 2:
            raise self.refuse(value)
        try:
            return tuple(whole_number("", side, low=1, high=10**9) for side in sides)
        except InputError:
            raise self.refuse(value) from None

    def plain(self, value: tuple[int, ...]) -> list[int]:
        return list(value)

    if TYPE_CHECKING:

        def __get__(self, obj: Any, objtype: Any = None) -> tuple[int, ...]: ...
