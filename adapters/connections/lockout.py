"""Remember what a server has refused us. Trying it again could lock the account."""

from collections.abc import Hashable

from stepbid.bidding.errors import UNTIL_RESTART, AccessDeniedError


class Lockout:
    """A refusal holds for one kind of call, or with none for all."""

    def __init__(self) -> None:
        self._reasons: dict[Hashable, str] = {}

    def require_open(self, call: Hashable = None) -> None:
        if reason := self._reasons.get(None) or self._reasons.get(call):
            raise AccessDeniedError(reason)

    def refused(self, reason: object, call: Hashable = None) -> AccessDeniedError:
        """The error to raise."""
        self._reasons[call] = f"{str(reason).rstrip('.')}. {UNTIL_RESTART}"
        return AccessDeniedError(self._reasons[call])
