"""HTTP calls behind a proxy, and how long a server asks us to wait."""

import logging
import select
import socket
import socketserver
import ssl
import sys
from contextlib import ExitStack, contextmanager
from threading import Event, Thread
from types import SimpleNamespace

import pytest
import trustme

from stepbid.adapters.connections.https import Client
from stepbid.bidding.errors import TransportError
from stepbid.config.transports import Https
from tests.floor import web_server

HOST = "api.gateway.test"


@contextmanager
def tcp_server(serve):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), lambda line, *_: serve(line)) as server:
        server.daemon_threads = True
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def relay(line, port):
    with socket.create_connection(("127.0.0.1", port)) as onward:
        while data := (ready := select.select([line, onward], [], [])[0][0]).recv(65536):
            (onward if ready is line else line).sendall(data)


@pytest.fixture
def net(tmp_path, monkeypatch):
    """A TLS server and two proxies. Every name and address resolves to loopback."""
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *rest: resolve("127.0.0.1", *rest))
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(HOST, "2001:db8::7", "192.0.2.7", "127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    net = SimpleNamespace(posts=[], proxied=[])

    def answer(request, body):
        net.posts.append(body)
        return 200, {}

    def http_proxy(line):
        net.proxied.append(line.recv(4096))
        line.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
        relay(line, port)

    def socks_proxy(line):
        for reply in b"\5\2", b"\1\0", b"\5\0\0\1" + bytes(6):  # method, login, connect
            net.proxied.append(line.recv(4096))
            line.sendall(reply)
        relay(line, port)

    def post(host=HOST, seconds=15):
        client = Client(Https(ca_file="ca.pem", timeout_seconds=seconds), tmp_path)
        client.call("POST", f"https://{host}:{port}/", "posting", json={"bid": 1})

    with ExitStack() as stack:
        net.port = port = int(stack.enter_context(web_server(answer, tls)).rpartition(":")[2])
        net.http, net.socks = (
            stack.enter_context(tcp_server(p)) for p in (http_proxy, socks_proxy)
        )
        net.post = post
        yield net


@pytest.mark.parametrize(
    ("no_proxy", "host", "proxied"),
    [
        ("", HOST, True),
        ("", "127.0.0.1", False),
        ("*", HOST, False),
        ("fd00::/8", HOST, True),
        ("fd00::/8", "192.0.2.7", True),
        ("fd00::/8, Gateway.test", HOST, False),
        ("2001:db8::/32", "[2001:db8::7]", False),
        ("2001:db8::7", "[2001:db8::7]", False),
        ("[2001:db8::7]", "[2001:db8::7]", False),
        ("192.0.2.0/24", "192.0.2.7", False),
        ("192.0.2.128/25", "192.0.2.7", True),
        (".gateway.test", HOST, False),
        ("*.gateway.test", HOST, False),
        (f".{HOST}", HOST, True),
        ("way.test", HOST, True),
        (HOST + ":{port}", HOST, False),
        (f"{HOST}:1", HOST, True),
        (f"https://{HOST}", HOST, False),
        (f"http://{HOST}", HOST, True),
    ],
)
def test_no_proxy_decides_the_route(net, monkeypatch, no_proxy, host, proxied):
    monkeypatch.setenv("HTTPS_PROXY", net.http)
    monkeypatch.setenv("NO_PROXY", no_proxy.format(port=net.port))
    net.post(host)
    assert (net.posts, bool(net.proxied)) == ([{"bid": 1}], proxied)


def test_a_socks_proxy_carries_the_call_and_its_password_is_not_logged(net, monkeypatch, caplog):
    pytest.importorskip("socksio")
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("ALL_PROXY", f"socks5://me:s3cret@{net.socks}")
    net.post()
    assert net.posts == [{"bid": 1}]
    assert b"s3cret" in net.proxied[1]
    assert HOST.encode() in net.proxied[2]
    assert "s3cret" not in caplog.text


@pytest.mark.parametrize(("stalls", "reason"), [(True, "no answer within"), (False, "SOCKS proxy")])
def test_a_broken_socks_proxy_is_a_named_error(net, monkeypatch, stalls, reason):
    pytest.importorskip("socksio")
    over = Event()
    with tcp_server(lambda line: line.recv(99) and stalls and over.wait(60)) as address:
        monkeypatch.setenv("ALL_PROXY", f"socks5://{address}")
        with pytest.raises(TransportError, match=reason):
            net.post(seconds=1 if stalls else 15)
        over.set()
    assert net.posts == []


@pytest.mark.parametrize(("scheme", "reason"), [("socks5", "httpx.socks."), ("socks4", "must be")])
def test_a_proxy_that_cannot_be_used_is_named_and_not_bypassed(net, monkeypatch, scheme, reason):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv("ALL_PROXY", f"{scheme}://me:s3cret@{net.socks}")
    with pytest.raises(TransportError, match=f"ALL_PROXY .*{reason}") as raised:
        net.post()
    assert "s3cret" not in str(raised.value)
    assert net.posts == []
    monkeypatch.setenv("NO_PROXY", HOST)
    net.post()
    assert (net.posts, net.proxied) == ([{"bid": 1}], [])


@contextmanager
def busy_server(headers, requests):
    def serve(line):
        with line.makefile("rb") as stream:
            head = list(iter(stream.readline, b"\r\n"))
            sizes = [each.split()[1] for each in head if each.startswith(b"Content-Length")]
            stream.read(sum(map(int, sizes)))
        requests.append(head[0])
        line.sendall(f"HTTP/1.1 429 Busy\r\n{headers}\r\nContent-Length: 0\r\n\r\n".encode())

    with tcp_server(serve) as address:
        yield f"http://{address}"


DATE = "Date: Sun, 06 Nov 1994 08:00:00 GMT\r\n"


@pytest.mark.parametrize(
    ("retry_after", "seconds"),
    [
        ("120", 120),
        ("Sun, 06 Nov 1994 08:01:30 GMT", 90),
        ("Sunday, 06-Nov-94 08:01:30 GMT", 90),
        ("Sun Nov  6 08:01:30 1994", 90),
        ("Sun, 06 Nov 1994 07:00:00 GMT", 0),
        ("soon", 0),
    ],
)
def test_retry_after_is_read_by_the_servers_clock(tmp_path, retry_after, seconds):
    with busy_server(f"{DATE}Retry-After: {retry_after}", []) as url:
        assert Client(Https(), tmp_path).call("GET", url, "asking").retry_seconds == seconds


@pytest.mark.parametrize(("year", "waits"), [(1994, False), (2994, True)])
def test_without_a_date_retry_after_is_read_by_our_clock(tmp_path, year, waits):
    with busy_server(f"Retry-After: Sun, 06 Nov {year} 08:00:00 GMT", []) as url:
        assert bool(Client(Https(), tmp_path).call("GET", url, "asking").retry_seconds) == waits


def test_a_gateway_is_left_alone_until_the_date_that_it_names(floor):
    requests, headers = [], f"{DATE}Retry-After: Sun, 06 Nov 1994 08:02:00 GMT"
    url = floor.enter_context(busy_server(headers, requests))
    floor.start(f'[transports.gw]\ntype = "gateway"\nurl = "{url}"', transport="gw").tick()
    floor.tick(seconds=110)
    assert len(requests) == 1
    floor.tick(seconds=20)
    assert len(requests) == 2
