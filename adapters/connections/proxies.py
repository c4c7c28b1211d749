"""Which proxy, if any, the environment names for a URL.

httpx reads the same variables, but fails on an IPv6 range in NO_PROXY, ignores an IPv4 one, and
fails on a proxy that it cannot use even for a call that would not go through it.
"""

import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from ipaddress import ip_address, ip_network
from typing import Any
from urllib.request import getproxies

import httpx

from stepbid.adapters.connections.watchdog import time_limit
from stepbid.bidding.errors import TransportError
from stepbid.config.transports import is_loopback


def proxy_for(url: httpx.URL) -> httpx.Proxy | None:
    named = getproxies()
    scheme = url.scheme if named.get(url.scheme) else "all"
    exempt = any(_covers(entry.strip(), url) for entry in named.get("no", "").lower().split(","))
    # A proxy would take a local call off this machine.
    if not (address := named.get(scheme)) or exempt or is_loopback(url.host):
        return None
    variable = f"{scheme.upper()}_PROXY"  # its value may hold a password
    try:
        proxy = httpx.Proxy(address if "://" in address else f"http://{address}")
    except (ValueError, httpx.InvalidURL):
        raise TransportError(f"{variable} must be an http, https, socks5 or socks5h URL") from None
    if proxy.url.scheme.startswith("socks") and not find_spec("socksio"):
        raise TransportError(f"{variable} is a SOCKS proxy, which needs `httpx[socks]` installed")
    return proxy


def _covers(entry: str, url: httpx.URL) -> bool:
    """Whether an entry of NO_PROXY is about this URL."""
    with suppress(ValueError):
        return ip_address(url.host) in ip_network(entry, strict=False)
    try:
        pattern = httpx.URL(entry if "://" in entry else f"all://{entry}")
    except httpx.InvalidURL:
        return False
    if pattern.scheme not in ("all", url.scheme):
        return False
    if pattern.port not in (None, url.port or 443):
        return False
    if pattern.host == "*" or entry.endswith("://"):
        return True
    domain = pattern.host.removeprefix("*")
    if domain.startswith("."):
        return url.host.endswith(domain)
    return bool(domain) and f".{url.host}".endswith(f".{domain}")


def socks_time_limit(seconds: float) -> Callable[[str, dict[str, Any]], None]:
    """For httpx's `trace` extension. The SOCKS handshake has no timeout, and raw errors."""
    handshake = ExitStack()

    def trace(event: str, details: dict[str, Any]) -> None:
        match event.removeprefix("socks.setup_socks5_connection."):
            case "started":
                line = details["stream"].get_extra_info("socket")
                handshake.push(lambda failed, *_: line.close() if failed else None)
                handshake.enter_context(time_limit(seconds, lambda: _hang_up(line)))
            case "complete":
                handshake.close()
            case "failed":
                with handshake:
                    raise httpx.ProxyError(f"the SOCKS proxy: {details['exception']}")

    return trace


def _hang_up(line: socket.socket) -> None:
    with suppress(OSError):
        line.shutdown(socket.SHUT_RDWR)
