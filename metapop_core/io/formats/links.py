"""A scenario as the query of a link: model=quasi_local&alpha=0.7&seed=1."""

import base64
import contextlib
import json
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl, quote_plus, urlencode

from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import MODELS
from metapop_core.models.equations.starts import AS_WRITTEN
from metapop_core.parameters.declared import Choice, Real
from metapop_core.parameters.spatial import PerPatch
from metapop_core.running.scenario import DEFAULT_MODEL, Scenario, from_entries, to_entries

# Marks an array or table: compressed JSON in base 64. The digit is the version of that packing.
_PACKED = "z1."
# The most bytes that all the packed values of one link may unpack to.
_LARGEST_UNPACKED = 8_000_000
_LONGEST_PLAIN = 300


def to_text(name: str, value: Any) -> str:
    """A plain value as it is written in a link or typed in a box."""
    if name == "shape":
        return "x".join(map(str, value))
    # A long text is shorter packed than with its spaces and signs escaped.
    if isinstance(value, list | dict) or (
        name == "text" and len(quote_plus(value)) > _LONGEST_PLAIN
    ):
        packed = zlib.compress(json.dumps(value, separators=(",", ":")).encode())
        return _PACKED + base64.urlsafe_b64encode(packed).decode().rstrip("=")
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _unpacked(text: str, most: int) -> bytes:
    """At most `most` + 1 bytes of a packed value."""
    packed = base64.urlsafe_b64decode(text.removeprefix(_PACKED) + "==")
    return zlib.decompressobj().decompress(packed, most + 1)


def from_packed(text: str, most: int) -> Any:
    """The list or table that `to_text` packed; a `ValueError` if damaged or over `most` bytes."""
    try:
        return json.loads(_unpacked(text, most)[:most])
    except (zlib.error, RecursionError) as error:
        raise ValueError(error) from None


def _can_be_array(kind: type[Model], name: str) -> bool:
    declared = kind.declared().get(name)
    if declared is None:
        return name == "initial"
    return isinstance(declared, PerPatch) or not isinstance(declared, Real | Choice)


def to_query(scenario: Scenario) -> str:
    """The query of a scenario's link. Values that are defaults are left out."""
    entries = to_entries(scenario, defaults=False)
    return urlencode({name: to_text(name, value) for name, value in entries.items()})


def from_query(
    query: str | Mapping[str, str], check_model: Callable[[Model], None] = lambda _: None
) -> tuple[Scenario, list[str]]:
    """The scenario made of the usable values of a query, and a message for each of the others."""
    texts = dict(parse_qsl(query, keep_blank_values=True)) if isinstance(query, str) else query
    kind = MODELS.get(texts.get("model", ""), MODELS[DEFAULT_MODEL])
    entries: dict[str, Any] = {}
    damaged = []
    room = _LARGEST_UNPACKED
    for name, text in texts.items():
        if not (text.startswith(_PACKED) and _can_be_array(kind, name)):
            entries[name] = text
            continue
        try:
            content = _unpacked(text, room)
            if len(content) > room:
                damaged.append(f"{name} is too large: a link may hold 8 MB of arrays in all.")
            else:
                room -= len(content)
                entries[name] = json.loads(content)
        except (ValueError, zlib.error, RecursionError):
            damaged.append(f"{name} is damaged; the link may have been cut short.")
    # Released links leave out the start near_uniform, also beside a text that states its own. They
    # all have a seed, so only a text in a link that somebody typed starts as written.
    scenario, problems = from_entries(entries, check_model, was_saved=True)
    if "initial" not in texts and "seed" in texts and scenario.initial == AS_WRITTEN:
        scenario = replace(scenario, initial="near_uniform")
    return scenario, [*damaged, *problems.values()]


def unpacks_to_more_than(size: int, query: Mapping[str, str]) -> bool:
    """Whether the packed values of `query` hold over `size` bytes. It unpacks no more than that."""
    for text in query.values():
        if text.startswith(_PACKED):
            with contextlib.suppress(ValueError, zlib.error):
                size -= len(_unpacked(text, size))
            if size < 0:
                return True
    return False
