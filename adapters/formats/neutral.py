"""stepbid's own CSV of blocks, written for every market."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from itertools import islice

from stepbid.adapters.formats.decimals import parsed, written
from stepbid.adapters.formats.inspection import Address, OwnFormat
from stepbid.bidding.bids.blocks import SIDES, Bid, Block, Ladder, ladder
from stepbid.bidding.bids.rules import Fault
from stepbid.bidding.errors import BrokenRuleError
from stepbid.bidding.market.auctions import Auction, Period
from stepbid.config.portfolio import Portfolio

HEADER = "portfolio,node,market,auction,period,start_utc,end_utc,side,block,price,quantity_mw"
_COLUMNS = HEADER.split(",")


class NeutralCsv(OwnFormat):
    suffix = "blocks.csv"

    def write(self, bid: Bid) -> bytes:
        text, rules = io.StringIO(), bid.auction.rules
        rows = csv.writer(text, lineterminator="\n")
        rows.writerow(_COLUMNS)
        for period, blocks in zip(bid.auction.periods, bid.ladders, strict=True):
            address = _address(bid.portfolio, bid.auction, period)
            for side in SIDES:
                for number, block in enumerate((b for b in blocks if b.side == side), 1):
                    figures = (
                        written(block.price, rules.tick),
                        written(block.quantity_mw, rules.lot),
                    )
                    rows.writerow((*address, side, number, *figures))
        return text.getvalue().encode()

    def address(self, content: bytes) -> Address:
        rows = [row for _, row in _rows(content)]
        if not rows:
            raise BrokenRuleError("it has no blocks, so nothing tells what it is for")
        (name, node, market, auction), _ = Counter(tuple(row[:4]) for row in rows).most_common(1)[0]
        days = Counter(filter(None, map(_day_of, rows)))
        if not days:
            raise BrokenRuleError("no row has a period, and times like 2026-12-21T23:00:00Z")
        portfolio = {"name": name.removeprefix("'"), "node": node.removeprefix("'")}
        return Address(market.removeprefix("'"), auction, days.most_common(1)[0][0], portfolio)

    def inspect(
        self, content: bytes, portfolio: Portfolio, auction: Auction, faults: list[Fault]
    ) -> tuple[Ladder, ...]:
        addresses = {str(p.number): _address(portfolio, auction, p) for p in auction.periods}
        periods: dict[str, list[Block]] = {number: [] for number in addresses}
        for line, row in _rows(content):
            number = row[4]
            try:
                if number not in addresses:
                    raise BrokenRuleError(f"this auction has no period {number[:20]!r}")
                for name, cell, due in zip(_COLUMNS, row, addresses[number], strict=False):
                    if cell != due and _plain(name, cell) != _plain(name, due):
                        raise BrokenRuleError(f"{name} must be {due}")
                if row[7].lower() not in SIDES:
                    raise BrokenRuleError("side must be buy or sell")
                side = SIDES[row[7].lower() == "sell"]
                periods[number].append(Block(side, parsed(row[9]), parsed(row[10])))
            except BrokenRuleError as error:
                period = int(number) if number in addresses else None
                faults.append(Fault(period, f"line {line}: {error}"))
        return tuple(map(ladder, periods.values()))


def _rows(content: bytes) -> list[tuple[int, list[str]]]:
    """By line, also as a spreadsheet saves them: in any order of columns, with any separator."""
    text = content.decode("utf-8-sig", errors="replace")
    try:
        for separator in ",;\t|":
            reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
            filled = ([*map(str.strip, row)] for row in reader if "".join(row).strip())
            for header in ([name.lower() for name in row] for row in islice(filled, 20)):
                if set(_COLUMNS) <= set(header):
                    return [(reader.line_num, _cells(row, header, separator)) for row in filled]
    except csv.Error as error:
        raise BrokenRuleError(f"not a CSV file: {error}") from None
    raise BrokenRuleError(f"not a bid file of ours: a CSV must have the columns {HEADER}")


def _cells(row: list[str], header: list[str], separator: str) -> list[str]:
    if header == _COLUMNS and len(row) == len(header) and separator == ",":
        return row
    cells = [row[place] if place < len(row) else "" for place in map(header.index, _COLUMNS)]
    if any(row[len(header) :]):  # a decimal comma that has split a number, most likely
        cells[-1] = separator.join(row[len(header) - 1 :])
    elif separator != ",":  # 4,000 may be thousands, and is left to be refused
        cells[-2:] = (re.sub(r",(\d\d?)$", r".\1", cell) for cell in cells[-2:])
    return cells


def _plain(column: str, cell: str) -> object:
    with suppress(ValueError):
        if column.endswith("_utc"):
            instant = datetime.fromisoformat(cell)
            return instant if instant.tzinfo else instant.replace(tzinfo=UTC)
    return cell.strip().removeprefix("'")


def _day_of(row: list[str]) -> date | None:
    """Local midnight is the start less the periods before it. Zones run from −10 to +13."""
    with suppress(ValueError, OverflowError):
        start, end = map(datetime.fromisoformat, row[5:7])
        if bool(start.tzinfo) == bool(end.tzinfo):
            return (start - (int(row[4]) - 1) * (end - start) + timedelta(hours=13)).date()
    return None


def _address(portfolio: Portfolio, auction: Auction, period: Period) -> tuple[str, ...]:
    names = map(as_text, (portfolio.name, portfolio.node, auction.market))
    instants = (f"{instant:%Y-%m-%dT%H:%M:%SZ}" for instant in (period.start, period.end))
    return (*names, auction.name, str(period.number), *instants)


def as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@", "'")) else name
