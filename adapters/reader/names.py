"""What a column's name says about the times in it."""

import re

from stepbid.adapters.reader.dates import tidy
from stepbid.adapters.reader.hints import Stamps

TIME = r"time\w*|date\w*|datum|day|ts|stamp|epoch|unix|utc|mtu|zeit\w*|fecha|data|dato|tag|period"
HOUR = r"hours?|hr|h|he|hb|hourending|stunde|hora|ora|heure|uur|time|timme|godzina"
QUARTER = r"isp|ptu|quarter|qh|viertelstunde"
HALF_HOUR = r"settlement ?period|sp|hh|half"
PERIOD = rf"period[eo]?|interval|mtu|position|{QUARTER}|{HALF_HOUR}"
MINUTE = r"min|minutes?|minuto"
HALF_OF_DAY = r"am ?pm"
FLAG = r"dst\w*|repeat\w*|flag|tz|time ?zone|zeitzone|summer\w*|fold|offset"
DELIVERY = r"deliver\w*|oper\w*|opr|flow|liefer\w*|usage|consum\w*|verbrauch\w*"
OTHER_TIME = (
    r"(creat|publi|updat|modif|insert|export|retriev|download|fetch|revis|invoic|erstell)\w*"
    r"|issued?|version|run|generated|printed|uploaded|processed|emisi\w+"
)
DATE_PARTS = r"year|jahr|año|ano", r"month|monat|mes", r"day|tag|d[ií]a"

_WHEN = r"(?:time|zeit|datum|date|tijd|period|interval|hour)"
_END = rf"{_WHEN}?e[i]?nd(?:e|s|ing)?{_WHEN}?|he|to|until|bis|tot|stop|fine?|hasta|slutt?"
_START = rf"{_WHEN}?(?:start|beginn?)(?:s|ing)?{_WHEN}?|hb|from|von|van|anfang|desde|inicio"
_OFFSET = re.compile(r"(?:UTC|GMT) ?([+-]) ?(\d\d?)(?::?(\d\d))?", re.IGNORECASE)


def says(name: str, pattern: str) -> re.Match[str] | None:
    """Whether a word of a name such as `HourUTC` or `interval_end` fits."""
    edges = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[\W_]+"
    name = re.sub(r"(?i)[kmg]w(hr?)?[ /]?(hr?)?\b", "", name)  # the h of a unit is no hour
    words = re.sub(edges, " ", name)
    return re.search(rf"\b({pattern})\b", words, re.IGNORECASE)


def named_side(name: str) -> Stamps | None:
    """The first word decides, as in `Hour ending (from the meter)`."""
    found = says(name, f"(?P<end>{_END})|{_START}")
    return None if found is None else "end" if found["end"] else "start"


def named_offset(name: str) -> int | None:
    """In seconds, if a name such as `HourUTC` or `Time (UTC+1)` states one fixed clock."""
    found = list(_OFFSET.finditer(name := tidy(name)))
    # Two offsets, or places after one, mean a zone whose clock changes.
    if len(found) > 1 or (found and re.search(r"[^\W\d]{3}|/", name[found[0].end() :])):
        return None
    if found:
        sign, hours, minutes = found[0].groups("0")
        return int(f"{sign}1") * (int(hours) * 3600 + int(minutes) * 60)
    is_utc = says(name, "utc|gmt") or name.upper().endswith(("UTC", "GMT"))
    return 0 if is_utc and not says(name, "bst|local|offset") else None
