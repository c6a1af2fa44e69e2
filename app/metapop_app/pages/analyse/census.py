"""The census tab."""

from typing import Any

from metapop_app.charts.pictures import thumbnail
from metapop_app.pages import fields
from metapop_app.pages.analyse.tab import JobTab, Presentation
from metapop_core import InputError, Scenario
from metapop_core.analysis import diagrams
from metapop_core.analysis.attractors import Census
from metapop_core.analysis.census import CensusJob
from metapop_core.parameters.checking import whole_number

_GALLERY_SIZE = 24
_SUGGESTED_SECONDS = 5
# The catalogue keeps every distinct state, so this bounds a visitor's memory.
_MOST_NUMBERS = 20_000_000


class CensusTab(JobTab):
    """Counts the attractors that random starts reach."""

    title = "Census"
    introduction = (
        "Runs the model from many random starts, without noise, and counts the different stable "
        "patterns and cycles in which it ends. Small lattices are quickest: try "
        "the preset Ring of 20."
    )

    def suggest(self, scenario: Scenario) -> None:
        try:
            each = CensusJob(scenario.build(), trials=1, seed=0).estimated_seconds
        except InputError:  # The visitor is told why on starting the census.
            each = _SUGGESTED_SECONDS
        affordable = (
            count
            for count in (30_000, 10_000, 3000, 1000, 300, 100)
            if count * each < _SUGGESTED_SECONDS
        )
        self.settings = {"trials": next(affordable, 30)}

    def fields(self) -> list[fields.Field]:
        return [
            fields.text(
                "trials",
                "Starts",
                "More starts find rarer attractors.",
                value=self.settings["trials"],
            )
        ]

    def set(self, name: str, value: Any) -> None:
        self.settings[name] = whole_number("The number of starts", value, low=1, high=10**9)

    def make_job(self, scenario: Scenario) -> CensusJob:
        model = scenario.build()
        trials = self.settings["trials"]
        most = _MOST_NUMBERS // (model.patch_count * len(model.variables) + 30)
        if trials > most:
            raise InputError(
                f"This server allows {most:,} starts at this size. The command line "
                "has no such limit."
            )
        return CensusJob(model, trials, scenario.seed)

    def present(self, result: Census) -> Presentation:
        gallery = [
            {
                "picture": thumbnail(result.model, each.state),
                "kind": each,
                "variable": result.model.variables[0],
            }
            for each in result.classes[:_GALLERY_SIZE]
        ]
        charts = {
            "discovery": diagrams.discovery_chart(result),
            "shares": diagrams.shares_chart(result),
        }
        if not result.count:
            del charts["discovery"]
        return Presentation(charts=charts, summary=result.summary(), gallery=gallery)

    def scenario_of(self, rank: Any) -> Scenario:
        """A scenario that starts on the gallery's attractor `rank`, counted from 1."""
        gallery = self.shown.gallery
        rank = whole_number("The class", rank, low=1, high=len(gallery))
        kind = gallery[rank - 1]["kind"]
        return Scenario(kind.model.key, kind.model.values(), kind.state, self.computed_for.seed)
