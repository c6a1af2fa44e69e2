"""Unpacks zip files within a bound on memory, whatever sizes they declare."""

import io
import zipfile
import zlib
from collections.abc import Iterator

from metapop_core.errors import InputError

ZIP_MARK = b"PK\x03\x04"

_ENTRY_MARK = b"PK\x01\x02"
_MOST_MEMBERS = 5000
# Real data packs up to about 30 times. Only padding packs far better, and lets a small file ask
# for much memory.
_HIGHEST_RATIO = 100
_SPARE_BYTES = 10_000_000
_PIECE_BYTES = 250_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, OSError)


class ZipArchive:
    """The members of a zip file. `what` names the file in messages, such as "this workbook".

    All that is read from it may unpack to `largest` bytes, and to 100 times the file's own size
    plus 10 MB. Any fault is an `InputError`.
    """

    def __init__(self, content: bytes, what: str, largest: int) -> None:
        self._what = what
        self._allowed = min(largest, _HIGHEST_RATIO * len(content) + _SPARE_BYTES)
        self._unpacked: dict[str, int] = {}
        # Listing the members takes ten times the room that they have in the file.
        if content.count(_ENTRY_MARK) > _MOST_MEMBERS:
            raise InputError(f"There are more than {_MOST_MEMBERS:,} parts in {what}.")
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(content))
        except _DAMAGE as error:
            raise self._damaged() from error
        self.sizes = {each.filename: each.file_size for each in self._archive.infolist()}

    def _damaged(self) -> InputError:
        return InputError(f"{self._what.capitalize()} is damaged, or was cut short.")

    def check_size(self, size: int) -> None:
        """Refuse the file if `size` unpacked bytes are more than it is allowed."""
        if size > self._allowed:
            raise InputError(
                f"Unpacked, {self._what} is larger than the limit of {self._allowed // 10**6:,} MB "
                "for a file of its size."
            )

    def pieces(self, name: str) -> Iterator[bytes]:
        """Unpack the member `name` a piece at a time."""
        member = self._archive.getinfo(name)
        # zipfile bounds what it unpacks at once only for deflate, not for bzip2 or LZMA.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                f"{self._what.capitalize()} is packed by an unusual method, such as bzip2. "
                "Save it again, or zip it with the usual method, deflate."
            )
        if member.flag_bits & 1:
            raise InputError(f"{self._what.capitalize()} is locked by a password.")
        self._unpacked[name] = member.file_size
        self.check_size(sum(self._unpacked.values()))
        try:
            # zipfile stops at the declared size, and then finds that the checksum is wrong.
            with self._archive.open(member) as stream:
                while piece := stream.read(_PIECE_BYTES):
                    yield piece
        except _DAMAGE as error:
            raise self._damaged() from error

    def read(self, name: str) -> bytes:
        """The whole of the member `name`."""
        return b"".join(self.pieces(name))
