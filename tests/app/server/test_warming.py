import numba

from metapop_app.server import warming
from metapop_app.server.preparation import Preparation
from metapop_core.numerics.jit import kernel


def test_a_start_counts_as_the_first_until_one_has_compiled_everything(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def start_afresh():
        def mark():
            pass

        monkeypatch.setattr(warming, "_mark_all_compiled", kernel(mark))
        return warming.are_all_compiled()

    assert [start_afresh(), start_afresh()] == [False, False]
    warming._mark_all_compiled()
    assert start_afresh()


def test_a_compiled_first_view_does_not_stand_for_the_other_systems(monkeypatch):
    monkeypatch.setattr(warming, "_warm", lambda _: None)
    warming._warm_first_view(Preparation())
    for are_all_compiled in (False, True):
        monkeypatch.setattr(warming, "are_all_compiled", lambda known=are_all_compiled: known)
        assert warming._warm_first_view(Preparation()) == (not are_all_compiled)
