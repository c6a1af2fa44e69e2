"""Remarks on what a run of typed equations does, where that may not be what the text meant."""

from collections.abc import Iterator

import numpy as np

from metapop_core.behaviour.trajectories import follow
from metapop_core.errors import DivergedError, InputError
from metapop_core.language.mistakes import Mend, Remark, added_lines
from metapop_core.language.operations import DERIVATIVES
from metapop_core.language.remarks import prime_remark, rate_mends
from metapop_core.language.vocabulary import DRAWS
from metapop_core.modelling.values import Observed
from metapop_core.models.equations.dynamics import TypedDynamics
from metapop_core.models.equations.starts import AS_WRITTEN
from metapop_core.numerics.draws import START, Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.space import Lattice

_TRIAL_TIME = 30
# Shares of a variable's typical value.
_GONE = 1e-9
_DWINDLED = 0.02
# A pattern is looked at once a rough start has had this long to fade, and if it is this strong.
_SETTLING_STEPS = 16
_VISIBLE = 0.1
# A wave with fewer cells than this to its length owes its size to the grid.
_FEWEST_CELLS = 4.5


def _held_at_zero(model: TypedDynamics, rows: frozenset[int]) -> Iterator[Remark]:
    program = model.program
    for row in sorted(rows):
        name = program.variables[row]
        opening = f"Line {program.line_of(row)} would make {name} negative, so it is held at 0."
        if model.system().program.count("drift"):
            advice = "Drift does that behind a sharp edge; a smaller cell_size or diffusion helps."
        else:
            advice = "That is right for a density."
        mend = Mend(f"Let {name} be negative", (added_lines(f"signed {name}"),))
        yield Remark(f"{opening} {advice} If {name} may be negative, add: signed {name}", (mend,))


@derived
def _lasting_as_rates(model: TypedDynamics) -> np.ndarray:
    """Return for each variable whether it would last in one patch, were each N' a rate."""
    try:
        flow = model.changed(
            text=rate_mends(model.program)[0].applied_to(model.text), habitat=None, layout="lattice"
        ).changed(shape=1, boundary="periodic", sampling=1.0)
        start = flow.start(AS_WRITTEN if AS_WRITTEN in flow.starts else "random", Draws(0, START))
        means = follow(flow, start, _TRIAL_TIME).series[:, :, 0]
    except DivergedError:
        return np.ones(len(model.variables), bool)
    except InputError:
        return np.zeros(len(model.variables), bool)
    return means[_TRIAL_TIME // 2 :].max(axis=0) > _DWINDLED * model.typical()


def _meant_as_rate(model: TypedDynamics, run: Observed) -> Iterator[Remark]:
    program = model.program
    # Dispersal, draws and lags only make sense from one generation to the next.
    words = {term.text for term in program.terms()}
    is_surely_map = words & {"disperse", "convolve", *DRAWS} or len(set(program.sources)) < len(
        run.state
    )
    if is_surely_map or not rate_mends(program) or program.count(*DERIVATIVES):
        return
    shares = np.abs(model.space.on_land(run.state)).mean(axis=1) / model.typical()
    is_lost = shares < _GONE
    if run.steady_for and (shares < _DWINDLED).any():
        equilibrium = model.system().flat_equilibrium
        is_lost |= (shares < _DWINDLED) & (equilibrium is not None and equilibrium == 0)
    for row in np.flatnonzero(is_lost & _lasting_as_rates(model) if is_lost.any() else [])[:1]:
        yield prime_remark(program, f"and {program.variables[row]} dies out, as it would not then")


def _sum_of_squares(values: Array) -> float:
    """Leaves out NaN, which is slow, only if there is any."""
    total = float(np.vdot(values, values))
    return float(np.nansum(values**2)) if np.isnan(total) else total


def _cells_to_a_wave(field: Array) -> float:
    """Return the length in cells of the wave that is as rough as `field`, which has NaN for sea."""
    slopes = bends = 0.0
    for axis in range(field.ndim):
        steps = np.diff(field, axis=axis)
        slopes += _sum_of_squares(steps)
        bends += _sum_of_squares(np.diff(steps, axis=axis))
    # For a wave with the wavenumber q, that ratio is 2 - 2 cos q.
    return 2 * np.pi / np.arccos(max(1 - bends / slopes / 2, -1)) if bends else np.inf


def _pattern_of_the_grid(model: TypedDynamics, run: Observed) -> Iterator[Remark]:
    program, space = model.program, model.space
    is_continuous = program.count(*DERIVATIVES) and isinstance(space, Lattice)
    # Draws and a map can be rough by their own right.
    if not is_continuous or program.count(*DRAWS, "habitat") or run.steady_for < _SETTLING_STEPS:
        return
    for row, field in enumerate(run.state):
        land = space.on_land(field)
        level = max(float(np.abs(land).mean()), _DWINDLED * float(model.typical()[row]))
        is_visible = np.ptp(land) > _VISIBLE * level
        if is_visible and _cells_to_a_wave(space.without_sea(field, np.nan)) < _FEWEST_CELLS:
            is_placed = model.system().geometry.cells.steps is not None
            advice = "Use a finer map." if is_placed else "Make cell_size smaller."
            yield Remark(
                f"{program.variables[row]} changes sharply from one cell to the next, so the size "
                f"and speed of its pattern are the grid's and not the equations'. {advice}",
                () if is_placed else _finer_cells(model),
            )
            return


def _finer_cells(model: TypedDynamics) -> tuple[Mend, ...]:
    label = "Halve cell_size"
    stated = [each for each in model.program.statements if each.head.name == "cell_size"]
    if not stated:
        return (Mend(label, (added_lines("cell_size = 0.5"),)),)
    head, size = stated[0].head, stated[0].expression
    assert size is not None
    if size.constant is None:
        return (Mend(label, size.span.bracketed("(", ")/2")),)
    half = model.values()["cell_size"] / 2
    written = size.span.to(head.body[-1].span)
    is_allowed = head.range is None or head.range[0] <= half
    return (Mend(label, (written.replaced_by(f"{half:.6g}"),)),) if is_allowed else ()


def run_remarks(model: TypedDynamics, run: Observed) -> list[Remark]:
    """Return the remarks on a `run` of `model`."""
    return [
        *_meant_as_rate(model, run),
        *_held_at_zero(model, run.held_at_zero),
        *_pattern_of_the_grid(model, run),
    ]
