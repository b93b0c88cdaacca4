"""Finds a table's header among its first rows, and tells where another table starts."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from collector.files import stamps
from collector.files.columns import Columns, Series
from collector.files.headings import TagNames, Title, read_as
from collector.files.roles import folded, looks_like_tag, role_of
from collector.files.sheets import Row, Sheet
from collector.files.values import is_number
from pipeline.errors import InputError
from pipeline.text import listed, quoted

HEAD_ROWS = 500  # within which the header must lie, and of data from which the columns are judged
_MOST_ROWS_BELOW = 30  # of units, descriptions and limits, between the header and the data
_LIKE_A_TIME = re.compile(r"\d[-/.:]\w+[-/.:]\d|\d:\d\d:")
_CLOCK = re.compile(r"\d:\d\d:\d\d")


@dataclass(frozen=True, eq=False)
class Layout:
    header: list[str]  # empty if there is none
    first: int  # how many of the head's rows come before the data
    series: tuple[Series, ...]
    columns: Columns
    around: list[Row]  # the other rows before the data: titles, units and the like
    usual_width: int  # how many cells most rows have
    title: Title | None = None  # what named the tag, if the table has one and no column does
    numbered: dict[str, str] = field(default_factory=dict)  # the tags that rows give by number, from a list above
    foreign: bool = False  # the rows are of a later table that holds none of the line's tags

    @property
    def is_wide(self) -> bool:
        return self.title is None and self.series[0].tag is not None


class NoTagsError(InputError):
    """The table holds nothing of this line's, which is no fault if another sheet of its workbook does."""


def starts_table(cells: list[str], current: Layout, names: TagNames) -> bool:
    """Whether a row among the data is the header or title of another table, and not a remark that mentions a tag."""
    if is_dated(cells):
        return False
    series, text = current.series[0], joined(cells)
    if cells == current.header or any(cells == known for _, known in current.around):
        return current.foreign and (current.title is None or names.in_title(text) is not None)
    if len(current.series) == 1 and series.tag is not None and (title := names.in_title(text)):
        return current.foreign or title.tag != series.tag or is_like_title(cells, current)
    return is_like_title(cells, current) or is_like_header(cells, current) or _header_weight(cells, names) > 1


def is_like_title(cells: list[str], current: Layout) -> bool:
    """Whether the row has the form of the title row that named the current table's tag."""
    title = current.title
    rows = [current.header, *(cells for _, cells in current.around)]
    if title is None or title.text not in map(joined, rows):
        return False
    return folded(joined(cells)).startswith(title.lead) if title.lead else looks_like_tag(joined(cells))


def is_like_header(cells: list[str], current: Layout) -> bool:
    """Whether the row heads the time column again, and has no values."""
    column = current.series[0].time.text[0]
    heading = "".join(cells[column : column + 1]).strip()
    timed = heading and (role_of(heading)[0] == "time" or heading == current.columns.heading(column))
    if current.title and list(map(folded, cells)) == list(map(folded, current.header)):
        return False
    return bool(timed) and sum(map(bool, cells)) > 1 and not any(map(is_number, cells))


def find_layout(sheet: Sheet, head: list[Row], names: TagNames) -> Layout:
    rows = [cells for _, cells in head]
    if not any(cell.strip() for cells in rows for cell in cells):
        raise NoTagsError(f"{sheet.place}: the file is empty. Export the recording again.")
    top = _header_row(rows, names)
    if top >= HEAD_ROWS or (len(rows) > HEAD_ROWS and not any(map(_may_be_data, rows))):
        raise NoTagsError(
            f"{sheet.place}: no header with dated rows under it was found. At most {HEAD_ROWS - 1} rows may stand "
            "above the header. Remove the others."
        )
    header = rows[top] if top >= 0 else []
    body = rows[top + 1 :]
    if not body:
        raise NoTagsError(f"{sheet.place}: the file has no rows of data. Check the span that was exported.")
    below = next((row for row, cells in enumerate(body[:_MOST_ROWS_BELOW]) if _may_be_data(cells)), 0)
    end = next((row for row, cells in enumerate(body) if row > below and _ends_table(cells, names)), len(body))
    data = body[below : min(end, below + HEAD_ROWS)]
    columns = Columns(sheet.place, _with_rows_below(header, body[:below], data[0]), data, names)
    if not columns.times:
        number, cells = head[top + 1 + below]
        fault = next((fault for cell in cells[:50] if (fault := stamps.fault_of(cell))), "")
        raise NoTagsError(
            f"{sheet.place}: no column holds a date and time; row {number} begins {quoted(cells[0])}{fault}. "
            "Give each row a time such as 2026-05-11T19:29:03Z."
        )
    series, title = columns.long() or columns.wide(), None
    if not series:
        titles = [joined(cells) for cells in rows[: top + 1 + below] if not cells[0].startswith("#group")]
        title = _title(titles[::-1], sheet, names)
        series = columns.single(title.tag) if title else []
    if not series:
        found = f"its columns are {listed(filter(None, header), 8)}" if header else "it has no header"
        raise NoTagsError(
            f"{sheet.place}: none of the line's tags is here; {found}. Head each column with its tag as the line file "
            f"spells it, name a file of one tag after that tag alone, or give {read_as('NAME', 'TAG')}."
        )
    # A table with no header has its last title in that place.
    only_title = top >= 0 and sum(map(bool, header)) == 1 and not any(map(columns.heading, range(1, columns.width)))
    around = head[: max(top + only_title, 0)] + head[top + 1 : top + 1 + below]
    usual_width = Counter(map(len, data)).most_common(1)[0][0]
    numbered = _numbered(rows[: max(top, 0)], [columns.heading(each) for each in series[0].names], names)
    return Layout(header, top + 1 + below, tuple(series), columns, around, usual_width, title, numbered)


def joined(cells: Sequence[str]) -> str:
    return " ".join(filter(None, map(str.strip, cells)))


def is_dated(cells: list[str]) -> bool:
    return any(map(stamps.looks_like_time, cells[:50] + cells[-2:]))


def _title(rows: list[str], sheet: Sheet, names: TagNames) -> Title | None:
    """The nearest that names a tag. One that names its set point, or another tag, outweighs the file's name."""
    for text in (*rows, *sheet.titles):
        if title := names.in_title(text):
            return title
        keyed = re.fullmatch(r"(.+?)\s*[:= ]\s*(\S+)", text)
        if names.mentioned(text) is not None or names.ignores(text):
            break
        if text in rows and keyed and folded(keyed[1]) in ("tag", "tagname", "tag name") and looks_like_tag(keyed[2]):
            break
    return None


def _may_be_data(cells: list[str]) -> bool:
    """A row whose time is missing or damaged is data too."""
    unlabelled = not cells[0].strip()[:1].isalpha() and not cells[0].startswith("#") and any(map(is_number, cells[:50]))
    return unlabelled or is_dated(cells) or (bool(_LIKE_A_TIME.search(cells[0])) and any(map(is_number, cells[:50])))


def _ends_table(cells: list[str], names: TagNames) -> bool:
    return not any(map(_CLOCK.search, cells[:4])) and _header_weight(cells, names) > 0


def _with_rows_below(header: list[str], below: list[list[str]], data: list[str]) -> list[str]:
    """The headings of a header of several rows, where a tag may stand over both `Value` and `Quality`."""
    headings = [*header, *[""] * (max(map(len, below), default=0) - len(header))]
    for cells in below:
        for column, cell in enumerate(cells):
            role = role_of(cell)[0]
            if column < len(data) and stamps.looks_like_time(data[column]):
                continue
            if role in ("quality", "unit"):
                owner = next((each for each in reversed(header[: column + 1]) if each.strip()), "")
                headings[column] = f"{owner} {cell}" if role_of(owner)[0] is None else cell
            elif role and not headings[column].strip():
                headings[column] = cell
    return headings


def _numbered(above: list[list[str]], naming: list[str], names: TagNames) -> dict[str, str]:
    """FactoryTalk lists the tags with their numbers above the table, whose rows then give only the number."""
    for row, cells in enumerate(above if naming else ()):
        for column, cell in enumerate(cells):
            if any(heading and folded(cell).endswith(folded(heading)) for heading in naming):
                listing = [each for each in above[row + 1 :] if each[column:] and each[column].strip().isdigit()]
                if found := {each[column].strip(): tag for each in listing for tag in each if names.find(tag)}:
                    return found
    return {}


def _header_weight(cells: Sequence[str], names: TagNames) -> float:
    """How much a row looks like the header, and not like a title that mentions a tag."""
    if any(stamps.looks_like_time(cell) and not names.find(cell) for cell in cells[:50]):
        return 0
    roles = {role_of(names.meaning(cell) or cell)[0] for cell in cells[:50]}
    weight = len({found.tag for found in map(names.find, cells) if found}) + 0.6 * len(roles & {"time", "tag", "value"})
    has_numbers = any(is_number(cell) and not names.find(cell) for cell in cells[:4])
    return weight if weight >= (3 if has_numbers else 1) else 0


def _header_row(rows: list[list[str]], names: TagNames) -> int:
    """The header's index, or -1. Titles may hold a date, so data is a dated row under a header, or three."""

    def begins_data(row: int) -> bool:
        if not is_dated(rows[row]):
            return False
        return all(map(is_dated, rows[row : row + 3])) or (row > 0 and _header_weight(rows[row - 1], names) > 1)

    data = next(filter(begins_data, range(len(rows))), len(rows))
    weight, row = max(((_header_weight(cells, names), row) for row, cells in enumerate(rows[:data])), default=(0, 0))
    if weight:
        return row
    later = (row for row in range(data, min(data + 20, len(rows))) if _header_weight(rows[row], names))
    timed = (row for row in reversed(range(data)) if rows[row][1:] and role_of(rows[row][0])[0] == "time")
    return next(later, next(timed, data - 1) if data < len(rows) else 0)
