"""One stored version of a bid. Its fields are a stored format: only add, with defaults."""

import hashlib
import json
import math
import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from stepbid.bidding.bids.blocks import Bid, Block
from stepbid.bidding.history.findings import Finding
from stepbid.bidding.history.inputs import History
from stepbid.bidding.history.readings import HOUR
from stepbid.bidding.history.weeks import Weeks
from stepbid.bidding.market.auctions import Listing, auction_under
from stepbid.bidding.models.choice import ModelChoice
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.solver.curve import StepCurve, gap_between

CANCEL_SUFFIX = "cancel.txt"
_USUAL_SECONDS = 7 * 24 * HOUR


class Slot(NamedTuple):
    """The place of one bid."""

    portfolio: str
    auction: str
    day: date

    @property
    def parts(self) -> dict[str, Any]:
        """Some events concern a whole portfolio, or the whole desk."""
        parts = self._asdict() if self.auction else {"portfolio": self.portfolio}
        return parts if self.portfolio else {}

    def __str__(self) -> str:
        bid = f", {self.auction} for {self.day}" if self.auction else ""
        return f'portfolio "{self.portfolio}"{bid}'


class Summary(NamedTuple):
    """What a `drafted` event tells of its revision, so that deciding need not load it."""

    origin: str
    adjusters: list[str]
    holds: dict[str, str]
    content: str
    """The hash of the file that is sent."""
    position: str
    """The hash of the position that it was made on."""
    gate: str
    """The exchange's own, if that is earlier."""
    precedent: str | None
    to_send: bool
    """Whether its portfolio had a transport."""


class PeriodRecord(BaseModel):
    model_config = ConfigDict(frozen=True)

    number: int
    start: datetime
    end: datetime
    breakpoints: list[float]
    levels: list[float]
    error: float
    lower_bound: float
    optimal: bool
    blocks: tuple[Block, ...]
    changes: list[str]
    """How the market's rules and the desk's limits made the blocks differ from the curve."""
    position_mw: float | None = None
    """What was already held, and so is left out of the blocks."""
    day_ahead_price: float | None = None
    own_mw: float | None = None
    """The position as stepbid's own bids made it, with any volume that it was given to manage."""
    other_mw: float | None = None
    """What the portfolio held that stepbid's bids did not buy."""
    adjusted: bool = False
    """Whether an operator's adjustment named this period."""
    cap_mw: float | None = None
    """The most that the portfolio could take, by its availability or an outage."""
    uncapped: tuple[Block, ...] | None = None
    """The blocks as they were, if that cap has changed them."""

    @property
    def curve(self) -> StepCurve:
        return StepCurve(np.array(self.breakpoints), np.array(self.levels))

    @property
    def gap(self) -> float:
        return gap_between(self.error, self.lower_bound)


class Sample(BaseModel):
    """The newest of the history, to show under the curves."""

    model_config = ConfigDict(frozen=True)

    start: list[int] = []
    price: list[float] = []
    load_mw: list[float] = []


class Extremes(BaseModel):
    """Of the load's history. They give a limit where the desk has set none."""

    model_config = ConfigDict(frozen=True)

    lowest_mw: float
    highest_mw: float
    highest_daily_mwh: float
    usual_price: float

    @classmethod
    def of(cls, history: History) -> Self:
        # Over any 24 hours, so that no calendar is needed.
        used = np.append(0, np.cumsum(history.load_mw.clip(0) * history.hours))
        a_day_back = np.searchsorted(history.start, history.end - 24 * HOUR)
        return cls(
            lowest_mw=history.load_mw.min(),
            highest_mw=history.load_mw.max(),
            highest_daily_mwh=(used[1:] - used[a_day_back]).max(),
            usual_price=np.median(
                history.price[history.start > history.start[-1] - _USUAL_SECONDS]
            ),
        )


class Held(BaseModel):
    """The position in the day's periods that an auction does not have."""

    model_config = ConfigDict(frozen=True)

    mwh: float = 0
    cost: float = 0


class Draft(BaseModel):
    """A bid and all that explains it, before it has a number."""

    model_config = ConfigDict(frozen=True)

    portfolio: str
    market: str
    auction: str
    day: date
    replay: bool
    origin: Literal["fit", "fallback", "adjusted", "copy"] = "fit"
    label: str = ""
    """What it was made from, unless it is a fit."""
    adjusters: list[str] = []
    """All whose changes are in it."""
    precedent: date | None = None
    """The day of the last good bid when this one was made."""
    listing: Listing | None = None
    created_at: datetime
    known_at: datetime
    settings: dict[str, Any]
    inputs_hash: str
    history_days: float
    coverage: float
    left_out: dict[str, int]
    meters: dict[str, float] = {}
    """Those that it is for, each with its mean MW in the recent history."""
    history: Sample = Sample()
    weeks: Weeks | None = None
    findings: list[Finding] = []
    """In its history. Those that are not among its holds had been approved before."""
    extremes: Extremes | None = None
    held_before: Held = Held()
    model: ModelChoice | None = None
    periods: list[PeriodRecord]
    holds: dict[str, str]
    notes: list[str]
    main_notes: list[str] = []
    """Those of them that change what an operator would expect of the bid."""
    cap_note: str = ""
    """The one of those that tells of caps."""
    files: dict[str, bytes] = Field(exclude=True)
    """By suffix. The first is the one that is sent."""

    @property
    def status(self) -> Literal["exported", "held", "replay"]:
        return "replay" if self.replay else "held" if self.holds else "exported"

    @property
    def file_hashes(self) -> dict[str, str]:
        return {suffix: hashlib.sha256(data).hexdigest() for suffix, data in self.files.items()}

    @property
    def slot(self) -> Slot:
        return Slot(self.portfolio, self.auction, self.day)

    @property
    def meter_keys(self) -> list[str]:
        """Before revisions had `meters`, the settings had only keys."""
        return list(self.meters or self.settings["portfolio"]["meters"])

    @property
    def fit_in_words(self) -> str:
        proven, count = sum(period.optimal for period in self.periods), len(self.periods)
        if self.bid.portfolio.method.of(self.auction) == "heuristic":
            return "quick"
        return "proven optimal" if proven == count else f"optimal in {proven} of {count} periods"

    @property
    def size_mw(self) -> float:
        """The largest load that it was made from, of either sign."""
        seen = self.extremes
        loads = (seen.lowest_mw, seen.highest_mw) if seen else self.history.load_mw
        return max(map(abs, loads), default=math.inf)

    @property
    def content(self) -> bytes:
        return next(iter(self.files.values()))

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def files_to_send(self) -> dict[str, bytes]:
        wanted = next(iter(self.files)), CANCEL_SUFFIX
        return {suffix: data for suffix, data in self.files.items() if suffix in wanted}

    @property
    def bid(self) -> Bid:
        """Under the settings of its own time."""
        rules = Rules.model_validate(self.settings["market"])
        auction = auction_under(rules, self.market, self.auction, self.day)
        return Bid(
            Portfolio.model_validate(self.settings["portfolio"]),
            auction.as_listed(self.listing) if self.listing else auction,
            tuple(period.blocks for period in self.periods),
        )

    @property
    def summary(self) -> Summary:
        bid = self.bid
        return Summary(
            origin=self.origin,
            adjusters=self.adjusters,
            holds=self.holds,
            content=self.sha256,
            position=hash_of([period.position_mw for period in self.periods])[:16],
            gate=bid.auction.gate.isoformat(),
            precedent=self.precedent.isoformat() if self.precedent else None,
            to_send=bid.portfolio.transport is not None,
        )

    @property
    def fingerprint(self) -> str:
        """Equal for two drafts of which the second says nothing new."""
        # That the gate has closed, or another day been bid, is no reason to replace a revision.
        holds = sorted(self.holds.keys() - {"late", "jump", "rewritten"})
        return hash_of(self.inputs_hash, self.file_hashes, holds)

    def holding(self, **holds: str) -> Self:
        return self.model_copy(update={"holds": self.holds | holds})


@dataclass(frozen=True)
class Revision:
    id: int
    draft: Draft

    def file_name(self, suffix: str) -> str:
        """One that any file system takes. The revision's number keeps files apart."""
        draft = self.draft
        name = (
            re.sub(r"\W+", "-", draft.portfolio).strip("-").encode()[:100].decode(errors="ignore")
        )
        number = f"replay{self.id}" if draft.replay else f"r{self.id}"
        return f"{name or 'bid'}_{draft.auction}_{draft.day}_{number}.{suffix}"


def hash_of(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
