"""Parses a user's TOML, refusing any that would take more than linear time."""

import re
import tomllib
from typing import Any

from metapop_core.errors import InputError

# Strings and comments. An unclosed string matches too, so that nothing is scanned twice.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.?)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*",
    re.DOTALL,
)
# tomllib's time and memory grow with the square of the number of a key's parts.
_DEEP_KEY = re.compile(r"(?:\.[\w \t-]*+){16}")


def parse_toml(text: str) -> dict[str, Any]:
    """The table, or an `InputError` that ends "(at line …)" where the place is known."""
    bare = _TEXT_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    if deep := _DEEP_KEY.search(bare):
        line = bare.count("\n", 0, deep.start()) + 1
        raise InputError(f"A key has too many dots (at line {line})")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("Its brackets are nested too deeply") from None
    except ValueError as error:
        raise InputError(str(error)) from None
