"""Turns derivatives in space into finite differences between neighbouring cells.

They become plain arithmetic on "shift" operations. So the compiler, NumPy and the theory need
nothing more for a new kind of derivative.
"""

import functools
import operator
from collections.abc import Iterator
from typing import NamedTuple

from metapop_core.language.mistakes import EquationError
from metapop_core.language.operations import (
    BY_PLACE,
    DERIVATIVES,
    NEXT_COLUMN,
    NEXT_ROW,
    SPATIAL,
    Calculation,
    Operand,
    Recorder,
    Value,
)

_MOST_FLUXES = 16
_VARYING = ("variable", *BY_PLACE, *SPATIAL)


class Cells(NamedTuple):
    """All that finite differences need to know of a space."""

    axes: int  # 1 for a chain, 2 for a grid, 0 for a network
    absorbs: bool = False
    # On a map with coordinates, how far x rises from column to column and y from row to row.
    steps: tuple[float, float] | None = None
    has_places: bool = False  # whether x and y are given, and not counted in cells


class _Flux(NamedTuple):
    """A term coefficient · ∇potential. The potential is None in a term that has no gradient."""

    coefficient: Operand
    potential: Value | None


class _Discretiser:
    """Copies a calculation, with differences in place of its derivatives."""

    def __init__(self, calculation: Calculation, cells: Cells) -> None:
        self._source = calculation
        self._cells = cells
        self._recorder = Recorder()
        self._add = self._recorder.add
        self._has_gradient = self._gradients_outside_divergences()
        self._values: dict[int, Value] = {}
        self._fluxes = 0

    def _gradients_outside_divergences(self) -> list[bool]:
        found: list[bool] = []
        for kind, inputs, _ in self._source.operations:
            found.append(kind == "grad" or (kind != "div" and any(found[each] for each in inputs)))
        return found

    def calculation(self) -> Calculation:
        """Return the copy."""
        operations = self._source.operations
        for place in self._source.results:
            if self._has_gradient[place]:
                raise self._gradient_error(place)
        # Whatever multiplies a divergence tells which way its flux runs, so it is copied first.
        is_late = self._source.depending_on(("div", "d/dx", "d/dy"))
        for place in sorted(range(len(operations)), key=is_late.__getitem__):
            if not self._has_gradient[place]:
                self._recorder.line = self._source.lines[place]
                self._values[place] = self._copied(place)
        return self._recorder.calculation([self._values[each] for each in self._source.results])

    def _gradient_error(self, place: int) -> EquationError:
        return EquationError(
            "A gradient has a direction, so it can only stand within a divergence, as in "
            "∇·(u∇c). For drift along one axis write ∂u/∂x.",
            self._source.lines[place],
        )

    def _copied(self, place: int) -> Value:
        kind, inputs, index = self._source.operations[place]
        if kind == "number":
            return self._recorder.number(self._source.numbers[index])
        if kind == "cell_size":
            return self._recorder.number(abs(self._cells.steps[0]) if self._cells.steps else 1)
        if kind in ("x", "y"):
            return self._position(place)
        if kind == "convolve" and not (self._cells.axes or self._cells.has_places):
            raise EquationError(
                "This network's patches have no coordinates, and so no distances for convolve. "
                "Use a lattice or patches with places, or write disperse(N, 0.1).",
                self._source.lines[place],
            )
        if kind == "*" and (product := self._product_with_laplacian(*inputs)):
            return product
        if kind not in DERIVATIVES:
            return self._add(kind, *(self._values[each] for each in inputs), index=index)
        size = self._values[inputs[1]]
        if self._cells.axes == 0 and kind == "laplacian":
            return self._add("diffuse", self._values[inputs[0]])
        if self._cells.axes == 0:
            raise EquationError(
                "A network has no directions, and so no slope, drift or taxis. Use a lattice or a "
                "map; on a network there are ∇² and diffuse.",
                self._source.lines[place],
            )
        if kind == "laplacian" and self._has_square_cells:
            return self._five_point_sum(self._values[inputs[0]]) * self._per_square(0, size)
        axes = {"x": [0], "y": [1]}.get(kind[-1] if "/" in kind else "", [0, 1])
        terms = [self._along(axis, place, size) for axis in axes if axis < self._cells.axes]
        return functools.reduce(operator.add, terms) if terms else self._recorder.number(0)

    @property
    def _has_square_cells(self) -> bool:
        across, down = self._cells.steps or (1, 1)
        return self._cells.axes == 2 and abs(across) == abs(down)

    def _five_point_sum(self, values: Value) -> Value:
        (right, left), (below, above) = (self._neighbours(values, axis) for axis in (0, 1))
        return (right + left) + (below + above) - values * 4

    def _product_with_laplacian(self, *places: int) -> Value | None:
        """Return D∇²u with D / cell size² as one factor, which is then computed only once."""
        for factor, other in (places, places[::-1]):
            is_laplacian = self._source.operations[other].kind == "laplacian"
            if is_laplacian and self._has_square_cells:
                differences, per_square = self._values[other].inputs
                return differences * (self._values[factor] * per_square)
        return None

    def _step(self, axis: int, size: Value) -> Value:
        return self._recorder.number(self._cells.steps[axis]) if self._cells.steps else size

    def _per_square(self, axis: int, size: Value) -> Value:
        step = self._step(axis, size)
        return self._add("/", 1, step * step)

    def _position(self, place: int) -> Value:
        kind, inputs, _ = self._source.operations[place]
        if self._cells.has_places:
            return self._add(kind)
        if self._cells.axes == 0:
            raise EquationError(
                f"This network's patches have no coordinates, so {kind} has no value. Use a "
                f"lattice or patches with places; or, for a parameter, add the line {kind} = 1.",
                self._source.lines[place],
            )
        return self._add(kind) * self._values[inputs[0]]

    def _neighbours(self, values: Value, axis: int) -> list[Value]:
        """Return `values` in the next cell along an `axis`, and in the previous one."""
        first = (NEXT_COLUMN, NEXT_ROW)[axis]
        return [self._add("shift", values, index=each) for each in (first, first + 1)]

    def _along(self, axis: int, place: int, size: Value) -> Value:
        """Return the part of the derivative at `place` that comes from one `axis`."""
        kind, (operand, _), _ = self._source.operations[place]
        step, per_square = self._step(axis, size), self._per_square(axis, size)
        if kind not in ("div", "d/dx", "d/dy"):
            return self._second_difference(self._values[operand], axis) * per_square
        terms = []
        for flux in self._linear_terms(operand, "grad" if kind == "div" else kind, 1.0):
            if flux.potential is not None:
                terms.append(self._net_inflow(flux, axis, self._factor_of(place)) * per_square)
            elif kind == "div":
                raise EquationError(
                    "A divergence is of a gradient, as in ∇·(u∇c). For drift write ∂(v u)/∂x.",
                    self._source.lines[place],
                )
            else:
                after, before = self._neighbours(self._recorder.number(flux.coefficient), axis)
                terms.append(self._add("drift", after, before) * self._add("/", 0.5, step))
        return functools.reduce(operator.add, terms)

    def _second_difference(self, values: Value, axis: int) -> Value:
        after, before = self._neighbours(values, axis)
        return (after + before) - (values + values)

    def _linear_terms(self, place: int, gradient: str, factor: Operand) -> Iterator[_Flux]:
        """Yield `factor` times the operation at `place` as a sum of fluxes.

        `gradient` is the kind of operation that gives a flux its direction.
        """
        kind, inputs, _ = self._source.operations[place]
        has = self._has_gradient if gradient == "grad" else self._source.depending_on([gradient])
        carrying = [each for each in inputs if has[each]]
        self._fluxes += kind == gradient or not carrying
        if self._fluxes > 2 * _MOST_FLUXES:
            problem = f"A model may have {_MOST_FLUXES} fluxes within derivatives."
            raise EquationError(problem, self._source.lines[place])
        if kind == gradient and not self._has_gradient[inputs[0]]:
            yield _Flux(factor, self._values[inputs[0]])
        elif carrying and kind in ("+", "-", "negative"):
            signs = {"+": (1, 1), "-": (1, -1), "negative": (-1,)}[kind]
            for each, sign in zip(inputs, signs, strict=True):
                yield from self._linear_terms(each, gradient, self._times(factor, sign))
        elif len(carrying) == 1 and (kind == "*" or (kind == "/" and has[inputs[0]])):
            other = self._values[inputs[has[inputs[0]]]]
            scaled = self._times(factor, other) if kind == "*" else self._add("/", factor, other)
            yield from self._linear_terms(carrying[0], gradient, scaled)
        elif self._has_gradient[place]:
            raise self._gradient_error(place)
        else:
            yield _Flux(self._times(factor, self._values[place]), None)

    def _times(self, first: Operand, second: Operand) -> Operand:
        if first == 1 or second == 1:
            return second if first == 1 else first
        return self._add("*", first, second)

    def _factor_of(self, place: int) -> Operand:
        """Return what multiplies the operation at `place` on its way into an equation.

        Only its sign matters, so the search ends at any operation that is not a sum or a product.
        """
        operations = self._source.operations
        factor: Operand = 1.0
        while place not in self._source.results:
            user = next(at for at, each in enumerate(operations) if place in each.inputs)
            kind, inputs, _ = operations[user]
            other = inputs[inputs[0] == place] if len(inputs) == 2 else place
            if kind == "negative" or (kind == "-" and inputs[1] == place):
                factor = self._times(factor, -1.0)
            elif kind in ("*", "/") and other in self._values:
                factor = self._times(factor, self._values[other])
            elif kind not in ("+", "-", "if"):
                break
            place = user
        return factor

    def _net_inflow(self, flux: _Flux, axis: int, factor: Operand) -> Value:
        """Return the sum of coefficient · (rise of the potential) over a cell's two faces."""
        assert flux.potential is not None
        own = self._recorder.number(flux.coefficient)
        if not own.depends_on(*_VARYING):
            return own * self._second_difference(flux.potential, axis)
        potentials = self._neighbours(flux.potential, axis)
        coefficients = self._neighbours(own, axis)
        faces = []
        for side, (potential, beyond) in enumerate(zip(potentials, coefficients, strict=True)):
            rise = potential - flux.potential
            if own.depends_on("variable"):
                faces.append(self._carried(own, beyond, self._add("*", factor, rise)) * rise)
                continue
            if self._cells.absorbs:  # Beyond the edge the ground is as passable as at the edge.
                is_inside = self._neighbours(self._recorder.number(1), axis)[side]
                beyond = self._add("if", is_inside, beyond, own)
            # The harmonic mean, so that a cell with a coefficient of 0 is a barrier.
            product = self._add("max", own * beyond, 0)
            faces.append((product + product) / (own + beyond) * rise)
        return faces[0] + faces[1]

    def _carried(self, own: Value, beyond: Value, gain: Value) -> Value:
        """Return the coefficient at a face: the mean, but at most twice that of the losing cell.

        An empty cell thus loses nothing. `gain` times the coefficient is what this cell gains.
        """
        mean = (own + beyond) * 0.5
        giver = self._add("if", self._add("<", 0, mean * gain), beyond, own)
        limit = giver + giver
        is_over = self._add("<", self._add("abs", limit), self._add("abs", mean))
        return self._add("if", is_over, limit, mean)


@functools.lru_cache(maxsize=32)
def discretised(calculation: Calculation, cells: Cells) -> Calculation:
    """Return `calculation` for a space with these `cells`, or raise `EquationError`."""
    if calculation.kinds.isdisjoint((*DERIVATIVES, "convolve", "x", "y", "cell_size")):
        return calculation
    return _Discretiser(calculation, cells).calculation()
