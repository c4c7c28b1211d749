"""stepbid's own CSV of blocks, written for every market."""

import csv
import io

from stepbid.adapters.formats.decimals import parsed, written
from stepbid.bidding.auctions import Auction, Period
from stepbid.bidding.blocks import SIDES, Bid, Block, Ladder, Side, ladder
from stepbid.bidding.errors import BrokenRuleError
from stepbid.config.portfolio import Portfolio

HEADER = "portfolio,node,market,auction,period,start_utc,end_utc,side,block,price,quantity_mw"


class NeutralCsv:
    suffix = "blocks.csv"

    def write(self, bid: Bid) -> bytes:
        text, rules = io.StringIO(), bid.auction.rules
        rows = csv.writer(text, lineterminator="\n")
        rows.writerow(HEADER.split(","))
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

    def read(self, content: bytes, portfolio: Portfolio, auction: Auction) -> tuple[Ladder, ...]:
        try:
            rows = list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))
        except (UnicodeDecodeError, csv.Error) as error:
            raise BrokenRuleError(f"not a CSV file in UTF-8: {error}") from None
        if rows[:1] != [HEADER.split(",")]:
            raise BrokenRuleError(f"the header must be {HEADER}")
        periods: dict[tuple[str, ...], list[Block]] = {
            _address(portfolio, auction, period): [] for period in auction.periods
        }
        for line, row in enumerate(rows[1:], 2):
            if tuple(row[:-4]) not in periods or row[-4] not in SIDES:
                raise BrokenRuleError(f"line {line} is not a block of this portfolio and auction")
            side: Side = "buy" if row[-4] == "buy" else "sell"
            periods[tuple(row[:-4])].append(Block(side, parsed(row[-2]), parsed(row[-1])))
        return tuple(map(ladder, periods.values()))


def _address(portfolio: Portfolio, auction: Auction, period: Period) -> tuple[str, ...]:
    names = map(as_text, (portfolio.name, portfolio.node, auction.market))
    instants = (f"{instant:%Y-%m-%dT%H:%M:%SZ}" for instant in (period.start, period.end))
    return (*names, auction.name, str(period.number), *instants)


def as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@", "'")) else name
