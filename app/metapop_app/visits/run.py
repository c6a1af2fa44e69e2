"""A simulation as a page runs it, with step timing, running spectra and detection of rest."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from metapop_app.scheduling import work_clock
from metapop_core import Simulation
from metapop_core.analysis.spectra import RunningSpectrum
from metapop_core.modelling.model import is_forced
from metapop_core.modelling.values import Observed, StepRequest
from metapop_core.running.history import Traces, WholeHistory
from metapop_core.running.simulation import mute_remarks

_FRAMES_BETWEEN_CHECKS = 10


class LiveRun:
    """A simulation with its running spectra, the cost of its steps and whether it is at rest."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        # The editor seeks them in the background, where they hold up no frame.
        mute_remarks(simulation)
        self.variable = 0
        # Measured; the first step may have to load a kernel.
        self.step_seconds = math.inf
        self._frames = 0
        self._whole = WholeHistory()
        self._journal = simulation.journal
        self.disturbed()

    def disturbed(self) -> None:
        """Note a change from outside: the run is no longer settled, and its spectra restart."""
        self.settled = False
        self.spectra = {"probe": RunningSpectrum(), "mean": RunningSpectrum()}
        self.spectra_since = self.simulation.generation

    def forget_cost(self) -> None:
        """Discard the measured time per step, so that the next frame takes just one step."""
        self.step_seconds = math.inf

    def observe(self) -> Observed:
        """Return the run's state and history, with the variable on show selected."""
        return self.simulation.observe(self.variable)

    def _whole_history(self) -> WholeHistory:
        # A run that starts again gets a new journal.
        if self.simulation.journal is not self._journal:
            self._journal = self.simulation.journal
            self._whole = WholeHistory()
        return self._whole

    def whole_run(self) -> Traces:
        """Return the means and the probes' series since the page began to follow this run."""
        run = self.observe()
        whole = self._whole_history()
        whole.take_in(run)
        return whole.traces()

    def change(self, values: Mapping[str, Any]) -> bool:
        """Set parameters on the running model.

        A uniform or settled state without noise gets a small ripple, so that an instability can
        show. Return whether a uniform state of several patches got one, which the page then
        explains.
        """
        simulation = self.simulation
        for name, value in values.items():
            setattr(simulation.model, name, value)
        patches = simulation.model.space.on_land(simulation.state)
        flat = bool((np.ptp(patches, axis=1) <= 1e-4 * np.abs(patches).max(axis=1)).all())
        stuck = (flat or self.settled) and patches.any() and not simulation.model.noisy
        if stuck:
            simulation.ripple()
        self.disturbed()
        return bool(stuck and flat and patches.shape[1] > 1)

    def advance(self, steps: int) -> None:
        """Take `steps` steps, and update the spectra, the time per step and `settled`."""
        simulation = self.simulation
        began = work_clock()
        for done in range(0, steps, simulation.history_length):
            count = min(simulation.history_length, steps - done)
            whole = self._whole_history()
            # Only when rows are about to leave the history, so that most frames pay nothing.
            if simulation.generation + count - whole.reached > simulation.history_length:
                whole.take_in(self.observe())
            simulation.advance(count)
            run = self.observe()
            self.spectra["mean"].add(run.means[-count:, self.variable])
            if run.probes:
                self.spectra["probe"].add(run.series(run.probes[0])[-count:])
        self.step_seconds = max(work_clock() - began, 1e-6) / steps
        self._frames += 1
        if self._frames % _FRAMES_BETWEEN_CHECKS == 0:
            self.settled = self._at_rest()

    def _at_rest(self) -> bool:
        model = self.simulation.model
        state = self.simulation.state
        if is_forced(model):
            return False
        if model.noisy:
            return model.absorbed(state)
        sizes = np.abs(state)
        if not self.spectra["mean"].at_rest and sizes.max() > 1e-12 * model.typical().min():
            return False
        after = model.advance(state, StepRequest(1))
        # A patch that is tiny but growing is not at rest; one that is tiny and shrinking is.
        grows = np.abs(after) - sizes > 1e-12 * sizes
        moves = np.abs(after - state) > 1e-12 * np.maximum(sizes, model.typical().max())
        return not (grows | moves).any()
