"""metapop equilibria and metapop bifurcation: a model's equilibria, and their branches."""

from pathlib import Path
from typing import Annotated, Any

import typer

from metapop_app.cli.options import Models, Output, prepare


def _report(result: Any, output: Path | None) -> None:
    from metapop_core.files import write_whole
    from metapop_core.io.formats.results import dataset_bytes

    print(repr(result))
    if output:
        write_whole(output, dataset_bytes(result, output.suffix))


def equilibria(context: typer.Context, output: Output = None, models: Models = None) -> None:
    """List the uniform equilibria, and whether each is stable."""
    from metapop_app.cli.sources import ScenarioSource
    from metapop_core.analysis.equilibria import equilibria as search

    prepare(output, models)
    _report(search(ScenarioSource(context.args).scenario().build()), output)


def _name_and_ends(text: str) -> tuple[str, tuple[float, float] | None]:
    """The parameter that --vary names, and its range if it gives one."""
    from metapop_core import InputError
    from metapop_core.parameters.checking import as_typed

    name, equals, ends = text.partition("=")
    name = name.replace("-", "_")
    if not equals:
        return name, None
    try:
        low, high = (float(as_typed(each)) for each in ends.split(":"))
    except ValueError:
        raise InputError(f"Write --vary {name}=FROM:TO or --vary {name}, not {text}.") from None
    return name, (low, high)


def bifurcation(
    context: typer.Context,
    vary: Annotated[
        str,
        typer.Option(metavar="NAME=FROM:TO", help="The parameter; NAME alone spans its slider."),
    ],
    follow_initial: Annotated[
        bool,
        typer.Option(
            "--follow-initial",
            help="Also follow the pattern near --initial, or near a saved run's last state.",
        ),
    ] = False,
    output: Output = None,
    models: Models = None,
) -> None:
    """Follow the equilibria along a parameter, and list their bifurcations."""
    from metapop_app.cli.sources import ScenarioSource
    from metapop_core.analysis.bifurcation import bifurcation as follow

    prepare(output, models)
    name, ends = _name_and_ends(vary)
    source = ScenarioSource(context.args)
    if follow_initial:
        run = source.simulation(history=8)
        result = follow(run.model, name, ends, start=run.state)
    else:
        result = follow(source.scenario().build(), name, ends)
    _report(result, output)
