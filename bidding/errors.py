"""The named errors of bidding. Each is a `StepbidError`."""

from stepbid.solver.errors import StepbidError as StepbidError

UNTIL_RESTART = "It is not tried again: put that right, and restart stepbid"


class SettingsError(StepbidError):
    """The settings cannot be read, or ask for what the market does not allow."""


class SourceError(StepbidError):
    """The platform's database cannot be reached, or is not as the settings describe it."""


class UnknownKeyError(SourceError):
    """A source has no row at all for this node, meter or portfolio."""


class UnreadableRowsError(SourceError):
    """A source has answered, with rows that make no series."""


class ConflictingReadingsError(StepbidError):
    """A series has two different values for one interval."""


class TooLittleHistoryError(StepbidError):
    """Too few intervals have both a price and a load."""


class BrokenRuleError(StepbidError):
    """A bid breaks a rule of its market or of its file format."""


class StoreError(StepbidError):
    """A revision cannot be stored or read."""


class NotFoundError(StepbidError):
    """A revision or a bid was asked for that is not there."""


class FileError(StepbidError):
    """A file cannot be read, understood or written."""


class UnknownPositionError(StepbidError):
    """What a portfolio already holds cannot be told."""


class TransportError(StepbidError):
    """The other side gave no clear answer. The order may or may not be there."""

    def __init__(self, message: str, retry_seconds: float = 0) -> None:
        super().__init__(message)
        self.retry_seconds = retry_seconds


class AccessDeniedError(TransportError):
    """The other side refused our credentials. Trying them again could lock the account."""


class NotListedError(TransportError):
    """The exchange answered, and this portfolio cannot bid in the auction."""


class NoSuchAuctionError(NotListedError):
    """The exchange does not list the auction, or has cancelled it."""


class NotTakenError(TransportError):
    """The other side turned the request away unread, so it has made no order."""


class CalledOffError(StepbidError):
    """An order must not go after all."""


class ChangedFileError(StepbidError):
    """An exported file no longer has the bytes of its revision."""


class DecisionError(StepbidError):
    """An operator's decision cannot be taken as things now stand."""


class InvalidRequestError(StepbidError):
    """What an operator typed cannot be understood."""
