"""The outbox, and the gateway over real TLS."""

import hashlib
import ssl
from base64 import b64decode

import pytest
import trustme

from stepbid.adapters.transports.drop import Drop, LocalFolder
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.orders.transport import Receipt
from tests.desks import portfolio_and_auction
from tests.floor import GATE, SECRETS, web_server

NAME = "pumps_day-ahead_2026-12-22_r1.nordpool.json"


def test_a_file_keeps_its_name_on_a_retry(floor, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(LocalFolder, "rename", lambda *_: open("/", "w"))  # noqa: PTH123, SIM115
        floor.start(transport="outbox").tick()
    assert floor.outbox == []
    floor.tick(minutes=1)
    assert [path.name for path in (floor.folder / "outbox").iterdir()] == [NAME]


class Gateway:
    """The contract of docs/transports.md."""

    def __init__(self, floor, trusted=True):
        authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(tls)
        authority.cert_pem.write_to_path(floor.folder / "ca.pem")
        self.posts, self.faults, self.status = [], [], "accepted"
        url = floor.enter_context(web_server(self.answer, tls))
        settings = f'[transports.gw]\ntype = "gateway"\nurl = "{url}/v1/"\ntoken_env = "GW_TOKEN"\n'
        floor.start(settings + 'ca_file = "ca.pem"' * trusted, transport="gw")

    def answer(self, request, body):
        assert request.headers["Authorization"] == f"Bearer {SECRETS['GW_TOKEN']}"
        reply = 200, {"status": self.status, "reference": "G-1", "detail": "as you say"}
        if request.command == "GET":
            known = {f"/v1/bids/{post['key']}" for post in self.posts}
            return reply if request.path in known else (404, {})
        assert (request.path, request.headers["Idempotency-Key"]) == ("/v1/bids", body["key"])
        fault = self.faults.pop() if self.faults else None
        if isinstance(fault, int):
            return fault, {}
        self.posts.append(body)
        return {"lost-reply": None, "nonsense": (200, [])}.get(fault, reply)


@pytest.mark.parametrize("fault", [None, "lost-reply", "nonsense", 401, 429, 500])
def test_the_gateway_gets_one_post_with_the_exported_bytes(floor, fault):
    gateway = Gateway(floor)
    gateway.faults.append(fault)
    for _ in range(3):
        floor.tick(minutes=1)
    ((file,),) = (post["files"] for post in gateway.posts)
    content = next(floor.folder.glob(f"bids/*/{file['name']}")).read_bytes()
    assert b64decode(file["content_base64"]) == content
    assert file["sha256"] == hashlib.sha256(content).hexdigest()
    assert (floor.events().live.kind, floor.events().live.data["reference"]) == ("accepted", "G-1")


def test_a_pending_order_is_asked_about_until_it_is_decided(floor):
    gateway = Gateway(floor)
    gateway.status = "pending"
    floor.tick()
    floor.tick(minutes=1)
    gateway.status = "rejected"
    floor.tick(minutes=1)
    floor.tick(minutes=1)
    assert floor.kinds()[-5:] == ["pending", "asking", "pending", "asking", "refused"]
    assert (len(gateway.posts), floor.events().live, floor.alert_kinds) == (1, None, ["refused"])


def test_tls_is_verified_by_default(floor):
    gateway = Gateway(floor, trusted=False)
    floor.tick()
    assert gateway.posts == []
    assert "CERTIFICATE_VERIFY_FAILED" in floor.events().last("error").text


@pytest.mark.parametrize(
    ("url", "reason"),
    [("http://gateway.example", "https://"), ("https://me:pw@gateway.example", "no password")],
)
def test_an_unsafe_url_is_a_mistake_in_the_settings(url, reason):
    with pytest.raises(ValueError, match=reason) as error:
        portfolio_and_auction(more=f'[transports.gw]\ntype = "gateway"\nurl = "{url}"')
    assert "pw@" not in str(error.value)


@pytest.mark.parametrize("qse", ["QDESK", None])
def test_a_smaller_ercot_revision_lists_what_to_cancel(floor, qse):
    ercot = {"market": "ercot", "transport": "outbox", "qse": qse}
    floor.start(max_steps=2, **ercot).tick(hours=5)
    floor.start(max_steps=1, **ercot)
    draft = next(run_auction(floor.desk)).revision.draft
    floor.tick(minutes=1)
    dropped = f"PUM{hashlib.sha256(b'pumps').hexdigest()[:6].upper()}-02"
    assert draft.files["cancel.txt"].decode() == f"{qse or '<QSE>'}.20261222.EB.DE.{dropped}\n"
    sent = [name.partition("_r")[2] for name in floor.outbox]
    assert sent == ["1.ercot.xml", *(["2.cancel.txt", "2.ercot.xml"] if qse else [])]
    assert list(draft.holds) == ([] if qse else ["cancel"])


def test_an_ercot_revision_that_never_went_needs_no_cancelling(floor):
    ercot = {"market": "ercot", "transport": "outbox"}
    floor.start(max_steps=2, review="required", **ercot).tick(hours=5)
    floor.start(max_steps=1, **ercot)
    assert list(next(run_auction(floor.desk)).revision.draft.files) == ["ercot.xml", "blocks.csv"]


def test_an_order_that_stays_pending_is_no_silent_miss(floor):
    Gateway(floor).status = "pending"
    floor.run_until(GATE, minutes=5)
    assert floor.alert_kinds == ["at-risk", "missed"]


def test_a_pending_order_is_still_asked_about_after_a_later_one_is_refused(floor):
    gateway = Gateway(floor)
    gateway.status = "pending"
    floor.tick()
    gateway.status = "rejected"
    floor.change_load(1.1)
    list(run_auction(floor.desk))
    floor.tick(minutes=1)
    assert [event.revision for event in floor.events().all("refused")] == [2, 1]


def test_a_folder_that_was_swapped_does_not_count_as_emptied(floor, monkeypatch):
    def unmount(*_):
        (floor.folder / "outbox").rename(floor.folder / "share")
        raise OSError

    with monkeypatch.context() as patch:
        patch.setattr(LocalFolder, "rename", unmount)
        floor.start(transport="outbox").tick()
    floor.tick(minutes=1)
    assert "is not the folder" in floor.events().last("error", "delivered").text
    (floor.folder / "share").replace(floor.folder / "outbox")
    floor.tick(minutes=1)
    assert floor.outbox == [NAME]


@pytest.mark.parametrize("answer", [lambda: None, lambda: "ok", lambda: Receipt("rejected")])
def test_a_transport_that_answers_wrongly_is_an_error(floor, monkeypatch, answer):
    monkeypatch.setattr(Drop, "send", lambda *_: answer())
    floor.start(transport="outbox").tick()
    assert floor.kinds()[-2:] == ["sending", "error"]
