"""Writing a file whole or not at all."""

import contextlib
import os
import secrets
from pathlib import Path
from typing import TypeAlias

from metapop_core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def write_whole(path: PathLike, content: bytes) -> None:
    """If this fails, whatever was at `path` is still there."""
    target = Path(path)
    partial = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.partial"
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
