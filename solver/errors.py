"""The base of every stepbid error, kept here because nothing lies below the solver."""


class StepbidError(Exception):
    """Something the user can put right. The message says what, where and how."""


class InvalidArgumentError(StepbidError, ValueError):
    """An argument cannot be fitted. The message starts with its name."""
