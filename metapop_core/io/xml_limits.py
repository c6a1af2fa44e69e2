"""Refuses XML that would take a parser far longer than its length suggests."""

import contextlib
from collections import Counter
from typing import Any
from xml.parsers import expat

from metapop_core.errors import InputError

# Parsers read an unfinished tag or comment again with each new piece of it.
_LONGEST_TAG = 1_000_000
_DEEPEST = 100
# Parsers process a namespace, a number format or a key's name again each time it is used.
_LONGEST_NAME = 500
_REUSED_ATTRIBUTES = ("formatCode", "attr.name")


class _XmlTally:
    """Handlers for expat that count a document's elements and enforce the limits."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._depth = 0
        self.counts: Counter[str] = Counter()

    def doctype(self, *_: Any) -> None:
        raise InputError(
            f"{self._what} with a DOCTYPE or entities is not read, since those can expand "
            "without limit."
        )

    def name_space(self, _: str, name: str | None) -> None:
        self._check_name(name or "")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.counts[tag.rpartition(" ")[2]] += 1
        self._depth += 1
        if self._depth > _DEEPEST:
            raise InputError(f"{self._what} nested more than {_DEEPEST} deep is not read.")
        for key in _REUSED_ATTRIBUTES:
            if key in attributes:
                self._check_name(attributes[key])

    def end(self, _: str) -> None:
        self._depth -= 1

    def _check_name(self, name: str) -> None:
        if len(name) > _LONGEST_NAME:
            raise InputError(
                f"{self._what} with a name or format of over {_LONGEST_NAME} letters is not read."
            )


def checked_elements(content: bytes, what: str, encoding: str | None = None) -> Counter[str]:
    """Check XML against the limits, and return how many elements it has of each name.

    `what` names the kind of file in messages, such as "A workbook". Syntax errors are left for the
    real reader, which stops at the same place.
    """
    tally = _XmlTally(what)
    parser = expat.ParserCreate(encoding, namespace_separator=" ")
    parser.StartDoctypeDeclHandler = tally.doctype
    parser.StartNamespaceDeclHandler = tally.name_space
    parser.StartElementHandler = tally.start
    parser.EndElementHandler = tally.end
    with contextlib.suppress(expat.ExpatError):
        for start in range(0, len(content), _LONGEST_TAG):
            parser.Parse(content[start : start + _LONGEST_TAG])
            if start - parser.CurrentByteIndex > _LONGEST_TAG:
                raise InputError(f"{what} with a tag or comment of over 1 MB is not read.")
    return tally.counts
