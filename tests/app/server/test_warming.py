import numba

from metapop_app.server import warming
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
