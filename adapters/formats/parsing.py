"""Parse JSON and XML from outside: numbers stay exact, and nothing is expanded or fetched."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, TypeGuard

from lxml import etree

from stepbid.bidding.errors import BrokenRuleError


def json_in(content: bytes) -> Any:
    """Every number is a `Decimal`."""

    def each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(table := dict(pairs)) < len(pairs):
            raise ValueError("an object has a key twice")
        return table

    try:
        return json.loads(
            content, parse_float=Decimal, parse_int=Decimal, object_pairs_hook=each_key_once
        )
    except (ValueError, RecursionError, ArithmeticError) as error:
        raise BrokenRuleError(f"not JSON: {error}") from None


def objects_in(table: object, key: str) -> list[dict[str, Any]] | None:
    """The list of objects under this key, if that is what is there."""
    listed = table.get(key) if isinstance(table, dict) else None
    is_list = isinstance(listed, list) and all(isinstance(each, dict) for each in listed)
    return listed if is_list else None


def is_number(value: object) -> TypeGuard[Decimal]:
    return isinstance(value, Decimal) and abs(value.adjusted()) < 20


def xml_in(content: bytes) -> etree._Element:
    # A comment inside a number would otherwise cut it short.
    parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(content, parser)
    except etree.XMLSyntaxError as error:
        raise BrokenRuleError(f"not XML: {error}") from None
    if root.getroottree().docinfo.doctype:
        raise BrokenRuleError("XML with a DOCTYPE is not read")
    return root


def instant_in(text: object) -> datetime | None:
    """Only of a time that has its offset."""
    with suppress(ValueError, OverflowError):
        if (instant := datetime.fromisoformat(str(text).strip())).tzinfo:
            return instant.astimezone(UTC)
    return None
