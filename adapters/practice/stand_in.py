"""What every stand-in has: its calls, and the faults that it has been told to have."""

from abc import ABC, abstractmethod
from ssl import SSLContext
from threading import Lock
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from stepbid.bidding.errors import StepbidError

Json = dict[str, Any]
Answer = tuple[int, Any]
"""A status, with XML as bytes, plain text, or else JSON."""
SECRET = "PRACTICE_SECRET"
_MALFORMED = ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError


class ProblemError(Exception):
    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class Fault(BaseModel):
    model_config = ConfigDict(extra="forbid")

    fault: Literal["400", "401", "429", "500", "not-json", "lost-request", "lost-reply", "slow"]
    on: str = ""
    """The start of the calls that it hits, such as `POST /curveorders`."""
    times: int = Field(default=1, ge=1)
    seconds: float = Field(default=0, ge=0, le=600)
    """How long the call waits first."""


class StandIn(ABC):
    title: str
    credential_header = "Authorization"
    url = ""
    """Set while it is served."""

    def __init__(self) -> None:
        self.lock, self.faults = Lock(), list[Fault]()

    @abstractmethod
    def access(self) -> dict[str, str]:
        """The settings of a transport that reaches it."""

    @abstractmethod
    def book(self) -> list[Json]:
        """Its orders."""

    @abstractmethod
    def route(self, method: str, target: str, credential: str, body: bytes) -> Answer: ...

    def tls(self) -> SSLContext | None:
        return None

    def call_name(self, method: str, target: str, body: bytes) -> str:
        """What a fault's `on` is compared with."""
        return f"{method} {target}"

    def take_fault(self, call: str) -> Fault | None:
        with self.lock:
            fault = next((f for f in self.faults if f.times and call.startswith(f.on)), None)
            if fault:
                fault.times -= 1
            return fault

    def answer(self, method: str, target: str, credential: str, body: bytes) -> Answer:
        try:
            with self.lock:
                match method, target.rstrip("/"):
                    case "POST", "/practice/faults":
                        self.faults.append(Fault.model_validate_json(body))
                        return 201, {}
                    case "DELETE", "/practice/faults":
                        self.faults.clear()
                        return 200, {}
                    case "GET", "/practice/orders":
                        return 200, self.book()
                return self.route(method, target, credential, body)
        except ProblemError as error:
            return problem(error.status, str(error))
        except (*_MALFORMED, StepbidError):
            return problem(400, "the request is malformed")


def problem(status: int, detail: str) -> Answer:
    return status, {"title": "Refused", "status": status, "detail": detail}
