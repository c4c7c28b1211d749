"""Bids as tables for the terminal."""

from stepbid.adapters.cli.terminal import say, say_json, say_table, tell
from stepbid.adapters.reports.bid_view import BidView, clock_of
from stepbid.adapters.reports.documents import Board
from stepbid.adapters.reports.html import amount, countdown
from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.comparing import Comparison
from stepbid.bidding.desk.overview import Entry, Overview
from stepbid.bidding.desk.review import Review
from stepbid.bidding.errors import NotFoundError


def say_board(seen: Overview, *, as_json: bool) -> None:
    def row(entry: Entry) -> tuple[object, ...]:
        due, latest = entry.due, entry.events.latest
        outlook = entry.needs_decision and f"If nobody acts, {entry.if_nobody_acts}"
        return (
            *due.slot,
            latest.revision if latest else "",
            countdown(due.gate - seen.now),
            f"{entry.state}, overdue" if entry.overdue and entry.state != "missed" else entry.state,
            ". ".join(each.rstrip(".") for each in (entry.detail, outlook) if each),
        )

    if as_json:
        say_json(Board.of(seen).model_dump(mode="json"))
    else:
        header = "Portfolio", "Auction", "Day", "Revision", "Gate in", "State", "Detail"
        say_table(header, map(row, seen.entries), words=len(header))
    if seen.stop:
        tell(f"All submission is stopped, by {seen.stop.actor}: {seen.stop.text}", "yellow")


def say_review(review: Review, period: int | None) -> None:
    view, entry = BidView(review.revision, review.bid), review.entry
    draft, rules, number = view.draft, view.rules, view.revision.id
    detail = entry.detail if entry and review.is_latest else ""
    state = f"{review.state}: {detail}" if detail else review.state
    facts = [
        ("State", state),
        ("Gate", f"{view.auction.gate.astimezone(rules.zone):%Y-%m-%d %H:%M %Z}"),
        ("If nobody acts", entry.if_nobody_acts if entry and review.is_latest else None),
        ("Made as", draft.label),
        *(("Warning", hold) for hold in review.holds.values()),
        *(("Changed on disk", path.name) for path in review.changed_files),
        *(("Note", note) for note in draft.main_notes),
        ("Model", draft.model),
        ("Data", f"{draft.history_days:.0f} days, {draft.coverage:.1%} covered"),
        ("Fit", draft.fit_in_words),
        (
            "Expected",
            (e := view.expected) and f"{amount(e.mwh)} MWh, {amount(e.cost)} {rules.currency}",
        ),
        ("At most", f"{amount(view.most_mwh)} MWh, {amount(view.greatest_cost)} {rules.currency}"),
        *(
            (name, f"{len(other.changes)} periods differ from revision {other.other.id}")
            for name, other in (("Previous", review.previous), ("Yesterday", review.yesterday))
            if other
        ),
        *(("File", view.revision.file_name(suffix)) for suffix in draft.files),
        ("SHA-256", draft.sha256),
    ]
    say(f"Revision {number}: {draft.slot}", "bold")
    for name, fact in facts:
        if fact:
            say(f"  {name:16} {fact}")
    say()
    if period is None:
        return say_blocks(view.bid)
    if period not in [each.number for each in view.auction.periods]:
        raise NotFoundError(f"revision {number} has no period {period}")
    chart = view.period(period)
    say(f"Period {period}, {chart.clock}", "bold")
    return say_table(("Side", f"{rules.currency}/MWh", "MW", "Total MW"), chart.rows)


def say_blocks(bid: Bid) -> None:
    rows = (
        (
            period.number,
            clock_of(period, bid.auction.rules.zone),
            ", ".join(f"{b.side} {b.quantity_mw:f} at {b.price:f}" for b in blocks) or "none",
        )
        for period, blocks in zip(bid.auction.periods, bid.ladders, strict=True)
    )
    say_table(("Period", "Time", f"MW at {bid.auction.rules.currency}/MWh"), rows, words=3)


def say_difference(comparison: Comparison) -> None:
    auction, changes = comparison.old.auction, comparison.changes
    count = f"{len(changes)} of {len(auction.periods)} periods"
    say(f"{count} differ from revision {comparison.other.id}.")
    for change in changes:
        clock = clock_of(change.period, auction.rules.zone)
        say(f"\nPeriod {change.period.number}, {clock}: up to {change.mw:+f} MW", "bold")
        for sign, colour, these, those in (
            ("-", "red", change.old, change.new),
            ("+", "green", change.new, change.old),
        ):
            if lines := [f"{sign} {block}" for block in these if block not in those]:
                say("\n".join(lines), colour)
