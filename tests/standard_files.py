"""Small files in the standards that the reader knows, written from their rules."""

from datetime import UTC, datetime, timedelta

START = datetime(2026, 10, 24, 22, tzinfo=UTC)


def in_turn(values, minutes, start=START):
    return {start + timedelta(minutes=minutes * n): value for n, value in enumerate(values)}


def time_series(points, minutes=60, hours=4, curve="A03", more="", tag="price.amount"):
    body = "".join(
        f"<Point><position>{position}</position><{tag}>{value}</{tag}></Point>"
        for position, value in points.items()
    )
    return (
        f"<TimeSeries><currency_Unit.name>EUR</currency_Unit.name>{more}"
        f"<curveType>{curve}</curveType><Period><timeInterval><start>{START:%FT%RZ}</start>"
        f"<end>{START + timedelta(hours=hours):%FT%RZ}</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>{body}</Period></TimeSeries>"
    )


def market_document(*series):
    root = "Publication_MarketDocument"
    return f'<?xml version="1.0"?>\n<{root} xmlns="urn:example">{"".join(series)}</{root}>'


def entry(kind, body, address="", related=()):
    links = f'<link rel="self" href="{address}"/>' * bool(address)
    links += "".join(f'<link rel="related" href="{each}"/>' for each in related)
    return f"<entry>{links}<content><e:{kind}>{body}</e:{kind}></content></entry>"


def reading_type(address="", **fields):
    fields = {"uom": 72, "flowDirection": 1} | fields
    return entry("ReadingType", "".join(f"<e:{k}>{v}</e:{k}>" for k, v in fields.items()), address)


def interval_block(values, address="", seconds=3600):
    readings = (
        f"<e:IntervalReading><e:cost>9</e:cost><e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{start.timestamp():.0f}</e:start></e:timePeriod><e:value>{value}</e:value>"
        "</e:IntervalReading>"
        for start, value in values
    )
    return entry("IntervalBlock", "".join(readings), address)


def feed(*entries):
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f"<feed {spaces}>{''.join(entries)}</feed>"


def nem12_channel(suffix="E1", minutes=30, meter="NMI1", unit="KWH"):
    return f"200,{meter},E1B1,1,{suffix},N1,M1,{unit},{minutes},"


def nem12_day(values, quality="A", updated="20261005010000"):
    return f"300,20261004,{','.join(map(str, values))},{quality},,,{updated},"


def nem12(*records):
    return "\r\n".join(["100,NEM12,202610050100,FROM,TO", *records, "900"])


def quantities(values, status="220"):
    return "".join(
        f"QTY+{status}:{value}'DTM+163:{start:%Y%m%d%H%M}?+00:303'"
        f"DTM+164:{start + timedelta(minutes=15):%Y%m%d%H%M}?+00:303'"
        for start, value in values.items()
    )


def mscons(*bodies, meter="DE1", code="1-1?:1.29.0"):
    messages = (
        f"UNH+1+MSCONS:D:04B:UN:2.4c'LOC+172+{meter}'LIN+1'PIA+5+{code}:SRW'{body}UNT+9+1'"
        for body in bodies
    )
    return f"UNA:+.? 'UNB+UNOC:3+1:500+2:500+261026:0600+1'{''.join(messages)}UNZ+1+1'"
