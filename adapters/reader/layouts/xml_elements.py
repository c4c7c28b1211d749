"""XML as a stream of elements. No tree is built, no entity loaded and no address followed."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from stepbid.adapters.files.text import decode
from stepbid.adapters.reader.archives import File
from stepbid.bidding.errors import FileError

MAX_TAGS = 8_000_000
MAX_DEPTH = 50
_PIECE = 1 << 16
_LONGEST_TAG = 1_000_000
# The text is decoded already, so the encoding that it declares no longer holds.
_PREAMBLE = re.compile(r"[^<]*(<\?xml\s[^>]*>)?")


class Element(NamedTuple):
    path: tuple[str, ...]
    """Its own name and those around it, without their namespaces."""
    text: str
    attributes: Mapping[str, str]


def elements_of(file: File) -> Iterator[Element]:
    """Each as it closes, so after those inside it. There is at least one."""
    from lxml import etree

    path = file.path
    if file.content.count(b"<") > MAX_TAGS:
        raise FileError(f"{path} has more than the limit of {MAX_TAGS:,} tags; split it")
    text, _ = decode(path, file.content, file.hints.encoding)
    collector: Any = _Collector(path)
    parser = etree.XMLParser(
        target=collector, resolve_entities=False, load_dtd=False, no_network=True
    )
    preamble, unclosed = _PREAMBLE.match(text), 0
    try:
        for start in range(preamble.end() if preamble else 0, len(text), _PIECE):
            parser.feed(text[start : start + _PIECE])
            if (unclosed := 0 if collector.closed else unclosed + _PIECE) > _LONGEST_TAG:
                raise FileError(f"{path} has a tag or a text longer than the limit of 1 MB")
            yield from collector.closed
            collector.closed.clear()
        parser.close()
    except etree.XMLSyntaxError as error:
        raise FileError(f"{path} cannot be read as XML: {error.msg[:200]}") from None
    yield from collector.closed


class _Collector:
    """The parser's target."""

    def __init__(self, path: Path) -> None:
        self.closed: list[Element] = []
        self._file = path
        self._path: tuple[str, ...] = ()
        self._attributes: list[Mapping[str, str]] = []
        self._text = ""

    def doctype(self, *_: object) -> None:
        raise FileError(
            f"{self._file} has a DOCTYPE, which could load entities; "
            "no ENTSO-E or Green Button file has one"
        )

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if len(self._path) == MAX_DEPTH:
            raise FileError(f"{self._file} nests deeper than the limit of {MAX_DEPTH} elements")
        self._path += (tag.rpartition("}")[2].rpartition(":")[2],)
        self._attributes.append(attributes)
        self._text = ""

    def data(self, text: str) -> None:
        self._text += text

    def end(self, _: str) -> None:
        self.closed.append(Element(self._path, self._text.strip(), self._attributes.pop()))
        self._path, self._text = self._path[:-1], ""

    def close(self) -> None:
        pass
