"""Find a column by the name that a user typed."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=\w)[-./](?=[^\W\d])|[\s_()\[\]]+")
_UNIT = r"(mw|kw|eur|usd)\w*"


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(text.split())).casefold()


def _words(text: str) -> str:
    """`load_mw`, `LoadMW` and `Load (MW)` have the same. Accents do not count."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return folded(_BETWEEN_WORDS.sub(" ", text))


@dataclass(frozen=True)
class Wanted:
    """A column, by any of its names, and the option with which a user picks another."""

    names: Sequence[str]
    option: str

    def matches(self, header: Sequence[str]) -> list[int]:
        """The columns that fit most closely. `Usage#2` is the second of those named Usage."""
        if found := next(filter(None, self._ever_looser(header)), None):
            return found
        if numbered := re.fullmatch(r"(.+?) ?#([1-9]\d{0,4})", self.names[0], re.ASCII):
            nth = int(numbered[2])
            return Wanted([numbered[1]], self.option).matches(header)[nth - 1 : nth]
        return []

    def _ever_looser(self, header: Sequence[str]) -> Iterator[list[int]]:
        yield from self._fitting(header, folded, rf"( ?[\[(].*|_{_UNIT})")
        yield from self._fitting(header, _words, rf"( {_UNIT})+")

    def _fitting(
        self, header: Sequence[str], simplified: Callable[[str], str], unit: str
    ) -> Iterator[list[int]]:
        cells = list(map(simplified, header))
        names = [re.escape(simplified(name)) for name in self.names]
        for pattern in (*names, *(name + unit for name in names)):
            yield [place for place, cell in enumerate(cells) if re.fullmatch(pattern, cell)]
