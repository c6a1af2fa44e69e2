"""Writes docs/reference.md from the docstrings and declarations: python tools/reference.py

Only our own text and declared values go in, never an annotation or a run's result, so the page is
the same on every Python and processor.
"""

import functools
import inspect
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import typer

import metapop_app
import metapop_core
from metapop_app.cli import app
from metapop_core import Model, charts
from metapop_core.analysis.attractors import AttractorClass, Census
from metapop_core.analysis.spectra import Spectrum
from metapop_core.io.formats.links import to_text
from metapop_core.modelling.registry import MODELS
from metapop_core.parameters.declared import Alias, Declared, Text

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
OPENING = """\
# Reference

Every model's parameters, every public name and every command. To begin, read
[Python and the command line](python.md). `python tools/reference.py` writes this page from the
code, so make any change there. Defaults are shown to six digits.
"""
RESULTS = (Census, AttractorClass, Spectrum)
_SECTION = re.compile(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", re.MULTILINE)
_LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns", "See Also")
_LITERAL = bool | int | float | str | tuple | None


# Between our own classes, and no part of the promise to programs.
INTERNAL = {
    "run_kernel",
    "run_kernel_many",
    "run_batch",
    "replaces_step",
    "forget_derived",
    "trap_widths",
}


def _prose(text: str) -> str:
    """Text in which Markdown finds no tags or emphasis, outside its spans of code."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"([<*])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def _line(text: str) -> str:
    return _prose(" ".join(text.split()))


def _table(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [" | ".join(_line(cell).replace("|", r"\|") for cell in row) for row in rows]
    if not lines:
        return ""
    head = f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}\n"
    return head + "\n".join(f"| {line} |" for line in lines)


def _entries(body: str) -> str:
    """A NumPy-style list of names, their types and their meanings."""
    lines = []
    for head, meaning in re.findall(r"^(\S.*)((?:\n +.*)*)", body, re.MULTILINE):
        name, _, kind = head.partition(" : ")
        parts = [part for part in (_line(kind), _line(meaning)) if part]
        if len(parts) == 2:
            parts[0] = parts[0].removesuffix(".") + "."
        lines.append(f"- `{name}`: {' '.join(parts)}".removesuffix(": "))
    return "\n".join(lines)


def _docstring(text: str, without: str = "") -> Iterator[str]:
    opening, *sections = _SECTION.split(inspect.cleandoc(text))
    yield _prose(opening.strip())
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        if heading == "Examples":
            # Not marked as Python, or Ruff would reformat the page.
            yield f"```text\n{body.strip()}\n```"
        elif heading != without:
            yield f"**{heading}**"
            yield _entries(body) if heading in _LISTS else _prose(body.strip())


def _call(name: str, function: Any) -> str:
    """Such as `advance(steps=1)`. A default that is no literal is shown as an ellipsis."""
    arguments = []
    for each in inspect.signature(function).parameters.values():
        default = each.default
        if default is not each.empty and not isinstance(default, _LITERAL):
            default = ...
        if each.name not in ("self", "cls"):
            arguments.append(each.replace(annotation=each.empty, default=default))
    return f"`{name}{inspect.Signature(arguments)}`".replace("=Ellipsis", "=...")


def _is_ours(thing: Any) -> bool:
    return thing.__module__.startswith(("metapop_core", "metapop_app"))


def _members(kind: type, public: list[Any]) -> Iterator[list[str]]:
    """The documented methods and properties, less those listed under a public base class."""
    listed = [base for base in kind.__mro__[1:] if base in public]
    for name in sorted(dir(kind)):
        if name.startswith("_") or name in INTERNAL or any(name in dir(base) for base in listed):
            continue
        for base in filter(_is_ours, kind.__mro__):
            member = vars(base).get(name)
            function = getattr(member, "__func__", member)
            if isinstance(member, property | functools.cached_property):
                label = f"`{name}`"
            elif inspect.isfunction(function):
                label = _call(name, function)
            else:
                continue
            if function.__doc__:
                yield [label, inspect.cleandoc(function.__doc__).split("\n\n")[0]]
                break


def _default(name: str, declared: Declared) -> str:
    if isinstance(declared, Alias):
        return f"follows `{declared.detail('of')}`"
    if isinstance(declared, Text):
        return "an example"
    if not isinstance(declared.default, _LITERAL):
        return "built in"
    if declared.default is None or declared.default == ():
        return "none"
    if isinstance(declared.default, float):
        # A default such as exp(2.3) can differ in its last digit between machines.
        return f"`{declared.default:.6g}`"
    return f"`{to_text(name, declared.default)}`"


def _parameters(kind: type[Model]) -> str:
    rows = [
        [
            f"`{name}`",
            declared.control.symbol,
            _default(name, declared),
            declared.allowed,
            declared.doc or declared.label or "",
        ]
        for name, declared in kind.declared().items()
    ]
    return _table(["Parameter", "Symbol", "Default", "Range", "Meaning"], rows)


def _entry(name: str, thing: Any, public: list[Any]) -> Iterator[str]:
    yield f"### {name}"
    if inspect.isfunction(thing):
        yield _call(name, thing)
    if thing in MODELS.values():
        starts = ", ".join(f"`{start}`" for start in thing().starts)
        yield f"{thing.title}. Key: `{thing.key}`. Starts: {starts}."
        yield from _docstring(thing.__doc__, without="Parameters")
        yield _parameters(thing)
    else:
        yield from _docstring(thing.__doc__)
    if inspect.isclass(thing):
        yield _table(["Member", "Meaning"], _members(thing, public))


def _option(option: Any) -> list[str]:
    is_flag = option.param_type_name == "option"
    names = option.opts if is_flag else [option.name.upper()]
    is_unset = option.default in (None, "") or not isinstance(option.default, _LITERAL)
    default = "" if is_unset or option.default is False else f"`{option.default}`"
    return [", ".join(f"`{name}`" for name in names), default, option.help or ""]


def _commands(group: Any) -> Iterator[str]:
    yield "## Commands"
    yield f"{group.help} `metapop --version` shows the version."
    for name, command in group.commands.items():
        yield f"### metapop {name}"
        yield _prose(inspect.cleandoc(command.help))
        yield _table(["Option", "Default", "Meaning"], map(_option, command.params))
        yield _prose(command.epilog or "")


def _exported(module: Any, prefix: str = "") -> dict[str, Any]:
    names = [name for name in module.__all__ if name != "__version__"]
    return {prefix + name: getattr(module, name) for name in names}


def _link(name: str) -> str:
    # Sites differ in the anchor that they give to a heading with a dot, or to a repeated one.
    is_unclear = "." in name or name.lower() in {kind.__name__.lower() for kind in RESULTS}
    return f"`{name}`" if is_unclear else f"[`{name}`](#{name.lower()})"


def page() -> str:
    """The text of docs/reference.md."""
    core = _exported(metapop_core)
    systems = {name: thing for name, thing in core.items() if thing in MODELS.values()}
    functions = {name: thing for name, thing in core.items() if inspect.isfunction(thing)}
    others = [name for name in core if name not in systems | functions | {"charts": charts}]
    groups = {
        "Models": systems,
        "Functions": functions,
        "Classes": {name: core[name] for name in others},
        "Results": {kind.__name__: kind for kind in RESULTS},
        "Chart data": {"charts": charts} | _exported(charts, "charts."),
        "The app": _exported(metapop_app),
    }
    public = [thing for group in groups.values() for thing in group.values()]
    index = [
        [f"[{heading}](#{heading.lower().replace(' ', '-')})", ", ".join(map(_link, group))]
        for heading, group in groups.items()
    ]
    program: Any = typer.main.get_command(app)
    commands = ", ".join(f"[`{name}`](#metapop-{name})" for name in program.commands)
    parts = [
        OPENING.strip(),
        _table(["Part", "Names"], [*index, ["[Commands](#commands)", commands]]),
        "Import the app's names from `metapop_app`, and the others from `metapop_core`, whose "
        "`__version__` names the release.\nResults are returned, and not imported. A class also "
        "has the members of its base: every model has those of [Model](#model).",
    ]
    for heading, group in groups.items():
        parts.append(f"## {heading}")
        for name, thing in group.items():
            parts += _entry(name, thing, public)
    parts += _commands(program)
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
