import pytest

from metapop_app.visits.receipts import Receipts


def frames_sent(receipts, crowded, answers):
    """Whether each of up to twelve frames asked for a receipt."""
    asked = []
    while receipts.has_room and len(asked) < 12:
        asked.append(receipts.wants_one(crowded))
        receipts.note_sent(asked[-1])
        if answers and asked[-1]:
            receipts.note_received()
    return asked


@pytest.mark.parametrize(("crowded", "asked"), [(False, 12), (True, 3)])
def test_a_browser_that_keeps_up_is_asked_less_often_in_a_crowd(crowded, asked):
    frames = frames_sent(Receipts(), crowded, answers=True)
    assert (len(frames), sum(frames)) == (12, asked)


@pytest.mark.parametrize(("crowded", "sent"), [(False, 2), (True, 5)])
def test_a_stalled_browser_soon_gets_nothing_and_a_late_one_no_trust(crowded, sent):
    receipts = Receipts()
    assert len(frames_sent(receipts, crowded, answers=False)) == sent
    receipts.note_received()
    assert frames_sent(receipts, crowded, answers=False) == [True]
