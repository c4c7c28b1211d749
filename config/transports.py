"""The settings of transports. Secrets are only named here, and read from the environment."""

from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from stepbid.config.section import Location, Name, Plugin, Section, Variable


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def secure_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        host, _ = parts.hostname, parts.port
    except ValueError:
        host = None
    if not host or not url.isprintable() or " " in url:
        raise ValueError("must be a URL like https://host/path")
    if parts.scheme != "https" and not (parts.scheme == "http" and is_loopback(host)):
        raise ValueError("must start with https://; plain http is for this machine only")
    return url


def _without_secrets(url: str) -> str:
    parts = urlsplit(url)
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("must hold no password or query; secrets come from the environment")
    return url.rstrip("/")


Url = Annotated[str, AfterValidator(secure_url), AfterValidator(_without_secrets)]


class Remote(Section):
    timeout_seconds: Annotated[float, Field(gt=0, le=300)] = 15


class Https(Remote):
    ca_file: Location | None = None


class Outbox(Section):
    type: Literal["outbox"]
    folder: Location


class Sftp(Remote):
    type: Literal["sftp"]
    host: Name
    port: Annotated[int, Field(ge=1, le=65_535)] = 22
    username: Name
    password_env: Variable | None = None
    key_file: Location | None = None
    passphrase_env: Variable | None = None
    known_hosts: Location = Field(default=Path("~/.ssh/known_hosts"), validate_default=True)
    folder: str = "."

    @model_validator(mode="after")
    def _can_log_in(self) -> Self:
        if self.password_env is None and self.key_file is None:
            raise ValueError("give key_file or password_env")
        if self.passphrase_env and self.key_file is None:
            raise ValueError("passphrase_env unlocks a key, so give key_file")
        return self


class Gateway(Https):
    type: Literal["gateway"]
    url: Url
    token_env: Variable | None = None


class NordPool(Https):
    type: Literal["nordpool"]
    url: Url
    token_url: Url
    username: Name
    password_env: Variable
    client_id: Name
    client_secret_env: Variable


class Practice(Section):
    type: Literal["practice"]
    file: Location = Path("practice-exchange.json")


_BUILT_IN: dict[str, type[Section]] = {
    "outbox": Outbox,
    "sftp": Sftp,
    "gateway": Gateway,
    "nordpool": NordPool,
    "practice": Practice,
}
BUILT_IN_TYPES = tuple(_BUILT_IN)


def _by_type(table: Any) -> Section:
    kind = table.get("type") if isinstance(table, dict) else None
    return _BUILT_IN.get(str(kind), Plugin).model_validate(table)


AnyTransport = Annotated[
    Outbox | Sftp | Gateway | NordPool | Practice | Plugin, BeforeValidator(_by_type)
]
