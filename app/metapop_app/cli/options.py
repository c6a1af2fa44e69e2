"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(name: str, doc: str, **more: Any) -> Any:
    """An option that the environment can set too: --max-visitors as METAPOP_MAX_VISITORS."""
    variable = "METAPOP_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=doc, **more)


Workers = Annotated[int, option("workers", "Cores for long work; 0 uses all.", min=0)]
Scheduler = Annotated[
    str, option("scheduler", "Send long work to this Dask scheduler.", metavar="ADDRESS")
]
Models = Annotated[
    list[Path] | None,
    option(
        "models",
        "Your own models: a Python file, or a text of equations.",
        exists=True,
        dir_okay=False,
    ),
]
TAKES_SCENARIO: dict[str, Any] = {
    "context_settings": {"allow_extra_args": True, "ignore_unknown_options": True},
    "options_metavar": "[SCENARIO.toml] [--PARAMETER VALUE ...] [OPTIONS]",
    "epilog": "Any parameter is a flag too, as are --model, --initial and --seed: "
    "see `metapop models`. --habitat, --patches, --network and --initial take files; where a file "
    "can be read in several ways, the error names the flag that decides, such as --sheet.",
}
Output = Annotated[Path | None, typer.Option("--output", "-o", help="A .nc or .csv file to write.")]


def prepare(
    output: Path | None, models: list[Path] | None, suffixes: tuple[str, ...] = (".nc", ".csv")
) -> None:
    """Load the user's models, and refuse an output of unknown format before any work."""
    from metapop_app.transfers.model_files import load_models
    from metapop_core.io.formats.results import table_format

    load_models(models or ())
    if output is not None:
        table_format(output, suffixes)
