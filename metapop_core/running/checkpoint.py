"""The finished chunks of a job, kept on disk so that it can resume."""

import contextlib
import hashlib
import io
import json
import zipfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from metapop_core.errors import InputError
from metapop_core.files import PathLike, write_whole


class Checkpoint:
    """A folder of one job's finished chunks.

    Files are named after the job and the release, so other work is neither used nor lost. A job's
    identity includes the `fingerprint` of its model's code.
    """

    def __init__(self, folder: PathLike, identity: Any) -> None:
        self.folder = Path(folder)
        described = json.dumps([version("metapop-lab"), identity], default=np.ndarray.tolist)
        self._name = hashlib.sha256(described.encode()).hexdigest()[:16]
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {self.folder}: {error.strerror}.") from error

    def _path(self, index: int) -> Path:
        return self.folder / f"{self._name}-{index}.npz"

    def count(self) -> int:
        return len(list(self.folder.glob(f"{self._name}-*.npz")))

    def load(self, index: int) -> dict[str, np.ndarray] | None:
        try:
            with np.load(self._path(index), allow_pickle=False) as stored:
                return dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, index: int, part: dict[str, Any]) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **part)
        write_whole(self._path(index), buffer.getvalue())

    def discard(self) -> None:
        for path in self.folder.glob(f"{self._name}-*.npz"):
            path.unlink()
        with contextlib.suppress(OSError):
            self.folder.rmdir()
