"""Adapters that let a subclass use plain param parameters, such as `param.Number(0.5)`.

The plain parameter stays on the class. Its adapter is a `Declared`, which gives it a control on the
page and a way to be saved.
"""

import contextlib
import copy
import json
import math
from typing import Any

import numpy as np
import param

from metapop_core.errors import InputError, quoted, unknown
from metapop_core.parameters.checking import plain_number, same
from metapop_core.parameters.declared import Choice, Control, Declared, Real, Whole

# In a file or a link, this prefix marks text that is the JSON of a value.
_JSON = "json:"


def _validated(original: param.Parameter, value: Any) -> Any:
    try:
        # A copy, since a selector that takes any value also adds it to its objects.
        copy.copy(original)._validate(value)
    except (TypeError, ValueError) as error:
        raise InputError(str(error)) from None
    return value


class _Checked(Declared):
    """A mixin that also applies the plain parameter's own checks, such as exclusive bounds."""

    __slots__ = ()

    def coerce(self, value: Any) -> Any:
        return _validated(self.detail("original"), super().coerce(value))

    def plain(self, value: Any) -> Any:
        # param also takes NumPy's numbers, which JSON and TOML do not.
        return value.item() if isinstance(value, np.generic) else value


class _PlainNumber(_Checked, Real):
    """Adapts a `param.Number`."""

    __slots__ = ()


class _PlainInteger(_Checked, Whole):
    """Adapts a `param.Integer`."""

    __slots__ = ()


class _PlainChoice(Choice):
    """Adapts a `param.Selector` or a `param.Boolean`, whose objects need not be text."""

    __slots__ = ()
    value_type = object

    def option_for(self, value: Any) -> str:
        for name, each in self.detail("objects").items():
            spells_it = isinstance(value, str) and (
                value.lower() == name.lower() or same(plain_number(value), each)
            )
            if same(value, each) or spells_it:
                return name
        raise unknown(str(self.name), value, self.options)

    def coerce(self, value: Any) -> Any:
        objects = self.detail("objects")
        if isinstance(value, str) and value in objects:
            return objects[value]
        return objects[self.option_for(value)]

    def plain(self, value: Any) -> Any:
        return value if isinstance(value, str | int | float) else self.option_for(value)


class _PlainValue(Declared):
    """Adapts any other parameter. It has no control, and is saved as param serialises it."""

    __slots__ = ()

    @property
    def allowed(self) -> str:
        return f"a value of param.{type(self.detail('original')).__name__}"

    def coerce(self, value: Any) -> Any:
        original = self.detail("original")
        is_text = isinstance(original, param.String)
        if isinstance(value, str) and value.startswith(_JSON) and not is_text:
            try:
                value = original.deserialize(json.loads(value.removeprefix(_JSON)))
            except (TypeError, ValueError, RecursionError):
                raise self.refuse(value) from None
        return _validated(original, value)

    def plain(self, value: Any) -> str | None:
        if isinstance(value, str):
            return value
        with contextlib.suppress(TypeError, ValueError):
            return _JSON + json.dumps(self.detail("original").serialize(value))
        # A function, say. Files leave it out, which is right only if it is the default.
        return None

    def check_storable(self, value: Any) -> None:
        plain = self.plain(value)
        if not same(self.default if plain is None else self.coerce(plain), value):
            raise InputError(f"{self.name} cannot be saved with the value {quoted(value)}.")


def _slider_ends(original: param.Number) -> tuple[float, float]:
    """Return the slider's ends. Missing ones are 0 or the default ± twice its magnitude."""
    low, high = original.get_soft_bounds()
    reach = 2 * abs(original.default) or 1
    if low is None:
        low = 0 if original.default > 0 else original.default - reach
    if high is None:
        high = original.default + reach
    return low, high


def stand_in(original: param.Parameter) -> Declared:
    """Return an adapter for `original`: a declaration that accepts the same values."""
    label = str(original.label)
    doc = original.doc or ""
    # A plain parameter that overrides a declared one inherits its control.
    control = (original.metadata or {}).get("control", Control())
    metadata: dict[str, Any] = {"original": original}
    declared: Declared
    if isinstance(original, param.Number) and not (
        original.allow_None or math.isnan(plain_number(original.default))
    ):
        is_whole = isinstance(original, param.Integer)
        low, high = _slider_ends(original)
        fine_step = 10.0 ** math.floor(math.log10((high - low) / 100 or 0.01))
        declared = (_PlainInteger if is_whole else _PlainNumber)(
            original.default,
            label,
            doc,
            bounds=original.bounds,  # type: ignore[arg-type]
            slider=(low, high),
            step=original.step or (1 if is_whole else fine_step),
            **vars(control),
        )
    elif objects := _objects(original):
        is_switch = isinstance(original, param.Boolean)
        options = {"False": "No", "True": "Yes"} if is_switch else list(objects)
        declared = _PlainChoice(options, label, doc, **vars(control))
        declared.default = original.default
        metadata["objects"] = objects
    else:
        declared = _PlainValue(original.default, label, doc, control)
    declared.name = original.name
    declared.metadata = {**(declared.metadata or {}), **metadata}
    return declared


def _objects(original: param.Parameter) -> dict[str, Any]:
    """Return the choices of a Boolean or a closed Selector by name; otherwise an empty dict."""
    if original.allow_None or isinstance(original, param.ListSelector):
        return {}
    if isinstance(original, param.Boolean):
        return {"False": False, "True": True}
    if isinstance(original, param.Selector) and original.check_on_set:
        return {str(name): each for name, each in original.get_range().items()}
    return {}
