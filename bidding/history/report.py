"""The holds and warnings that a bid gets from the checks of its history."""

from dataclasses import dataclass

from stepbid.bidding.history.findings import Finding, as_holds, in_brief


@dataclass(frozen=True)
class HistoryReport:
    findings: list[Finding]
    unapproved: list[Finding]
    """Those of them that no person has approved yet."""
    gap_holds: dict[str, str]
    warnings: list[str]

    @property
    def holds(self) -> dict[str, str]:
        return as_holds(self.unapproved) | self.gap_holds

    @property
    def approved(self) -> list[str]:
        """A note, if any finding has been."""
        signs = [str(each) for each in self.findings if each not in self.unapproved]
        return [f"approved before: {in_brief(signs)}"] if signs else []
