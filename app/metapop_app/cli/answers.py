"""Reading the files that flags name, with the flags that say how."""

import sys
from collections.abc import Callable
from typing import Any

from metapop_core import InputError
from metapop_core.errors import quoted
from metapop_core.io.decoding import is_utf8, parse_text, read_bytes
from metapop_core.io.parsed import Answers, Parsed, Question
from metapop_core.io.patches.vector_files import read_with_companions
from metapop_core.modelling.model import Model

# These take NAME=VALUE, and may be given several times.
IN_PARTS = ("where", "classes", "columns")
KEYWORDS = (
    *("sheet", "column", "meaning", "units", "rate", "distance", "directed", "scale"),
    *("layer", "between", "present"),
    *("band", "coarsen", "encoding", "time", "combine", "missing", "sources", *IN_PARTS),
)
# Joins the values of a flag that is given several times. No argument can hold it.
REPEATED = "\0"


def is_in_parts(flag: str) -> bool:
    """Whether `flag` is one such as --where or --observed-where."""
    return flag.rpartition("_")[2] in IN_PARTS


def _parts(keyword: str, text: str) -> dict[str, str]:
    if keyword == "classes":
        text = text.replace(",", REPEATED)
    parts = {}
    for each in text.split(REPEATED):
        name, equals, value = each.partition("=")
        if not equals:
            raise InputError(f"Write --{keyword} NAME=VALUE, not {quoted(each)}.")
        parts[f"{keyword}.{name.strip()}"] = value.strip()
    return parts


def read_text(path: str, flags: dict[str, str]) -> str:
    """The text of a scenario or of equations. Remarks go to standard error.

    --encoding applies only if the file is not UTF-8, since it may be meant for a table.
    """
    content = read_bytes(path)
    encoding = "" if is_utf8(content) else flags.get("encoding", "")
    try:
        text = parse_text(content, {"encoding": encoding})
    except Question as question:
        raise InputError(f"{path}: {question.worded(as_flags=True)}") from None
    for remark in text.remarks:
        print(f"{path}: Note: {remark}", file=sys.stderr)
    return text.content


class FileFlags:
    """The flags that answer questions about files.

    --sheet is for every file, and --network-sheet for that of --network alone. Only the second form
    answers where the model has a parameter of the same name.
    """

    def __init__(self, flags: dict[str, str], model: type[Model]) -> None:
        self.model = model
        self._flags = flags
        self._parameters = model.declared()
        self.used: set[str] = set()

    def _answers_for(self, source: str) -> Answers:
        answers: dict[str, str] = {}
        for keyword in KEYWORDS:
            for flag in (keyword, f"{source}_{keyword}"):
                if flag in self._flags and flag not in self._parameters:
                    self.used.add(flag)
                    text = self._flags[flag]
                    answers |= _parts(keyword, text) if keyword in IN_PARTS else {keyword: text}
        return answers

    def read(self, source: str, path: str, parse: Callable[[bytes, Answers], Parsed[Any]]) -> Any:
        """What the file of the flag `source` holds. How it was read goes to standard error."""
        try:
            reading = parse(read_with_companions(path), self._answers_for(source))
        except Question as question:
            text = question.worded(as_flags=True)
            for keyword in set(KEYWORDS) & set(self._parameters):
                text = text.replace(f" --{keyword} ", f" --{source}-{keyword} ")
            raise InputError(f"{path}: {text}") from None
        for line in filter(None, [reading.understood, str(reading.columns)]):
            print(f"{path}: {line}", file=sys.stderr)
        for remark in reading.remarks:
            print(f"{path}: Note: {remark}", file=sys.stderr)
        return reading.content
