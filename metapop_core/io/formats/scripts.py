"""A run as a Python script that repeats it."""

import ast
import keyword
import pprint
import sys
from pathlib import Path
from typing import Any

import numpy as np

from metapop_core import models
from metapop_core.io.formats.equation_files import class_to_call
from metapop_core.modelling.model import Model
from metapop_core.parameters.checking import same
from metapop_core.parameters.declared import Declared
from metapop_core.parameters.spatial import PerPatch
from metapop_core.running.journal import Change, Event, Stroke
from metapop_core.running.simulation import Simulation

# A file given with --models is imported as a module named with this prefix and the file's stem.
FILE_MODULE_PREFIX = "metapop_user_"

_GUARDED_IMPORT = """try:
    from {module} import {name}
except ModuleNotFoundError as error:
    if error.name != {top!r}:
        raise
    raise SystemExit({needs!r})"""
_FROM_FILE = '''"""The changes during this run cannot be listed. Put its saved run beside this."""

from metapop_core import load_run
{own_import}
sim = load_run("run.nc")
'''
_REPORT = "\nprint(sim.generation, sim.state.mean())\n"
_REPORT_ON_MAP = "\nprint(sim.generation, sim.state[:, sim.model.habitat.land].mean())\n"


def _literal(value: Any) -> str:
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return pprint.pformat(plain, width=92, compact=True, sort_dicts=False).replace("\n", "\n    ")


def _is_literal(value: Any) -> bool:
    """Whether Python reads the printed form of `value` back as the same."""
    try:
        return same(ast.literal_eval(repr(value)), value)
    except (ValueError, SyntaxError):
        return False


def _plain_source(declared: Declared, value: Any) -> str:
    """Return Python source for `value`, in the plain form in which files store it."""
    declared.check_storable(value)
    plain = declared.plain(value)
    if isinstance(plain, float) and not np.isfinite(plain):
        return f"float('{plain}')"
    return _literal(plain)


def _argument(declared: Declared, value: Any) -> str:
    # A model parses a string argument as it would one from a file, so strings take that form.
    if _is_literal(value) and not isinstance(value, str):
        return _literal(value)
    return _plain_source(declared, value)


def _is_built_in(kind: type[Model]) -> bool:
    return getattr(models, kind.__name__, None) is kind


def _imports(kind: type[Model]) -> list[str]:
    name = kind.__name__
    if _is_built_in(kind):
        return [f"from metapop_core import {name}, Simulation"]
    return ["from metapop_core import Simulation", "", _own_import(kind)]


def _own_import(kind: type[Model]) -> str:
    """Return source that imports a user's class, or exits saying which file is missing.

    It names no folder, since the script may run on another machine.
    """
    name = kind.__name__
    module = kind.__module__
    file = getattr(sys.modules.get(module), "__file__", None)
    if module == "__main__" or kind.__qualname__ != name or file is None:
        needs = f"This script needs the class {name}. Paste its definition at the top."
        return f"if {name!r} not in globals():\n    raise SystemExit({needs!r})"
    needed = f"the module {module}"
    if module.startswith(FILE_MODULE_PREFIX):
        needed = Path(file).name
        module = Path(file).stem
        taken = {"run", *sys.stdlib_module_names}
        if not module.isidentifier() or keyword.iskeyword(module) or module in taken:
            module = "own_model"
            needed += f", renamed to {module}.py"
    needs = f"This script needs {needed}, which defines {name}, in its folder or on PYTHONPATH."
    return _GUARDED_IMPORT.format(
        module=module, name=name, top=module.partition(".")[0], needs=needs
    )


def _statement(event: Event, kind: type[Model]) -> str:
    if isinstance(event, Stroke):
        patches = _literal(list(event.patches))
        return f"sim.paint({patches}, {event.value!r}, variable={event.variable})"
    if not isinstance(event, Change):
        return "sim.ripple()"
    declared = kind.declaration(event.name)
    if _is_literal(event.value) or isinstance(declared, PerPatch):
        source = _literal(event.value)
    elif event.value is declared.default:
        source = f"{kind.__name__}.{event.name}"
    else:
        source = f"model.declaration({event.name!r}).coerce({_plain_source(declared, event.value)})"
    if keyword.iskeyword(event.name):  # Typed equations may have a lambda.
        return f"setattr(model, {event.name!r}, {source})"
    return f"model.{event.name} = {source}"


def to_script(simulation: Simulation) -> str:
    """Python source that repeats the run, or an `InputError` if a value cannot be written down."""
    # Read the generation first: doing so records any pending parameter changes in the journal.
    generation = simulation.generation
    journal = simulation.journal
    kind = type(simulation.model)
    called = class_to_call(kind)
    report = _REPORT_ON_MAP if simulation.model.space.habitat else _REPORT
    if not journal.complete:
        own_import = "" if _is_built_in(called) else f"\n{_own_import(called)}\n"
        return _FROM_FILE.format(own_import=own_import) + report
    lines = ['"""Repeats a Metapop Lab run, step for step."""', "", *_imports(called), ""]
    lines.append(f"model = {called.__name__}(")
    for name, value in journal.first_values.items():
        declared = kind.declaration(name)
        needs_no_mention = declared.control.advanced or declared.plain(value) is None
        if not (needs_no_mention and same(value, declared.default)):
            source = _argument(declared, value)
            is_keyword = keyword.iskeyword(name)
            lines.append(
                f"    **{{{name!r}: {source}}}," if is_keyword else f"    {name}={source},"
            )
    lines.append(")")
    initial = _literal(simulation.initial)
    lines.append(f"sim = Simulation(model, seed={simulation.seed}, initial={initial})")
    reached = 0
    for event in journal.events:
        if event.generation > reached:
            lines.append(f"sim.advance({event.generation - reached})")
        reached = event.generation
        lines.append(_statement(event, kind))
    if generation > reached:
        lines.append(f"sim.advance({generation - reached})")
    return "\n".join(lines) + "\n" + report
