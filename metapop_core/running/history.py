"""The recent past of a run, in bounded memory."""

import numpy as np

from metapop_core.numerics.jit import Array, Indices


class History:
    """Each variable's mean and its value in the watched patches, for the last generations.

    Rows once written never change, so a slice handed out stays valid without a copy.
    """

    def __init__(self, length: int, variables: int, watched: Indices) -> None:
        self.length = length
        self.watched = watched
        self._buffer: Array = np.empty((0, variables, 1 + len(watched)))
        self._end = 0

    @property
    def rows(self) -> Array:
        """Shaped (generations, variables, 1 + watched), oldest first, the mean in front."""
        return self._buffer[max(0, self._end - self.length) : self._end]

    @property
    def means(self) -> Array:
        return self.rows[:, :, 0]

    @property
    def values(self) -> Array:
        return self.rows[:, :, 1:]

    def room_for(self, count: int) -> Array:
        """Where to write the next rows; they count once `commit` is called."""
        if self._end + count > len(self._buffer):
            kept = self.rows
            self._buffer = np.empty((2 * len(kept) + count + 64, *kept.shape[1:]))
            self._buffer[: len(kept)] = kept
            self._end = len(kept)
        return self._buffer[self._end : self._end + count]

    def commit(self, count: int) -> None:
        self._end += count

    def replace(self, rows: Array, watched: Indices) -> None:
        self._buffer = rows
        self._end = len(rows)
        self.watched = watched

    def watch(self, watched: Indices, state: Array) -> None:
        """Change the watched patches. The past of a new one is unknown, and so NaN."""
        old = self.rows
        rows = np.full((*old.shape[:2], 1 + len(watched)), np.nan)
        _, before, after = np.intersect1d(self.watched, watched, return_indices=True)
        rows[:, :, 0] = old[:, :, 0]
        rows[:, :, 1 + after] = old[:, :, 1 + before]
        rows[-1, :, 1:] = state.reshape(len(state), -1)[:, watched]
        self.replace(rows, watched)
