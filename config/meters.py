"""Which meters make up a portfolio, and on which days."""

from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from stepbid.config.mistakes import describe
from stepbid.config.section import Name, Section


class Membership(Section):
    """Both days are days of delivery, and both count."""

    key: Name
    first: Annotated[date | None, Field(alias="from")] = None
    until: date | None = None

    @classmethod
    def of(cls, meter: object) -> Self:
        """From a key or a table, with any mistake told by the meter's name."""
        fields = meter if isinstance(meter, dict | cls) else {"key": meter}
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            key = fields.get("key") if isinstance(fields, dict) else None
            name = "a meter" if key is None else f'meter "{str(key)[:100]}"'
            raise ValueError(f"{name}: {describe(error, cls)}") from None

    @property
    def days(self) -> tuple[date, date]:
        return self.first or date.min, self.until or date.max

    def covers(self, day: date) -> bool:
        return self.days[0] <= day <= self.days[1]

    def overlaps(self, other: "Membership") -> bool:
        return self.key == other.key and (self.covers(other.days[0]) or other.covers(self.days[0]))

    def __str__(self) -> str:
        first, last = self.days
        ends = [f"from {first}"] * (first > date.min) + [f"until {last}"] * (last < date.max)
        return " ".join(ends) or "on all days"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.days[1] < self.days[0]:
            raise ValueError(f"until is {self.until}, which is before its from, {self.first}")
        return self


class MeterQuery(Section):
    """Its rows have a `key`, and may have `from` and `until`."""

    query: str


def require_apart(members: Iterable[Membership]) -> None:
    """A meter may leave and join again."""
    for one, other in pairwise(sorted(members, key=lambda each: (each.key, each.days))):
        if one.overlaps(other):
            raise ValueError(
                f'names a meter twice, which would double its load: the memberships of "{one.key}" '
                f"overlap ({one}, and {other})"
            )


def _meters(meters: object) -> object:
    if isinstance(meters, dict | MeterQuery):
        return MeterQuery.model_validate(meters)
    if not isinstance(meters, list | tuple) or not meters:
        raise ValueError('must be a list of at least 1 meter, or { query = "SELECT …" }')
    members = [Membership.of(meter) for meter in meters]
    require_apart(members)
    return tuple(each if each.first or each.until else each.key for each in members)


Meters = Annotated[tuple[str | Membership, ...] | MeterQuery, BeforeValidator(_meters)]
