"""Charts of a model's equilibria, and of their branches along a parameter."""

from collections.abc import Sequence

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart, Colour, Layer, Range
from metapop_core.modelling.branches import Diagram
from metapop_core.modelling.model import Model, present_variables
from metapop_core.modelling.patterns import land_of
from metapop_core.modelling.steady_states import Equilibrium
from metapop_core.numerics.jit import Array
from metapop_core.theory.diagram import BifurcationPoint, EquilibriumBranch

_COLOURS: dict[str, Colour] = {
    "stable": "blue",
    "waves grow": "orange",
    "unstable": "grey",
    "neutral": "green",
    "unknown": "grey",
}
# The lines of a diagram: the label, the colour, and whether it is dashed. A piece between two
# points of different styles takes the later of the two.
_LINES: tuple[tuple[str, Colour, bool], ...] = (
    ("neutral", "green", True),
    ("stable", "blue", False),
    ("stable pattern", "pink", False),
    ("waves grow", "orange", True),
    ("unstable", "grey", True),
    ("stability unknown", "red", True),
)
# Half the width of a letter, as a share of a narrow chart's.
_HALF_LETTER = 0.011
_POINT_NAMES = {
    "fold": "tipping point",
    "branch": "branch point",
    "hopf": "onset of cycles",
    "flip": "onset of alternation",
    "turing": "onset of pattern",
}


def equilibria_chart(model: Model, found: Sequence[Equilibrium]) -> Chart:
    """Return the equilibria in the plane of the first two variables, or by number if one."""
    names = present_variables(model)
    states = np.reshape([each.state for each in found], (len(found), len(model.variables)))
    x, y = states.T[:2] if len(names) > 1 else (np.arange(len(found)), states[:, 0])
    kinds = np.array(
        ["waves grow" if each.stable and each.waves_grow else each.stability for each in found], str
    )
    layers = [
        charts.dots(x[chosen], y[chosen], kind, colour, size=11, hollow=kind != "stable")
        for kind, colour in _COLOURS.items()
        if (chosen := kinds == kind).any()
    ]
    note = "Each dot is a state that stays as it is." if found else "No equilibrium was found."
    if any(each.dimension for each in found):
        note += " One dot stands for each whole line of such states."
    if len(names) > 1:
        return Chart("Equilibria", names[0], names[1], layers, note, x_kind="real", y_kind="real")
    return Chart("Equilibria", "equilibrium", names[0], layers, note, x_kind="whole", y_kind="real")


def point_name(point: BifurcationPoint) -> str:
    """Return a point's name in plain words.

    Nothing that a run can show begins on a branch that is unstable on both sides, so there the
    point keeps its technical name.
    """
    if point.changes_stability:
        return _POINT_NAMES[point.kind]
    return {"branch": "branch point", "hopf": "Hopf point"}.get(point.kind, point.kind)


def _curves(model: Model, branch: EquilibriumBranch, variable: int) -> list[Array]:
    """Return a variable along a branch: for a pattern, in its emptiest and its fullest patch."""
    if not branch.is_pattern:
        return [branch.states[:, variable]]
    patches = land_of(model, branch.states)[:, variable]
    return [patches.min(axis=1), patches.max(axis=1)]


def _styles(branch: EquilibriumBranch) -> np.ndarray:
    """Return the place in `_LINES` of each piece between two points of a branch."""
    cases = [branch.stability == "unknown", branch.stability == "unstable", branch.waves_grow]
    styles = np.select([*cases, branch.stable], [5, 4, 3, 2 if branch.is_pattern else 1], 0)
    return np.maximum(styles[:-1], styles[1:])


def _branch_layers(model: Model, diagram: Diagram, variable: int) -> list[Layer]:
    """Return a line for each style, even if it is empty, so that a live chart keeps its form."""
    pieces: list[list[Array]] = [[np.empty((2, 0))] for _ in _LINES]
    for branch in diagram.branches:
        styles = _styles(branch)
        for rows in np.split(np.arange(len(styles)), np.flatnonzero(np.diff(styles)) + 1):
            for curve in _curves(model, branch, variable):
                piece = np.array([branch.values, curve])[:, rows[0] : rows[-1] + 2]
                pieces[styles[rows[0]]] += [piece, np.full((2, 1), np.nan)]
    layers = []
    for own, (label, colour, is_dashed) in zip(pieces, _LINES, strict=True):
        x, y = np.hstack(own)[:, :-1]
        size = 1.75 if is_dashed else 2.75
        layers.append(
            charts.line(x, y, label if len(x) else "", colour, dashed=is_dashed, size=size)
        )
    # Stable lines lie on top, where another variable's branches overlap them.
    return sorted(layers, key=lambda layer: not layer.dashed)


def _heights(model: Model, diagram: Diagram, variable: int, marks: Array) -> Range:
    """Return a range that holds `marks` and the branches, but not where they near infinity."""
    grid = np.linspace(*diagram.ends, 41)
    everywhere, usual = [marks], [marks]
    for branch in diagram.branches:
        is_above = branch.values[:, None] > grid[1:-1]
        crosses = np.append(False, (is_above[:-1] != is_above[1:]).any(axis=1))
        for curve in _curves(model, branch, variable):
            everywhere.append(curve)
            usual.append(curve[crosses])
    all_values = np.concatenate(everywhere)
    if not all_values.any():
        return (-0.05, 1.05)
    sizes = np.abs(np.concatenate(usual))
    reach = 5 * np.quantile(sizes[sizes > 0], 0.8) if sizes.any() else np.inf
    reach = max(reach, np.abs(marks).max(initial=0))
    low, high = np.clip([min(all_values.min(), 0), max(all_values.max(), 0)], -reach, reach)
    return (float(low - 0.05 * (high - low)), float(high + 0.1 * (high - low)))


def _labels(marks: dict[tuple[float, float], str], across: Range, up: Range) -> Layer:
    """Return the names of `marks`, within the chart and without any that would cover another."""
    origin, spans = np.array([across[0], up[0]]), np.array([np.ptp(across), np.ptp(up)])
    places: list[Array] = []
    names: list[str] = []
    for point, name in marks.items():
        place = (point - origin) / spans + [0, 0.02]
        place[0] = np.clip(place[0], _HALF_LETTER * len(name), 1 - _HALF_LETTER * len(name))
        rooms = ([_HALF_LETTER * (len(name) + len(other)), 0.07] for other in names)
        if not any(
            (abs(place - each) < room).all() for each, room in zip(places, rooms, strict=True)
        ):
            places.append(place)
            names.append(name)
    x, y = (origin + spans * np.reshape(places, (len(places), 2))).T
    return charts.labels(x, y, tuple(names))


def bifurcation_chart(
    model: Model, diagram: Diagram, variable: int = 0, *, marks_present: bool = True
) -> Chart:
    """Return the diagram of the numbered `variable`. Its layers are always of the same kinds.

    With `marks_present`, a vertical line stands at the model's own value of the parameter.
    """
    runs = diagram.reached
    reached = runs.states[:, :, variable]
    label = "range of cycles" if model.continuous else "what runs reach"
    marks: dict[tuple[float, float], str] = {}
    for point in sorted(diagram.points, key=lambda each: not each.changes_stability):
        height = point.state[variable]
        if point.state.ndim > 1:
            height = land_of(model, point.state[None])[0, variable].max()
        # Where a pattern meets the uniform state, the Turing point is named alone.
        if point.state.ndim == 1 or not any(value == point.value for value, _ in marks):
            marks.setdefault((point.value, float(height)), point_name(point))
    x, y = np.reshape(list(marks), (len(marks), 2)).T
    heights = _heights(model, diagram, variable, np.append(y, reached))
    size = 4 if model.continuous else 1.5
    layers = [
        charts.dots(runs.values[:, None], reached, label if reached.size else "", "sky", size=size),
        *_branch_layers(model, diagram, variable),
        charts.dots(x, y, colour="ink", size=7)._replace(name="points"),
        _labels(marks, diagram.ends, heights),
    ]
    if marks_present:
        present = getattr(model, diagram.name)
        is_shown = diagram.ends[0] <= present <= diagram.ends[1]
        layers.append(charts.rules([present] * is_shown, "you are here" * is_shown, "red"))
    note = "A run settles on a solid line, and leaves a dashed one."
    if any(each.is_pattern for each in diagram.branches):
        note += " A pattern's two lines are its fullest and its emptiest patch."
    return Chart(
        "Bifurcation diagram",
        model.axis_label(diagram.name),
        model.variables[variable],
        layers,
        note=" ".join([note if diagram.branches else "No equilibrium was found.", *diagram.notes]),
        x_range=diagram.ends,
        y_range=heights,
        x_kind="real",
        y_kind="real",
    )
