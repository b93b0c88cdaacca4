"""Reads one table into blocks of samples, in the order of its rows."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np
from numpy.typing import NDArray

from collector.files.headings import TagNames, folded, role_of
from collector.files.layout import HEAD_ROWS, Layout, NoTagsError, Series, find_layout, starts_table
from collector.files.options import ReadOptions
from collector.files.quality import Qualities
from collector.files.sheets import Row, Sheet
from collector.files.stamps import UNREADABLE, Stamps, UnsettledError
from collector.files.values import Values, is_number, may_be_unit
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.samples import BAD, UNCERTAIN, Samples
from pipeline.text import listed, quoted
from pipeline.units import Floats

_CELLS_AT_ONCE = 150_000
_CHARACTERS_AT_ONCE = 20_000_000
_MOST_UNDATED = (10, 0.02)  # rows, and share of the rows: a file past both is refused

Columns = list[tuple[str, ...]]


@dataclass(frozen=True)
class _Part:
    """One series' cells in a block of rows, each array with an element for every row."""

    tag: NDArray[np.int32]  # negative for another line's
    time: NDArray[np.int64]
    local: NDArray[np.bool_]
    value: Floats
    status: NDArray[np.uint32]
    held: NDArray[np.bool_]


class TableReader:
    def __init__(self, sheet: Sheet, line: Line, names: TagNames, options: ReadOptions) -> None:
        self._sheet, self._line, self._names, self._options = sheet, line, names, options
        self._values = Values(options.decimal)
        self._stamps = Stamps(options.date_order, options.timezone is not None, self._all_times)
        self._qualities: dict[tuple[int, str], Qualities] = {}
        self._rows = self._undated = self._not_good = 0
        self._first_undated = ""
        self.tags: set[int] = set()  # those that the table names, even if it holds no reading of them
        self.other_names: set[str] = set()  # some of the names that are not the line's

    def __iter__(self) -> Iterator[tuple[Samples, NDArray[np.bool_]]]:
        """Blocks that are not yet in time order, and for each reading whether its time is local."""
        for layout, rows in self._blocks():
            try:
                yield self._read(layout, rows)
            except UnsettledError as error:
                first = error.cell.split(" ")[0]
                number = next((n for n, cells in rows if error.cell in cells or first in cells), rows[0][0])
                raise InputError(f"{self._sheet.place}, row {number}: {error}.") from None
            if self._undated > max(_MOST_UNDATED[0], _MOST_UNDATED[1] * self._rows) or self._undated == self._rows > 0:
                raise InputError(
                    f"{self._sheet.place}, {self._first_undated}, like {self._undated - 1} more rows. "
                    "Write times such as 2026-05-11T19:29:03Z, or check --date-order and --encoding."
                )

    def notes(self) -> Iterator[str]:
        if self._undated:
            yield f"left out {self._undated} row(s) with values and no time; {self._first_undated}."
        if text := self._values.text:
            words = listed((quoted(word) for word, _ in text.most_common(3) if word != "..."), 3)
            yield f"{text.total()} cell(s) hold text, such as {words}, and count as no reading."
        if converted := self._values.converted:
            changes = listed(f"{tag} from {unit}" for tag, unit in converted.items())
            yield f"converted to the line file's units: {changes}."
        if unknown := self._values.unknown_units:
            said = listed(f"{quoted(unit)} for {tag}" for tag, unit in unknown.items())
            yield f"not a known unit, so the line file's is assumed: {said}."
        if self._not_good:
            yield f"{self._not_good} reading(s) are marked bad or uncertain by their quality."

    def _blocks(self) -> Iterator[tuple[Layout, list[Row]]]:
        """A header in the middle starts a new table, as in InfluxDB's exports and in files joined end to end."""
        with closing(self._sheet.rows()) as source:
            head = _take(source, HEAD_ROWS)
            layout = find_layout(self._sheet, head, self._names)
            rest = head[layout.first :]
            while rows := rest + _take(source, max(_CELLS_AT_ONCE // max(len(layout.header), 4) - len(rest), 0)):
                end = self._next_header(layout, rows)
                if end:
                    yield layout, rows[:end]
                rest = rows[end:]
                if rest:
                    rest += _take(source, HEAD_ROWS)
                    layout, rest = self._new_layout(layout, rest)

    def _next_header(self, layout: Layout, rows: list[Row]) -> int:
        column = layout.series[0].time[0]
        for row, (_, cells) in enumerate(rows):
            if column < len(cells) and cells[column][:1].isdigit():
                continue
            if starts_table(cells, layout, self._names):
                return row
        return len(rows)

    def _new_layout(self, old: Layout, rows: list[Row]) -> tuple[Layout, list[Row]]:
        try:
            layout = find_layout(self._sheet, rows[:HEAD_ROWS], self._names)
        except NoTagsError:
            if len(rows) >= HEAD_ROWS:
                raise
            return old, rows[1:]  # a closing remark or summary that mentions a tag
        return layout, rows[max(layout.first, 1) :]

    def _all_times(self) -> Iterator[str]:
        for layout, rows in self._blocks():
            for column in {series.time[0] for series in layout.series}:
                yield from dict.fromkeys(cells[column] for _, cells in rows if column < len(cells))

    def _read(self, layout: Layout, rows: list[Row]) -> tuple[Samples, NDArray[np.bool_]]:
        columns: Columns = list(zip_longest(*(cells for _, cells in rows), fillvalue=""))
        needed = max(len(layout.header), *(max(series.value, *series.time) + 2 for series in layout.series))
        columns += [("",) * len(rows)] * (needed - len(columns))
        times = {time: self._times(layout, columns, time) for time in {series.time for series in layout.series}}
        self._check_rows(layout, rows, np.all([time == UNREADABLE for time, _ in times.values()], axis=0))
        self._values.study([columns[series.value] for series in layout.series])
        parts = [self._part(layout, columns, series, *times[series.time]) for series in layout.series]
        if layout.series[0].tag is not None and len(self.other_names) < 1000:
            self.other_names.update(cell for cell in layout.header if not self._names.find(cell))

        tag, time, local, value, status, held = (
            np.stack([getattr(part, name) for part in parts], axis=1).ravel()
            for name in ("tag", "time", "local", "value", "status", "held")
        )
        kept = (tag >= 0) & (time != UNREADABLE) & (~np.isnan(value) | (status & BAD != 0))
        self._not_good += int(np.count_nonzero(status[kept] & (BAD | UNCERTAIN)))
        return Samples(self._line.tags, tag, time, value, status, held)[kept], local[kept]

    def _times(
        self, layout: Layout, columns: Columns, time: tuple[int, ...]
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        cells: Sequence[str] = columns[time[0]]
        if len(time) == 2:
            cells = [f"{day} {clock}" if clock else "" for day, clock in zip(cells, columns[time[1]], strict=True)]
        instants, local = self._stamps.read(cells)
        return instants, local & all("utc" not in layout.heading(column) for column in time)

    def _check_rows(self, layout: Layout, rows: list[Row], undated: NDArray[np.bool_]) -> None:
        self._rows += len(rows)
        for number, cells in (rows[row] for row in np.flatnonzero(undated)):
            padded = [*cells, *[""] * len(layout.header), "", ""]
            values = (padded[series.value] for series in layout.series if series.value < len(padded))
            if not cells[0].startswith(("#", "$RT_")) and any(map(is_number, values)):
                self._undated += 1
                stamp = " ".join(padded[column] for column in layout.series[0].time if column < len(padded))
                self._first_undated = self._first_undated or f"row {number}: {quoted(stamp)} is not a time"
        width = len(layout.header) or max(layout.series[0].value, layout.series[0].quality or 0) + 1
        for (number, cells), skipped in zip(rows, undated.tolist(), strict=True):
            if len(cells) > width and not skipped and len(layout.header) != 1 and is_number(cells[width]):
                raise InputError(
                    f"{self._sheet.place}, row {number}: {len(cells)} cells where {width} are expected, so values "
                    "would fall under the wrong tags. Head every column; with decimal commas, separate cells with ;."
                )

    def _part(
        self, layout: Layout, columns: Columns, series: Series, time: NDArray[np.int64], local: NDArray[np.bool_]
    ) -> _Part:
        count = len(time)
        cells: Sequence[str] = columns[series.value]
        if series.unit_column is not None:
            pairs = zip(cells, columns[series.unit_column], strict=True)
            cells = [f"{cell} {unit}" if cell and may_be_unit(unit.strip()) else cell for cell, unit in pairs]
        tag = np.full(count, series.tag, np.int32) if series.tag is not None else self._tags(layout, columns, series)
        tag[time == UNREADABLE] = -1
        value = np.full(count, np.nan)
        for each in np.flatnonzero(np.bincount(tag + 1)[1:]).tolist():
            own = tag == each
            value[own] = self._values.read(_chosen(cells, own), self._line.instruments[each], series.unit)
        if series.tag is not None:
            self.tags.add(series.tag)
            if series.remark:
                self._values.unknown_units[self._line.tags[series.tag]] = series.remark
        status, held = np.zeros(count, np.uint32), np.zeros(count, np.bool_)
        if series.quality is not None:
            key = series.quality, layout.heading(series.quality)
            qualities = self._qualities.setdefault(key, Qualities(key[1], self._options.good_quality))
            status[tag >= 0] = qualities.read(_chosen(columns[series.quality], tag >= 0))
        if series.held is not None:
            held = np.array([cell.strip().casefold() in ("1", "true") for cell in columns[series.held]])
        return _Part(tag, time, local, value, status, held)

    def _tags(self, layout: Layout, columns: Columns, series: Series) -> NDArray[np.int32]:
        tags = np.full(len(columns[0]), -1, np.int32)
        for column in reversed(series.names):
            found = {cell: self._names.find(cell) for cell in set(columns[column])}
            index = {cell: each.tag if each and each.role == "value" else -1 for cell, each in found.items()}
            named = np.array([index[cell] for cell in columns[column]], np.int32)
            tags = np.where(named >= 0, named, tags)
            if len(self.other_names) < 1000:
                self.other_names.update(cell for cell, each in found.items() if not each)
        for column in (column for column in range(len(layout.header)) if layout.heading(column) == "_field"):
            beside = {cell for cell in set(columns[column]) if role_of(folded(cell))[0] in ("quality", "held")}
            tags[[cell in beside for cell in columns[column]]] = -1  # InfluxDB gives each field a row of its own
        self.tags.update(np.unique(tags[tags >= 0]).tolist())
        return tags


def _chosen(cells: Sequence[str], wanted: NDArray[np.bool_]) -> Sequence[str]:
    return cells if wanted.all() else [cells[row] for row in np.flatnonzero(wanted).tolist()]


def _take(source: Iterator[Row], count: int) -> list[Row]:
    """Up to so many rows, and fewer if they are very large."""
    rows: list[Row] = []
    size = 0
    for row in islice(source, count):
        rows.append(row)
        size += len("".join(row[1])) + 8 * len(row[1])
        if size > _CHARACTERS_AT_ONCE or len(row[1]) * len(rows) > 20 * _CELLS_AT_ONCE:
            break
    return rows
