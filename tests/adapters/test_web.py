"""The pages and the API, over real sockets."""

import csv
import hashlib
import io
import re
from datetime import timedelta

import httpx
import pytest
from fastapi import FastAPI
from lxml import html
from openapi_spec_validator import validate

from stepbid.adapters.reports.html import amount
from stepbid.adapters.web import api, outages, pages, results
from tests.floor import PASSWORD, asgi_server, wait_until

NASTY = "<script>alert(1)</script>"
ACTIONS = "approve", "reject", "withdraw", "adjust", "reopen"
ROUTES = [
    (method, prefix + route.path.format(number=1, suffix="blocks.csv", action=action))
    for prefix, routers in (
        ("/api", (api.router, results.api, outages.api)),
        ("", (pages.router, results.pages, outages.pages)),
    )
    for router in routers
    for route in router.routes
    for method in route.methods
    for action in (ACTIONS if "{action}" in route.path else [""])
]


def client(floor, token=None, url=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    made = httpx.Client(base_url=url or floor.url, headers=headers, trust_env=False, timeout=60)
    return floor.enter_context(made)


def post(browser, path, page="/login", **fields):
    """As a browser would, with the form's hidden token."""
    token = re.search(r'name="csrf" value="(\w+)"', browser.get(page).text)[1]
    return browser.post(path, data=fields | {"csrf": token})


def logged_in(floor, name="anna"):
    browser = client(floor)
    assert post(browser, "/login", name=name, password=PASSWORD).status_code == 303
    return browser


def test_every_route_refuses_a_stranger_and_every_change_a_viewer(floor):
    floor.open_review()
    before, viewer = floor.events(), logged_in(floor, "vic")
    assert len(ROUTES) == 38
    for method, path in ROUTES:
        is_page = method == "GET" and not path.startswith("/api")
        for stranger in client(floor), client(floor, "no such token"):
            reply = stranger.request(method, path, json={})
            assert reply.status_code == (303 if is_page else 401), path
            assert "pumps" not in reply.text
        if method == "POST":
            assert post(viewer, path, reason="x").status_code in (403, 415), path
            assert client(floor, "vic").post(path, json={"reason": "x"}).status_code == 403, path
    assert (floor.events(), floor.desk.store.stop()) == (before, None)
    assert "<button class=" not in viewer.get("/revisions/1").text
    assert "pumps" not in "".join(client(floor).get(path).text for path in ("/metrics", "/healthz"))


def test_the_api_takes_a_bid_from_held_to_withdrawn(floor):
    anna = client(floor.open_review(), "anna", f"{floor.url}/api")
    validate(anna.get("/openapi.json").json())
    (bid,) = (bid for bid in anna.get("/bids").json()["bids"] if bid["needs_decision"])
    assert (bid["revision"], bid["if_nobody_acts"]) == (1, "nothing is sent")

    new = anna.post("/revisions/1/adjust", json={"periods": "5", "scale": 0.5}).json()
    assert [change["period"] for change in anna.get("/revisions/2/diff").json()["changes"]] == [5]
    content = anna.get("/revisions/2/files/nordpool.json").content
    assert new["sha256"] == hashlib.sha256(content).hexdigest()
    stale = anna.post(
        "/revisions/1/approve", json={"sha256": anna.get("/revisions/1").json()["sha256"]}
    )
    assert (stale.status_code, stale.json()) == (
        409,
        {"detail": "revision 1 is superseded by revision 2"},
    )

    assert anna.post("/revisions/2/approve", json={"sha256": new["sha256"]}).status_code == 200
    wait_until(lambda: floor.events().live)
    assert anna.post("/revisions/2/withdraw", json={"reason": "a test"}).status_code == 200
    wait_until(lambda: floor.events().last("withdrawn"))
    refit = anna.post("/refit", json={"portfolio": "pumps", "day": "2026-12-22"}).json()
    assert (refit["revision"], refit["bid"]["state"]) == (3, "held")
    by_anna = [event["event"] for event in anna.get("/audit").json() if event["actor"] == "anna"]
    assert by_anna == ["drafted", "approved", "withdraw", "drafted"]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/revisions/99", 404),
        (f"/revisions/{10**30}", 404),
        ("/revisions/1?period=97", 404),
        ("/revisions/one", 422),
        ("/revisions/1/files/..%2F..%2Fstepbid.toml", 404),
        ("/bid?portfolio=%00&auction=ida1&day=2026-12-22", 404),
        ("/bid?portfolio=pumps&auction=ida1&day=9999-12-31", 422),
        ("/bid?portfolio=pumps&auction=ida1&day=2026-12-22", 200),
        ("/audit?since=0001-01-01&portfolio=%00", 200),
        ("/closed", 200),
        ("/api/revisions/1/diff", 404),
    ],
)
def test_odd_requests_get_a_plain_answer(floor, postgres_url, path, status):
    floor.open_review(f"[store]\nurl = '{postgres_url}'")
    assert client(floor, "vic").get(path).status_code == status


def test_a_post_from_another_site_is_refused(floor):
    anna = logged_in(floor.open_review())
    assert anna.post("/stop", data={"reason": "no token"}).status_code == 403
    assert anna.post("/api/resume").status_code == 415
    for header in {"Origin": "https://elsewhere.example"}, {"Sec-Fetch-Site": "same-site"}:
        anna.headers = header
        assert post(anna, "/stop", reason="x").status_code == 403
        assert anna.post("/api/stop", json={"reason": "x"}).status_code == 403
    assert floor.desk.store.stop() is None
    anna.headers = {"Origin": floor.url}
    assert post(anna, "/stop", reason="x").status_code == 303
    assert floor.desk.store.stop().actor == "anna"


def test_logins_are_limited_and_a_logout_ends_the_session(floor):
    browser = client(floor.open_review())
    tries = [post(browser, "/login", name="ben", password="guess").status_code for _ in range(6)]
    assert tries == [401] * 5 + [429]
    assert post(browser, "/login", name="ben", password=PASSWORD).status_code == 429

    reply = post(browser, "/login", name="anna", password=PASSWORD, next="//elsewhere.example")
    assert (reply.headers["location"], "HttpOnly" in reply.headers["set-cookie"]) == ("/", True)
    cookie = f"stepbid_session={browser.cookies['stepbid_session']}"
    post(browser, "/logout")
    assert client(floor).get("/api/bids", headers={"Cookie": cookie}).status_code == 401


def test_there_is_no_default_user(floor):
    floor.url = floor.enter_context(asgi_server(floor.start().service.asgi_app()))
    reply = post(client(floor), "/login", name="admin", password="")
    assert (reply.status_code, "stepbid user" in reply.text) == (401, True)


@pytest.mark.parametrize(
    "body", [b"x" * 70_000, iter([b"x" * 35_000] * 2)], ids=["whole", "chunked"]
)
def test_a_large_request_is_refused(floor, body):
    assert client(floor.open_review()).post("/login", content=body).status_code == 413


@pytest.mark.parametrize("name", [NASTY, "=1+1", "../x"])
def test_names_and_reasons_stay_text(floor, name):
    user = client(floor.open_review(name=name, transport="outbox"), "=1+1<script>")
    for path in "/api/revisions/1/reject", "/api/stop":
        assert user.post(path, json={"reason": name + "\0"}).is_success
    report = next(floor.folder.glob("bids/*/*.html")).read_text()
    for text in (report, *(user.get(path).text for path in ("/", "/revisions/1", "/audit"))):
        page = html.fromstring(text.replace("\0", ""))
        assert name in page.find(".//main").text_content()
        assert len(page.findall(".//script")) == (text != report)
        assert not page.xpath("//@src | //@href[contains(., '//')]")

    rows = csv.DictReader(io.StringIO(user.get("/audit.csv").text.replace("\0", "")))
    (row,) = (row for row in rows if row["event"] == "rejected")
    shown = f"'{name}" if name == "=1+1" else name
    assert (row["portfolio"], row["text"], row["actor"]) == (shown, shown, "'=1+1<script>")
    disposition = user.get("/revisions/1/files/blocks.csv").headers["content-disposition"]
    assert re.fullmatch(r"attachment; filename\*=UTF-8''\w[\w-]*\.blocks\.csv", disposition)


@pytest.mark.parametrize("is_async", [False, True])
def test_mounted_in_a_host_it_takes_the_hosts_identity(floor, is_async):
    def identify(request):
        return {"a": ("Anna", "approver"), "v": ("Vic", "viewer")}.get(request.cookies.get("host"))

    async def identify_later(request):
        return identify(request)

    host = FastAPI()
    host.mount(
        "/desk/bids", floor.open_review().service.asgi_app(identify_later if is_async else identify)
    )
    browser = client(floor, url=floor.enter_context(asgi_server(host)) + "/desk/bids")
    assert [browser.get(path).status_code for path in ("/", "/api/bids", "/login")] == [
        401,
        401,
        404,
    ]
    for who, status in ("v", 403), ("a", 303):
        browser.cookies["host"] = who
        reply = post(browser, "/revisions/1/reject", page="/", reason="no")
        assert reply.status_code == status
    assert (reply.headers["location"], floor.events().last("rejected").actor) == (
        "/desk/bids/revisions/1",
        "Anna",
    )
    links = html.fromstring(browser.get("/revisions/1").text).xpath("//a/@href | //form/@action")
    assert all(link.startswith(("/desk/bids/", "?", "#")) for link in links)


def test_the_board_shows_what_a_bid_should_buy_and_its_change_from_yesterday(day):
    day.start(auctions=["day-ahead"], max_steps=1).floor.tick(days=-1)
    day.floor.change_load(1.2)
    day.bid()
    yesterday, today = (
        24 * day.floor.live_orders[n]["curves"][0]["curvePoints"][0]["volume"] for n in (0, 1)
    )
    history = day.floor.history
    week = history[
        (history.time < day.floor.now) & (history.time >= day.floor.now - timedelta(days=7))
    ]
    assert day.shown()["expected_mwh"] == pytest.approx(today)
    assert day.shown()["expected_cost"] == pytest.approx(today * week.price.mean(), abs=0.01)
    change = f'{amount(today)} MWh <small class="change">{amount(today - yesterday, "+")}</small>'
    assert change in day.api.get("/").text


def test_an_intraday_bid_says_that_it_is_the_quick_fit_and_drops_harmless_counts(day):
    day.start().trade("day-ahead", "ida1")
    page = day.api.get(f"/revisions/{day.shown('ida1')['revision']}").text
    assert "This is the quick fit, which typically" in page
    assert "not yet known" not in page
