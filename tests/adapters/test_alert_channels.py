"""Alerts on their way to the webhook and, through Apprise, to servers on loopback."""

import email.policy
import json
import re
import socketserver
import ssl
import sys
from threading import Event, Thread

import pytest
import requests
import trustme
from apprise.plugins.slack import NotifySlack

from stepbid.adapters.service.notifier import Notifier
from stepbid.bidding.desk.watch import Watch
from stepbid.bidding.errors import SettingsError, TransportError
from stepbid.bidding.orders.alerts import Alert
from stepbid.config.service import Alerts
from tests import floor as floors
from tests.floor import GATE, wait_until, web_server

pytestmark = pytest.mark.filterwarnings("ignore:'imghdr' is deprecated")  # Apprise imports it

TOKEN = "T0P-SECRET"
HELD = Alert("held", "over max_daily_mwh. The gate is at 11:00")


class Inbox:
    """A web server that can refuse, or keep its answer back until `awake` is set."""

    def __init__(self, floor, tls=None):
        self.tries, self.bodies, self.status, self.awake = 0, [], 200, Event()
        self.awake.set()
        self.http = floor.enter_context(web_server(self.answer, tls))
        self.url = f"{self.http.replace('http', 'json')}/{TOKEN}"
        floor.callback(self.awake.set)

    def answer(self, request, body):
        self.tries += 1
        self.awake.wait()
        if self.status is None:
            return None
        if self.status == 200 and "poison" not in str(body):
            self.bodies.append(body)
            request.wfile.write(b"HTTP/1.0 200 OK\r\n\r\nok")  # Slack's reply, which is not JSON
            return None
        return 500, f"nothing at {request.path}"


@pytest.fixture
def notifier(floor, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")

    def make(*urls, **settings):
        monkeypatch.setenv("URLS", " ".join(urls))
        return Notifier(Alerts(apprise_urls_env="URLS", **settings), floor.folder, floor.clock)

    return make


@pytest.fixture
def smtp():
    """Its port, and the mails that it took."""
    mails = []

    class Session(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    content = b"".join(iter(self.rfile.readline, b".\r\n"))
                    mails.append(email.message_from_bytes(content, policy=email.policy.default))
                self.wfile.write(b"250 ok\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Session) as server:
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server.server_address[1], mails
        server.shutdown()


def test_a_held_bid_reaches_the_webhook_a_mailbox_and_a_service_once(floor, monkeypatch, smtp):
    inbox, (port, mails) = Inbox(floor), smtp
    mail = f"mailto://127.0.0.1:{port}?from=bids@desk.test&to=anna@desk.test"
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("URLS", f"{mail}\n{inbox.url}")
    both = floors.TRANSPORTS.replace("[alerts]", '[alerts]\napprise_urls_env = "URLS"')
    monkeypatch.setattr(floors, "TRANSPORTS", both)
    floor.start(review="required").tick()
    floor.tick(minutes=1)
    (posted,), (mail,), (body,) = floor.alerts, mails, inbox.bodies
    assert (mail["To"], mail.get_content_type()) == ("anna@desk.test", "text/plain")
    assert mail["Subject"] == body["title"] == f"stepbid held: {floors.SLOT}"
    assert posted["message"] in mail.get_content()
    assert posted["message"] in body["message"]


@pytest.mark.parametrize("between", [" ", ",", ", ", "\n"])
def test_channels_have_harmless_names(notifier, between):
    urls = "mailto://127.0.0.1?from=a@desk.test&to=b@desk.test,c@desk.test", "json://127.0.0.1/x"
    channels = notifier(between.join(urls), webhook_url_env="HOOK").channels
    assert channels == ["the webhook", "Apprise URL 1 (E-Mail)", "Apprise URL 2 (JSON)"]


@pytest.mark.parametrize(
    "url", [TOKEN, f"nosuch://{TOKEN}", f"slack://{TOKEN}", f"json://[{TOKEN}"]
)
def test_a_url_that_cannot_be_used_is_named_by_its_place(notifier, caplog, url):
    caplog.set_level(1)
    with pytest.raises(SettingsError) as raised:
        notifier("json://127.0.0.1", url)
    assert str(raised.value) == "URL 2 in URLS is not one that Apprise can use"
    assert "SECRET" not in caplog.text


def test_a_missing_extra_is_named(notifier, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    monkeypatch.delitem(sys.modules, "stepbid.adapters.service.apprise_channels", raising=False)
    with pytest.raises(SettingsError, match="extra `alerts`"):
        notifier("json://127.0.0.1")


@pytest.mark.parametrize("status", [500, None])
def test_no_url_reaches_a_log_but_the_hosts_own_calls_do(floor, notifier, caplog, status):
    caplog.set_level(1)
    good, bad = Inbox(floor), Inbox(floor)
    bad.status = status
    with pytest.raises(TransportError) as raised:
        notifier(good.url, bad.url)(HELD)
    requests.get(f"{good.http}/the-hosts-own", timeout=15)
    assert (good.tries, bad.tries) == (2, 1)
    assert TOKEN not in caplog.text + str(raised.value)
    assert "/the-hosts-own" in caplog.text


def test_a_users_text_stays_text_in_slack_and_teams(floor, notifier, monkeypatch):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(floor.folder / "ca.pem")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(floor.folder / "ca.pem"))
    slack, teams = Inbox(floor), Inbox(floor, tls)
    monkeypatch.setattr(NotifySlack, "webhook_url", slack.http)
    reason = "<!channel> <at>Anna</at> @here [pay](https://x.test) *now* _or_ `else`\n# max_mw"
    notify = notifier("slack://T1/B2/C3", f"{teams.http.replace('https', 'workflows')}/flow/sig")
    notify(Alert("refused", reason))
    in_slack = slack.bodies[0]["attachments"][0]["text"]
    in_teams = teams.bodies[0]["attachments"][0]["content"]["body"][-1]["text"]
    for text in in_slack, in_teams.replace("\\", ""):
        assert not re.search(r"[<>@\[*`\n]|://|_or", text)
        assert re.search("channel.*Anna.*here.*pay.*now.*or.*else.*max_mw", text)
    assert "mention" not in json.dumps(teams.bodies)


def test_a_repeat_goes_only_to_the_channel_that_failed(floor, notifier):
    good, bad = Inbox(floor), Inbox(floor)
    notify, bad.status = notifier(bad.url, good.url, webhook_url_env="HOOK"), 500
    for _ in range(2):
        with pytest.raises(TransportError, match=r"^Apprise URL 1 \(JSON\): [^;]*$"):
            notify(HELD)
    bad.status = 200
    notify(HELD)
    assert [len(each) for each in (floor.alerts, good.bodies, bad.bodies)] == [1, 1, 1]


def test_a_hung_channel_is_left_behind_and_its_late_success_counts(floor, notifier, monkeypatch):
    good, sent, awake = Inbox(floor), [], Event()
    floor.callback(awake.set)
    monkeypatch.setattr(NotifySlack, "send", lambda *_, **__: sent.append(1) or awake.wait())
    notify = notifier("slack://T1/B2/C3", good.url, timeout_seconds=1)

    def told():
        try:
            notify(HELD)
        except TransportError as error:
            assert "(Slack): no answer within 1 s" in str(error)  # noqa: PT017
            return False
        return True

    assert not told()
    wait_until(lambda: good.bodies)
    assert not told()
    awake.set()
    wait_until(told)
    assert (len(sent), len(good.bodies)) == (1, 1)


def test_a_burst_reaches_the_healthy_at_once_and_costs_the_dead_one_try_a_tick(floor, notifier):
    good, bad = Inbox(floor), Inbox(floor)
    floor.start(review="required").tick()
    watch, bad.status = Watch(floor.desk, notifier(bad.url, good.url), list), 500
    floor.now = GATE.replace(day=GATE.day + 2)
    for tick in 1, 2:
        with pytest.raises(TransportError):
            watch.look()
        assert (bad.tries, len(good.bodies)) == (tick, 3)
    assert [event.text for event in floor.events().all("alerted")] == ["held"]
    bad.status = 200
    watch.look()
    watch.look()
    assert len(good.bodies) == len(bad.bodies) == len({each["title"] for each in bad.bodies}) == 3


def test_an_alert_that_a_channel_refuses_does_not_keep_others_from_it(floor, notifier):
    inbox = Inbox(floor)
    watch = Watch(floor.configure().desk, notifier(inbox.url), list)
    for _ in range(2):
        assert watch._tell([Alert("refused", "poison"), HELD])
    assert [each["message"] for each in inbox.bodies] == [str(HELD)]
