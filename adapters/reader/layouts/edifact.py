"""EDIFACT's syntax: a text as segments, of elements, of components."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_USUAL = ":+.? '"  # between components, between elements, decimal mark, escape, unused, end
_PRIVATE = 0xF0000  # signs that no message has, which stand in for escaped ones


class Segment(NamedTuple):
    elements: list[list[str]]

    @property
    def tag(self) -> str:
        return self.at(0)

    def at(self, element: int, component: int = 0) -> str:
        """Blank where it is left out."""
        components = self.elements[element] if element < len(self.elements) else []
        return components[component] if component < len(components) else ""


def segments(text: str) -> Iterator[Segment]:
    """An opening UNA declares other separators. Line ends mean nothing, wherever they fall."""
    text, signs = text.lstrip(), _USUAL
    if text.startswith("UNA"):
        text, signs = text[9:], text[3:9].ljust(6)
    component, element, _, escape, _, end = list(signs)
    if len({component, element, escape, end}) < 4:
        raise ValueError(f"UNA{signs} does not declare different separators")
    if end != "\n":
        text = text.replace("\n", "")
    hidden = {_PRIVATE + n: sign for n, sign in enumerate((escape, component, element, end))}
    for code, sign in hidden.items() if escape != " " else ():
        text = text.replace(escape + sign, chr(code))
    for found in re.finditer(f"[^{re.escape(end)}]+", text):
        parts = (each.split(component) for each in found[0].strip().split(element))
        yield Segment([[c if c.isascii() else c.translate(hidden) for c in p] for p in parts])
