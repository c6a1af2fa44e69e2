"""The scenario that a command is given: a file, flags such as --alpha 0.7, or both."""

import functools
from pathlib import Path
from typing import Any

from metapop_app.cli.answers import KEYWORDS, REPEATED, FileFlags, is_in_parts, read_text
from metapop_core import InputError, Scenario, Simulation
from metapop_core.errors import quoted
from metapop_core.io.formats.saved_runs import load_run
from metapop_core.io.formats.scenario_files import from_toml
from metapop_core.io.inputs import read_for, with_map_from
from metapop_core.io.maps.sidecars import sidecars_of
from metapop_core.io.series.reader import parse_series
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import model_class
from metapop_core.numerics.jit import Array
from metapop_core.parameters.checking import same
from metapop_core.parameters.declarative import parameter_named
from metapop_core.parameters.declared import Text
from metapop_core.running.scenario import DEFAULT_MODEL, from_entries, to_entries


def _split(arguments: list[str]) -> tuple[Path | None, dict[str, str]]:
    """The file, and the flags by name."""
    file = None
    flags: dict[str, str] = {}
    rest = iter(arguments)
    for word in rest:
        if word.startswith("--"):
            name, equals, value = word[2:].partition("=")
            if not equals:
                value = next(rest, "--")
                if value.startswith("--"):
                    raise InputError(f"{word} needs a value.")
            name = name.replace("-", "_")
            is_repeated = name in flags and is_in_parts(name)
            flags[name] = flags[name] + REPEATED + value if is_repeated else value
        elif file is None:
            file = Path(word)
        else:
            raise InputError(f"Unexpected argument {quoted(word)}: give one scenario file at most.")
    return file, flags


def _names_a_file(model: type[Model], name: str, text: str) -> bool:
    return model.takes_file(name) and (Path(text).suffix[1:2].isalpha() or Path(text).is_file())


def _model_of(base: Scenario | None, flags: dict[str, str]) -> type[Model]:
    """It reads a file of equations into `flags`."""
    model = model_class(flags.get("model", base.model if base else DEFAULT_MODEL))
    # Equations always have an =, so anything else is the name of their file.
    if (name := parameter_named(model, Text)) in flags and "=" not in flags[name]:
        flags[name] = read_text(flags[name], flags)
    return model.class_for({**(base.parameters if base else {}), **flags})


def _changed(base: Scenario | None, flags: dict[str, str], answering: FileFlags) -> Scenario:
    """`base` with the flags applied. A flag may name a file, such as a landscape."""
    model = answering.model
    files = [name for name, text in flags.items() if _names_a_file(model, name, text)]
    from_files: dict[str, Any] = {}
    for name in sorted(files, key=lambda name: name == "initial"):
        parse = functools.partial(
            read_for,
            model,
            name,
            given={**(base.parameters if base else {}), **from_files},
            sidecars=sidecars_of(Path(flags[name])),
        )
        from_files.update(answering.read(name, flags[name], parse))
    if base and base.model == model.key:
        base, from_files = with_map_from(base, from_files)
    # A size given as a flag stands, so that a file of another size is refused, not obeyed.
    plain = {name: text for name, text in flags.items() if name not in {*files, *answering.used}}
    for name in plain.keys() - model.declared().keys():
        if name.rpartition("_")[2] in KEYWORDS:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} says how to read a file, but is given with none.")
    entries = to_entries(base, defaults=False) if base else {}
    for name in plain.keys() & model.declared().keys():
        if replaced := model.declaration(name).control.replaces:
            entries.pop(replaced, None)
    scenario, problems = from_entries({**entries, **from_files, **plain})
    if problems:
        raise InputError(" ".join(problems.values()))
    return scenario


class ScenarioSource:
    """A command's extra arguments: a scenario file or a saved run, and flags."""

    def __init__(self, arguments: list[str]) -> None:
        file, self._flags = _split(arguments)
        self._saved = load_run(file) if file and file.suffix.lower() == ".nc" else None
        self._base = None
        if self._saved:
            self._base = Scenario.of(self._saved)
        elif file is not None:
            self._base = from_toml(read_text(str(file), self._flags))
        given = dict(self._flags)
        model = _model_of(self._base, self._flags)
        self._answering = FileFlags(self._flags, model)
        has_text_file = file is not None or given != self._flags
        if has_text_file and "encoding" not in model.declared():
            self._answering.used.add("encoding")

    def series(self, path: Path) -> Array:
        """The series of --observed. Ask for it first, so that its flags are known as such."""
        return self._answering.read("observed", str(path), parse_series)

    def scenario(self) -> Scenario:
        """The scenario that the arguments describe. A saved run gives its own."""
        return _changed(self._base, self._flags, self._answering)

    def simulation(self, history: int) -> Simulation:
        """A new run or, given a saved one, that run with any flags acting on it from now."""
        wanted = self.scenario()
        if self._saved is None:
            return wanted.simulation(history=history)
        model = self._saved.model
        for name in self._flags.keys() - self._answering.used:
            if name not in model.declared() or model.declaration(name).control.restarts:
                raise InputError(
                    f"--{name} cannot change in a saved run, which goes on from where it stopped."
                )
        for name, value in wanted.parameters.items():
            if not same(value, model.values()[name]):
                setattr(model, name, value)
        return self._saved
