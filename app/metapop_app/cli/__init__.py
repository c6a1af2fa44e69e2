"""The `metapop` command. Each subcommand imports what it needs late, so that --help is instant."""

import io
import sys

import typer

from metapop_app.cli import equilibria, jobs, models, options, persistence, run, teaching
from metapop_app.cli.remarks import remarks_as_notes
from metapop_app.cli.serve import serve

app = typer.Typer(
    help="Metapop Lab: see, teach and study spatial population dynamics. Alone, it "
    "serves the dashboard.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _options(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    pass


app.command()(serve)
for command in (
    run.run,
    jobs.census,
    jobs.sweep,
    equilibria.equilibria,
    equilibria.bifurcation,
    persistence.invasion,
    persistence.extinction_risk,
):
    app.command(**options.TAKES_SCENARIO)(command)
app.command()(teaching.figures)
app.command()(teaching.lessons)
app.command("models")(models.list_models)


def _tolerate_any_encoding() -> None:
    """Redirected output on Windows has no α. An escape in its place is better than a crash."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    _tolerate_any_encoding()
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments == ["--version"]:
        from importlib.metadata import version

        print(f"Metapop Lab {version('metapop-lab')}")
        return
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in ("-h", "--help")):
        arguments = ["serve", *arguments]
    try:
        with remarks_as_notes():
            app(arguments, prog_name="metapop")
    except (ValueError, ArithmeticError) as error:
        from metapop_core import DivergedError, InputError

        if not isinstance(error, InputError | DivergedError):
            raise
        sys.exit(f"metapop: {error}")
