"""Check any bid file against its market's rules, knowing at first only its bytes."""

import re
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from stepbid.adapters.files.text import read_text
from stepbid.adapters.formats.built_in import FORMATS
from stepbid.adapters.formats.inspection import Address, OwnFormat
from stepbid.adapters.formats.neutral import NeutralCsv
from stepbid.adapters.formats.parsing import json_in, xml_in
from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.revisions import Revision
from stepbid.bidding.bids.rules import Fault, faults_of
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.errors import BrokenRuleError, FileError, NotFoundError
from stepbid.bidding.market.auctions import auctions_on
from stepbid.config import markets
from stepbid.config.mistakes import describe
from stepbid.config.portfolio import Portfolio
from stepbid.config.settings import Settings

MAX_MEGABYTES = 20
_LIMITS = {"max_load_mw", "max_sell_mw", "max_buy_price", "min_sell_price"}


class FileCheck(NamedTuple):
    bid: Bid
    faults: list[Fault]
    revision: Revision | None
    """The one whose name the file has, if there are settings to look it up by."""
    is_as_exported: bool
    provisional: str = ""


def verify(path: Path, desk: Desk | None) -> FileCheck:
    text = read_text(path, MAX_MEGABYTES, legacy=True).strip()
    revision, suffix = _revision_named(path, desk)
    faults: list[Fault] = []
    try:
        if desk and revision:
            bid = revision.draft.bid
            known = desk.schedule.portfolios.get(bid.portfolio.name, bid.portfolio)
            portfolio = bid.portfolio.model_copy(update=known.model_dump(include=_LIMITS))
            (kind,) = (each for each in desk.formats(bid.auction.rules) if each.suffix == suffix)
            bid = replace(bid, portfolio=portfolio)
            if not isinstance(kind, OwnFormat):
                bid = replace(bid, ladders=kind.read(path.read_bytes(), portfolio, bid.auction))
                return FileCheck(
                    bid, list(faults_of(bid)), revision, _is_same(path, revision, suffix)
                )
        # It has been decoded, so what it declares of its encoding no longer holds.
        text = re.sub(r"^<\?xml.*?\?>", "", text).lstrip()
        own, content = _format_of(text, path), text.encode()
        if not revision:
            bid = _addressed(own.address(content), desk.settings if desk else None, faults)
        bid = replace(bid, ladders=own.inspect(content, bid.portfolio, bid.auction, faults))
    except BrokenRuleError as error:
        raise FileError(f"{path}: {error}") from None
    # Where the points of a curve are wrong, the blocks made of them would only say so again.
    unclear = {fault.period for fault in faults} if own.has_points else set()
    faults += (fault for fault in faults_of(bid) if fault.period not in unclear)
    faults.sort(key=lambda fault: fault.period or 0)
    is_same = bool(revision and _is_same(path, revision, suffix))
    return FileCheck(bid, faults, revision, is_same, own.provisional)


def _format_of(text: str, path: Path) -> OwnFormat:
    """By its content. If that is too damaged, its name tells whose reader is to say why."""
    by_content = (each for each in FORMATS.values() if re.match(each.sign, text, re.DOTALL))
    by_name = (each for each in FORMATS.values() if path.name.endswith(each.suffix))
    if found := next(chain(by_content, by_name), None):
        return found
    if parse := {"{": json_in, "<": xml_in}.get(text[:1]):
        parse(text.encode())
        raise BrokenRuleError(f"not a bid file of any of {', '.join(FORMATS)}")
    return NeutralCsv()


def _is_same(path: Path, revision: Revision, suffix: str) -> bool:
    return path.is_file() and path.read_bytes() == revision.draft.files[suffix]


def _revision_named(path: Path, desk: Desk | None) -> tuple[Revision | None, str]:
    if desk and (found := re.search(r"_r(?:eplay)?(\d{1,9})\.(.+)$", path.name)):
        try:
            revision = desk.store.load(int(found[1]))
        except NotFoundError:
            return None, ""
        suffixes = [each.suffix for each in desk.formats(revision.draft.bid.auction.rules)]
        if revision.file_name(found[2]) == path.name and found[2] in suffixes:
            return revision, found[2]
    return None, ""


def _addressed(address: Address, settings: Settings | None, faults: list[Fault]) -> Bid:
    """With the desk's limits, if the settings have just one portfolio that it can be."""
    own = [
        portfolio
        for portfolio in (settings.portfolios if settings else ())
        if all(getattr(portfolio, key) == value for key, value in address.portfolio.items())
        if settings and _is_in(address, portfolio, settings)
    ]
    unknown = {"name": "unknown", "source": "", "node": "unknown", "meters": ["unknown"]}
    try:
        stranger = Portfolio.model_validate(
            unknown | {"market": address.market} | address.portfolio
        )
    except ValidationError as error:
        raise BrokenRuleError(describe(error, Portfolio)) from None
    if settings and not own:
        whose = ", ".join(f"{key} {value!r}" for key, value in address.portfolio.items())
        faults.append(
            Fault(None, f"the settings have no such portfolio on {address.market} ({whose})")
        )
    portfolio = own[0] if len(own) == 1 else stranger
    market = (
        settings.market(portfolio.market) if settings else markets.built_in().get(address.market)
    )
    if not market:
        raise BrokenRuleError(f'the market "{address.market[:40]}" is unknown; give --config')
    if not 1990 <= address.day.year < 2100:
        raise BrokenRuleError(f"{address.day} is no day of delivery")
    if (auction := auctions_on(address.day, portfolio.market, market).get(address.auction)) is None:
        raise BrokenRuleError(f"{portfolio.market} has no auction {address.auction[:20]!r}")
    if "area" in address.portfolio and portfolio.area not in auction.rules.areas:
        faults.append(Fault(None, f"{portfolio.area!r:.40} is no area of {portfolio.market}"))
    told = {k: v for k, v in address.placeholders.items() if k in auction.rules.placeholders}
    rules = auction.rules.model_copy(update=address.rules | told)
    return Bid(portfolio, replace(auction, rules=rules), ())


def _is_in(address: Address, portfolio: Portfolio, settings: Settings) -> bool:
    return address.market in (
        portfolio.market,
        settings.rules(portfolio.market, address.day).format,
    )
