"""The stand-in for ERCOT: its signed calls, over mutual TLS. It knows one QSE."""

import gzip
import io
import re
import secrets
import ssl
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from pathlib import Path

from lxml import etree
from lxml.builder import ElementMaker

from stepbid.adapters.connections import soap
from stepbid.adapters.connections.certificates import read_certificates, read_identity
from stepbid.adapters.formats.parsing import xml_in
from stepbid.adapters.practice.certificates import self_signed
from stepbid.adapters.practice.ercot_bids import HOUR, ZONE, ErcotBids
from stepbid.adapters.practice.stand_in import Answer, Json, ProblemError, StandIn
from stepbid.bidding.errors import TransportError
from stepbid.config.settings import Settings

_EWS = "http://www.ercot.com/schema/2007-06/nodal/ews"
_NAMES = {"e": _EWS, "m": f"{_EWS}/message"}
_MOST_BYTES = 3_000_000
E, M = (ElementMaker(namespace=uri, nsmap={prefix: uri}) for prefix, uri in _NAMES.items())
Element = etree._Element


class PracticeErcot(StandIn):
    title = "ERCOT"
    compressed_from_bytes = 1_000_000

    def __init__(self, bids: ErcotBids, keys: Path, qse: str = "QPRACTICE") -> None:
        super().__init__()
        self.bids, self.qse, self._nonces = bids, qse, set[str]()
        self._own, self._desk = (self_signed(keys / f"{name}.pem") for name in ("ercot", "desk"))
        self._identity = read_identity(self._own, self._own, None)
        self._caller = read_certificates(self._desk)[0]

    def access(self) -> dict[str, str]:
        return {
            "type": "ercot",
            "url": self.url,
            "qse": self.qse,
            "user_id": "stepbid",
            "certificate_file": str(self._desk),
            "ercot_certificate_file": str(self._own),
            "ca_file": str(self._own),
        }

    def book(self) -> list[Json]:
        return [bid | {"status": "ACCEPTED"} for bid in self.bids.live.values()]

    def tls(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=self._desk)
        context.verify_mode = ssl.CERT_REQUIRED
        context.load_cert_chain(self._own)
        return context

    def call_name(self, method: str, target: str, body: bytes) -> str:
        return b" ".join(re.findall(rb"(?:Verb|Noun)>(\w+)<", body)[:2]).decode()

    def route(self, method: str, target: str, credential: str, body: bytes) -> Answer:
        try:
            signed = soap.verified_body(xml_in(body), self._caller, self.bids.clock())
        except TransportError as error:
            fault = soap.SOAP.Fault()
            etree.SubElement(fault, "faultcode").text = "wsse:FailedCheck"
            etree.SubElement(fault, "faultstring").text = str(error)
            return 500, soap.signed(fault, self._identity, "sha1")
        (request,) = signed.findall("m:RequestMessage", _NAMES)
        errors: list[str] = []
        try:
            payload = self._serve(request, errors)
        except ProblemError as error:
            payload, errors = None, [str(error)]
        reply = self._message("reply", _text(request, "m:Header/m:Noun"), errors, payload)
        return 200, soap.signed(reply, self._identity, "sha1")

    def _serve(self, request: Element, errors: list[str]) -> Element | None:
        if _text(request, "m:Header/m:Source") != self.qse:
            raise ProblemError(200, "ERROR: NOT AUTHORIZED")
        if (nonce := _text(request, "m:Header/m:ReplayDetection/m:Nonce")) in self._nonces:
            raise ProblemError(200, "ERROR: INVALID REQUEST: the nonce was used before")
        self._nonces.add(nonce)
        names = [each.text or "" for each in request.iterfind("m:Request/m:ID", _NAMES)]
        day = _text(request, "m:Request/m:TradingDate")
        match _text(request, "m:Header/m:Verb"), _text(request, "m:Header/m:Noun"):
            case "get", "SystemStatus":
                return None
            case "create" | "change", "BidSet":
                return self._create(_payload(request), errors)
            case "cancel", "BidSet":
                self._require_open(_day_of(names[0]))
                known = [name for name in names if self.bids.cancel(name)]
                errors += (f"WARNING: UNKNOWN ID: {name}" for name in names if name not in known)
                return _bid_set(names[0], *(_verdict({"mRID": n}, "CANCELED") for n in known))
            case "get", "BidSet":
                stems, live = tuple(f"{name}." for name in names), self.bids.live.items()
                found = (_listed(bid) for mrid, bid in live if f"{mrid}.".startswith(stems))
                return _bid_set(names[0], *found)
            case "get", "BidSetNotifications":
                return E.NotificationMessages(*self._notices(_payload(request)))
            case "get", "P2ValidationSet":
                dropped = (b for b in self.bids.dropped if str(_day_of(b["mRID"])) == day)
                return E.BidSet(E.tradingDate(day), *(_verdict(b, "CANCELED") for b in dropped))
            case "get", "AwardedEnergyBid":
                awards = self.bids.awards(date.fromisoformat(day))
                return E.AwardSet(E.tradingDate(day), *(_award(*each) for each in awards))
        raise ProblemError(200, "ERROR: INVALID REQUEST")

    def _create(self, bid_set: Element, errors: list[str]) -> Element:
        self._require_open(day := date.fromisoformat(_text(bid_set, "e:tradingDate")))
        reply = E.BidSet(E.tradingDate(str(day)))
        for each in bid_set.iterfind("e:EnergyBid", _NAMES):
            mrid = f"{self.qse}.{day:%Y%m%d}.EB.{_text(each, 'e:sp')}.{_text(each, 'e:bidID')}"
            bid = {"mRID": mrid, "externalId": _text(each, "e:externalId"), "hours": _hours(each)}
            if error := self.bids.submit(bid):
                errors[:] = ["Bid syntax errors"]
            reply.append(_verdict(bid | {"error": error}, "ERRORS" if error else "SUBMITTED"))
        return reply

    def _require_open(self, day: date) -> None:
        if not self.bids.is_open(day):
            raise ProblemError(200, "ERROR: BAD BIDSET: the market for that date is closed")

    def _notices(self, query: Element) -> Iterator[Element]:
        first, last = _span(query)
        if last - first > 24 * HOUR:
            raise ProblemError(200, "ERROR: INVALID REQUEST: a query spans 24 hours at most")
        mrids = {each.text for each in query.iterfind("e:mRID", _NAMES)}
        for at, bid in self.bids.notices:
            if first <= at.replace(microsecond=0) <= last and bid["mRID"] in mrids:
                verdict = _verdict(bid, "ERRORS" if bid["error"] else "ACCEPTED")
                yield self._message("changed", "BidSet", [], _bid_set(bid["mRID"], verdict))

    def _message(self, verb: str, noun: str, errors: list[str], payload: Element | None) -> Element:
        once = M.Nonce(secrets.token_hex(16)), M.Created(self.bids.clock().isoformat())
        message = M.ResponseMessage(
            M.Header(
                M.Verb(verb),
                M.Noun(noun),
                M.ReplayDetection(*once),
                M.Revision("1"),
                M.Source("ERCOT"),
            ),
            M.Reply(M.ReplyCode("ERROR" if errors else "OK"), *map(M.Error, errors)),
        )
        if payload is not None:
            text = etree.tostring(payload)
            if verb == "reply" and len(text) >= self.compressed_from_bytes:
                payload = M.Compressed(b64encode(gzip.compress(text)).decode())
            message.append(M.Payload(payload, M.format("XML")))
        return message


def stand_in(
    settings: Settings, clock: Callable[[], datetime], file: Path | None, keys: Path
) -> PracticeErcot:
    qse = next((each.qse for each in settings.portfolios if each.qse), "QPRACTICE")
    return PracticeErcot(ErcotBids(clock, file), keys, qse)


def _payload(request: Element) -> Element:
    if not (packed := _text(request, "m:Payload/m:Compressed")):
        return request.findall("m:Payload/e:*", _NAMES)[0]
    try:
        text = gzip.GzipFile(fileobj=io.BytesIO(b64decode(packed))).read(_MOST_BYTES)
    except (OSError, EOFError):
        raise ProblemError(200, "ERROR: BAD PAYLOAD") from None
    return xml_in(text)


def _hours(bid: Element) -> Json:
    hours = {}
    for curve in bid.iterfind("e:PriceCurve", _NAMES):
        (start, end), (point,) = _span(curve), curve.findall("e:CurveData", _NAMES)
        if end - start != HOUR or _text(curve, "e:curveStyle") != "VARIABLE":
            raise ProblemError(200, "ERROR: BAD PAYLOAD: the stand-in takes one point an hour")
        hours[start.isoformat()] = [_text(point, "e:xvalue"), _text(point, "e:y1value")]
    return hours


def _listed(bid: Json) -> Element:
    """Hours with the same point come as one curve."""
    runs: list[tuple[datetime, datetime, list[str]]] = []
    for stamp, point in sorted(bid["hours"].items()):
        first = start = datetime.fromisoformat(stamp)
        if runs and runs[-1][1:] == (start, point):
            first = runs.pop()[0]
        runs.append((first, start + HOUR, point))
    curves = (
        E.PriceCurve(
            *_times(start, end),
            E.curveStyle("VARIABLE"),
            E.CurveData(E.xvalue(mw), E.y1value(price)),
        )
        for start, end, (mw, price) in runs
    )
    *_, node, bid_id = bid["mRID"].split(".")
    return E.EnergyBid(
        E.mRID(bid["mRID"]), E.status("ACCEPTED"), E.sp(node), E.bidID(bid_id), *curves
    )


def _verdict(bid: Json, status: str) -> Element:
    verdict = E.EnergyBid(
        E.mRID(bid["mRID"]), E.externalId(bid.get("externalId", "")), E.status(status)
    )
    if bid.get("error"):
        verdict.append(E.error(E.severity("ERROR"), E.text(bid["error"])))
    return verdict


def _award(mrid: str, start: datetime, mw: str) -> Element:
    qse, *_, node, bid_id = mrid.split(".")
    return E.AwardedEnergyBid(
        E.qse(qse),
        *_times(start, start.astimezone(UTC) + HOUR),
        E.tradingDate(str(start.date())),
        E.awardedMWh(mw),
        E.bidId(bid_id),
        E.sp(node),
    )


def _bid_set(mrid: str, *bids: Element) -> Element:
    return E.BidSet(E.tradingDate(str(_day_of(mrid))), *bids)


def _times(start: datetime, end: datetime) -> tuple[Element, Element]:
    first, last = (each.astimezone(ZONE).isoformat() for each in (start, end))
    return E.startTime(first), E.endTime(last)


def _span(element: Element) -> tuple[datetime, datetime]:
    start, end = (datetime.fromisoformat(_text(element, n)) for n in ("e:startTime", "e:endTime"))
    return start.astimezone(UTC), end.astimezone(UTC)


def _day_of(mrid: str) -> date:
    return date.fromisoformat(mrid.split(".")[1])


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "", _NAMES)
