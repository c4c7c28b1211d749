"""Send an alert to mail, chat or a pager through Apprise. Its URLs are secrets."""

import re
from contextlib import suppress

import apprise

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.connections.unlogged import unlogged
from stepbid.bidding.errors import SettingsError, TransportError
from stepbid.bidding.orders.alerts import Alert

_LIBRARIES = "apprise", "requests", "urllib3", "requests_oauthlib", "oauthlib"
_BETWEEN_URLS = re.compile(r"[,;]*\s[\s,;]*|[,;]+(?=\w+://)")  # a URL may hold commas too
_LOOKALIKES = str.maketrans("<>[]@*~`|", "‹›()＠∗∼'¦")  # noqa: RUF001


class AppriseChannel:
    def __init__(self, number: int, service: apprise.NotifyBase, seconds: float) -> None:
        self.name = f"Apprise URL {number} ({service.service_name})"
        service.socket_connect_timeout = service.socket_read_timeout = seconds
        # Apprise would sleep for seconds between two alerts, and the other channels with it.
        service.request_rate_per_sec = 0
        self._apprise = apprise.Apprise(service)

    def send(self, alert: Alert) -> None:
        title = f"stepbid {alert.kind}" + (f": {alert.due.slot}" if alert.due else "")
        # A pager may sleep through anything less than a failure, and a trend should let it.
        urgency = apprise.NotifyType.WARNING if alert.portfolio else apprise.NotifyType.FAILURE
        with unlogged(*_LIBRARIES):
            sent = self._apprise.notify(
                title=_inert(title),
                body=_inert(str(alert)),
                body_format=apprise.NotifyFormat.TEXT,
                notify_type=urgency,
            )
        if not sent:  # Apprise's own reason may quote any part of the URL
            raise TransportError(f"{self.name}: not reached, or it refused the alert")


def apprise_channels(variable: str, seconds: float) -> list[AppriseChannel]:
    channels = []
    for number, url in enumerate(_BETWEEN_URLS.split(secret(variable).strip(" \t\r\n,;")), 1):
        if (service := _service(url)) is None:
            raise SettingsError(f"URL {number} in {variable} is not one that Apprise can use")
        channels.append(AppriseChannel(number, service, seconds))
    return channels


def _service(url: str) -> apprise.NotifyBase | None:
    # Without a timeout of its own, Apprise sends in the caller's thread, which has one.
    asset = apprise.AppriseAsset(async_mode=False, service_timeout=0, http_redirects=False)
    with unlogged(*_LIBRARIES), suppress(Exception):  # a parser's error may quote the URL
        return apprise.Apprise.instantiate(url, asset)
    return None


def _inert(text: str) -> str:
    """Even when told that it is plain text, Apprise lets Slack's and Discord's markup through."""
    text = " ".join(text.split()).translate(_LOOKALIKES)
    text = re.sub(r"\b_+|_+\b", lambda marks: "ˍ" * len(marks[0]), text)  # max_mw is no markup
    return re.sub(r"(?i)(:(?=//)|\bwww(?=\.))", "\\1\N{ZERO WIDTH SPACE}", text)
