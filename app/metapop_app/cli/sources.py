"""The scenario that a command is given: a file, flags such as --alpha 0.7, or both."""

import sys
from pathlib import Path
from typing import Any

from metapop_core import InputError, Scenario, Simulation
from metapop_core.errors import quoted
from metapop_core.io.decoding import decode, read_bytes
from metapop_core.io.inputs import read_for
from metapop_core.io.saved_runs import load_run
from metapop_core.io.scenario_files import from_toml
from metapop_core.modelling.checking import same
from metapop_core.modelling.registry import model_class
from metapop_core.running.scenario import DEFAULT_MODEL, from_entries, to_entries


def _split(arguments: list[str]) -> tuple[Path | None, dict[str, str]]:
    """The file, and the flags by name."""
    file = None
    flags = {}
    rest = iter(arguments)
    for word in rest:
        if word.startswith("--"):
            name, equals, value = word[2:].partition("=")
            if not equals:
                value = next(rest, "--")
                if value.startswith("--"):
                    raise InputError(f"{word} needs a value.")
            flags[name.replace("-", "_")] = value
        elif file is None:
            file = Path(word)
        else:
            raise InputError(f"Unexpected argument {quoted(word)}: give one scenario file at most.")
    return file, flags


def _text_of(given: str) -> str:
    """Equations, given as they are or as the name of their file. Equations always have an =."""
    return given if "=" in given else decode(read_bytes(given))[0]


def _changed(base: Scenario | None, flags: dict[str, str]) -> Scenario:
    """`base` with the flags applied. A flag may name a file, such as a landscape."""
    entries: dict[str, Any] = to_entries(base, defaults=False) if base else {}
    model = model_class(flags.get("model", entries.get("model", DEFAULT_MODEL)))
    if "text" in flags and "text" in model.declared():
        flags = {**flags, "text": _text_of(flags["text"])}
    model = model.class_for({**entries, **flags})
    from_files: dict[str, Any] = {}
    for name, text in flags.items():
        if model.takes_file(name) and (Path(text).suffix[1:2].isalpha() or Path(text).is_file()):
            values, understood = read_for(model, name, read_bytes(text))
            print(f"{text}: {understood}", file=sys.stderr)
            from_files.update(values)
    # A size given as a flag stands, so that a file of another size is refused, not obeyed.
    plain = {
        name: text
        for name, text in flags.items()
        if name not in from_files or not model.takes_file(name)
    }
    scenario, problems = from_entries({**entries, **from_files, **plain})
    if problems:
        raise InputError(" ".join(problems.values()))
    return scenario


def scenario_from(arguments: list[str]) -> Scenario:
    """The scenario that the arguments describe. A saved run gives its own."""
    file, flags = _split(arguments)
    if file is None:
        return _changed(None, flags)
    saved = file.suffix.lower() == ".nc"
    return _changed(Scenario.of(load_run(file)) if saved else from_toml(read_bytes(file)), flags)


def simulation_from(arguments: list[str], history: int) -> Simulation:
    """A new run or, given a saved one, that run with any flags acting on it from now."""
    file, flags = _split(arguments)
    if file is None or file.suffix.lower() != ".nc":
        return scenario_from(arguments).simulation(history=history)
    simulation = load_run(file)
    model = simulation.model
    wanted = _changed(Scenario.of(simulation), flags)
    for name in flags:
        if name not in model.declared() or model.declaration(name).control.restarts:
            raise InputError(
                f"--{name} cannot change in a saved run, which goes on from where it stopped."
            )
    for name, value in wanted.parameters.items():
        if not same(value, model.values()[name]):
            setattr(model, name, value)
    return simulation
