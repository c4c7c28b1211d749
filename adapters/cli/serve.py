"""`stepbid serve`: bid on schedule, and serve the review page and the API."""

import logging
import signal
import socket
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config

log = logging.getLogger("stepbid.service")


def serve(
    config: Config = DEFAULT_CONFIG,
    host: Annotated[str | None, typer.Option(show_default="[web] host")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65_535, show_default="[web] port")] = None,
) -> None:
    """Bid on schedule until stopped, and serve the review page, the API, health and metrics."""
    from apscheduler.schedulers.background import BackgroundScheduler

    from stepbid.adapters.files.settings_file import read_settings
    from stepbid.adapters.plugin import Stepbid
    from stepbid.adapters.service.logs import log_as_json
    from stepbid.config.transports import is_loopback

    web = read_settings(config).web
    host, port = host or web.host, web.port if port is None else port
    with Stepbid(config) as desk, _listen(host, port) as listener:
        files = (path and config.parent / path for path in (web.cert_file, web.key_file))
        server = _server(desk.asgi_app(), *files)
        log_as_json()
        scheduler = BackgroundScheduler(timezone="UTC")
        desk.add_jobs(scheduler)
        # uvicorn passes the signal on once it has stopped, and a send under way must still end.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        scheduler.start()
        shown = f"[{host}]" if ":" in host else host
        scheme = "https" if web.cert_file else "http"
        log.info("serving on %s://%s:%d", scheme, shown, listener.getsockname()[1])
        if not web.cert_file and not is_loopback(host):
            log.warning("passwords will cross the network unencrypted, unless a proxy adds TLS")
        try:
            with suppress(KeyboardInterrupt):
                server.run([listener])
        finally:
            scheduler.shutdown()
    log.info("stopped")


def _server(app: Any, cert_file: Path | None, key_file: Path | None) -> Any:
    import uvicorn

    from stepbid.bidding.errors import SettingsError

    options = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=30,
        ssl_certfile=cert_file,
        ssl_keyfile=key_file,
    )
    try:
        options.load()
    except (OSError, AssertionError) as error:
        raise SettingsError(f"web: cannot use cert_file and key_file: {error}") from None
    return uvicorn.Server(options)


def _listen(host: str, port: int) -> socket.socket:
    from stepbid.bidding.errors import SettingsError

    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise SettingsError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
