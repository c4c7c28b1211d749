"""Compare the booked position with what stepbid's own bids bought, and name the cause."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from stepbid.bidding.bids.blocks import cleared_mw
from stepbid.bidding.bids.revisions import Draft
from stepbid.bidding.errors import UnknownPositionError
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.market.auctions import Auction, in_words
from stepbid.config.markets import Rules
from stepbid.solver.arrays import Floats

Bools = NDArray[np.bool_]
_MOST = 0.9  # of the periods that differ, for one cause to explain them


def tolerance_mw(size_mw: float, rules: Rules) -> float:
    """Two positions of this size that differ by no more are the same, but for rounding."""
    return max(1.5 * float(rules.lot), 0.02 * size_mw)


class Bought(NamedTuple):
    """By one auction's bid of ours, in each period. A range, unless the exchange has told."""

    auction: str
    least_mw: Floats
    most_mw: Floats
    is_certain: bool

    @classmethod
    def by_clearing(cls, draft: Draft, prices: Readings, day: Auction) -> Self:
        """The sent bid, at the published day-ahead price. Intraday prices are not known."""
        auction, limits = draft.bid.auction, (day.earlier or [day])[0].rules
        floor, cap, tick = float(limits.price_floor), float(limits.price_cap), float(limits.tick)
        low = high = np.full(len(draft.periods), np.nan)
        if not auction.is_intraday:
            low, high = _price_band(prices, auction)
        low, high = np.nan_to_num(low - tick, nan=floor), np.nan_to_num(high + tick, nan=cap)

        def cleared_at(price: Floats) -> Floats:
            pairs = zip(draft.periods, price.clip(floor, cap).round(6).tolist(), strict=True)
            mw = [float(cleared_mw(record.blocks, Decimal(str(p)))) for record, p in pairs]
            return in_periods(Readings(*auction.edges, np.array(mw)), day)

        return cls(auction.name, cleared_at(high), cleared_at(low), is_certain=False)


def in_periods(mw: Readings, day: Auction) -> Floats:
    """An auction trades nothing in the periods that it does not have."""
    return np.asarray(np.nan_to_num(mw.mean_over(*day.edges)))


def _price_band(prices: Readings, auction: Auction) -> tuple[Floats, Floats]:
    """An hour's mean price only places those of its quarters: between its neighbours', mostly."""
    start, end = auction.edges
    own = prices.mean_over(start, end)
    longest = (prices.end - prices.start)[prices.end > start[0]].max(initial=0)
    if longest <= (end - start).max():
        return own, own
    before, after = (prices.at(start + shift) for shift in (-longest, longest))
    return np.minimum(own, np.fmin(before, after)), np.maximum(own, np.fmax(before, after))


class Comparison(NamedTuple):
    own_mw: Floats
    other_mw: Floats
    """What is booked beyond that."""
    hold: str | None = None
    """`unbooked` or `others`, if the two disagree."""
    reason: str = ""


@dataclass(frozen=True)
class CrossCheck:
    """All arrays cover the whole day. Only the auction's own periods are judged."""

    auction: Auction
    bought: Sequence[Bought]
    """An entry for each earlier bid that was sent."""
    booked: Readings
    traded_by_others_mw: Floats
    """On the same portfolio at the exchange, as far as it has told."""

    @property
    def is_certain(self) -> bool:
        return all(each.is_certain for each in self.bought)

    @cached_property
    def day(self) -> Auction:
        return self.auction.whole_day

    def compare(self, known_other_mw: Floats, *, relied_on: bool) -> Comparison:
        """Raises if the booked position is in another unit, or has the other sign.

        `relied_on` says that an earlier bid bought less for the other volume that it knew of.
        """
        day, (least, most) = self.day, self.range()
        booked = self.booked.mean_over(*day.edges)
        booked = np.where(np.isnan(booked), least + known_other_mw, booked)
        for other in known_other_mw, 0 * known_other_mw:
            if not self._is_off(excess := self._excess(booked - other)).any():
                if relied_on and self._is_off((known_other_mw - other).clip(0)).any():
                    reason = "the position no longer has the other volume that was booked before"
                    return Comparison(booked.clip(least, most), known_other_mw, "unbooked", reason)
                return Comparison((booked - other - excess).clip(least, most), other + excess)

        off = self._is_off(excess := self._excess(booked - known_other_mw))
        own = (booked - known_other_mw - excess).clip(least, most)
        first, worst = day.periods[int(off.argmax())], int(np.abs(excess * off).argmax())
        facts = (
            f"differs in {off.sum()} periods from {in_words(first.start)}, "
            f"such as period {day.periods[worst].number}, which has {booked[worst]:,.6g} MW "
            f"where stepbid's bids bought {own[worst]:,.6g}"
        )
        expected = [known_other_mw, self.traded_by_others_mw]
        if self._is_off(self._excess(booked - self.traded_by_others_mw)).any():
            for other in (each for each in expected if self.bought or each.any()):
                if cause := self._wrong_reading(booked, other):
                    raise UnknownPositionError(f"it looks {cause}. It {facts}")
                if cause := self._wrong_booking(booked, other):
                    return Comparison(own, other, "unbooked", f"{cause}. It {facts}")
        if not self.bought:
            return Comparison(own, booked)
        reason = f"the position has volume that stepbid did not trade. It {facts}"
        return Comparison(own, known_other_mw + excess, "others", reason)

    def _wrong_reading(self, booked: Floats, other: Floats) -> str | None:
        hours = float(np.median(self.booked.end - self.booked.start)) / HOUR
        units = {1: "", 1e3: "kW", 1e6: "W", 1e-3: "GW"}
        if hours != 1:
            units |= {hours: "MWh in each interval", 1e3 * hours: "kWh in each interval"}
            units |= {1 / hours: "MW that are read as MWh"} if hours < 0.5 else {}
        for factor, unit in units.items():
            for sign in (1, -1) if unit else (-1,):
                if self._is_scaled(booked, other, sign * factor):
                    causes = [f"like {unit}; set its `unit`"] * bool(unit)
                    causes += ["to have the other sign; set `scale = -1`"] * (sign < 0)
                    return ", and it looks ".join(causes)
        return None

    def _wrong_booking(self, booked: Floats, other: Floats) -> str | None:
        off = self._is_off(self._excess(booked - other))
        for count in reversed(range(max(len(self.bought), 1))):
            lacks = ~self._is_off(self._excess(booked - other, count)) | ~self._is_off(booked)
            if lacks[off].mean() >= 0.5:
                since = f" since the {self.bought[count].auction} bid" if self.bought else ""
                return f"the position lacks trades{since}, which may not be booked yet"
        expected = self.range()[1] + other
        share = float(np.median((booked / np.where(expected, expected, np.inf))[off]))
        if 0 < share < 1 and self._is_scaled(booked, other, share):
            return f"only {share:.0%} of the day's trades seem to be booked yet"
        return "the trades seem to be booked twice" if self._is_scaled(booked, other, 2) else None

    def _is_scaled(self, booked: Floats, other: Floats, factor: float) -> bool:
        """Whether undoing the factor mends most periods that differ, and spoils few others."""
        off, own = self._is_off(self._excess(booked - other)), np.abs(self.range()).max(axis=0)
        rounding = np.clip(1 / abs(factor), 1, 4)  # the table's own grows as we scale it up
        # The other volume may have been read from this same table, and so be scaled already.
        for scaled, mended in (
            (own + other, booked / factor - other),
            (own, (booked - other) / factor),
        ):
            # Where nothing was traded, a large factor would explain any volume away.
            is_left = self._is_off(self._excess(mended) / rounding) | (off & ~self._is_off(scaled))
            if is_left.sum() <= (1 - _MOST) * off.sum():
                return True
        return False

    def range(self, auctions: int | None = None) -> tuple[Floats, Floats]:
        """The least and the most that the first so many auctions bought, by default all."""
        nothing, bought = np.zeros(len(self.day.periods)), self.bought[:auctions]
        return sum((b.least_mw for b in bought), nothing), sum((b.most_mw for b in bought), nothing)

    def _excess(self, mw: Floats, auctions: int | None = None) -> Floats:
        least, most = map(self._as_booked, self.range(auctions))
        return np.asarray(mw - mw.clip(least, most))

    def _as_booked(self, mw: Floats) -> Floats:
        """A table of hours holds the means of our quarter-hours."""
        edges, booked = self.day.edges, self.booked
        means = Readings(*edges, mw).mean_over(booked.start, booked.end)
        coarse = Readings(booked.start, booked.end, means).mean_over(*edges)
        return np.where(np.isnan(coarse), mw, coarse)

    def _is_off(self, excess: Floats) -> Bools:
        size = np.abs(self.range()).max()
        judged = np.arange(len(excess)) >= len(excess) - len(self.auction.periods)
        return judged & (np.abs(excess) > tolerance_mw(float(size), self.auction.rules))
