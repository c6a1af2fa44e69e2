"""Checks that the lengths and shares in typed equations suit their space and their parameters."""

import numpy as np

from metapop_core.language.domains import OnWaves
from metapop_core.language.evaluation import Evaluation
from metapop_core.language.geometry import Geometry
from metapop_core.language.mistakes import EquationError
from metapop_core.language.operations import BY_PLACE, DERIVATIVES, SPATIAL, Calculation
from metapop_core.language.program import Program
from metapop_core.language.stencils import discretised

_SIZED = (*DERIVATIVES, "convolve", "x", "y")


def _fixed_values(
    calculation: Calculation, places: list[int], geometry: Geometry, parameters: tuple[float, ...]
) -> list[float]:
    """Return the values of operations that depend on parameters and numbers alone."""
    part = discretised(calculation.only(places), geometry.cells)
    nowhere = OnWaves(0, geometry, neighbours=0, around=0, diffuse=0)
    return [float(each) for each in Evaluation(part, nowhere, parameters, ()).results()]


def cell_size(program: Program, geometry: Geometry, parameters: tuple[float, ...]) -> float:
    """Return the width that the text gives its cells; 1 if no term of it has a use for one."""
    for calculation in (program.step, program.start):
        sizes = [each.inputs[-1] for each in calculation.operations if each.kind in _SIZED]
        if sizes and geometry.cells.axes and not geometry.cells.steps:
            (size,) = _fixed_values(calculation, sizes[:1], geometry, parameters)
            if not 1e-30 < size < 1e30:
                line = calculation.lines[sizes[0]]
                raise EquationError(f"cell_size must be above 0, not {size:g}.", line)
            return size
    return 1.0


def check_lengths(program: Program, geometry: Geometry, parameters: tuple[float, ...]) -> None:
    """Raise `EquationError` if a term cannot work in this space, or a length is negative."""
    for calculation in (program.step, program.start):
        discretised(calculation, geometry.cells)
        for operation, line in zip(calculation.operations, calculation.lines, strict=True):
            if operation.kind == "convolve":
                (width,) = _fixed_values(calculation, [operation.inputs[1]], geometry, parameters)
                if not 0 <= width < np.inf:
                    raise EquationError(f"A kernel's width must be 0 or more, not {width:g}.", line)
    cell_size(program, geometry, parameters)


def greatest_share(
    program: Program, geometry: Geometry, parameters: tuple[float, ...]
) -> tuple[float, int]:
    """Return the greatest fixed share d in any disperse(u, d) of a map, and its line; else 0, 0."""
    step = program.step
    operations = step.operations
    varies = step.depending_on(
        ("variable", "t", "k", "regional", *BY_PLACE, *SPATIAL, *DERIVATIVES)
    )
    found = [(0.0, 0)]
    for place, (kind, inputs, _) in enumerate(operations):
        product = operations[inputs[1]] if kind == "+" and not program.is_flow else None
        if product and product.kind == "*" and not varies[product.inputs[0]]:
            moved = operations[product.inputs[1]]
            if moved.kind in ("diffuse", "laplacian") and moved.inputs[0] == inputs[0]:
                (share,) = _fixed_values(step, [product.inputs[0]], geometry, parameters)
                found.append((share, step.lines[place]))
    return max(found)
