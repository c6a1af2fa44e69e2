"""The addresses that a page has had, in the steps by which a browser undoes them."""

from collections import deque
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from metapop_app.visits.board import Board

# Only a "change" adds to the browser's history. The others correct the entry that it is on.
Cause = Literal["opening", "return", "change"]

# So many steps can end between two frames without being merged.
_EARLIER_STEPS = 5


@dataclass(frozen=True)
class TrailStep:
    """Where one drag, burst of typing, click or upload has left the page."""

    number: int = 0
    gesture: int = 0  # as the browser counts them
    cause: Cause = "opening"
    query: str = ""
    scenario: str = ""  # the query of the scenario alone, for links to other pages
    subject: str = ""  # notices go when this changes


class Trail:
    """Tells static/navigation/history.js the address. The history itself is the browser's."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self.step = TrailStep()
        self._earlier: deque[TrailStep] = deque(maxlen=_EARLIER_STEPS)

    def begin_step(self, cause: Cause, gesture: int) -> None:
        """What is shown from now on is undone apart from what came before."""
        self._earlier.append(self.step)
        self.step = replace(self.step, number=self.step.number + 1, gesture=gesture, cause=cause)
        self._publish()

    def show(self, query: str, *, scenario: str = "", subject: str) -> None:
        """The present step has led to this address."""
        self.step = replace(self.step, query=query, scenario=scenario, subject=subject)
        self._publish()

    def _publish(self) -> None:
        address: dict[str, Any] = asdict(self.step)
        address["earlier"] = [asdict(each) for each in self._earlier]
        self._board.set("address", address)
