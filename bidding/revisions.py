"""The record of a bid. These fields are a stored format: add to them, with defaults, only."""

import hashlib
import json
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from stepbid.bidding.blocks import Block


class PeriodRecord(BaseModel):
    model_config = ConfigDict(frozen=True)

    number: int
    start: datetime
    end: datetime
    breakpoints: list[float]
    levels: list[float]
    error: float
    lower_bound: float
    optimal: bool
    blocks: tuple[Block, ...]
    changes: list[str]
    """How the market's rules and the desk's limits made the blocks differ from the curve."""


class ModelChoice(BaseModel):
    """What made the curves, and why."""

    model_config = ConfigDict(frozen=True)

    shares: dict[str, float]
    reason: str
    fell_back: bool = False
    errors_mw: dict[str, float] = {}
    """Each candidate's mean absolute error on days that it had not seen."""
    features: list[str] = []
    quantile: float | None = None
    quantile_reason: str = ""

    def __str__(self) -> str:
        mix = ", ".join(f"{share:.0%} {name}" for name, share in self.shares.items())
        return f"{mix} ({self.reason})"


class Draft(BaseModel):
    """A bid and all that explains it, before it has a number."""

    model_config = ConfigDict(frozen=True)

    portfolio: str
    market: str
    auction: str
    day: date
    replay: bool
    created_at: datetime
    known_at: datetime
    settings: dict[str, Any]
    inputs_hash: str
    history_days: float
    coverage: float
    left_out: dict[str, int]
    model: ModelChoice | None = None
    periods: list[PeriodRecord]
    holds: dict[str, str]
    notes: list[str]
    files: dict[str, bytes] = Field(exclude=True)
    """By suffix."""

    @property
    def status(self) -> Literal["exported", "held", "replay"]:
        return "replay" if self.replay else "held" if self.holds else "exported"

    @property
    def file_hashes(self) -> dict[str, str]:
        return {suffix: hashlib.sha256(data).hexdigest() for suffix, data in self.files.items()}

    @property
    def fingerprint(self) -> str:
        """Equal for two drafts of which the second says nothing new."""
        # That the gate has closed since is no reason to replace the bid that was in time.
        return hash_of(self.inputs_hash, self.file_hashes, sorted(self.holds.keys() - {"late"}))


@dataclass(frozen=True)
class Revision:
    id: int
    draft: Draft


def hash_of(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
