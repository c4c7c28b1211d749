"""The board's rows, with what needs a decision first."""

from datetime import datetime
from functools import cache
from typing import NamedTuple
from urllib.parse import quote
from zoneinfo import ZoneInfo

from markupsafe import Markup

from stepbid.adapters.reports.html import amount, countdown
from stepbid.bidding.desk.overview import Entry, Overview

_HEADINGS = "Needs a decision", "Missed in the last hour", "In hand", "Not yet due"
_DECIDE, _MISSED, _IN_HAND, _LATER = _HEADINGS


class Row(NamedTuple):
    link: str
    portfolio: str
    auction: str
    gate: Markup
    state: str
    overdue: bool
    mwh: Markup
    cost: Markup
    detail: str
    outlook: str


Group = tuple[str, list[Row], str]
"""A heading, its rows, and what to say if there are none."""


def groups(seen: Overview, *, closed: bool) -> list[Group]:
    @cache  # hundreds of portfolios share each gate
    def gate(at: datetime, zone: ZoneInfo) -> Markup:
        when, left = f"{at.astimezone(zone):%a %H:%M %Z}", at - seen.now
        if at <= seen.now:
            return Markup("{}").format(when)
        cell = Markup('<span class="left" data-seconds="{}">{}</span> <span class="when">{}</span>')
        return cell.format(int(left.total_seconds()), countdown(left), when)

    def row(entry: Entry) -> Row:
        (portfolio, auction, day), latest = entry.due.slot, entry.shown
        mwh, cost = _figures(entry)
        link = f"/bid?portfolio={quote(portfolio, safe='')}&auction={auction}&day={day}"
        said = [entry.detail, *(each for each in entry.warnings if each not in entry.detail)]
        return Row(
            link=f"/revisions/{latest.revision}" if latest else link,
            portfolio=portfolio,
            auction=f"{auction}, {day:%d %b}",
            gate=gate(entry.due.gate, entry.due.auction.rules.zone),
            state=entry.state,
            overdue=entry.overdue and entry.state != "missed",
            mwh=mwh,
            cost=cost,
            detail="; ".join(filter(None, said)),
            outlook=entry.if_nobody_acts or "",
        )

    if closed:
        past = [entry for entry in reversed(seen.entries) if entry.due.gate <= seen.now]
        return [
            ("Missed", [row(entry) for entry in past if entry.overdue], ""),
            ("Closed", [row(entry) for entry in past if not entry.overdue], "No gate has closed."),
        ]
    rows: dict[str, list[Row]] = {heading: [] for heading in _HEADINGS}
    for entry in seen.entries:
        if entry.due.gate > seen.now:
            waiting = _LATER if entry.state == "scheduled" else _IN_HAND
            rows[_DECIDE if entry.needs_decision else waiting].append(row(entry))
        elif entry.overdue:
            rows[_MISSED].append(row(entry))
    return [(name, rows[name], "Nothing needs a decision." * (name == _DECIDE)) for name in rows]


def _figures(entry: Entry) -> tuple[Markup, Markup]:
    """The expected MWh and cost, each with its change from yesterday's bid."""
    if (today := entry.expected) is None:
        return Markup(), Markup()
    before, currency = entry.expected_yesterday, entry.due.auction.rules.currency

    def cell(value: float, old: float | None, unit: str) -> Markup:
        change = "" if old is None else amount(value - old, "+")
        return Markup('{} {} <small class="change">{}</small>').format(amount(value), unit, change)

    return cell(today.mwh, before.mwh if before else None, "MWh"), cell(
        today.cost, before.cost if before else None, currency
    )
