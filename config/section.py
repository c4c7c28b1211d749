"""What every table of the settings has in common."""

from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        hide_input_in_errors=True,  # a URL may hold a password
    )

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: object, info: ValidationInfo) -> object:
        field = isinstance(value, bool) and cls.model_fields.get(str(info.field_name))
        if field and field.annotation is not bool:
            raise ValueError("cannot be true or false")
        return value


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone; write one like "Europe/Berlin"') from None
    return name


def _printable(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > 100:
        raise ValueError("must be 1 to 100 printable characters")
    return text


def _known_calendar(code: str) -> str:
    import holidays

    country, _, region = code.partition("-")
    try:
        if code != "none":
            holidays.country_holidays(country, subdiv=region or None)
    except (NotImplementedError, TypeError):
        raise ValueError(f'no holidays known for "{code}"; write "DE", "DE-BY" or "none"') from None
    return code


def _variable(name: str) -> str:
    if not name.isidentifier():
        raise ValueError("must be the name of an environment variable, not its value")
    return name


def _expanded(path: Path) -> Path:
    try:
        if "\0" not in str(path):
            return path.expanduser()
    except RuntimeError:
        pass
    raise ValueError("is not a path on this machine")


Location = Annotated[Path, AfterValidator(_expanded)]
Variable = Annotated[str, AfterValidator(_variable)]
Zone = Annotated[str, AfterValidator(known_zone)]
Name = Annotated[str, AfterValidator(_printable)]
Calendar = Annotated[str, AfterValidator(_known_calendar)]


class Plugin(Section):
    """A source or a transport that another package provides. Every other key is its own."""

    model_config = ConfigDict(extra="allow")

    type: Name

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})
