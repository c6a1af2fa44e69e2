"""Reads a user's file within a size limit, and decodes its text in whatever encoding it has."""

import codecs
import re
import unicodedata
from pathlib import Path

from metapop_core.errors import InputError, listed, quoted
from metapop_core.files import PathLike
from metapop_core.io.parsed import Answers, Parsed, Picker, Question

LARGEST_FILE = 256_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF32_BE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF16_LE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF16_BE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF8, "utf-8-sig", ""),
)
# The encodings on offer for a file that names none. Any other that Python knows can be typed.
_OFFERED = {
    "utf-8": "UTF-8",
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp1258": "Vietnamese",
    "cp874": "Thai",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "mac-roman": "Western, old Mac",
    "cp850": "Western, DOS",
    "iso8859-1": "Western, Latin-1",
    "iso8859-2": "Central European, Latin-2",
    "koi8-r": "Cyrillic, KOI8",
    "euc_jp": "Japanese, EUC",
}
_GUESSES = {"cp1252": "Windows-1252", "iso8859-1": "Latin-1"}
# Python lists these among its encodings, but no file is saved in them, and some are very slow.
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined", "utf-7")
_NOT_TEXT = "This is not a text file, or its text is damaged."
_SAMPLED_BYTES = 2000
_SAMPLED_WORDS = 3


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
    return [("utf-8", ""), *((guess, f"read as {name}") for guess, name in _GUESSES.items())]


def is_utf8(content: bytes) -> bool:
    """Whether the bytes are valid UTF-8, as text in an older encoding hardly ever is."""
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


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


class NotText(InputError):
    """The file is binary, or damaged beyond any encoding."""


class _EncodingError(InputError):
    """The bytes are not text in the encoding that was tried, but may be in another."""


def _codec(encoding: str) -> str:
    """Python's own name for a text encoding, such as "cp1251" for "Windows-1251"."""
    try:
        name = codecs.lookup(encoding.strip()[:40]).name
        if name not in _NOT_FOR_FILES:
            b" ".decode(name, "ignore")  # Codecs such as zlib raise a LookupError here.
            return name
    except (LookupError, ValueError):
        pass
    raise _EncodingError(f"No encoding is called {quoted(encoding)}.")


def _line_of(error: UnicodeDecodeError) -> int:
    return error.object.count(b"\n", 0, error.start) + 1


def _decoded(content: bytes, encoding: str | None) -> tuple[str, str, str]:
    """Return the text as it is written, its encoding, and the phrase that tells the user of it."""
    candidates = _encodings(content)
    if encoding:
        codec = _codec(encoding)
        # A byte-order mark is certain, and one flag may serve several files.
        if not content.startswith(tuple(mark for mark, _, _ in _MARKS)):
            try:
                return content.decode(codec), codec, f"read as {codec}"
            except UnicodeDecodeError as error:
                raise _EncodingError(f"Line {_line_of(error)} is not valid {codec}.") from None
            except UnicodeError:
                raise _EncodingError(f"This is not valid {codec}.") from None
    for codec, phrase in candidates:
        try:
            return content.decode(codec), codec, phrase
        except UnicodeDecodeError as error:
            # Valid UTF-8 letters beside an invalid byte suggest damaged UTF-8.
            is_mixed = codec == "utf-8" and re.search(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80", content)
            if is_mixed and not re.search(rb"[\x00-\x08]", content.rstrip(b"\0")):
                raise _EncodingError(
                    f"Line {_line_of(error)} has a byte that is not UTF-8, though the rest is."
                ) from None
    raise NotText(_NOT_TEXT)


def _tidied(text: str) -> str:
    """Normalise the letters and line ends. Text that is empty or binary is refused."""
    if _has_heaped_accents(text):
        raise NotText(_NOT_TEXT)
    text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    # The lookbehind starts a match only at the first of many carriage returns, which keeps the
    # time linear.
    text = re.sub(r"\r(?<!\r\r)\r*+\n", "\n", text).replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08]", text):
        raise NotText(_NOT_TEXT)
    if not text.strip():
        raise InputError("The file is empty.")
    return text


def decode(content: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """Return the text with Unix line ends, and a phrase naming its encoding unless it is UTF-8.

    Without an `encoding`, it is recognised or guessed. `parse_text` also remarks on a guess.
    """
    text, _, phrase = _decoded(content, encoding)
    return _tidied(text), [phrase] if phrase else []


def _telling_words(content: bytes, codec: str) -> list[str] | None:
    """The first few words with letters beyond ASCII, as `codec` gives them; None if it cannot."""
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 20, 0) if first else 0
    try:
        # An incremental decoder does not mind that the sample ends in the middle of a letter.
        decoder = codecs.getincrementaldecoder(codec)()
        sample = decoder.decode(content[start : start + _SAMPLED_BYTES])
    except UnicodeError:
        return None
    words = (each for each in re.split(r"[\x00-\x20,;|\"<>=]+", sample) if not each.isascii())
    return [each[:20] for each in dict.fromkeys(words)][:_SAMPLED_WORDS]


def encoding_picker(content: bytes, chosen: str | None) -> Picker:
    """A picker of the encodings that fit `content`, each shown with the words that it gives.

    `chosen` is the encoding in use, by Python's name. If it is None, the picker is needed.
    """
    options = {}
    for codec in dict.fromkeys([*_OFFERED, *([chosen] if chosen else [])]):
        words = _telling_words(content, codec)
        if words is not None or codec == chosen:
            name = _OFFERED.get(codec, codec)
            options[codec] = f"{', '.join(words)} ({name})" if words else name
    return Picker(
        "encoding",
        "Letters",
        chosen,
        options=options,
        is_needed=chosen is None,
        help="Choose the encoding that spells the names correctly.",
    )


def parse_text(content: bytes, answers: Answers) -> Parsed[str]:
    """Decode a file as `decode` does, in the encoding that `answers` give under "encoding".

    An encoding that had to be guessed gets a remark and a picker. `understood` names the encoding,
    and is "" for plain UTF-8.
    """
    asked = answers.get("encoding", "").strip()
    try:
        text, codec, phrase = _decoded(content, asked)
    except _EncodingError as error:
        raise Question(str(error), (encoding_picker(content, None),)) from None
    text = _tidied(text)
    if not asked and codec not in _GUESSES:
        return Parsed(text, phrase)
    pickers = (encoding_picker(content, codec),)
    if asked:
        return Parsed(text, phrase, pickers=pickers)
    remark = (
        f"The file does not name its encoding, so {_GUESSES[codec]} was assumed, and "
        f"{listed(_telling_words(content, codec) or [])} may be garbled. If so, choose the "
        "encoding, such as cp1250 or cp1251, or save the file as UTF-8. Numbers are not affected."
    )
    return Parsed(text, phrase, remarks=(remark,), pickers=pickers)
