"""Signed calls to ERCOT's web services, over mutual TLS."""

import gzip
import re
import uuid
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from threading import Lock
from typing import Self

from cryptography import x509
from lxml import etree
from lxml.builder import ElementMaker

from stepbid.adapters.connections import soap
from stepbid.adapters.connections.certificates import (
    Identity,
    read_certificates,
    read_identity,
    require_current,
)
from stepbid.adapters.connections.https import Client, Reply, trusting
from stepbid.adapters.connections.lockout import Lockout
from stepbid.adapters.formats.parsing import xml_in
from stepbid.bidding.errors import (
    AccessDeniedError,
    BrokenRuleError,
    NotTakenError,
    SettingsError,
    TransportError,
)
from stepbid.config.transports import Ercot

NAMESPACE = "http://www.ercot.com/schema/2007-06/nodal/ews/message"
COMPRESSED_FROM_BYTES = 1_000_000
MOST_PAYLOAD_BYTES = 30_000_000
_WARNED_BEFORE = timedelta(days=30)
_ACTION = "/BusinessService/NodalService.serviceagent/HttpEndPoint/"
_DENIED = re.compile(
    r"NOT AUTHORIZED|FailedAuthentication|FailedCheck|InvalidSecurity|UnsupportedAlgorithm", re.I
)
M = ElementMaker(namespace=NAMESPACE, nsmap={"msg": NAMESPACE})


@dataclass(frozen=True)
class Response:
    problem: str
    """In words. Empty if all went well."""
    payload: etree._Element | None


@dataclass(frozen=True)
class _Keys:
    identity: Identity
    client: Client
    certificates: dict[Path, x509.Certificate]
    ercot: x509.Certificate | None
    stamps: dict[Path, object]
    """Of their files, from just before they were read."""

    @property
    def are_replaced(self) -> bool:
        return any(_stamp(path) != stamp for path, stamp in self.stamps.items())

    def current_at(self, now: datetime) -> Self:
        for path, certificate in self.certificates.items():
            require_current(certificate, path, now)
        return self


class Session:
    def __init__(
        self,
        settings: Ercot,
        folder: Path,
        clock: Callable[[], datetime],
        secret: Callable[[str], str],
        client: Client | None,
    ) -> None:
        self._settings, self._folder, self._clock = settings, folder, clock
        self._secret, self._client = secret, client
        self._lockout, self._writing = Lockout(), Lock()

    def get(
        self, noun: str, *request: etree._Element, payload: etree._Element | None = None
    ) -> etree._Element | None:
        response = self.call("get", noun, *request, payload=payload)
        if response.problem:
            raise TransportError(f"get {noun}: {response.problem}")
        return response.payload

    def call(
        self,
        verb: str,
        noun: str,
        *request: etree._Element,
        payload: etree._Element | None = None,
        before: Callable[[], None] = lambda: None,
    ) -> Response:
        """`before` runs just ahead of the call. ERCOT wants each write answered before the next."""
        doing = f"{verb} {noun}"
        keys = self._keys_for(doing)
        service = "MarketTransactions" if noun.startswith("BidSet") else "MarketInfo"
        headers = {"Content-Type": "text/xml; charset=utf-8", "SOAPAction": f'"{_ACTION}{service}"'}
        with nullcontext() if verb == "get" else self._writing:
            message = M.RequestMessage(self._header(verb, noun))
            message.extend([M.Request(*request)] if request else [])
            message.extend([] if payload is None else [_packed(payload)])
            content = soap.signed(message, keys.identity, self._settings.digest)
            before()
            try:
                reply = keys.client.call(
                    "POST", f"{self._settings.url}/", doing, content=content, headers=headers
                )
            except AccessDeniedError as error:
                raise self._lockout.refused(error) from None
        return self._response(reply, doing)

    def clean(self, text: str) -> str:
        return self._keys.client.clean(text)

    def expiries(self) -> tuple[list[str], list[str]]:
        """In words: of the certificates that have a while to go, and of those that have not."""
        later, soon = [], list[str]()
        for path, certificate in self._keys_for(None).certificates.items():
            left = (end := certificate.not_valid_after_utc) - self._clock()
            said = f"{path.name} expires on {end:%Y-%m-%d}"
            if left > _WARNED_BEFORE:
                later.append(said)
            else:
                soon.append(f"{said}, in {left.days} days; renew it")
        return later, soon

    def _keys_for(self, doing: str | None) -> _Keys:
        self._lockout.require_open(doing)
        try:
            if self._keys.are_replaced:
                self._renew_keys()
            return self._keys.current_at(self._clock())
        except SettingsError as error:
            raise self._lockout.refused(error) from None

    def _renew_keys(self) -> None:
        """The files may be half replaced, or not yet valid. Till then the old keys serve."""
        try:
            self._keys = self._read_keys().current_at(self._clock())
        except SettingsError as error:
            try:
                self._keys.current_at(self._clock())
            except SettingsError:
                raise error from None

    @cached_property
    def _keys(self) -> _Keys:
        """Read at the first call, so that a fault in them stops no other market's bids."""
        return self._read_keys()

    def _read_keys(self) -> _Keys:
        settings, folder = self._settings, self._folder
        names = settings.certificate_file, settings.key_file, settings.ercot_certificate_file
        stamps = {folder / name: _stamp(folder / name) for name in names if name}
        own = folder / settings.certificate_file
        key = folder / (settings.key_file or settings.certificate_file)
        passphrase = settings.passphrase_env and self._secret(settings.passphrase_env)
        identity = read_identity(own, key, passphrase)
        certificates, ercot = {own: identity.certificate}, None
        if settings.ercot_certificate_file:
            path = folder / settings.ercot_certificate_file
            certificates[path] = ercot = read_certificates(path)[0]
        if (client := self._client) is None:
            tls = trusting(settings, folder)
            try:
                tls.load_cert_chain(own, key, passphrase or "")
            except OSError as error:
                raise SettingsError(f"cannot use {own} for TLS: {error}") from None
            client = Client(settings, folder, tls)
        return _Keys(identity, client, certificates, ercot, stamps)

    def _header(self, verb: str, noun: str) -> etree._Element:
        nonce, now = uuid.uuid4().hex, self._clock().isoformat(timespec="milliseconds")
        return M.Header(
            M.Verb(verb),
            M.Noun(noun),
            M.ReplayDetection(M.Nonce(nonce), M.Created(now)),
            M.Revision("1"),
            M.Source(self._settings.qse),
            M.UserID(self._settings.user_id),
            M.MessageID(nonce),
        )

    def _response(self, reply: Reply, doing: str) -> Response:
        if not reply.ok:
            words = self.clean(_fault_in(reply)) or reply.words
            if reply.status in (401, 403) or _DENIED.search(words):
                raise self._lockout.refused(f"{doing}: {words}", doing)
            kind = NotTakenError if reply.status in (400, 404, 413, 429) else TransportError
            raise kind(f"{doing}: {words}", reply.retry_seconds)
        try:
            message = self._message(xml_in(reply.body))
            payload = _unpacked(message)
        except (BrokenRuleError, TransportError) as error:
            reason = self.clean(str(error))
            raise TransportError(f"{doing}: the reply cannot be used: {reason}") from None

        code = message.findtext("{*}Reply/{*}ReplyCode", "").strip()
        errors = [each.text or "" for each in message.iterfind("{*}Reply/{*}Error")]
        words = self.clean("; ".join(errors)) or f"ReplyCode {code[:20]!r}"
        if code != "OK" and _DENIED.search(words):
            raise self._lockout.refused(f"{doing}: {words}", doing)
        if code not in ("OK", "ERROR"):
            raise TransportError(f"{doing}: {words}")
        only_warns = errors and all("UNKNOWN ID" in each.upper() for each in errors)
        return Response("" if code == "OK" or only_warns else words, payload)

    def _message(self, envelope: etree._Element) -> etree._Element:
        body = envelope.find("soapenv:Body", soap.NAMES)
        if self._keys.ercot:
            try:
                body = soap.verified_body(envelope, self._keys.ercot, self._clock())
            except TransportError as error:
                name = Path(str(self._settings.ercot_certificate_file)).name
                question = f"Is {name} the certificate that ERCOT now signs with?"
                raise TransportError(f"{str(error).rstrip(':. ')}. {question}") from None
        if body is None or (message := body.find("{*}ResponseMessage")) is None:
            raise TransportError("it has no ResponseMessage")
        return message


def _stamp(path: Path) -> object:
    with suppress(OSError):
        found = path.stat()
        return found.st_ino, found.st_size, found.st_mtime_ns
    return None


def _fault_in(reply: Reply) -> str:
    with suppress(BrokenRuleError):
        parts = xml_in(reply.body).iter("{*}faultcode", "{*}faultstring", "{*}Error")
        return ": ".join(each.text for each in parts if each.text)
    return ""


def _packed(payload: etree._Element) -> etree._Element:
    if len(text := etree.tostring(payload)) < COMPRESSED_FROM_BYTES:
        return M.Payload(payload)
    return M.Payload(M.Compressed(b64encode(gzip.compress(text)).decode()), M.format("XML"))


def _unpacked(message: etree._Element) -> etree._Element | None:
    if (packed := message.findtext("{*}Payload/{*}Compressed")) is not None:
        stream = zlib.decompressobj(16 + zlib.MAX_WBITS)
        try:
            text = stream.decompress(b64decode(packed), MOST_PAYLOAD_BYTES)
        except (ValueError, zlib.error):
            raise TransportError("its payload is not gzip in base64") from None
        if not stream.eof:
            raise TransportError(f"its payload is cut off, or over {MOST_PAYLOAD_BYTES:,} bytes")
        return xml_in(text)
    if document := message.findtext("{*}Payload/{*}Document"):
        return xml_in(document.strip().encode())
    parts = message.iterfind("{*}Payload/*")
    return next((each for each in parts if etree.QName(each).localname != "format"), None)
