"""What the headings of a table of observations say about its columns."""

import re
from collections.abc import Collection

from metapop_core.io.tables.table import Table


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR_WORDS = _words("year years yr jahr année annee año ano anno år")
MONTH_WORDS = _words("month months mon monat mois mes")
DAY_WORDS = _words("day days tag jour día dia")
# These divide a year, so rows that differ in them are still one series.
PART_WORDS = MONTH_WORDS | DAY_WORDS | _words("week weeks doy hour hours quarter season session")
TIME_WORDS = (
    YEAR_WORDS
    | PART_WORDS
    | _words("time t date datetime timestamp generation gen step timestep datum zeit temps fecha")
)
GROUP_WORDS = _words(
    "site plot patch station location locality region area country lake pond island colony "
    "transect quadrat trap cage tank jar set replicate rep run treatment group population pop "
    "species sp spp taxon sex stage variable series id name"
)
COUNT_WORDS = _words(
    "count counts n abundance density number numbers individuals total size biomass catch cases "
    "value population pop"
)
ROW_WORDS = _words("row index id obs record unnamed")
_SUFFIXES = _words("id no number name code")


def is_called(table: Table, column: int, words: Collection[str]) -> bool:
    """Whether a heading ends in one of these words, as "SampleYear (AD)" and "site_id" do."""
    if not table.headings:
        return False
    without_unit = re.split(r"[(\[]", table.headings[column][:100])[0]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_unit)
    found = re.findall(r"[^\W\d_]+", spaced.casefold())
    if len(found) > 1 and found[-1] in _SUFFIXES and found[-2] in TIME_WORDS | GROUP_WORDS:
        found.pop()
    # "Catch per day" is no time.
    is_rate = "per" in found or "/" in without_unit
    return bool(found) and found[-1] in words and not is_rate
