"""The audit trail as CSV."""

import csv
import io
from collections.abc import Iterable

from stepbid.adapters.formats.neutral import as_text
from stepbid.adapters.reports.documents import AuditEvent
from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.orders.events import Event


def audit_csv(trail: Iterable[tuple[Slot, Event]]) -> bytes:
    text = io.StringIO()
    # Quoted, or a spreadsheet that splits at semicolons would start a new cell inside a reason.
    rows = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n")
    rows.writerow(AuditEvent.model_fields)
    for slot, event in trail:
        cells = AuditEvent.of(slot, event).model_dump(mode="json").values()
        rows.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue().encode()
