"""Settings for running unattended."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stepbid.config.section import Location, Name, Section, Variable
from stepbid.config.transports import Https

Minutes = Annotated[float, Field(gt=0, le=20 * 60)]


class Timing(Section):
    """Minutes count back from each gate."""

    lead_minutes: Minutes = 60
    intraday_lead_minutes: Minutes = 30
    deadline_minutes: Minutes = 10
    tick_seconds: Annotated[float, Field(ge=0.05, le=60)] = 5
    lease_seconds: Annotated[float, Field(ge=1, le=3600)] = 60

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.deadline_minutes >= min(self.lead_minutes, self.intraday_lead_minutes):
            raise ValueError("deadline_minutes must be below both leads")
        return self


class Alerts(Https):
    webhook_url_env: Variable | None = None
    apprise_urls_env: Variable | None = None


class Account(Section):
    role: Literal["viewer", "approver"] = "viewer"
    password_hash: Annotated[str, Field(pattern=r"^scrypt:[0-9a-f]{32}:[0-9a-f]{64}$")] | None = (
        None
    )
    token_hash: Annotated[str, Field(pattern=r"^sha256:[0-9a-f]{64}$")] | None = None


class Web(Section):
    host: Name = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65_535)] = 8750
    cert_file: Location | None = None
    key_file: Location | None = None
    users: dict[Name, Account] = {}
