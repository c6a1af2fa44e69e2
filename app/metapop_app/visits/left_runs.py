"""The runs that a visitor left by a click on a chart, kept so that undo can return to them."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metapop_core import Scenario, Simulation
from metapop_core.modelling.values import Observed
from metapop_core.running.journal import Journal

_MOST_RUNS = 8
# The most numbers kept of one run. A larger state is not kept, and a longer history is cut.
_MOST_NUMBERS = 40_000


class _LeftRun(NamedTuple):
    """A run at the moment when it was left."""

    scenario: Scenario
    run: Observed
    journal: Journal


class LeftRuns:
    """An address alone would not do: with two stable states, where a run is depends on its past."""

    def __init__(self) -> None:
        self._runs: deque[_LeftRun] = deque(maxlen=_MOST_RUNS)

    def keep(self, simulation: Simulation) -> None:
        """Remember `simulation` as it is now. It must not be run any further."""
        run = simulation.observe()
        if run.state.size <= _MOST_NUMBERS:
            rows = max(_MOST_NUMBERS // (run.means[0].size + run.values[0].size), 1)
            run = replace(run, means=run.means[-rows:].copy(), values=run.values[-rows:].copy())
            self._runs.append(_LeftRun(Scenario.of(simulation), run, simulation.journal))

    def resumed(self, scenario: Scenario, *, history: int) -> Simulation | None:
        """Return the latest kept run of `scenario` and forget it, or None if there is none."""
        for place in reversed(range(len(self._runs))):
            kept, run, journal = self._runs[place]
            if kept == scenario:
                del self._runs[place]
                simulation = scenario.simulation(history=history)
                past = np.concatenate([run.means[:, :, None], run.values], axis=2)
                simulation.restore(
                    run.state,
                    generation=run.generation,
                    probes=run.probes,
                    past=past,
                    journal=journal,
                )
                return simulation
        return None
