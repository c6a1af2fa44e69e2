"""Keeps a live verdict from flickering when a run lies on the border between two descriptions."""

import re
from collections import Counter

from metapop_core.display.verdicts import Verdict
from metapop_core.modelling.values import Observed


def _wording(verdict: Verdict) -> tuple[str, str]:
    return verdict.kind, re.sub(r"[\d.,]*\d", "", verdict.summary)


class SteadyVerdict:
    """Chooses which of the successive verdicts on one run to show.

    A verdict that is new to the run shows at once. One that has been shown and replaced comes back
    only after three readings in a row, and then after six, twelve and so on.
    """

    def __init__(self) -> None:
        self._shown = Verdict("")
        self._generation = 0
        self._times_replaced: Counter[tuple[str, str]] = Counter()
        self._waiting: list[tuple[str, str]] = []

    def to_show(self, verdict: Verdict, run: Observed) -> Verdict:
        """Return the newest `verdict` on `run`, or the one that should stay in its place."""
        wording = _wording(verdict)
        if self._is_changed(run) or verdict.prediction != self._shown.prediction:
            self._times_replaced.clear()
        elif wording != _wording(self._shown):
            self._waiting = [wording, *(each for each in self._waiting if each == wording)]
            if len(self._waiting) < self._readings_needed(verdict):
                self._generation = run.generation
                return self._shown
            self._times_replaced[_wording(self._shown)] += 1
        self._shown, self._generation, self._waiting = verdict, run.generation, []
        return verdict

    def _is_changed(self, run: Observed) -> bool:
        """Whether somebody has changed or reset the run since the last reading."""
        elapsed = run.generation - self._generation
        return elapsed < 0 or run.steady_for < min(elapsed + 1, len(run.means) - 1)

    def _readings_needed(self, verdict: Verdict) -> int:
        times = self._times_replaced[_wording(verdict)]
        # Numbers really do rise and fall by turns, and an extinction must not wait.
        is_news = verdict.kind == self._shown.kind == "changing" or verdict.tone == "empty"
        return 3 * 2 ** (times - 1) if times and not is_news else 1
