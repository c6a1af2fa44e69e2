"""The start that a text states with lines such as N(0) = 2."""

import numpy as np

from metapop_core.errors import InputError
from metapop_core.language.evaluation import seeded_draws
from metapop_core.language.operations import BY_PLACE
from metapop_core.language.system import System, failure_of
from metapop_core.language.vocabulary import DRAWS
from metapop_core.numerics.draws import Draws, child_seed
from metapop_core.numerics.jit import Array

AS_WRITTEN = "as_written"
# The start's draws have a seed of their own, far from those of any replicates.
_START_CHILD = 2**40


def written_start(system: System, draws: Draws) -> Array:
    """Return the state that the text states, with the random numbers of the start's `draws`.

    A value that is the same everywhere gets a ripple of 1%, so that patterns can grow. It is exact
    in a single patch, and where the equations have draws of their own.
    """
    program, space = system.program, system.space
    start = program.start
    size = space.land_count
    drawing = seeded_draws(start, size, child_seed(draws.seed, _START_CHILD), step=0)
    evaluation = system.evaluated(start, (), drawing)
    if failure := failure_of(evaluation):
        raise InputError(f"{failure} at the start.")
    rows = np.array([np.broadcast_to(each, size) for each in evaluation.results()])
    if size > 1 and not program.count(*DRAWS):
        varies = np.array(start.depending_on(BY_PLACE))[list(start.results)]
        ripple = 0.99 + 0.02 * space.on_land(space.uniform_on_land(draws, len(rows))[0])
        rows = np.where(varies[:, None], rows, rows * ripple)
    return space.from_land(np.where(np.array(program.signed)[:, None], rows, np.maximum(rows, 0)))
