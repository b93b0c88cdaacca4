"""Cuts a sheet's rows into blocks, each with the layout of the table that it belongs to."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from collector.files.headings import TagNames
from collector.files.layout import (
    HEAD_ROWS,
    Layout,
    NoTagsError,
    find_layout,
    is_dated,
    is_like_header,
    is_like_title,
    starts_table,
)
from collector.files.sheets import Row, Sheet

_MOST_CHARACTERS = 20_000_000  # in the rows that are held at once
_MOST_CELLS = 3_000_000
_MOST_TITLES = 30  # rows above a later table's header that are taken for its own


def blocks(sheet: Sheet, source: Iterator[Row], names: TagNames, cells: int) -> Iterator[tuple[Layout, list[Row]]]:
    """A header in the middle starts a new table, as in InfluxDB's exports and in files joined end to end."""
    head = _take(source, 2 * HEAD_ROWS)
    layout = find_layout(sheet, head, names)
    rest = head[layout.first :]
    while rows := rest + _take(source, max(cells // max(len(layout.header), 4) - len(rest), 0)):
        if not is_dated(rows[-1][1]):  # a title stays with its header
            rows += _take(source, _MOST_TITLES)
        header = _next_header(layout, rows, names)
        end = header if header == len(rows) else _first_title(rows, header)
        yield from ((layout, part) for part in _bounded(rows[:end]))
        rest = rows[end:]
        if rest:
            rest += _take(source, max(HEAD_ROWS - len(rest), 0))
            layout, rest = _new_layout(sheet, layout, rest, header - end, names)


def _bounded(rows: list[Row]) -> Iterator[list[Row]]:
    """A block is filled out to its widest row, so one very wide row must have few others with it."""
    if len(rows) > 1 and len(rows) * max([len(cells) for _, cells in rows]) > _MOST_CELLS:
        yield from _bounded(rows[: len(rows) // 2])
        yield from _bounded(rows[len(rows) // 2 :])
    elif rows:
        yield rows


def _next_header(layout: Layout, rows: list[Row], names: TagNames) -> int:
    column = layout.series[0].time.text[0]
    for row, (_, cells) in enumerate(rows):
        if column < len(cells) and cells[column][:1].isdigit():
            continue
        if starts_table(cells, layout, names):
            return row
    return len(rows)


def _first_title(rows: list[Row], header: int) -> int:
    """A row with figures in it stays with the table before, where it is counted as one that has no time."""
    first = header
    while first > max(header - _MOST_TITLES, 0) and not any(cell[:1].isdigit() for cell in rows[first - 1][1]):
        first -= 1
    return first


def _new_layout(sheet: Sheet, old: Layout, rows: list[Row], header: int, names: TagNames) -> tuple[Layout, list[Row]]:
    titled = is_like_title(rows[header][1], old)
    data = next((row for row in range(header, len(rows)) if is_dated(rows[row][1])), len(rows))
    end = data + _next_header(replace(old, foreign=True), rows[data:HEAD_ROWS], names)
    try:
        layout = find_layout(replace(sheet, titles=()) if titled else sheet, rows[: min(end, HEAD_ROWS)], names)
    except NoTagsError:
        if titled or is_like_header(rows[header][1], old):
            return replace(old, foreign=True), rows[header + 1 :]
        return old, rows[header + 1 :]  # a closing remark or summary that mentions a tag
    return layout, rows[max(layout.first, header + 1) :]


def _take(source: Iterator[Row], count: int) -> list[Row]:
    """Up to so many rows, and fewer if they are very large."""
    rows: list[Row] = []
    size = 0
    for row in islice(source, count):
        rows.append(row)
        size += len("".join(row[1])) + 8 * len(row[1])
        if size > _MOST_CHARACTERS or len(row[1]) * len(rows) > _MOST_CELLS:
            break
    return rows
