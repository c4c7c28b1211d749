"""Read secrets from the environment, and keep them out of messages."""

import json
import os
from collections.abc import Iterable
from urllib.parse import quote, quote_plus

from stepbid.bidding.errors import SettingsError


def secret(variable: str) -> str:
    if not (value := os.environ.get(variable, "").strip("\r\n")).strip():
        raise SettingsError(f"the variable {variable} is not set")
    return value


def scrubbed(text: str, secrets: Iterable[str]) -> str:
    """A server may quote our request back, in any of the ways that we encoded it."""
    for each in sorted(filter(None, secrets), key=len, reverse=True):
        for form in each, quote(each, safe=""), quote_plus(each), json.dumps(each)[1:-1]:
            text = text.replace(form, "***")
    return text
