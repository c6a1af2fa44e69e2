"""Keeps the server from sending frames faster than a browser paints them."""

# With more unacknowledged frames, a slow browser falls behind and a stalled one fills memory.
_MOST_AWAITED = 2
# Reading a receipt costs the server a sixth as much as a frame. When it is crowded, this many
# frames in a row ask for none.
_MOST_WITHOUT_RECEIPT = 3


class Receipts:
    """Counts the frames that one browser was asked to acknowledge, and has not yet."""

    def __init__(self) -> None:
        self._awaited = 0
        self._without_receipt = 0

    @property
    def has_room(self) -> bool:
        """Whether another frame may be sent."""
        return self._awaited < _MOST_AWAITED

    def wants_one(self, crowded: bool) -> bool:
        """Whether the next frame should ask for a receipt. It always does if one is overdue."""
        return not crowded or self._awaited > 0 or self._without_receipt >= _MOST_WITHOUT_RECEIPT

    def note_sent(self, wants_one: bool) -> None:
        self._awaited += wants_one
        self._without_receipt = 0 if wants_one else self._without_receipt + 1

    def note_received(self) -> None:
        self._awaited = max(self._awaited - 1, 0)
