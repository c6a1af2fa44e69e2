"""What was done to a run from outside, so that it can be marked on charts and replayed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from metapop_core.errors import InputError, quoted, unknown
from metapop_core.modelling.model import Model
from metapop_core.parameters.checking import plain_number, same, whole_number
from metapop_core.parameters.declared import Text

# Replay is given up once the journal holds more numbers than this.
_ROOM = 200_000
_NUMBERS_PER_EVENT = 20
_KEPT_WHEN_FULL = 8
_MOST_EVENTS = _ROOM // _NUMBERS_PER_EVENT + _KEPT_WHEN_FULL


@dataclass(frozen=True, eq=False)
class Change:
    """A parameter took a new value after `generation` steps."""

    generation: int
    name: str
    value: Any


@dataclass(frozen=True)
class Stroke:
    """Patches of one variable were set by hand."""

    generation: int
    variable: int
    patches: tuple[int, ...]
    value: float


@dataclass(frozen=True)
class Ripple:
    """Every patch was slightly disturbed."""

    generation: int


Event: TypeAlias = Change | Stroke | Ripple


def _numbers_in(event: Event) -> int:
    if isinstance(event, Stroke):
        return len(event.patches)
    if isinstance(event, Change):
        # A user's list may be ragged, which NumPy refuses.
        return len(event.value) if isinstance(event.value, list | tuple) else np.size(event.value)
    return 1


def _is_storable(model: Model, name: str, value: Any) -> bool:
    try:
        model.declaration(name).check_storable(value)
    except InputError:
        return False
    return True


def _read_event(fields: dict[str, Any], model: Model, earliest: int) -> Event:
    generation = whole_number("The next generation", fields["generation"], earliest, 10**15)
    if fields["kind"] == "ripple":
        return Ripple(generation)
    if fields["kind"] == "change":
        name = fields["name"]
        declared = model.declaration(name)
        value = declared.coerce(fields["value"])
        # A run that was carried over to other equations has their text as its one such change.
        is_present_text = isinstance(declared, Text) and value == model.values()[name]
        if (declared.control.restarts and not is_present_text) or name not in model.values():
            raise InputError(f"{name} cannot change during a run.")
        return Change(generation, name, value)
    if fields["kind"] != "stroke":
        raise unknown("event", fields["kind"], ("change", "stroke", "ripple"))
    variable = whole_number("variable", fields["variable"], 0, len(model.variables) - 1)
    last = model.patch_count - 1
    patches = tuple(whole_number("A patch", each, 0, last) for each in fields["patches"])
    value = plain_number(fields["value"])
    if not 0 <= value < math.inf:
        raise InputError(f"The painted value {quoted(fields['value'])} is no density.")
    return Stroke(generation, variable, patches, value)


def _read_first_values(
    plain: dict[str, Any], model: Model, check_model: Callable[[Model], None]
) -> dict[str, Any]:
    # The constructor takes more than parameters, so each name is looked up first.
    first = type(model)(
        **{name: model.declaration(name).coerce(value) for name, value in plain.items()}
    )
    check_model(first)
    for name, value in first.values().items():
        if model.declaration(name).control.restarts and not same(value, model.values()[name]):
            raise InputError(f"{name} cannot change during a run.")
    return first.values()


class Journal:
    """The parameters with which a run began, and the events since, in order.

    It is `complete` until it outgrows its room; after that the run cannot be replayed.
    """

    def __init__(self, first_values: dict[str, Any]) -> None:
        self.first_values = first_values
        self.events: list[Event] = []
        self.complete = True
        self._size = 0

    def note(self, event: Event) -> None:
        """Add an event."""
        self.events.append(event)
        self._size += _NUMBERS_PER_EVENT + _numbers_in(event)
        if self._size > _ROOM:
            # What remains is only enough to mark the recent changes.
            self.events = self.events[-_KEPT_WHEN_FULL:]
            self.complete = False
            self._size = 0

    def changed_at(self) -> list[int]:
        """The recent generations at which a parameter changed."""
        return sorted({each.generation for each in self.events[-100:] if isinstance(each, Change)})

    def to_plain(self, model: Model) -> dict[str, Any]:
        """The journal as data that JSON can hold.

        A past value that no file can hold, such as a function, leaves it incomplete. The run
        itself can then still be opened.
        """
        complete = self.complete
        events = []
        for event in self.events:
            fields = {"kind": type(event).__name__.lower(), **vars(event)}
            if isinstance(event, Change):
                fields["value"] = model.declaration(event.name).plain(event.value)
                is_lost = fields["value"] is None and event.value is not None
                if is_lost or not _is_storable(model, event.name, event.value):
                    complete = False
                    continue
            events.append(fields)
        if all(_is_storable(model, name, value) for name, value in self.first_values.items()):
            first = model.changed(**self.first_values)
        else:
            first = model
            complete = False
        return {"first_values": first.plain_values(), "events": events, "complete": complete}

    def stages(self, model: Model) -> Iterator[tuple[int, Model]]:
        """Each generation at which `model` had new values, with one copy that takes them in turn.

        The journal must be complete. Values that were set together are given together.
        """
        past = model.changed(**self.first_values)
        yield 0, past
        for event, following in zip(self.events, [*self.events[1:], None], strict=False):
            if isinstance(event, Change):
                setattr(past, event.name, event.value)
                if not isinstance(following, Change) or following.generation > event.generation:
                    yield event.generation, past

    @classmethod
    def from_plain(
        cls,
        plain: dict[str, Any],
        model: Model,
        check_model: Callable[[Model], None] = lambda _: None,
    ) -> Self:
        """The journal of a run of `model`. All is checked, since it may be replayed or exported.

        `check_model` may refuse any of the models that the run went through.
        """
        try:
            journal = cls(_read_first_values(plain["first_values"], model, check_model))
            journal.complete = bool(plain["complete"])
            if len(plain["events"]) > _MOST_EVENTS:
                raise InputError(f"It has more than {_MOST_EVENTS:,} events.")
            generation = 0
            for fields in plain["events"]:
                event = _read_event(fields, model, earliest=generation)
                generation = event.generation
                journal.note(event)
            if journal.complete:
                for _, past in journal.stages(model):
                    past.check()
                    check_model(past)
        except InputError as error:
            raise InputError(f"The run's journal cannot be used. {error}") from None
        return journal
