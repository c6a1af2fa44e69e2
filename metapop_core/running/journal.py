"""What was done to a run from outside, so that it can be marked on charts and replayed."""

from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from metapop_core.errors import InputError
from metapop_core.modelling.checking import whole_number
from metapop_core.modelling.model import Model

# Replay is given up once the journal holds more numbers than this.
_ROOM = 200_000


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
        self._size += 20 + _numbers_in(event)
        if self._size > _ROOM:
            # What remains is only enough to mark the recent changes.
            self.events = self.events[-8:]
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

    @classmethod
    def from_plain(cls, plain: dict[str, Any], model: Model) -> Self:
        """Every value is checked again, since it may end up in an exported script."""
        journal = cls(type(model)(**plain["first_values"]).values())
        journal.complete = bool(plain["complete"])
        for fields in plain["events"]:
            generation = whole_number("generation", fields["generation"], 0, 10**15)
            if fields["kind"] == "change":
                value = model.declaration(fields["name"]).coerce(fields["value"])
                journal.note(Change(generation, fields["name"], value))
            elif fields["kind"] == "stroke":
                patches = tuple(map(int, fields["patches"]))
                journal.note(
                    Stroke(generation, int(fields["variable"]), patches, float(fields["value"]))
                )
            else:
                journal.note(Ripple(generation))
        return journal
