"""Describes where an exported file comes from: in a caption, a table cell and a file name."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

from metapop_core import Model, Scenario, Simulation
from metapop_core.io.formats.links import to_text
from metapop_core.io.formats.results import spelt_out
from metapop_core.parameters.checking import same
from metapop_core.parameters.declared import Declared, Shape, Text

_LONGEST_VALUE = 60
_LONGEST_EQUATIONS = 400
_MOST_IN_A_NAME = 3


def _written(name: str, value: Any, declared: Declared | None) -> str:
    """Format a value for a caption. An array, map or network gets a placeholder."""
    is_equations = isinstance(declared, Text)
    if isinstance(value, str):
        lines = (line.partition("#")[0] if is_equations else line for line in value.splitlines())
        text = "; ".join(" ".join(line.split()) for line in lines if line.strip())
    elif isinstance(value, int | float) or isinstance(declared, Shape):
        text = to_text(name, value)
    elif isinstance(value, tuple | frozenset):
        text = " ".join(
            sorted(map(str, value)) if isinstance(value, frozenset) else map(str, value)
        )
    else:
        text = "(own data: see the scenario file)"
    longest = _LONGEST_EQUATIONS if is_equations else _LONGEST_VALUE
    return text if len(text) <= longest else f"{text[:longest]}…"


def _entries(values: Mapping[str, Any], declared: Mapping[str, Declared]) -> dict[str, str]:
    written = {
        name: _written(name, value, declared.get(name))
        for name, value in values.items()
        if value is not None
    }
    return {name: text for name, text in written.items() if text}


def _acts(model: Model, name: str) -> bool:
    """Whether a parameter has any effect. A layout has none once a network is given, for one."""
    if not model.applies(name):
        # Data from a file affects the run even though its control is hidden.
        return not isinstance(model.values()[name], int | float | str)
    replacement = model.declaration(name).control.replaces
    return not replacement or getattr(model, replacement) is None


def _slug(text: str) -> str:
    """Reduce `text` to characters that are safe in any file name and in an HTTP header."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w.-]+", "_", plain).strip("._")[:40]


@dataclass(frozen=True)
class Provenance:
    """The model or figure, and the settings, that an exported file was made from."""

    key: str  # of the model or the figure
    title: str
    entries: dict[str, str] = field(default_factory=dict)
    telling: tuple[str, ...] = ()  # the entries that go into a file's name
    remark: str = ""

    @classmethod
    def of(cls, scenario: Scenario, **more: Any) -> "Provenance":
        """Describe a scenario by all its values, plus `more`, such as an analysis's settings."""
        model = scenario.build()
        values = {name: each for name, each in model.values().items() if _acts(model, name)}
        unusual = [
            name
            for name, value in values.items()
            if (isinstance(value, int | float) or isinstance(model.declaration(name), Shape))
            and not same(value, model.declaration(name).default)
        ]
        entries = _entries(
            {**values, "initial": scenario.initial, "seed": scenario.seed, **more}, model.declared()
        )
        telling = (*unusual[:_MOST_IN_A_NAME], "seed", "generation")
        return cls(scenario.model, model.title, entries, telling)

    @classmethod
    def of_run(cls, simulation: Simulation, scenario: Scenario, generation: int) -> "Provenance":
        """Describe a run as it was at `generation`, when it had the values of `scenario`."""
        model = simulation.model
        time = generation * model.step_time if model.continuous else None
        provenance = cls.of(scenario, generation=generation, time=time and float(f"{time:.12g}"))
        journal = simulation.journal
        if journal.complete and not journal.events:
            return provenance
        remark = "Changed during the run: these are the latest values"
        return cls(
            provenance.key,
            provenance.title,
            provenance.entries,
            telling=provenance.telling,
            remark=remark,
        )

    @property
    def caption(self) -> str:
        """The title, the settings and any remark, as text to print under a picture."""
        values = ", ".join(f"{name}={value}" for name, value in self.entries.items())
        return ". ".join(filter(None, [self.title, values, self.remark])) + "."

    @property
    def cell(self) -> str:
        """The same for a CSV cell, URL-encoded so that it contains no comma or other separator."""
        remark = {"remark": self.remark} if self.remark else {}
        return urlencode({"of": self.key, **self.entries, **remark})

    def file_name(self, name: str, suffix: str) -> str:
        """Return a file name such as quasi_local-state-alpha0.7-seed1-generation500.png."""
        told = [
            spelt_out(each) + self.entries[each] for each in self.telling if each in self.entries
        ]
        parts = [name] if name.startswith(self.key) else [self.key, name]
        # A name in a script other than Latin leaves no slug.
        return "-".join(filter(None, map(_slug, [*parts, *told]))) + f".{suffix}"
