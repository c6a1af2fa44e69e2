"""Scenarios as the query of an address, also those that are too large for a link."""

import secrets
from collections import OrderedDict

from metapop_core import Scenario
from metapop_core.io.links import to_query

# Browsers, proxies and QR codes all take an address of this length.
LONGEST_QUERY = 2000
# A scenario with more numbers than this is not even tried as a link.
_MOST_NUMBERS = 10_000
_HELD_SCENARIOS = 64


class Addresses:
    """Writes scenarios as queries, and holds the latest of those that do not fit in one."""

    def __init__(self) -> None:
        self._held: OrderedDict[str, Scenario] = OrderedDict()

    def query_for(self, scenario: Scenario) -> str:
        """The scenario's query or, if that is too long, one that names a held scenario."""
        values = (scenario.initial, *scenario.parameters.values())
        if sum(getattr(each, "size", 0) for each in values) <= _MOST_NUMBERS:
            query = to_query(scenario)
            if len(query) <= LONGEST_QUERY:
                return query
        return f"model={scenario.model}&held={self._hold(scenario)}"

    def held(self, key: str) -> Scenario | None:
        """The scenario held under `key`, unless newer ones have displaced it."""
        return self._held.get(key)

    def _hold(self, scenario: Scenario) -> str:
        known = (key for key, held in self._held.items() if held == scenario)
        key = next(known, secrets.token_urlsafe(9))
        self._held[key] = scenario
        self._held.move_to_end(key)
        while len(self._held) > _HELD_SCENARIOS:
            self._held.popitem(last=False)
        return key
