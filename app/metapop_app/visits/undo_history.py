"""The server's half of undo: which address each of the visitor's gestures led to."""

from collections import deque
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from metapop_app.visits.board import Board

# Only a "change" adds to the browser's history. The others correct the entry that it is on.
Cause = Literal["opening", "return", "change"]

# Each frame repeats this many earlier steps, in case several ended since the last frame.
_EARLIER_STEPS = 5


@dataclass(frozen=True)
class UndoStep:
    """The page's address after one drag, burst of typing, click or upload."""

    number: int = 0
    gesture: int = 0  # the browser's number for the gesture
    cause: Cause = "opening"
    query: str = ""
    scenario: str = ""  # the query of the scenario alone, for links to other pages
    subject: str = ""  # the browser clears its notices when this changes


class UndoHistory:
    """Tells static/navigation/history.js the address. The history itself is the browser's."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self.step = UndoStep()
        self._earlier: deque[UndoStep] = deque(maxlen=_EARLIER_STEPS)

    def begin_step(self, cause: Cause, gesture: int) -> None:
        """Start a new step, so that later changes are undone separately from earlier ones."""
        self._earlier.append(self.step)
        self.step = replace(self.step, number=self.step.number + 1, gesture=gesture, cause=cause)
        self._publish()

    def show(self, query: str, *, scenario: str = "", subject: str) -> None:
        """Record the address that the present step has led to."""
        self.step = replace(self.step, query=query, scenario=scenario, subject=subject)
        self._publish()

    def _publish(self) -> None:
        address: dict[str, Any] = asdict(self.step)
        address["earlier"] = [asdict(each) for each in self._earlier]
        self._board.set("address", address)
