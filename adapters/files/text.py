"""Read a text file as whoever saved it meant it."""

import codecs
from pathlib import Path

from stepbid.bidding.errors import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like the mark of UTF-16
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_megabytes: int, *, legacy: bool) -> str:
    """Unicode in any form, with \\n for line ends. With `legacy`, else Windows-1252."""
    limit = max_megabytes * 10**6
    try:
        with path.open("rb") as stream:
            too_large = (
                path.stat().st_size > limit or len(content := stream.read(limit + 1)) > limit
            )
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    if too_large:
        raise FileError(f"{path} is larger than the limit of {max_megabytes} MB")

    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content[:4].count(0) == 2:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if not legacy or encoding != "utf-8-sig":
            line = content.count(b"\n", 0, error.start) + 1
            raise FileError(f"{path}, line {line}: not Unicode text; save it as UTF-8") from None
        text = content.decode("cp1252", errors="replace")
    if "\0" in text or content.startswith((b"PK\3\4", b"PAR1")):
        raise FileError(f"{path} is not a text file; save it as text, in UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
