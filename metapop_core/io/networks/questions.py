"""Records the choices made while a network is read, and asks the user where none is evident."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from metapop_core.errors import quoted
from metapop_core.io.parsed import Answers, Parsed, Picker, Question
from metapop_core.io.tables.numerals import is_number
from metapop_core.io.tables.table import Table
from metapop_core.space.network.network import Network

_KEYWORDS = ("rate", "distance", "directed", "meaning", "scale", "sources")


def positive_number(answer: str) -> float | None:
    """The number above 0 that was typed, if it is one."""
    try:
        number = float(answer) if is_number(answer) else 0
    except ValueError:
        return None
    return number if 0 < number < math.inf else None


@dataclass
class Choices:
    """Looks up the user's answers while a network is read, and gathers pickers and remarks."""

    answers: Answers
    table: Table | None = None
    used: list[int] = field(default_factory=list)  # the table's columns that are read
    pickers: list[Picker] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)  # phrases on what was understood
    is_turned: bool = False  # whether a matrix's columns were taken as the sources

    def answer(self, keyword: str) -> str:
        """The user's answer for `keyword`, or "" if there is none."""
        return self.answers.get(keyword, "").strip()

    def ask(self, text: str, picker: Picker) -> Question:
        """The question `text`, with the pickers so far and then `picker`."""
        if self.table is None:
            return Question(text, (*self.pickers, picker))
        return self.table.question(text, *self.pickers, picker, used=self.used)

    def choose(
        self, keyword: str, label: str, options: Mapping[str, str], plain: str | None, question: str
    ) -> str:
        """Return the key of `options` that the user gave for `keyword`, and record its picker.

        Without an answer it is `plain`, the evident option. If that is None, or the answer is no
        option, `question` is raised as a `Question`. `label` is the picker's caption.
        """
        answer = self.answer(keyword)
        alike = [each for each in options if each.casefold() == answer.casefold()]
        value = (alike[0] if len(alike) == 1 else answer) or plain
        if value is None or value not in options:
            if answer:
                question = f"{quoted(answer)} does not fit this file. {question}"
            raise self.ask(question, Picker(keyword, label, options=options, is_needed=True))
        self.pickers.append(Picker(keyword, label, value, options=options))
        return value

    def distance(self, cause: str, unit: str) -> float:
        """The dispersal distance that the user gave, in `unit`.

        Without one, a `Question` is raised that begins with the sentence `cause`.
        """
        answer = self.answer("distance")
        distance = positive_number(answer)
        picker = Picker(
            "distance",
            "Dispersal distance",
            value=answer if distance else None,
            kind="number",
            is_needed=not distance,
            help=f"Over this distance, in {unit}, a rate falls from 1 to 1/e.",
        )
        if distance is None:
            fault = f"{quoted(answer)} is no distance above 0." if answer else cause
            raise self.ask(f"{fault} How far do migrants disperse?", picker)
        self.pickers.append(picker)
        self.details.append(f"rates exp(−d / {distance:g})")
        return distance

    def parsed(self, network: Network) -> Parsed[Network]:
        """Wrap `network` in a `Parsed` with all that was gathered; remark on unused answers."""
        taken = {each.keyword for each in self.pickers}
        given = [each for each in self.answers if each in _KEYWORDS or each.startswith("where.")]
        unused = [
            f"{quoted(keyword)} has no effect on this reading of the file."
            for keyword in given
            if self.answer(keyword) and keyword not in taken
        ]
        if network.size == 1:
            self.remarks.append("The network has only one patch.")
        remarks = (*self.remarks, *unused)
        patches = "1 patch" if network.size == 1 else f"{network.size:,} patches"
        summary = ", ".join([patches, *self.details])
        if self.table is None:
            return Parsed(network, summary, remarks, tuple(self.pickers))
        return self.table.parsed(
            network, summary, remarks=remarks, pickers=self.pickers, used=self.used
        )
