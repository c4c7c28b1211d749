"""Read a text file as whoever saved it meant it."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from stepbid.bidding.errors import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),  # begins like the mark of UTF-16
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_CODE_PAGES = "cp1252", "cp1250", "cp1251", "cp1257", "iso8859-15", "cp850", "mac-roman", "cp932"

_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_CAPITAL = "[À-ÖØ-ÞŠŒŽŸ]"
# What a wrong code page makes of a text: a capital beside a digit, within a word or alone,
# a sign within a word, or a byte that the page does not have.
_GARBLED = re.compile(
    rf"[a-z\d]{_CAPITAL}|[A-Z]{_CAPITAL}[a-z]|(?<![^\W\d]){_CAPITAL}(?![^\W\d])"
    r"|[a-z][¿¡]|[a-zA-Z][^\w\s\0-\x7f\N{RIGHT SINGLE QUOTATION MARK}–—·°€£][a-z]|\ufffd"
)


def read_text(path: Path, max_megabytes: int, *, legacy: bool) -> str:
    text, encoding = decode(path, read_bytes(path, max_megabytes))
    if not legacy and not encoding.startswith("UTF"):
        raise FileError(f"{path} is not Unicode text; save it as UTF-8")
    return text


def read_bytes(path: Path, max_megabytes: int) -> bytes:
    limit = max_megabytes * 10**6
    try:
        with path.open("rb") as stream:
            # A pipe has no size to tell beforehand.
            if path.stat().st_size <= limit and len(content := stream.read(limit + 1)) <= limit:
                return content
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    raise FileError(f"{path} is larger than the limit of {max_megabytes} MB")


def decode(
    path: Path, content: bytes, encoding: str | None = None, words: Sequence[str] = ()
) -> tuple[str, str]:
    """The text, with \\n for line ends, and its encoding.

    A code page cannot be told from bytes for sure. It is the first in which `words` occur:
    Windows-1252, unless the text reads better in Mac Roman.
    """
    marked = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if not marked and len(top := content[:400]) > 3 and top.count(0) > len(top) / 4:
        marked = "UTF-16-LE" if top[1::2].count(0) > top[::2].count(0) else "UTF-16-BE"
    try:
        text, encoding = content.decode(marked or "UTF-8"), marked or "UTF-8"
    except LookupError:
        raise FileError(f'"{encoding}" is not an encoding; write one like cp1250') from None
    except UnicodeError:
        if marked:
            raise FileError(f"{path} is not text in {marked}; save it as UTF-8") from None
        text, encoding = _legacy(content, words)
    if "\0" in text or content.startswith((b"PK\3\4", b"PAR1")):
        raise FileError(f"{path} is not a text file; unpack it, or save it as CSV or xlsx")
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a"), encoding


def _legacy(content: bytes, words: Sequence[str]) -> tuple[str, str]:
    top = content[:1_000_000].decode("UTF-8", "surrogateescape")
    stray = len(_STRAY_BYTE.findall(top))
    if len(top) - len(top.encode("ascii", "ignore")) - stray < max(stray, 1):
        encoding = _code_page(content[:1_000_000], words)
        return content.decode(encoding, errors="replace"), encoding

    # Mostly UTF-8, with a few letters that an older program wrote into it.
    def letter(found: re.Match[str]) -> str:
        return found[0].encode("UTF-8", "surrogateescape").decode("cp1252", "replace")

    return _STRAY_BYTE.sub(letter, content.decode("UTF-8", "surrogateescape")), "cp1252 and UTF-8"


def _code_page(top: bytes, words: Sequence[str]) -> str:
    likeliest = ("mac-roman",) if _is_from_a_mac(top) else ()
    for name in (pages := likeliest + _CODE_PAGES):
        with suppress(UnicodeError):
            if all(word.encode(name) in top for word in words if not word.isascii()):
                return name
    return pages[0]


def _is_from_a_mac(top: bytes) -> bool:
    windows, mac = (
        len(_GARBLED.findall(top[:100_000].decode(name, "replace")))
        for name in ("cp1252", "mac-roman")
    )
    # Only a Mac ends its lines with a lone carriage return.
    return mac < windows or (mac == windows and b"\r" in top and b"\n" not in top)
