"""Prints each remark on a command's equations once, as a plain note on standard error."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from typing import Any


@contextlib.contextmanager
def remarks_as_notes() -> Iterator[None]:
    """Within the block, print a `RemarkWarning` without its source line, and never twice."""
    printed = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        from metapop_core.language.mistakes import RemarkWarning

        if not issubclass(category, RemarkWarning):
            show_other(message, category, *place, **more)
        elif str(message) not in printed:
            printed.add(str(message))
            print(f"Note: {message}", file=sys.stderr)

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = show_other


def _with_warnings(work: Callable[[], Any]) -> tuple[Any, list[Warning | str]]:
    from metapop_core.language.mistakes import RemarkWarning

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", RemarkWarning)
        return work(), [each.message for each in caught]


class WarningsRelay(Executor):
    """Gives the warnings of an executor's workers in this process, where repeats are noticed."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        inner = self._executor.submit(_with_warnings, work, *arguments, **options)
        outer: Future[Any] = Future()

        def relay(_: Future[Any]) -> None:
            # The caller may have cancelled `outer` by now.
            with contextlib.suppress(InvalidStateError):
                try:
                    result, messages = inner.result()
                except BaseException as error:
                    outer.set_exception(error)
                    return
                for message in messages:
                    warnings.warn(message, stacklevel=1)
                outer.set_result(result)

        outer.add_done_callback(lambda _: outer.cancelled() and inner.cancel())
        inner.add_done_callback(relay)
        return outer
