"""Tables of one day, whose date stands only in the title."""

from collections.abc import Iterator

from stepbid.adapters.reader import names
from stepbid.adapters.reader.dates import dates_within, tidy
from stepbid.adapters.reader.table import Table, listed
from stepbid.bidding.errors import FileError

_NAME = "the title"
_DATE_COLUMN = "date|datum|dato|fecha"


def add_to(table: Table) -> None:
    """As a column. Nothing is added if the title has no date."""
    if any(names.says(name, _DATE_COLUMN) for name in table.header):
        return  # its dates cannot be read, and the title's may be another
    found = list(_dates(table))
    of_delivery = [date for date, said in found if names.says(said, names.DELIVERY)]
    dates = list(dict.fromkeys(of_delivery or (date for date, _ in found)))
    if len(dates) > 1:
        raise FileError(
            f"{table.path} has no column of dates, and its title has {listed(dates)}; "
            "leave only the day of its values there"
        )
    if dates:
        table.add_column(_NAME, dates[0])


def _dates(table: Table) -> Iterator[tuple[str, str]]:
    """Each with the words before it. Not the one on which the file was made."""
    for row in table.title_rows:
        text, end = tidy(" ; ".join(filter(None, row))), 0
        for date in dates_within(text):
            said, end = " ".join(text[end : date.start()].split()[-4:]), date.end()
            has_a_clock = (date[2] or "").strip("0:")
            is_a_number = date[1].isdecimal() and names.says(said, "account|meter|id|no|nr|number")
            if not (has_a_clock or is_a_number or names.says(said, names.OTHER_TIME)):
                yield date[1], said
