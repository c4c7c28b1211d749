"""Write and read the exact prices and quantities in bid files."""

import re
from decimal import Decimal

from stepbid.bidding.errors import BrokenRuleError


def written(value: Decimal, unit: Decimal) -> str:
    """With the decimals of its tick or lot, no exponent and no minus before zero."""
    places = max(0, -int(unit.normalize().as_tuple().exponent))
    return f"{value:z.{places}f}"


def parsed(text: object) -> Decimal:
    if not isinstance(text, str) or not re.fullmatch(
        r"[-+]?[0-9]{1,12}(\.[0-9]{1,18})?", text.strip()
    ):
        raise BrokenRuleError(f"{str(text)[:40]!r} is not a plain decimal number")
    return Decimal(text)
