from metapop_app.charts.blueprint import blueprint
from metapop_app.visits.board import Board
from metapop_core import QuasiLocal
from metapop_core.analysis import diagrams
from metapop_core.analysis.census import CensusJob


def test_a_census_that_has_no_result_yet_can_be_shown():
    board = Board()
    board.show("discovery", diagrams.discovery_chart(CensusJob(QuasiLocal(shape=4), 9, 0).result()))
    for outline in board.missing_blueprints():
        blueprint(outline)
    assert b"No start has been followed yet" in board.frame()
