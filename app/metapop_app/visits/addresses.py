"""Puts scenarios in a page's address. Those too large for a link are held on the server."""

import secrets
import threading
from collections import OrderedDict

from metapop_core import Scenario
from metapop_core.io.formats.links import to_query
from metapop_core.space import Network

# Browsers, proxies and QR codes all take an address of this length.
LONGEST_QUERY = 2000
# A scenario with more numbers than this is not even tried as a link.
_MOST_NUMBERS = 10_000
# The oldest held scenarios are dropped beyond either of these totals.
_HELD_SCENARIOS = 64
_HELD_NUMBERS = 20_000_000


def _numbers_in(scenario: Scenario) -> int:
    values = (scenario.initial, *scenario.parameters.values())
    arrays = (each.connectivity if isinstance(each, Network) else each for each in values)
    return sum(getattr(each, "numbers_stored", getattr(each, "size", 0)) for each in arrays)


class Addresses:
    """Writes scenarios as queries, and holds the latest of those that do not fit in one."""

    def __init__(self) -> None:
        self._held: OrderedDict[str, Scenario] = OrderedDict()
        self._lock = threading.Lock()

    def query_for(self, scenario: Scenario) -> str:
        """Return the scenario's query or, if that is too long, one that names a held scenario."""
        if _numbers_in(scenario) <= _MOST_NUMBERS:
            query = to_query(scenario)
            if len(query) <= LONGEST_QUERY:
                return query
        with self._lock:
            return f"model={scenario.model}&held={self._hold(scenario)}"

    def held(self, key: str) -> Scenario | None:
        """Return the scenario held under `key`, unless newer ones have displaced it."""
        return self._held.get(key)

    def _hold(self, scenario: Scenario) -> str:
        known = (key for key, held in self._held.items() if held == scenario)
        key = next(known, secrets.token_urlsafe(9))
        self._held[key] = scenario
        self._held.move_to_end(key)
        while len(self._held) > _HELD_SCENARIOS or (
            len(self._held) > 1 and sum(map(_numbers_in, self._held.values())) > _HELD_NUMBERS
        ):
            self._held.popitem(last=False)
        return key
