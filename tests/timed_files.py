"""Known series, and the ways in which files write their times."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

BERLIN = ZoneInfo("Europe/Berlin")
HOUR = timedelta(hours=1)


def truth(first_day, minutes=60):
    """Three days, with a clock change on the second."""
    start, end = (pd.Timestamp(first_day, tz=BERLIN) + pd.DateOffset(days=n) for n in (0, 3))
    times = pd.date_range(start, end, freq=f"{minutes}min", inclusive="left").tz_convert(UTC)
    return {each.to_pydatetime(): 1000.25 + n * n for n, each in enumerate(times)}


AUTUMN, SPRING = truth("2026-10-24"), truth("2027-03-27")


def wall(t):
    return t.astimezone(BERLIN).replace(tzinfo=None)


def count(t, length=HOUR):
    return (t - datetime.combine(wall(t), time(), BERLIN).astimezone(UTC)) // length + 1


FORMS = {
    "time": lambda t: f"{t:%Y-%m-%dT%H:%M:%SZ}",
    "Timestamp": lambda t: t.astimezone(BERLIN).isoformat(timespec="milliseconds"),
    "stamp": lambda t: t.astimezone(ZoneInfo("America/Chicago")).isoformat(" ", "minutes"),
    "ts": lambda t: f"{t.timestamp() * 1000:.0f}",
    "local;HourUTC": lambda t: f"{wall(t)};{t:%Y-%m-%d %H:%M}",
    "Time (UTC+1)": lambda t: f"{t + HOUR:%Y/%m/%d %H:%M}",
    "Zeit": lambda t: f"{wall(t):%a %d.%m.%y %H:%M} Uhr",
    "DATE TIME": lambda t: f"{wall(t):%m/%d/%Y %I:%M:%S %p}",
    "when": lambda t: f"{t.astimezone(BERLIN):%d-%b-%Y %H:%M %Z}",
    "datetime": lambda t: f"{wall(t):%Y%m%d%H%M}",
    "Date": lambda t: f"{(wall(t) - wall(min(AUTUMN))) / (24 * HOUR) + 46319:.8f}",
    "MTU": lambda t: f"{wall(t):%d/%m/%Y %H:%M} - {wall(t + HOUR):%d/%m/%Y %H:%M}",
    "interval": lambda t: f"{t:%Y-%m-%dT%H:%MZ}/{t + HOUR:%Y-%m-%dT%H:%MZ}",
    "Delivery": lambda t: f"{wall(t):%Y-%m-%d %H:%M}-{wall(t) + HOUR:%H:%M}",
    "Published;Start;End": lambda t: f"2026-01-01 12:00;{wall(t)};{wall(t + HOUR)}",
    "Interval End": lambda t: f"{wall(t + HOUR)}",
    "Period ending": lambda t: f"{wall(t) + HOUR}",
    ";Hours": lambda t: f"{wall(t):%d-%m-%Y};{wall(t):%H} – {wall(t) + HOUR:%H}",
    "Day;Time": lambda t: f"{wall(t):%d %B %Y;%H:%M}",
    "Datum;von;bis": lambda t: f"{wall(t):%d.%m.%Y;%H:%M};{wall(t) + HOUR:%H:%M}",
    "OperDay;HourEnding;DSTFlag": lambda t: (
        f"{wall(t):%m/%d/%Y};{wall(t).hour + 1}:00;{'NY'[wall(t).fold]}"
    ),
    "Date;Hour Ending": lambda t: f"{wall(t):%Y-%m-%d};{wall(t) + HOUR:%H:%M}",
    "Date;HE": lambda t: f"{wall(t):%Y-%m-%d} 00:00:00;{wall(t).hour + 1:02}{'X' * wall(t).fold}",
    "Fecha;Hora": lambda t: f"{wall(t):%d/%m/%Y};{count(t)}",
    "date;hour;is_dst": lambda t: (
        f"{wall(t):%Y%m%d};{wall(t).hour};{bool(t.astimezone(BERLIN).dst())}"
    ),
    "Datum;Zeitzone;von;bis": lambda t: f"{t:%d.%m.%Y;UTC;%H:%M};{t + HOUR:%H:%M}",
    "Time (UTC − 5)": lambda t: f"{t - 5 * HOUR:%F %R}",
    "Time (UTC+1/UTC+2)": wall,
    "Time (UTC+01:00) Amsterdam, Berlin": wall,
    "PERIODEND": lambda t: wall(t) + HOUR,
    "End Date;Time": lambda t: f"{wall(t) + HOUR:%F;%R}",
    "Interval End Time": lambda t: wall(t) + HOUR * 59 / 60,
    "Date;Hour;Retrieved": lambda t: f"{wall(t):%F};{count(t)};{t + 99 * HOUR:%F %R}",
    "Trade Date;Delivery Date;Hour": lambda t: (
        f"{wall(t) - 24 * HOUR:%F};{wall(t):%FT00:00:00.000};{count(t)}"
    ),
    "Van (datum);Van (tijd);Tot (datum);Tot (tijd)": lambda t: (
        f"{wall(t):%F;%R};{wall(t + HOUR):%F;%R}"
    ),
    "Date;Hours": lambda t: f"{wall(t):%F;%I:%M} - {wall(t) + HOUR * 59 / 60:%I:%M %p}",
    "Date;Time;AM/PM": lambda t: f"{wall(t):%F;%I:%M;%p}",
    "Date;Time": lambda t: f"{wall(t):%F};{wall(t).hour * 100}",
    "Year;Month;Day;Hour": lambda t: f"{wall(t):%Y;%m;%d};{wall(t).hour + 1}",
}


def written(header, values, form=None, order=list):
    rows = (f"{(form or FORMS[header])(t)};{value}" for t, value in values.items())
    return "\n".join([f"{header};MW", *order(list(rows))])
