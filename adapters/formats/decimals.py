"""Write and read the exact prices and quantities in bid files."""

import re
from decimal import Decimal
from functools import cache

from stepbid.bidding.errors import BrokenRuleError

_PLAIN = re.compile(r"[-+]?[0-9]{1,12}(\.[0-9]{1,18})?")


def written(value: Decimal, unit: Decimal) -> str:
    """With the decimals of its tick or lot, no exponent and no minus before zero."""
    return format(value, _format_for(unit))


@cache
def _format_for(unit: Decimal) -> str:
    return f"z.{max(0, -int(unit.normalize().as_tuple().exponent))}f"


def parsed(text: object) -> Decimal:
    if not isinstance(text, str) or not _PLAIN.fullmatch(text.strip()):
        raise BrokenRuleError(f"{str(text)[:40]!r} is not a plain decimal number")
    return Decimal(text)
