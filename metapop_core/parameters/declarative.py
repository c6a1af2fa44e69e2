"""`Declarative`, which derives copying, caching, help and pickling from declared parameters."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

import numpy as np
import param
from param.parameterized import ParameterizedMetaclass

from metapop_core.errors import InputError, quoted, unknown
from metapop_core.numerics.jit import Array
from metapop_core.parameters import documenting
from metapop_core.parameters.checking import same
from metapop_core.parameters.declared import Alias, Declared, Text
from metapop_core.parameters.param_adapters import stand_in
from metapop_core.parameters.spatial import HabitatMap, NetworkRates, PerPatch

Result = TypeVar("Result")

# The attributes by which param lets a single instance change a parameter's allowed values.
_LIMITS = ("bounds", "inclusive_bounds", "softbounds", "objects")


def derived(method: Callable[[Any], Result]) -> Callable[[Any], Result]:
    """Decorate a method so that its result is cached until a parameter changes."""

    @functools.wraps(method)
    def kept(model: "Declarative") -> Result:
        results = model._derived
        if method not in results:
            results[method] = method(model)
        return results[method]

    return kept


def parameter_named(model: "Declarative | type[Declarative]", kind: type[Declared]) -> str | None:
    """Return the name of the model's parameter of this `kind`, such as its map, or None."""
    return next((name for name, each in model.declared().items() if isinstance(each, kind)), None)


def editable_text(model: "Declarative | type[Declarative]") -> Text | None:
    """Return the declaration of the text that defines the model, if one does."""
    return next((each for each in model.declared().values() if isinstance(each, Text)), None)


def _declarations(kind: Any) -> dict[str, Declared]:
    """Return the parameters of the class `kind` by name, in the order of their controls.

    They are cached on the class itself, since a global cache would keep unused classes alive.
    """
    if "_declared" not in vars(kind):
        found = {
            name: each if isinstance(each, Declared) else stand_in(each)
            for name, each in kind.param.objects(instance=False).items()
            if name != "name" and not (each.readonly or isinstance(each, param.Event))
        }
        ordered = dict(sorted(found.items(), key=lambda item: item[1].control.precedence))
        type.__setattr__(kind, "_declared", ordered)
    return kind._declared


class DeclarativeClass(ParameterizedMetaclass):
    """The metaclass that writes a class's parameters into its docstring and its signature."""

    def __init__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> None:
        super().__init__(name, bases, namespace)
        for key, value in namespace.items():
            # A bare value, as in `shape = (20,)`, would hide the parameter. Make it the default.
            if key != "name" and not hasattr(value, "__get__") and cls.get_param_descriptor(key)[0]:
                delattr(cls, key)
                setattr(cls, key, value)
        if declarations := _declarations(cls):
            summary = namespace.get("__doc__") or f"The model {name}."
            cls.__doc__ = documenting.with_parameters(summary, declarations)

    def __setattr__(cls, attribute_name: str, value: Any) -> None:
        super().__setattr__(attribute_name, value)
        kinds: list[type] = [cls]
        for kind in kinds:
            kinds += kind.__subclasses__()
            if "_declared" in vars(kind):
                type.__delattr__(kind, "_declared")

    @property
    def __signature__(cls) -> inspect.Signature | None:
        _, *arguments = inspect.signature(cls.__init__).parameters.values()  # type: ignore[misc]
        if all(each.kind is each.VAR_KEYWORD for each in arguments):
            return documenting.signature(_declarations(cls))
        return None


class Declarative(param.Parameterized, metaclass=DeclarativeClass):
    """An object that its parameters describe completely."""

    def __init__(self, **values: Any) -> None:
        self._derived: dict[Any, Any] = {}
        limits = values.pop("_limits", {})
        given_name = values.pop("name", None)
        if not isinstance(given_name, str | None):
            raise InputError(f"name must be text, not {quoted(given_name)}.")
        early: dict[str, Any] = {} if given_name is None else {"name": given_name}
        late = {}  # those that need the instance's own copy of their parameter
        for name, value in values.items():
            declared = self.declaration(name)
            is_map = isinstance(declared, PerPatch) and not np.isscalar(value)
            if isinstance(declared, Alias) or is_map or name in limits:
                late[name] = value
            elif value is not declared.default:
                early[name] = self._accepted(name, value)
        self._ready = False
        self._given_name = given_name
        super().__init__(**early)
        for name, changes in limits.items():
            for attribute, limit in changes.items():
                setattr(self.param[name], attribute, limit)
        # An alias may depend on the other values, so it goes last.
        for name in sorted(late, key=lambda name: isinstance(self.declaration(name), Alias)):
            if late[name] is not None or not isinstance(self.declaration(name), Alias):
                setattr(self, name, late[name])
        self._ready = True
        self._update_aliases()
        self.check()

    def check(self) -> None:
        """Raise `InputError` if the parameters do not fit together."""

    @classmethod
    def class_for(cls, values: Mapping[str, Any]) -> type[Self]:
        """Return the class to instantiate for these `values`.

        That is `cls`, except for typed equations, which have a subclass for each text.
        """
        return cls

    @classmethod
    def declared(cls) -> dict[str, Declared]:
        """The parameters by name, in the order of their controls."""
        return _declarations(cls)

    @classmethod
    def declaration(cls, name: str) -> Declared:
        """Return the parameter called `name`, or raise an `InputError` that suggests another."""
        if name not in cls.declared():
            raise unknown("parameter", name, cls.declared())
        return cls.declared()[name]

    @classmethod
    def takes_file(cls, name: str) -> bool:
        """Whether a file can supply the parameter `name`. "initial" means the starting state."""
        declared = cls.declared().get(name)
        return name == "initial" or isinstance(declared, HabitatMap | PerPatch | NetworkRates)

    def applies(self, name: str) -> bool:
        """Whether the parameter `name` has any effect at the present values of the others."""
        when = self.declaration(name).control.when
        return when is None or when(self)

    @derived
    def values(self) -> dict[str, Any]:
        """Return the value of every parameter except the aliases, by name.

        The same dict is returned until one of them changes.
        """
        stored = (name for name, each in self.declared().items() if not isinstance(each, Alias))
        return {name: getattr(self, name) for name in stored}

    def plain_values(self) -> dict[str, Any]:
        """Return `values` as numbers, text, lists and dicts for a file, leaving out any None."""
        plain = {name: self.declaration(name).plain(each) for name, each in self.values().items()}
        return {name: each for name, each in plain.items() if each is not None}

    def patch_values(self, name: str) -> Array:
        """Return the parameter `name` as an array with a value for each patch."""
        return np.broadcast_to(getattr(self, name), self.shape)  # type: ignore[attr-defined]

    def changed(self, **values: Any) -> Self:
        """A copy with other values.

        Parameters
        ----------
        **values
            New values of any parameters.

        Examples
        --------
        >>> from metapop_core import QuasiLocal
        >>> model = QuasiLocal(alpha=0.3)
        >>> model.changed(alpha=0.9).alpha, model.alpha
        (0.9, 0.3)
        """
        arguments = self._arguments_for_copy()
        for name in values.keys() - {"name"}:
            if hidden_by := self.declaration(name).control.replaces:
                arguments[hidden_by] = None
        return type(self)(**{**arguments, **values})

    def forget_derived(self) -> None:
        """Clear the results that were cached for the present parameter values."""
        self._derived = {}

    def _accepted(self, name: str, value: Any) -> Any:
        """Convert `value` if `name` is a plain param parameter, which cannot parse text itself."""
        original = type(self).param[name]
        if isinstance(original, Declared) or (original.allow_refs and not isinstance(value, str)):
            return value
        return self.declaration(name).coerce(value)

    def _arguments_for_copy(self) -> dict[str, Any]:
        arguments = dict(self.values())
        if self._given_name is not None:
            arguments["name"] = self._given_name
        if limits := self._own_limits():
            arguments["_limits"] = limits
        return arguments

    def _own_limits(self) -> dict[str, dict[str, Any]]:
        """The limits of this instance that differ from those of its class."""
        limits: dict[str, dict[str, Any]] = {}
        shared = type(self).param.objects(instance=False)
        for name, own in self.param.objects(instance="existing").items():
            if own is shared.get(name, own):
                continue
            for attribute in _LIMITS:
                limit = getattr(own, attribute, None)
                if limit != getattr(shared[name], attribute, None):
                    copied = own.get_range() if attribute == "objects" else limit
                    limits.setdefault(name, {})[attribute] = copied
        return limits

    def _update_aliases(self) -> None:
        for declared in self.declared().values():
            if isinstance(declared, Alias):
                declared.follow_source(self)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_"):
            super().__setattr__(name, value)
            return
        if not hasattr(type(self), name):
            raise unknown("parameter", name, self.declared())
        # Clear the cache first, so that watchers of the change see fresh results. Clear it again
        # afterwards, in case another thread refilled it from the old value.
        self.forget_derived()
        try:
            super().__setattr__(name, value)
        finally:
            self.forget_derived()
        if self._ready:
            self._update_aliases()

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), self._arguments_for_copy())

    def __repr__(self) -> str:
        shown = []
        for name, value in self.values().items():
            if isinstance(value, np.ndarray):
                shown.append(f"{name}=<array {value.shape}>")
            elif self.applies(name) or not same(value, self.declaration(name).default):
                shown.append(f"{name}={value!r}")
        if self._given_name is not None:
            shown.append(f"name={self._given_name!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    __str__ = __repr__


def _rebuilt(kind: type[Declarative], arguments: Mapping[str, Any]) -> Declarative:
    return kind(**arguments)
