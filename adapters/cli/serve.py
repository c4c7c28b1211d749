"""`stepbid serve`."""

import logging
import signal
import socket
from contextlib import suppress
from typing import Annotated

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config

log = logging.getLogger("stepbid.service")


def serve(
    config: Config = DEFAULT_CONFIG,
    host: Annotated[str | None, typer.Option(show_default="[web] host")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65_535, show_default="[web] port")] = None,
) -> None:
    """Bid on schedule until stopped, and serve health and metrics."""
    import uvicorn
    from apscheduler.schedulers.background import BackgroundScheduler

    from stepbid.adapters.files.settings_file import read_settings
    from stepbid.adapters.plugin import Stepbid
    from stepbid.adapters.service.logs import log_as_json

    web = read_settings(config).web
    host, port = host or web.host, web.port if port is None else port
    with Stepbid(config) as desk, _listen(host, port) as listener:
        server = uvicorn.Server(uvicorn.Config(desk.asgi_app(), log_config=None, access_log=False))
        log_as_json()
        scheduler = BackgroundScheduler(timezone="UTC")
        desk.add_jobs(scheduler)
        # uvicorn passes the signal on once it has stopped, and a send under way must still end.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        scheduler.start()
        shown = f"[{host}]" if ":" in host else host
        log.info("serving on http://%s:%d", shown, listener.getsockname()[1])
        try:
            with suppress(KeyboardInterrupt):
                server.run([listener])
        finally:
            scheduler.shutdown()
    log.info("stopped")


def _listen(host: str, port: int) -> socket.socket:
    from stepbid.bidding.errors import SettingsError

    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise SettingsError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
