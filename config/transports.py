"""The settings of transports. Secrets are only named here, and read from the environment."""

from collections import Counter
from collections.abc import Sequence
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from stepbid.config.portfolio import Portfolio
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


class Direct(Https):
    """It reaches an exchange itself. Its `type` is also the name of the format that it takes."""

    type: str
    url: Url
    one_portfolio_an_area: ClassVar[bool] = False
    """Whether the exchange keeps one order for the whole member."""

    def mistake_in(self, portfolio: Portfolio) -> str | None:
        return None


class NordPool(Direct):
    type: Literal["nordpool"]
    token_url: Url
    username: Name
    password_env: Variable
    client_id: Name
    client_secret_env: Variable


class Ercot(Direct):
    type: Literal["ercot"]
    qse: Name
    user_id: Name
    certificate_file: Location
    key_file: Location | None = None
    passphrase_env: Variable | None = None
    ercot_certificate_file: Location | None = None
    digest: Literal["sha1", "sha256"] = "sha1"

    def mistake_in(self, portfolio: Portfolio) -> str | None:
        return None if portfolio.qse in (None, self.qse) else f"its qse is not {portfolio.qse}"


class Epias(Direct):
    type: Literal["epias"]
    login_url: Url
    username: Name
    password_env: Variable
    one_portfolio_an_area = True


class Practice(Section):
    type: Literal["practice"]
    file: Location = Path("practice-exchange.json")


DIRECT: dict[str, type[Direct]] = {"nordpool": NordPool, "ercot": Ercot, "epias": Epias}
_BUILT_IN: dict[str, type[Section]] = {
    "outbox": Outbox,
    "sftp": Sftp,
    "gateway": Gateway,
    **DIRECT,
    "practice": Practice,
}
BUILT_IN_TYPES = tuple(_BUILT_IN)


def _by_type(table: Any) -> Section:
    kind = table.get("type") if isinstance(table, dict) else None
    return _BUILT_IN.get(str(kind), Plugin).model_validate(table)


AnyTransport = Annotated[
    Outbox | Sftp | Gateway | NordPool | Ercot | Epias | Practice | Plugin,
    BeforeValidator(_by_type),
]


def mistake_in_use(transport: Section, users: Sequence[tuple[Portfolio, str | None]]) -> str | None:
    """`users` are the portfolios that name it, each with the format of its market."""
    if not isinstance(transport, Direct | Practice):
        return None
    areas = Counter(portfolio.area for portfolio, _ in users)
    for portfolio, kind in users:
        if kind not in DIRECT or transport.type not in (kind, "practice"):
            return f'it takes no orders for {portfolio.market}, as "{portfolio.name}" needs'
        if kind != users[0][1]:
            return "it stands in for one exchange, so give each market a table of its own"
        if DIRECT[kind].one_portfolio_an_area and areas[portfolio.area] > 1:
            return (
                f"{portfolio.market} keeps one order for a member in {portfolio.area}, "
                "so put all the meters in one portfolio"
            )
        if isinstance(transport, Direct) and (mistake := transport.mistake_in(portfolio)):
            return f'{mistake}, as in "{portfolio.name}"'
    return None
