"""Reads a user's file within a size limit, and decodes its text in whatever encoding it has."""

import codecs
import contextlib
import re
import unicodedata
from pathlib import Path

from metapop_core.errors import InputError, quoted
from metapop_core.files import PathLike

LARGEST_FILE = 256_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF32_BE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF16_LE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF16_BE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF8, "utf-8-sig", ""),
)
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3,12}"  # other alphabets
    r"|\S?[ƒ‚ˆ‰‹\x80-\x9f]\S{1,8}"  # halves of East Asian letters
    r"|[A-Za-z]{0,8}[£¥¯³¹¼¾][a-zó]{1,8}"  # Polish and Slovak letters, as signs within a word
)


def read_bytes(path: PathLike, largest: int = LARGEST_FILE) -> bytes:
    """A file's content, or an `InputError` if it is unreadable or over `largest` bytes."""
    try:
        if Path(path).stat().st_size <= largest:
            with Path(path).open("rb") as file:
                content = file.read(largest + 1)
            if len(content) <= largest:
                return content
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    raise InputError(f"{path} is larger than the limit of {largest // 10**6:,} MB.")


def _encodings(content: bytes) -> list[tuple[str, str]]:
    """The encodings to try in order, each with the phrase that tells the user of it."""
    for mark, encoding, name in _MARKS:
        if content.startswith(mark):
            return [(encoding, name)]
    # Without a byte-order mark, UTF-16 and UTF-32 show by where their zero bytes fall.
    head = content[:4096]
    zeros = [head[at::4].count(0) > len(head) / 16 for at in range(4)]
    wide = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get(tuple(zeros))  # type: ignore[arg-type]
    if wide:
        return [(wide, wide[:6].upper())]
    return [("utf-8", ""), ("cp1252", "read as Windows-1252"), ("latin-1", "read as Latin-1")]


def _has_heaped_accents(text: str) -> bool:
    """Whether 64 combining accents follow each other, as they do in no language.

    Such text is refused because Unicode normalisation would sort them in quadratic time.
    """
    if text.isascii():
        return False
    accents = "".join(
        each for each in set(text) if unicodedata.combining(unicodedata.normalize("NFD", each)[0])
    )
    return bool(accents and re.search(f"[{accents}]{{64}}", text))


def decode(content: bytes) -> tuple[str, list[str]]:
    """Return the text with Unix line ends, and a phrase naming its encoding unless it is UTF-8."""
    for encoding, remark in _encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            # Valid UTF-8 letters beside an invalid byte mean damaged UTF-8, not an older encoding.
            if encoding == "utf-8" and re.search(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80", content):
                line = content.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"Line {line} has a byte that is not UTF-8, though the rest is."
                ) from None
            continue
        if _has_heaped_accents(text):
            break
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
        # The lookbehind starts a match only at the first of many carriage returns, which keeps the
        # time linear.
        text = re.sub(r"\r(?<!\r\r)\r*+\n", "\n", text).replace("\r", "\n")
        text = text.replace("\ufeff", "").rstrip("\x1a\x00")
        if re.search(r"[\x00-\x08]", text):
            break
        if not text.strip():
            raise InputError("The file is empty.")
        return text, [remark] if remark else []
    raise InputError("This is not a text file, or its text is damaged.")


def remarks_on_letters(content: bytes, text: str) -> list[str]:
    """A warning if the `text` was taken for a Western encoding, but does not look Western."""
    garbled = _NOT_WESTERN.search(text[:100_000])
    if garbled is None or _encodings(content)[0][1]:
        return []
    with contextlib.suppress(UnicodeDecodeError):
        content.decode()
        return []
    return [
        f"Letters such as {quoted(garbled[0])} may be garbled, since the file does not say how "
        "they are encoded. The numbers are not affected. To mend them, save it as CSV UTF-8."
    ]
