"""A source, a format and a transport, each as small as it can be. None is any real market's."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from stepbid.adapters.plugin import Block, Order, Receipt, TransportError

HOUR = timedelta(hours=1)
Rows = Iterator[tuple[datetime, datetime, float]]


class Simulated:
    """A load that halves at a price of 50."""

    def __init__(self, peak_mw: float) -> None:
        self.peak_mw = peak_mw

    def prices(self, node: str, start: datetime, end: datetime) -> Rows:
        for n in range((end - start) // HOUR):
            hour = start + n * HOUR
            yield hour, hour + HOUR, hour.timestamp() // 3600 * 37 % 100

    def loads(self, meter: str, start: datetime, end: datetime) -> Rows:
        for first, last, price in self.prices("", start, end):
            yield first, last, self.peak_mw / (1 if price < 50 else 2)


class Lines:
    """One block a line."""

    suffix = "acme.txt"

    def write(self, bid: Any) -> bytes:
        return "".join(
            f"{period.number} {block.side} {block.price} {block.quantity_mw}\n"
            for period, blocks in zip(bid.auction.periods, bid.ladders, strict=True)
            for block in blocks
        ).encode()

    def read(self, content: bytes, portfolio: Any, auction: Any) -> tuple[tuple[Block, ...], ...]:
        ladders: dict[int, list[Block]] = {period.number: [] for period in auction.periods}
        for number, side, price, mw in map(str.split, content.decode().splitlines()):
            ladders[int(number)].append(Block(side, Decimal(price), Decimal(mw)))
        return tuple(map(tuple, ladders.values()))


class Ledger:
    """Hands orders over in a table, where the key lets each in only once."""

    def __init__(self, path: str) -> None:
        self.path = path

    def send(self, order: Order) -> Receipt:
        order.commit()
        self._execute("INSERT OR IGNORE INTO orders VALUES (?, ?)", order.key, order.content)
        return Receipt("delivered")

    def find(self, order: Order) -> Receipt | None:
        found = self._execute("SELECT 1 FROM orders WHERE key = ?", order.key)
        return Receipt("delivered") if found else None

    def _execute(self, statement: str, *values: object) -> list[Any]:
        try:
            with closing(sqlite3.connect(self.path)) as database, database:
                database.execute("CREATE TABLE IF NOT EXISTS orders (key PRIMARY KEY, content)")
                return database.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise TransportError(f"the ledger: {error}") from None
