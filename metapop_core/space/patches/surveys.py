"""Which patches were found occupied, year by year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError

if TYPE_CHECKING:
    import pandas

MOST_YEARS = 500
# Stands for NaN in files, which have no common way to write it.
_NOT_SURVEYED = -1
_FORM = (
    "The patches' surveys must be a DataFrame with whole years down and the patches' names across, "
    "or a dict of 'years' and 'occupied', which has a row for each year. Each value is 1, 0, or "
    "NaN or -1 for not surveyed."
)


@dataclass(frozen=True, eq=False)
class Surveys:
    """Surveys of the same patches in several years."""

    years: tuple[int, ...]  # rising
    found: NDArray[np.int8]  # (years, patches): 1, 0, or -1 for not surveyed

    @classmethod
    def given(cls, value: Any, names: Sequence[str]) -> Self:
        """Check the surveys of the patches `names`: a DataFrame, or a dict as `plain` returns."""
        if hasattr(value, "columns") and hasattr(value, "reindex"):
            by_name = value.rename(columns=str)
            if not (by_name.columns.is_unique and set(by_name.columns) <= set(names)):
                raise InputError("Each column of the surveys must bear the name of another patch.")
            value = {"years": value.index, "occupied": by_name.reindex(columns=list(names))}
        if not isinstance(value, Mapping) or set(value) != {"years", "occupied"}:
            raise InputError(_FORM)
        try:
            years = np.array(value["years"], dtype=float)
            found = np.array(value["occupied"], dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(_FORM) from None
        found[np.isnan(found)] = _NOT_SURVEYED
        are_years = years.ndim == 1 and ((np.abs(years) < 1e9) & (years == years.round())).all()
        if not are_years or found.shape != (len(years), len(names)):
            raise InputError(_FORM)
        if not np.isin(found, (0, 1, _NOT_SURVEYED)).all():
            raise InputError(_FORM)
        if not 0 < len(set(years)) == len(years) <= MOST_YEARS:
            raise InputError(f"The surveys must be of 1 to {MOST_YEARS} different years.")
        order = years.argsort()
        return cls(tuple(map(int, years[order])), found[order].astype(np.int8))

    def plain(self) -> dict[str, Any]:
        """The surveys in numbers and lists alone, as `given` takes them."""
        return {"years": list(self.years), "occupied": self.found.tolist()}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Surveys)
            and self.years == other.years
            and np.array_equal(self.found, other.found)
        )

    def frame(self, names: Sequence[str]) -> "pandas.DataFrame":
        """A new DataFrame with the years down, `names` across, and NaN for not surveyed."""
        import pandas

        return pandas.DataFrame(
            np.where(self.found == _NOT_SURVEYED, np.nan, self.found),
            index=pandas.Index(self.years, name="year"),
            columns=pandas.Index(names, name="patch"),
        )
