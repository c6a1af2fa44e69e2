"""Parses XML piece by piece, and refuses what would take undue time or memory."""

import contextlib
from collections import Counter
from collections.abc import Iterable
from typing import Any
from xml.parsers import expat

from metapop_core.errors import InputError

# Parsers read an unfinished tag or comment again with each new piece of it.
_LONGEST_TAG = 1_000_000
_DEEPEST = 100
# Parsers process a namespace, a number format or a key's name again each time it is used.
_LONGEST_NAME = 500
_REUSED_ATTRIBUTES = ("formatCode", "attr.name")
# The parser keeps every distinct name of an element or attribute.
_MOST_NAMES = 10_000


class XmlReader:
    """Calls `start`, `text` and `end` for a document's elements. Subclasses override those.

    `what` names the kind of file in messages, such as "A workbook". Tags come without their
    namespace.
    """

    def __init__(self, what: str) -> None:
        self._what = what
        self.path: list[str] = []  # the tags of the open elements, the innermost last

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """An element begins. It is the last of `path`."""

    def text(self, text: str) -> None:
        """Some of the text in the last element of `path`."""

    def end(self, tag: str) -> None:
        """An element ends. It is no longer in `path`."""

    def parse(self, pieces: Iterable[bytes], encoding: str | None = None) -> None:
        """Read a document. A syntax error is an `expat.ExpatError`."""
        names: dict[str, Any] = {}
        parser = expat.ParserCreate(encoding, namespace_separator=" ", intern=names)
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartNamespaceDeclHandler = lambda _, name: self._check_name(name or "")
        parser.StartElementHandler = self._open
        parser.CharacterDataHandler = self.text
        parser.EndElementHandler = lambda _: self.end(self.path.pop())
        given = 0
        for piece in pieces:
            parser.Parse(piece)
            if given - parser.CurrentByteIndex > _LONGEST_TAG:
                raise InputError(f"{self._what} with a tag or comment of over 1 MB is not read.")
            if len(names) > _MOST_NAMES:
                raise InputError(
                    f"{self._what} with over {_MOST_NAMES:,} kinds of tag is not read."
                )
            given += len(piece)
        parser.Parse(b"", True)

    def _refuse_doctype(self, *_: Any) -> None:
        raise InputError(
            f"{self._what} with a DOCTYPE or entities is not read, since those can expand "
            "without limit."
        )

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        self.path.append(tag)
        if len(self.path) > _DEEPEST:
            raise InputError(f"{self._what} nested more than {_DEEPEST} deep is not read.")
        self._check_name(tag)
        for key in _REUSED_ATTRIBUTES:
            if key in attributes:
                self._check_name(attributes[key])
        self.start(tag, attributes)

    def _check_name(self, name: str) -> None:
        if len(name) > _LONGEST_NAME:
            raise InputError(
                f"{self._what} with a name or format of over {_LONGEST_NAME} letters is not read."
            )


class _ElementCounter(XmlReader):
    """Reads XML only to count its elements, and so to refuse a document with too many."""

    def __init__(self, what: str) -> None:
        super().__init__(what)
        self.counts: Counter[str] = Counter()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.counts[tag] += 1


def checked_elements(content: bytes, what: str, encoding: str | None = None) -> Counter[str]:
    """Check XML against the limits, and return how many elements it has of each name.

    `what` names the kind of file in messages, such as "GraphML". Syntax errors are left for the
    real reader, which stops at the same place.
    """
    counter = _ElementCounter(what)
    starts = range(0, len(content), _LONGEST_TAG)
    with contextlib.suppress(expat.ExpatError):
        counter.parse((content[at : at + _LONGEST_TAG] for at in starts), encoding)
    return counter.counts
