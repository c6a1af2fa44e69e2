"""Selects the rows of one site or species, in a table that holds several series."""

from dataclasses import dataclass, field

import numpy as np

from metapop_core.errors import listed, quoted
from metapop_core.io.parsed import Answers, Picker
from metapop_core.io.series.headings import GROUP_WORDS, is_called
from metapop_core.io.series.times import filled_down
from metapop_core.io.tables.numerals import Texts, is_number
from metapop_core.io.tables.table import Indices, Table

EVERY_ROW = "*"
_MOST_OPTIONS = 2000


def labels_of(table: Table, column: int) -> Texts:
    """A column's cells as labels. A site written only on its first row is filled downwards."""
    labels = np.array(table.texts(column), object)
    is_sparse = 2 * np.count_nonzero(labels == "") > len(labels)
    return filled_down(labels) if is_sparse and is_called(table, column, GROUP_WORDS) else labels


def _matching(answer: str, labels: list[str]) -> str | None:
    """The one label that `answer` means, or None: "north" finds "North", and "1" finds "1.0"."""

    def loosely(text: str) -> str:
        return text.removesuffix(".0") if is_number(text) else text.casefold()

    if answer in labels:
        return answer
    alike = [each for each in labels if loosely(each) == loosely(answer.strip())]
    return alike[0] if len(alike) == 1 else None


@dataclass
class Selection:
    """The rows that match the user's "where" answers, and the pickers that show those answers."""

    table: Table
    rows: Indices
    pickers: dict[int, Picker] = field(default_factory=dict)  # by column
    fault: str = ""  # why some answer does not fit

    def offer(self, column: int, *, is_needed: bool, or_all: bool = False) -> None:
        """Add a picker for a column's labels. With `or_all`, it also offers all rows together."""
        labels = dict.fromkeys(labels_of(self.table, column)[self.rows])
        options = {each: each for each in list(labels)[:_MOST_OPTIONS] if each}
        if or_all:
            options[EVERY_ROW] = "All rows, as one series"
        name = self.table.names[column]
        value = None if is_needed else EVERY_ROW
        self.pickers[column] = Picker(
            f"where.{name}", name, value, options=options, is_needed=is_needed
        )

    def narrow(self, column: int, answer: str) -> None:
        """Keep the rows whose label in `column` is `answer`. If none is, note it in `fault`."""
        labels = labels_of(self.table, column)
        name = self.table.names[column]
        every = list(dict.fromkeys(labels))
        label = answer if answer == EVERY_ROW else _matching(answer, every)
        kept = self.rows if label == EVERY_ROW else self.rows[labels[self.rows] == label]
        if not len(kept):
            which = "No row" if label is None else "None of the chosen rows"
            self.fault = self.fault or f"{which} has {quoted(answer)} under {quoted(name)}."
            self.offer(column, is_needed=True)
            return
        options = {each: each for each in [*every[:_MOST_OPTIONS], label] if each}
        if label == EVERY_ROW:
            options[EVERY_ROW] = "All rows, as one series"
        self.pickers[column] = Picker(f"where.{name}", name, label, options=options)
        self.rows = kept

    def take_all_unchosen(self) -> None:
        """Answer every open picker with all rows, since those are to be combined."""
        if not self.fault:
            for column in [at for at, each in self.pickers.items() if each.is_needed]:
                self.offer(column, is_needed=False, or_all=True)

    def question(self) -> str:
        """The question that the user must still answer, or "" if there is none."""
        needed = [each.label for each in self.pickers.values() if each.is_needed]
        if self.fault or not needed:
            return self.fault
        return f"The table holds several series, told apart by {listed(needed)}."

    def deciding(self) -> list[int]:
        """The columns by which the rows were chosen."""
        return [column for column, each in self.pickers.items() if each.value != EVERY_ROW]

    def understood(self) -> list[str]:
        """A phrase for each label that was chosen, such as "site 'north'"."""
        return [
            f"{quoted(each.label)[1:-1]} {quoted(each.value)}"
            for each in self.pickers.values()
            if each.value != EVERY_ROW
        ]


def select(table: Table, answers: Answers, site: int | None = None) -> Selection:
    """Select the rows that match every answer "where.<heading>".

    `site` is the column that "where.site" means if no column has that heading.
    """
    selection = Selection(table, np.arange(len(table)))
    for keyword, answer in answers.items():
        kind, _, name = keyword.partition(".")
        if kind != "where" or not answer:
            continue
        column = table.find(name)
        if column is None and name.lower() == "site":
            column = site
        if column is None:
            selection.fault = (
                f"No column is called {quoted(name)}. There are {listed(list(table.names), 12)}."
            )
        else:
            selection.narrow(column, answer)
    return selection
