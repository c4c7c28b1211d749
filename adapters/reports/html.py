"""The templates that pages and reports share. Everything in them is escaped."""

from datetime import datetime, timedelta
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

import jinja2
from markupsafe import Markup

from stepbid.adapters.reports.bid_view import BidView, clock_of
from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.revisions import Revision

STYLE = files(__package__).joinpath("templates/style.css").read_text("utf-8")


@cache
def templates(*packages: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(p) for p in (*packages, __package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals |= {"style": Markup(STYLE), "clock_of": clock_of}
    environment.filters |= {"local": _local, "amount": amount, "countdown": countdown}
    return environment


def bid_report(revision: Revision, bid: Bid) -> bytes:
    """One page that needs nothing else, to mail or archive."""
    return templates().get_template("report.html").render(view=BidView(revision, bid)).encode()


def amount(value: float, sign: str = "") -> str:
    places = 0 if abs(value) >= 1000 else 1
    return f"{value:{sign}z,.{places}f}".replace("-", "−")


def countdown(left: timedelta) -> str:
    minutes, seconds = divmod(int(left.total_seconds()), 60)
    if minutes < 0:
        return "closed"
    return (
        f"{minutes // 60} h {minutes % 60:02} min"
        if minutes >= 60
        else f"{minutes} min {seconds:02} s"
    )


def _local(instant: datetime, zone: ZoneInfo, form: str = "%a %d %b %H:%M %Z") -> str:
    return instant.astimezone(zone).strftime(form)
