"""ERCOT's messages and their credentials, against its schemas, xmlsec1 and the stand-in."""

import gzip
import re
import shutil
import subprocess
import sys
from base64 import b64decode, b64encode
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from cryptography.hazmat.primitives import serialization as pem
from lxml import etree

from stepbid.adapters.connections import soap
from stepbid.adapters.connections.certificates import read_identity
from stepbid.adapters.practice.certificates import self_signed
from stepbid.adapters.transports import ercot_session
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.errors import (
    AccessDeniedError,
    SettingsError,
    TransportError,
)
from tests import public_data
from tests.ercot_calls import SECOND, api, rewrite, traded
from tests.floor import SECRETS
from tests.other_sides import Ercot

EXPIRY = datetime(2090, 1, 1, tzinfo=UTC)  # far off, as TLS goes by the real clock
SCHEMAS = {
    "BidSet": "ErcotTransactions",
    "AwardSet": "ErcotAwards",
    "NotificationQuery": "ErcotGetNotifications",
    "NotificationMessages": "ErcotGetNotifications",
}


@pytest.fixture
def xmlsec1(tmp_path):
    if not shutil.which("xmlsec1"):
        pytest.skip("xmlsec1 is not installed")

    def run(document, *options):
        (path := tmp_path / "message.xml").write_bytes(document)
        command = ["xmlsec1", *options, "--id-attr:Id", "Body", path]
        return subprocess.run(command, capture_output=True)

    return run


def every_kind_of_call(ercot):
    calls, ercot.book.validation_seconds = ercot.record(), 90
    api(ercot).check()
    ercot.wait(2)
    ercot.book.validation_seconds = 0
    ercot.adjust("3-5", cap_mw="5")
    ercot.wait(0)
    ercot.book.drop(SECOND, "no credit")
    ercot.wait(2)
    ercot.floor.now += timedelta(hours=5)
    traded(ercot)
    assert {name for name, _, _ in calls} == {
        *("create BidSet", "cancel BidSet", "get BidSet", "get BidSetNotifications"),
        *("get P2ValidationSet", "get AwardedEnergyBid", "get SystemStatus"),
    }
    return calls


def test_every_message_passes_ercots_schemas(ercot):
    names = {"Message", *SCHEMAS.values()}
    schemas = {name: etree.XMLSchema(file=public_data.path(f"ercot/{name}.xsd")) for name in names}
    for _, *documents in every_kind_of_call(ercot):
        for (message,) in (etree.fromstring(each).find("{*}Body") for each in documents):
            schemas["Message"].assertValid(message)
            for payload in message.iter(*(f"{{*}}{name}" for name in SCHEMAS)):
                schemas[SCHEMAS[etree.QName(payload).localname]].assertValid(payload)


def test_each_call_names_an_action_of_ercots_wsdl(ercot, monkeypatch):
    actions, stream = set(), httpx.Client.stream

    def noted(client, *arguments, **options):
        actions.add(options.get("headers", {}).get("SOAPAction"))
        return stream(client, *arguments, **options)

    monkeypatch.setattr(httpx.Client, "stream", noted)
    every_kind_of_call(ercot)
    known = re.findall(
        r'soapAction=(".*?Market.*?")', public_data.path("ercot/Nodal.wsdl").read_text()
    )
    assert actions - {None} == set(known)


@pytest.mark.parametrize("digest", ["sha1", "sha256"])
def test_xmlsec1_verifies_every_signature_and_refuses_a_tampered_body(ercot, keys, xmlsec1, digest):
    ercot.reach(ercot.stand_in, digest=digest).start()
    requests = {name: body for name, body, _ in every_kind_of_call(ercot)}
    for body in requests.values():
        assert f"#rsa-{digest}".encode() in body
        assert xmlsec1(body, "--verify", "--pubkey-cert-pem", keys / "desk.pem").returncode == 0
    create = requests["create BidSet"]
    for body, key in (create.replace(b"xvalue>", b"xvalue>9", 1), "desk"), (create, "stranger"):
        assert xmlsec1(body, "--verify", "--pubkey-cert-pem", keys / f"{key}.pem").returncode == 1


def test_the_signature_points_to_our_certificate_in_the_header(ercot, keys):
    calls = ercot.record()
    api(ercot).check()
    security = etree.fromstring(calls[0][1]).find("{*}Header/{*}Security")
    assert etree.QName(security).namespace.startswith("http://docs.oasis-open.org/wss/2004/01/")
    uri = security.find("{*}Signature/{*}KeyInfo/{*}SecurityTokenReference/{*}Reference").get("URI")
    (token,) = security.xpath("*[@*[local-name()='Id']=$id]", id=uri[1:])
    assert token.text in (keys / "desk.pem").read_text().replace("\n", "")


def test_a_body_tampered_on_its_way_is_refused_and_not_sent_again(ercot):
    calls = ercot.record()
    rewrite(ercot, request=lambda body: body.replace(b"<xvalue>", b"<xvalue>9", 1))
    ercot.wait()
    assert (ercot.holds(), ercot.floor.alert_kinds) == ({}, ["failing"])
    assert "FailedCheck" in ercot.floor.alerts[0]["message"]
    assert [name for name, _, _ in calls].count("create BidSet") == 1


def test_a_reply_that_xmlsec1_signed_is_believed(ercot, keys, xmlsec1):
    def signed_anew(reply):
        blank = re.sub(rb"(<ds:(Digest|Signature)Value>)[^<]*", rb"\1", reply)
        return xmlsec1(
            blank.replace(b">OK<", b">FATAL<"), "--sign", "--privkey-pem", keys / "ercot.pem"
        ).stdout

    rewrite(ercot, reply=signed_anew)
    with pytest.raises(TransportError, match="SystemStatus: ReplyCode 'FATAL'"):
        api(ercot).check()


def _wrapped(reply):
    """The signed Body moves into the header, and a forged one takes its place."""
    envelope = etree.fromstring(reply)
    body = envelope.find("{*}Body")
    forged = etree.fromstring(etree.tostring(body).replace(b">OK<", b">FATAL<"))
    forged.attrib.clear()
    envelope.find("{*}Header").append(body)
    envelope.append(forged)
    return etree.tostring(envelope)


@pytest.mark.parametrize(
    "change",
    [
        lambda reply: reply.replace(b">ERCOT<", b">OTHER<"),
        lambda reply: re.sub(rb"<ds:Signature\b.*</ds:Signature>", b"", reply, flags=re.S),
    ],
)
def test_a_reply_needs_ercots_signature_only_where_its_certificate_is_given(ercot, change):
    rewrite(ercot, reply=change)
    with pytest.raises(TransportError, match="its signature does not hold"):
        api(ercot).check()
    api(ercot.reach(ercot.stand_in, ercot_certificate_file=None).start()).check()


def test_only_the_signed_body_of_a_reply_is_read(ercot):
    rewrite(ercot, reply=_wrapped)
    assert api(ercot).check()[1] == []


def locked(keys, folder):
    key = read_identity(keys / "desk.pem", keys / "desk.pem", None).key
    lock = pem.BestAvailableEncryption(SECRETS["NP_PASSWORD"].encode())
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, lock)
    )


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"certificate_file": "stranger.pem"}, "our certificate is refused"),
        ({"certificate_file": "gone.pem"}, "gone.pem: No such file"),
        ({"certificate_file": "platform.db"}, "holds no certificate in PEM form"),
        ({"certificate_file": "old.pem"}, "is valid only from 2000-01-01 to 2026-12-20"),
        ({"key_file": "stranger.pem"}, "is not that of the first certificate"),
        ({"key_file": "stepbid.toml"}, "holds no private key"),
        ({"key_file": "key.pem"}, "is locked, so give passphrase_env"),
        ({"key_file": "key.pem", "passphrase_env": "NP_SECRET"}, "the passphrase is wrong"),
        ({"passphrase_env": "NP_SECRET"}, "is not locked"),
        ({"qse": "QOTHER"}, "NOT AUTHORIZED"),
    ],
)
def test_wrong_credentials_are_named_at_once_and_never_tried_again(
    floor, keys, monkeypatch, changes, said
):
    ercot, tries, stream = Ercot(floor, keys), [], httpx.Client.stream
    shutil.copy(keys / "stranger.pem", floor.folder)
    locked(keys, floor.folder)
    if "old.pem" in changes.values():
        self_signed(floor.folder / "old.pem", until=floor.now - timedelta(days=1))
    monkeypatch.setattr(
        httpx.Client, "stream", lambda c, *a, **k: tries.append(a[1]) or stream(c, *a, **k)
    )
    ercot.reach(ercot.stand_in, **changes).start().floor.tick()
    (alert,) = floor.alerts
    assert (alert["alert"], said in alert["message"]) == ("failing", True)
    assert not any(secret in alert["message"] for secret in SECRETS.values())
    ercot.wait(3)
    assert sum(url.startswith(ercot.stand_in.url) for url in tries) <= 1
    assert ercot.holds() == {}


def test_a_locked_key_in_a_file_of_its_own_opens(ercot, keys):
    locked(keys, ercot.floor.folder)
    ercot.reach(ercot.stand_in, key_file="key.pem", passphrase_env="NP_PASSWORD").start().wait(0)
    assert ercot.holds() == ercot.bids(1)


@pytest.mark.parametrize(("days", "word"), [(29, "warn"), (31, "ok  ")])
def test_check_warns_of_a_certificate_that_soon_expires(floor, stepbid, monkeypatch, days, word):
    self_signed(floor.folder / "keys" / "desk.pem", until=EXPIRY)
    Ercot(floor, floor.folder / "keys").start()
    floor.now = EXPIRY - timedelta(days=days)
    monkeypatch.setattr(Wiring.__init__, "__defaults__", (floor.clock, {}, None))
    out = stepbid("check", "--config", floor.config).out
    assert f'{word}  transport "it"' in out
    assert ("in 29 days; renew it" in out) == (days == 29)


def test_a_renewed_certificate_is_used_without_a_restart(ercot, keys):
    path = self_signed(ercot.floor.folder / "api.pem", until=ercot.floor.now + timedelta(days=1))
    ercot.reach(ercot.stand_in, certificate_file="api.pem").start()
    api(ercot)._session.expiries()
    shutil.copy(keys / "desk.pem", path)
    ercot.floor.now += timedelta(days=2)
    assert api(ercot).check()[1] == []


def test_a_renewal_that_cannot_be_used_stops_nothing_until_the_old_one_expires(floor):
    path = self_signed(floor.folder / "keys" / "desk.pem", until=EXPIRY)
    ercot = Ercot(floor, path.parent).start()
    api(ercot).check()
    path.write_bytes(path.read_bytes()[:500])
    api(ercot).check()
    floor.now = EXPIRY + timedelta(days=1)
    with pytest.raises(AccessDeniedError, match="holds no certificate"):
        api(ercot).check()


def test_a_wrong_certificate_of_ercots_is_named(ercot, keys):
    ercot.reach(ercot.stand_in, ercot_certificate_file=str(keys / "stranger.pem")).start()
    with pytest.raises(TransportError, match=r"Is stranger\.pem the certificate that ERCOT"):
        api(ercot).check()


def test_without_the_extra_the_error_names_it(floor, keys, monkeypatch):
    ercot = Ercot(floor, keys)
    for name in "transports.ercot", "transports.ercot_session", "connections.soap":
        monkeypatch.delitem(sys.modules, f"stepbid.adapters.{name}", raising=False)
    monkeypatch.delattr("stepbid.adapters.connections.soap")
    monkeypatch.setitem(sys.modules, "signxml.algorithms", None)
    with pytest.raises(SettingsError, match="needs stepbid's extra `ercot`"):
        ercot.start()


def test_large_payloads_are_compressed_both_ways(ercot, monkeypatch):
    calls, ercot.stand_in.compressed_from_bytes = ercot.record(), 500
    monkeypatch.setattr(ercot_session, "COMPRESSED_FROM_BYTES", 500)
    ercot.wait(0)
    assert (ercot.status.state, ercot.holds()) == ("accepted", ercot.bids(1))
    for document in calls[1][1], calls[2][2]:
        packed = etree.fromstring(document).findtext(".//{*}Payload/{*}Compressed")
        assert b"EnergyBid" in gzip.decompress(b64decode(packed))


@pytest.mark.parametrize(
    ("payload", "said"),
    [
        (lambda: gzip.compress(b" " * 31_000_000), "over 30,000,000 bytes"),
        (lambda: gzip.compress(b"<BidSet/>")[:-9], "cut off"),
        (lambda: b"plain", "not gzip"),
        (lambda: gzip.compress(b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'), "DOCTYPE"),
    ],
)
def test_a_bad_compressed_payload_is_no_answer(ercot, keys, payload, said):
    M = ercot_session.M
    packed = M.Payload(M.Compressed(b64encode(payload()).decode()))
    identity = read_identity(keys / "ercot.pem", keys / "ercot.pem", None)
    message = M.ResponseMessage(M.Reply(M.ReplyCode("OK")), packed)
    rewrite(ercot, reply=lambda _: soap.signed(message, identity, "sha1"))
    with pytest.raises(TransportError, match=said) as error:
        api(ercot).check()
    assert not isinstance(error.value, AccessDeniedError)
