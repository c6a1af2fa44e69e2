"""A model's docstring and signature, derived from its declared parameters."""

import inspect
import keyword
import re
import textwrap
from collections.abc import Mapping
from typing import Annotated

from metapop_core.parameters.declared import Alias, Declared, Text

_SECTION = re.compile(r"^[A-Z][A-Za-z ]+\n-{3,}$", re.MULTILINE)


def meaning(declared: Declared) -> str:
    """Describe a parameter for help texts: its label, symbol, meaning and allowed values."""
    symbol = f" ({declared.control.symbol})" if declared.control.symbol else ""
    sentences = [f"{declared.label}{symbol}.", declared.doc, f"Takes {declared.allowed}."]
    return " ".join(filter(None, sentences))


def _type_name(declared: Declared) -> str:
    if declared.value_type == float | None:
        return "float or None"
    return getattr(declared.value_type, "__name__", "float or array")


def with_parameters(docstring: str, declarations: Mapping[str, Declared]) -> str:
    """Return `docstring` with a NumPy-style Parameters section before its other sections."""
    text = inspect.cleandoc(docstring)
    lines = ["Parameters", "----------"]
    for name, declared in declarations.items():
        has_no_short_default = isinstance(declared, Alias | Text)
        default = "optional" if has_no_short_default else f"default {declared.default!r}"
        lines.append(f"{name} : {_type_name(declared)}, {default}")
        lines.append(textwrap.indent(textwrap.fill(meaning(declared), 88), "    "))
    lines += ["name : str, optional", "    A name for this instance, as param has it."]
    first_section = _SECTION.search(text)
    split = first_section.start() if first_section else len(text)
    parts = [text[:split].rstrip(), "\n".join(lines), text[split:]]
    return "\n\n".join(filter(None, parts)) + "\n"


def signature(declarations: Mapping[str, Declared]) -> inspect.Signature:
    """Build a signature with a keyword for each parameter, annotated with its `meaning`."""
    keywords = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None if isinstance(declared, Alias) else declared.default,
            annotation=Annotated[declared.value_type, meaning(declared)],
        )
        for name, declared in declarations.items()
        if not keyword.iskeyword(name)
    ]
    name = inspect.Parameter("name", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=str)
    return inspect.Signature([*keywords, name])
