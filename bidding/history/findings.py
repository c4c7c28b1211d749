"""What a check found in one series, and whether a person has approved it already."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self, get_args

from stepbid.bidding.history.series import DAY_SECONDS
from stepbid.bidding.market.auctions import in_words

Rule = Literal["unit", "cumulative", "sign", "level", "off", "spike", "frozen", "clock"]
WRONG_HISTORY = frozenset(get_args(Rule))
CORRECT = "correct any rows that are wrong, or leave them out in `query`"
_SAME_ONSET_SECONDS = 3 * DAY_SECONDS  # an onset is an estimate, and more data may move it
_SAME_SIZE = 3
_MOST_NAMED = 3


@dataclass(frozen=True)
class Finding:
    """These fields are stored with a revision: add to them, with defaults, only."""

    rule: Rule
    series: str
    text: str
    """It follows the name of the series: what is wrong, since when, and the likely cause."""
    advice: str
    """What mends it."""
    since: int | None = None
    """None if it is so in all the history, or has no clear onset."""
    until: int | None = None
    """None if it still lasts."""
    size: float = 1
    """A factor or a shift, by which a worse fault is told from an approved one."""
    mw: float = 0
    """About how far it puts the load off."""

    def __str__(self) -> str:
        return f"{self.series} {self.text}"

    def began_with(self, other: Self) -> bool:
        if self.since is None or other.since is None:
            return (self.rule, self.since) == (other.rule, other.since)
        return self.rule == other.rule and abs(self.since - other.since) <= _SAME_ONSET_SECONDS

    def repeats(self, other: Self) -> bool:
        is_alike = 1 / _SAME_SIZE < self.size / other.size < _SAME_SIZE
        return self.series == other.series and is_alike and self.began_with(other)


def unapproved(findings: Iterable[Finding], approved: Iterable[Finding]) -> list[Finding]:
    approved = list(approved)
    return [new for new in findings if not any(new.repeats(old) for old in approved)]


def as_holds(findings: Iterable[Finding]) -> dict[str, str]:
    """One hold for each rule, which names the series that matter most."""
    by_rule = defaultdict[str, list[Finding]](list)
    for finding in sorted(findings, key=lambda finding: -finding.mw):
        by_rule[finding.rule].append(finding)
    return {
        rule: "; ".join((in_brief(list(map(str, own))), *dict.fromkeys(f.advice for f in own)))
        for rule, own in by_rule.items()
    }


def in_brief(texts: list[str]) -> str:
    more = len(texts) - _MOST_NAMED
    return "; and ".join(texts[:_MOST_NAMED]) + (f"; and {more} more like it" if more > 0 else "")


def during(since: int, until: int | None) -> str:
    return f"from {in_words(since)} to {in_words(until)}" if until else f"since {in_words(since)}"
