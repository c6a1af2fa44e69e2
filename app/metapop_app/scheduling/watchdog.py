"""A watchdog thread that stops work at its deadline.

At the deadline it sets the budget's flag, which our own kernels and loops check. In Python code
that never checks, such as a user's model, it raises `OverBudget` a little later.
"""

import ctypes
import math
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

from metapop_core import InputError, budget
from metapop_core.budget import Budget, OverBudget

Result = TypeVar("Result")

_POLL_SECONDS = 0.025
_GRACE_SECONDS = 0.5
# The watchdog thread ends after this many polls with nothing to watch.
_IDLE_POLLS = 100


class WatchedBudget(Budget):
    """The budget of one piece of work, which may give each of its phases a new deadline."""

    def __init__(self) -> None:
        super().__init__()
        self.cancelled = False
        self.compiling = 0  # nested calls of Numba's compiler, whose time does not count
        self.compiling_since = 0.0
        self.compiled_seconds = 0.0
        self.thread = 0
        self.interrupted_at: float | None = None

    def allow(self, seconds: float) -> None:
        """Move the deadline to `seconds` from now. Raises `OverBudget` if cancelled."""
        with _lock:
            if self.cancelled:
                raise OverBudget
            self._withdraw_interruption()
            self.deadline = time.monotonic() + seconds
            self.flag[0] = 0

    def cancel(self) -> None:
        """Stop the work for good. Any thread may call this."""
        with _lock:
            self.cancelled = True
            self.deadline = min(self.deadline, time.monotonic())
            self.flag[0] = 1

    @property
    def overdue(self) -> float:
        """Seconds since the deadline."""
        return -math.inf if self.compiling else time.monotonic() - self.deadline

    def run(self, work: Callable[[], Result], seconds: float) -> Result:
        """Do `work` in this thread, or raise `OverBudget` once it has taken `seconds`."""
        before = budget.current.budget
        self.thread = threading.get_ident()
        self.allow(seconds)
        try:
            budget.current.budget = self
            _watch(self)
            return work()
        except Exception as error:
            # Compiled code that is interrupted passes that on as another error, a `SystemError`.
            if self.interrupted_at is not None:
                raise OverBudget from error
            raise
        finally:
            budget.current.budget = before
            with _lock:
                _watched.discard(self)
                self._withdraw_interruption()

    def _withdraw_interruption(self) -> None:
        """Discard an `OverBudget` that may still be pending. Call this in the work's thread."""
        if self.interrupted_at is None:
            return
        self.interrupted_at = None
        # Python's own way to withdraw an error leaves version 3.11 waiting for one, and a profiler
        # then hangs. So a pending error is replaced by another, which is received here.
        try:
            _raise_in(self.thread, OverBudget)
            for _ in range(100):
                pass
        except OverBudget:
            pass


def allow_seconds(seconds: float) -> None:
    """Give the next phase of this thread's work `seconds`, if it has a budget."""
    if isinstance(budget.current.budget, WatchedBudget):
        budget.current.budget.allow(seconds)


def run_within(seconds: float, work: Callable[[], Result]) -> Result:
    """Do `work` in this thread, or raise `OverBudget` once it has taken `seconds`."""
    return WatchedBudget().run(work, seconds)


def too_long(what: str, seconds: float, advice: str = "") -> InputError:
    """Return the error that tells a visitor that `what` exceeded its budget of `seconds`."""
    return InputError(
        f"{what} took more than the {seconds:g} s that this server allows. {advice}".strip()
    )


def _raise_in(thread: int, error: type[BaseException]) -> None:
    """Raise `error` in a thread, in place of any that is still pending there."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(error))


def _is_importing(thread: int) -> bool:
    """Whether `thread` is importing. Interrupting that would leave everyone half a module."""
    frame = sys._current_frames().get(thread)
    while frame is not None and "importlib._bootstrap" not in frame.f_code.co_filename:
        frame = frame.f_back
    return frame is not None


def _enforce_deadlines() -> None:
    idle_polls = 0
    while idle_polls < _IDLE_POLLS:
        time.sleep(_POLL_SECONDS)
        with _lock:
            idle_polls = 0 if _watched else idle_polls + 1
            for each in _watched:
                if each.overdue > 0:
                    each.flag[0] = 1
                # The error is raised repeatedly, since Python drops one raised in a finaliser.
                since_last = time.monotonic() - (each.interrupted_at or -math.inf)
                ignores_flag = min(each.overdue, since_last) > _GRACE_SECONDS
                if ignores_flag and not _is_importing(each.thread):
                    each.interrupted_at = time.monotonic()
                    _FinaliserFilter.install()
                    _raise_in(each.thread, OverBudget)
            if all(each.interrupted_at is None for each in _watched):
                _FinaliserFilter.remove()
            if idle_polls == _IDLE_POLLS:
                _watchdogs.clear()


def _watch(watched: WatchedBudget) -> None:
    with _lock:
        _watched.add(watched)
        if not _watchdogs:
            _watchdogs.append(
                threading.Thread(target=_enforce_deadlines, name="watchdog", daemon=True)
            )
            _watchdogs[0].start()


class _CompilerListener(event.Listener):
    """Stops a budget's clock while Numba compiles or loads a kernel, which happens only once."""

    def on_start(self, _: Any) -> None:
        own = budget.current.budget
        if isinstance(own, WatchedBudget):
            if not own.compiling:
                own.compiling_since = time.monotonic()
            own.compiling += 1

    def on_end(self, _: Any) -> None:
        own = budget.current.budget
        if isinstance(own, WatchedBudget):
            if own.compiling == 1:
                took = time.monotonic() - own.compiling_since
                own.deadline += took
                own.compiled_seconds += took
            own.compiling -= 1


class _FinaliserFilter:
    """A `sys.unraisablehook` that keeps an `OverBudget` raised in a finaliser out of the log.

    It is in place only while work is being interrupted, since the hook belongs to the host program.
    """

    def __init__(self, report: Callable[[Any], object]) -> None:
        self._report = report

    def __call__(self, details: Any) -> None:
        if not isinstance(details.exc_value, OverBudget):
            self._report(details)

    @classmethod
    def install(cls) -> None:
        if not isinstance(sys.unraisablehook, cls):
            sys.unraisablehook = cls(sys.unraisablehook)

    @classmethod
    def remove(cls) -> None:
        if isinstance(sys.unraisablehook, cls):
            sys.unraisablehook = sys.unraisablehook._report


_lock = threading.Lock()
_watched: set[WatchedBudget] = set()
_watchdogs: list[threading.Thread] = []
event.register("numba:compiler_lock", _CompilerListener())
