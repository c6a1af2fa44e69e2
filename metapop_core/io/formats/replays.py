"""Replays a run from its journal, and writes and reads links that replay one to a generation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from urllib.parse import urlencode

from metapop_core.errors import DivergedError, InputError
from metapop_core.io.formats.links import from_packed, to_query, to_text
from metapop_core.modelling.model import Model
from metapop_core.parameters.checking import whole_number
from metapop_core.running.journal import Change, Journal, Stroke
from metapop_core.running.scenario import Scenario
from metapop_core.running.simulation import Simulation

# No parameter can have these names.
_EVENTS = "run.events"
_UNTIL = "run.until"
REPLAY_KEYS = (_EVENTS, _UNTIL)
_LARGEST_UNPACKED = 2_000_000


def replayed(
    simulation: Simulation, generations: list[int], history: int = 1
) -> Iterator[Simulation]:
    """Run `simulation` again from its start, and yield the replay at each of `generations`.

    The journal's events are applied on the way. `generations` must rise, and may go beyond the
    present one. The same object is yielded each time; `history` is as for `Simulation`.
    """
    model = simulation.model.changed(**simulation.journal.first_values)
    again = Simulation(model, simulation.seed, simulation.initial, history)
    events = simulation.journal.events[::-1]
    for generation in generations:
        while events and events[-1].generation <= generation:
            event = events.pop()
            again.advance(event.generation - again.generation)
            if isinstance(event, Change):
                setattr(model, event.name, event.value)
            elif isinstance(event, Stroke):
                again.paint(event.patches, event.value, event.variable)
            else:
                again.ripple()
        again.advance(generation - again.generation)
        yield again


def replay_query(simulation: Simulation) -> str | None:
    """The query of a link that leads to the run as it is now; None if it cannot be replayed."""
    until = {_UNTIL: simulation.generation}
    journal = simulation.journal.to_plain(simulation.model)
    if not journal["complete"]:
        return None
    first = replace(Scenario.of(simulation), parameters=simulation.journal.first_values)
    events = {_EVENTS: to_text(_EVENTS, journal["events"])} if journal["events"] else {}
    return f"{to_query(first)}&{urlencode(events | until)}"


def replayed_link(
    first: Scenario, query: Mapping[str, str], check_model: Callable[[Model], None], history: int
) -> Simulation:
    """Replay the run that a link records, from the scenario `first` to the link's generation.

    The events and the generation are under the `REPLAY_KEYS` of `query`. `check_model` may refuse
    the model that a recorded change leads to. `history` is as for `Simulation`.
    """
    until = whole_number(_UNTIL, query.get(_UNTIL, 0), 0, 10**15)
    recorded = first.simulation(history=1)
    model = recorded.model
    try:
        events = from_packed(query[_EVENTS], _LARGEST_UNPACKED) if _EVENTS in query else []
        plain = {"first_values": model.plain_values(), "events": events, "complete": True}
        recorded.journal = Journal.from_plain(plain, model, check_model)
        return next(replayed(recorded, [until], history))
    except (InputError, DivergedError) as error:
        raise InputError(str(error)) from None
    except (ValueError, TypeError, LookupError):
        raise InputError(f"{_EVENTS} is damaged; the link may have been cut short.") from None
