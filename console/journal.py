"""The journal as JSON and as CSV."""

import csv
import io
from collections.abc import Iterable

from pipeline.records import JournalEntry
from pipeline.text import not_a_formula
from pipeline.times import rfc3339

COLUMNS = ("at", "line", "who", "action", "subject", "cause", "until", "comment")


def as_json(entry: JournalEntry) -> dict[str, str | None]:
    times = {"at": rfc3339(entry.at), "until": None if entry.until is None else rfc3339(entry.until)}
    return {column: times[column] if column in times else getattr(entry, column) for column in COLUMNS}


def as_csv(entries: Iterable[JournalEntry]) -> bytes:
    """UTF-8 with a byte-order mark, which Excel needs in order to see that it is."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(COLUMNS)
    writer.writerows([not_a_formula(cell or "") for cell in as_json(entry).values()] for entry in entries)
    return text.getvalue().encode("utf-8-sig")
