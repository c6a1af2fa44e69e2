"""Saves and loads scenarios as TOML files."""

import contextlib
import re
from collections.abc import Callable, Collection
from typing import Any

import tomli_w

from metapop_core.errors import InputError, quoted, unknown
from metapop_core.files import PathLike, write_whole
from metapop_core.io.decoding import decode, parse_text, read_bytes
from metapop_core.io.formats.toml_text import parse_toml
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import model_class
from metapop_core.running.scenario import (
    DEFAULT_MODEL,
    Scenario,
    check_storable,
    from_entries,
    to_entries,
)

FORMAT_VERSION = 1
_HEAD = ("format_version", "model", "initial", "seed")


def check_version(found: Any, known: int, kind: str) -> None:
    """Raise `InputError` unless `found` is a format version from 1 to `known`.

    `kind` names the file in the message, such as "scenario file".
    """
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"format_version must be a whole number from 1, not {quoted(found)}.")
    if found > known:
        raise InputError(
            f"This {kind} has format version {found}, but this release reads up "
            f"to version {known}. "
            "Update Metapop Lab to open it."
        )


def to_toml(scenario: Scenario) -> str:
    """A scenario file, with every parameter listed."""
    check_storable(scenario.build())
    entries = {"format_version": FORMAT_VERSION, **to_entries(scenario)}
    head = {name: entries.pop(name) for name in _HEAD}
    has_lines = any(isinstance(each, str) and "\n" in each for each in entries.values())
    text = tomli_w.dumps({**head, "parameters": entries}, indent=1, multiline_strings=has_lines)
    if has_lines:
        return text
    # Matrices read better a row to a line than a number to a line.
    return re.sub(
        r"\[\n((?: +[-+.\de]+,\n)+) *\]",
        lambda row: "[" + " ".join(row[1].split())[:-1] + "]",
        text,
    )


def _line_of(name: str, text: str) -> str:
    """The prefix "Line 7: " for a message about the key `name`, or "" if `text` lacks that key."""
    found = re.search(rf"(?im)^[ \t]*+[\"']?{re.escape(name[:100])}[\"']?[ \t]*=", text)
    return f"Line {text.count(chr(10), 0, found.start()) + 1}: " if found else ""


def _by_proper_name(given: list[tuple[str, Any]], text: str) -> dict[str, Any]:
    """The entries by name in lower case, except names that the model declares with capitals.

    A model may have both K and k. A name that is given twice is refused.
    """
    lowered = {name.lower(): value for name, value in given}
    declared: Collection[str] = ()
    with contextlib.suppress(InputError):
        declared = model_class(lowered.get("model", DEFAULT_MODEL)).class_for(lowered).declared()
    entries = {}
    for name, value in given:
        proper = name if name in declared else name.lower()
        if proper in entries:
            raise InputError(f"{_line_of(name, text)}{quoted(name)} is given twice.")
        entries[proper] = value
    return entries


def from_toml(
    content: bytes | str, check_model: Callable[[Model], None] = lambda _: None
) -> Scenario:
    """The scenario in a file, or an `InputError` naming the line. `check_model` may refuse it."""
    text = content if isinstance(content, str) else decode(content)[0]
    try:
        table = parse_toml(text)
    except InputError as error:
        raise InputError(f"This is not valid TOML: {error}.") from None
    given = []
    for key, value in table.items():
        is_section = key.lower() == "parameters" and isinstance(value, dict)
        if isinstance(value, dict) and key.lower() not in ("parameters", "habitat", "network"):
            raise unknown("section", key, ["parameters"])
        for name, each in value.items() if is_section else [(key, value)]:
            given.append((name, each))
    entries = _by_proper_name(given, text)
    check_version(entries.pop("format_version", 1), FORMAT_VERSION, "scenario file")
    if not entries:
        raise InputError("The scenario file names no model and no parameter.")
    scenario, problems = from_entries(entries, check_model, was_saved=True)
    # With the model or its text unreadable, complaints about its parameters would only mislead.
    names = [name for name in ("model", "text") if name in problems][:1] or list(problems)[:5]
    if names:
        raise InputError(" ".join(_line_of(name, text) + problems[name] for name in names))
    return scenario


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write a scenario as TOML, whole or not at all.

    Parameters
    ----------
    scenario : Scenario
        `Scenario.of` makes one from a model or a simulation.
    path : str or path
        A file that is already there is replaced.

    Raises
    ------
    InputError
        If the file cannot be written, or no file can hold one of the values.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, Scenario, load_scenario, save_scenario
    >>> scenario = Scenario.of(QuasiLocal(alpha=0.7))
    >>> save_scenario(scenario, "pattern.toml")
    >>> load_scenario("pattern.toml") == scenario
    True
    """
    write_whole(path, to_toml(scenario).encode())


def load_scenario(path: PathLike, *, encoding: str | None = None) -> Scenario:
    """Read a TOML scenario.

    Parameters
    ----------
    path : str or path
        A file from `save_scenario`, or one written by hand. What it leaves out takes its default.
    encoding : str, optional
        The file's encoding, such as "cp1251". By default Unicode is recognised, and anything else
        is read as Windows-1252 with a warning.

    Returns
    -------
    Scenario
        Its `simulation()` starts the run.

    Raises
    ------
    InputError
        If the file is unreadable or in a later format, or has a fault, whose line is named.

    Examples
    --------
    >>> from pathlib import Path
    >>> from metapop_core import load_scenario
    >>> _ = Path("mine.toml").write_text("alpha = 0.7")
    >>> load_scenario("mine.toml").parameters["alpha"]
    0.7
    """
    text = parse_text(read_bytes(path), {"encoding": encoding or ""})
    return text.of(from_toml(text.content)).with_warnings()
