"""How a file was understood, and what to ask when it can be understood in several ways.

Every parser takes a file's bytes and `Answers`, and gives a `Parsed` or raises a `Question`.
"""

import logging
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeAlias, TypeVar

from metapop_core.errors import InputError, InputWarning, listed, quoted

Content = TypeVar("Content")
Other = TypeVar("Other")

# The user's choices on how to read a file, as text by keyword: what was typed after a flag, or
# picked on the page. A keyword may have parts, as in "where.site" or "classes.1".
Answers: TypeAlias = Mapping[str, str]

_MOST_LISTED = 20


@dataclass(frozen=True)
class Picker:
    """One thing about a file that its owner can decide, such as the sheet or the column."""

    keyword: str
    label: str
    # The user's answer, or else the evident choice; None if there is neither.
    value: str | None = None
    kind: Literal["menu", "number"] = "menu"
    options: Mapping[str, str] = field(default_factory=dict)  # each answer, and its label
    is_needed: bool = False  # whether the file cannot be read until this is answered
    help: str = ""
    is_alternative: bool = False  # whether answering it can take the place of the needed answers


@dataclass(frozen=True)
class Preview:
    """The first rows of a table, as text."""

    headings: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    used: tuple[int, ...] = ()  # the indices of the columns that were read


@dataclass(frozen=True)
class ColumnUse:
    """The names of a table's columns that were read, and of those that were left out."""

    used: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()

    def __str__(self) -> str:
        """Such as "Columns used: 'year', 'voles'. Not used: 'rain'."; "" without any columns."""
        if not self.used and not self.unused:
            return ""
        unused = listed(self.unused, _MOST_LISTED) or "none"
        return f"Columns used: {listed(self.used, 8) or 'none'}. Not used: {unused}."


@dataclass(frozen=True)
class Parsed(Generic[Content]):
    """What a file held, and how that was decided."""

    content: Content
    understood: str  # such as "12 values, semicolons, column 'voles'"
    # Sentences on what the owner might not expect, such as a gap that was filled.
    remarks: tuple[str, ...] = ()
    pickers: tuple[Picker, ...] = ()
    preview: Preview = Preview()
    columns: ColumnUse = ColumnUse()

    def of(self, content: Other, more: str = "") -> "Parsed[Other]":
        """A copy that holds other `content`. The sentence `more` is appended to `understood`."""
        understood = f"{self.understood}. {more.removesuffix('.')}" if more else self.understood
        return Parsed(
            content,
            understood,
            remarks=self.remarks,
            pickers=self.pickers,
            preview=self.preview,
            columns=self.columns,
        )

    @property
    def description(self) -> str:
        """How the file was understood, and which of its columns were used, as sentences."""
        return f"{self.understood}. {self.columns}".strip()

    def with_warnings(self) -> Content:
        """Return the content, and issue each remark as an `InputWarning` to a reader's caller.

        Unused columns are named in the last warning, or in one of their own, unless the remarks
        name them all. The `description` is logged at the level INFO.
        """
        logging.getLogger("metapop").info("Read %s", self.description)
        remarks = list(self.remarks)
        said = " ".join(remarks)
        if any(quoted(name) not in said for name in self.columns.unused):
            remarks[-1:] = [" ".join([*remarks[-1:], str(self.columns)])]
        for remark in remarks:
            warnings.warn(remark, InputWarning, stacklevel=3)
        return self.content


class Question(InputError):
    """Raised when the user must choose how a file is read.

    `pickers` hold the choices. The message lists those that are needed, with Python's keywords.
    """

    def __init__(
        self, question: str, pickers: tuple[Picker, ...], preview: Preview | None = None
    ) -> None:
        super().__init__(question, pickers, preview)
        self.question = question  # a sentence that names no keyword or flag
        self.pickers = pickers
        self.preview = preview or Preview()

    def __str__(self) -> str:
        return self.worded(as_flags=False)

    def worded(self, as_flags: bool) -> str:
        """The question, and how to answer it in Python or on the command line."""
        needed = [f"Give {_answer_to(each, as_flags)}" for each in self.pickers if each.is_needed]
        others = [
            f"Or give {_answer_to(each, as_flags)}" for each in self.pickers if each.is_alternative
        ]
        return " ".join([self.question, *needed, *others])


def _answer_to(picker: Picker, as_flags: bool) -> str:
    keyword, _, part = picker.keyword.partition(".")
    if as_flags:
        how = f"--{keyword} {part}=..." if part else f"--{keyword}"
    else:
        how = f"{keyword}={{{part!r}: ...}}" if part else f"{keyword}="
    if picker.kind == "number":
        return f"{how} a number. {picker.help}".strip()
    options = ", ".join(repr(each[:60]) for each in list(picker.options)[:_MOST_LISTED])
    if len(picker.options) > _MOST_LISTED:
        options += f" and {len(picker.options) - _MOST_LISTED:,} more"
    return f"{how} one of {options}."
