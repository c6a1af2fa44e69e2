"""The controls in the explorer's toolbar."""

from metapop_app.pages import fields
from metapop_app.pages.pointer import BRUSHES
from metapop_app.visits.player import TOP_SPEED
from metapop_app.visits.run import LiveRun

# The name of the button that spreads one patch. The hyphen keeps it from clashing with a parameter.
SPREAD = "spread-out"


def tool_fields(
    run: LiveRun, *, speed: float, brush: str | None, can_spread: bool
) -> list[fields.Field]:
    """Return the controls for the speed, the brush and the variable on show.

    `brush` is None to leave out its menu, where a click has only one meaning. `can_spread` adds a
    button that takes one patch to a landscape.
    """
    tools = [
        fields.field(
            kind="slider",
            name="speed",
            label="Speed",
            doc="Steps a second.",
            value=speed,
            low=1,
            high=TOP_SPEED,
            step=1,
            log=True,
        )
    ]
    if brush is not None:
        doc = "What a click on a patch does."
        tools.append(fields.select("brush", "Click to", doc, value=brush, options=BRUSHES))
    variables = run.simulation.model.variables
    if len(variables) > 1:
        doc = "The variable in the main charts."
        names = {name: name for name in variables}
        shown = variables[run.variable]
        tools.append(fields.select("variable", "Show", doc, value=shown, options=names))
    if can_spread:
        doc = "Run these equations in many patches, with movement between neighbours."
        tools.append(fields.button(SPREAD, "Spread over a landscape", doc))
    return tools
