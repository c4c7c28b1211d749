"""Which model made a bid's curves. It is stored with the revision: only add to its fields."""

from pydantic import BaseModel, ConfigDict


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
