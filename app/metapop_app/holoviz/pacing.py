"""When an `Explorer` does its work: no faster than the browser, and slow work in the background."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import panel as pn

_BACKGROUND = ThreadPoolExecutor(2, thread_name_prefix="metapop-explorer")
# Work that only follows a run takes at most about one part in this many of the time.
_RESTS = 10
_LEAST_REST_SECONDS = 1.0
_FRAMES_TO_A_RECEIPT = 3
_PATIENCE_SECONDS = 3.0
_MOST_UNANSWERED = 3


class WidgetReceipts:
    """Tells whether the browser keeps up, so that frames do not pile up before a slow one.

    `view` is invisible. The browser copies a count from one of its widgets to the other.
    """

    def __init__(self, answered: Callable[[], None]) -> None:
        self._frames = 0
        self._sent_at = 0.0
        self._sent: Any = pn.widgets.IntInput(value=0)
        self._received: Any = pn.widgets.IntInput(value=0)
        self._sent.jscallback(
            args={"receipt": self._received}, value="receipt.value = cb_obj.value"
        )
        self._received.param.watch(lambda _: answered(), "value")
        self.view = pn.Row(self._sent, self._received, visible=False)

    def count_frame(self) -> None:
        """Note that a frame went out."""
        self._frames += 1
        self._sent_at = time.monotonic()
        self._sent.value = self._frames // _FRAMES_TO_A_RECEIPT

    def ask_if_quiet(self) -> None:
        """With no frames going out, ask for a receipt now and then all the same."""
        if time.monotonic() > self._sent_at + _PATIENCE_SECONDS:
            self._frames += _FRAMES_TO_A_RECEIPT - 1
            self.count_frame()

    def forgive(self) -> None:
        """A new view owes nothing."""
        self._received.value = self._sent.value

    @property
    def abandoned(self) -> bool:
        """Whether no browser has answered for some ten seconds."""
        return self._sent.value - self._received.value > _MOST_UNANSWERED

    @property
    def overdue(self) -> bool:
        """Whether the next frame should wait. A lost receipt holds it up only for a while."""
        is_behind = self._sent.value - self._received.value > 1
        return is_behind and time.monotonic() < self._sent_at + _PATIENCE_SECONDS


class Occasional:
    """Something that is redone at once after a change, and now and then as a run goes on."""

    def __init__(self, deliver: Callable[[Any], None]) -> None:
        self._deliver = deliver
        self._running: Future[Any] | None = None
        self._outdated = True
        self._behind = False
        self._rested_at = 0.0

    def outdate(self) -> None:
        """What is on show, or being worked out, is no longer true."""
        self._outdated = True

    def fall_behind(self) -> None:
        """The run has moved on."""
        self._behind = True

    def update(self, prepare: Callable[[], Callable[[], Any]], slow: bool, wait: bool) -> None:
        """Deliver what is ready and begin what is due. `prepare` gives the work to be done."""
        if self._running is not None:
            if not (wait or self._running.done()):
                return
            finished = self._running
            self._running = None
            if not self._outdated:
                self._deliver(finished.result())
        is_rested = wait or time.monotonic() >= self._rested_at
        if not (self._outdated or (self._behind and is_rested)):
            return
        self._outdated = False
        self._behind = False
        if slow and not wait:
            self._running = _BACKGROUND.submit(self._timed, prepare())
        else:
            self._deliver(self._timed(prepare()))

    def _timed(self, work: Callable[[], Any]) -> Any:
        began = time.monotonic()
        result = work()
        ended = time.monotonic()
        self._rested_at = ended + max(_RESTS * (ended - began), _LEAST_REST_SECONDS)
        return result
