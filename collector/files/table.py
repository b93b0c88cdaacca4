"""Reads one table into blocks of samples, in the order of its rows."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from collector.files import stamps
from collector.files.blocks import blocks
from collector.files.columns import Series
from collector.files.headings import TagNames, Title
from collector.files.layout import Layout, joined
from collector.files.options import ReadOptions
from collector.files.quality import Qualities, marks_faults
from collector.files.remarks import Remarks, Statements
from collector.files.roles import folded
from collector.files.row_tags import RowTags
from collector.files.row_times import RowTimes
from collector.files.sheets import Row, Sheet
from collector.files.short_rows import ShortRows
from collector.files.stamps import UNREADABLE, Stamps, UnsettledError
from collector.files.tag_units import TagUnits
from collector.files.unused import UnusedColumns
from collector.files.values import Values, is_number
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.samples import BAD, GOOD, UNCERTAIN, Samples
from pipeline.text import listed, quoted
from pipeline.units import Floats

_CELLS_AT_ONCE = 150_000
_MOST_LEFT_OUT = (10, 0.02)  # rows, and share of the rows: a file past both is refused

Cells = list[tuple[str, ...]]  # by column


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
        self._units = TagUnits(names)
        self._values = Values(options.decimal)
        self._row_tags = RowTags(names, options.good_quality)
        self._remarks, self._unused = Remarks(sheet.place, names), UnusedColumns(sheet.place, names)
        self._short = ShortRows(sheet.place)
        self._qualities: dict[tuple[int, str], Qualities] = {}
        self._layout: Layout | None = None
        self._said = Statements()
        self._rows = self._undated = self._not_good = 0
        self._first_undated = ""
        self._foreign: list[int] = []  # the first row of each later table that has none of the line's tags
        self._headings: set[str] = set()
        self.times = RowTimes(Stamps(options.date_order, options.timezone is not None, self._all_times), options.zone)
        self.tags: set[int] = set()  # those that the table names, even if it holds no reading of them
        self.title: Title | None = None  # that named the tag of the latest block

    @property
    def other_names(self) -> set[str]:
        """Some of the names that are not the line's."""
        return self._headings | self._row_tags.other_names

    def __iter__(self) -> Iterator[tuple[Samples, NDArray[np.bool_]]]:
        """Blocks that are not yet in time order, and for each reading whether its time is local."""
        for layout, rows in self._blocks():
            if layout.foreign:
                self._foreign += [rows[0][0]] * (layout is not self._layout)
                self._layout = layout
                continue
            try:
                if layout is not self._layout:
                    self._begin(layout)
                yield self._read(layout, rows)
            except UnsettledError as error:
                raise InputError(f"{self._sheet.place}{_row_of(error.cell, layout.around + rows)}: {error}.") from None
            most = max(_MOST_LEFT_OUT[0], _MOST_LEFT_OUT[1] * self._rows)
            if self._undated > most or self._undated == self._rows > 0:
                raise InputError(
                    f"{self._sheet.place}, {self._first_undated}, like {self._undated - 1} more rows. "
                    "Write times such as 2026-05-11T19:29:03Z, or check --date-order and --encoding."
                )
            if self._short.count > most or self._short.count == self._rows > 0:
                raise self._short.refusal()

    def notes(self) -> Iterator[str]:
        if self._undated:
            yield f"left out {self._undated} row(s) with values and no time; {self._first_undated}."
        if self._foreign:
            yield f"left out the table(s) at row {listed(map(str, self._foreign))}, with none of the line's tags."
        if text := self._values.text:
            words = listed((quoted(word) for word, _ in text.most_common(3) if word != "..."), 3)
            yield f"{text.total()} cell(s) hold text, such as {words}, and count as no reading."
        if others := self._row_tags.other_names:
            yield f"left out the rows of other tags: {listed(sorted(others))}."
        for each in (self._short, self._units, self.times, self._remarks, self._unused):
            yield from each.notes()
        yield from dict.fromkeys(note for each in self._qualities.values() for note in each.notes())
        if self._not_good:
            yield f"{self._not_good} reading(s) are marked bad or uncertain by their quality."

    def _blocks(self) -> Iterator[tuple[Layout, list[Row]]]:
        with closing(self._sheet.rows()) as source:
            yield from blocks(self._sheet, source, self._names, _CELLS_AT_ONCE)

    def _all_times(self) -> Iterator[str]:
        for layout, rows in self._blocks():
            for column in {series.time.text[0] for series in layout.series}:
                yield from dict.fromkeys(cells[column] for _, cells in rows if column < len(cells))

    def _begin(self, layout: Layout) -> None:
        self._layout, self.title = layout, layout.title
        self._said = self._remarks.read(layout, layout.around)
        self._units.begin(self._said)
        self.times.take_title(self._said.zone)
        if layout.series[0].tag is not None and len(self._headings) < 1000:
            self._headings.update(cell for cell in layout.header if not self._names.find(cell))

    def _read(self, layout: Layout, rows: list[Row]) -> tuple[Samples, NDArray[np.bool_]]:
        cells = [cells for _, cells in rows]
        columns: Cells = list(zip_longest(*cells, fillvalue=""))
        needed = max(len(layout.header), *(max(series.columns) + 1 for series in layout.series))
        columns += [("",) * len(rows)] * (needed - len(columns))
        clocks = dict.fromkeys(series.time for series in layout.series)
        times = {time: self.times.read(layout, columns, time) for time in clocks}
        dated = np.any([time != UNREADABLE for time, _ in times.values()], axis=0)
        widths = np.fromiter(map(len, cells), np.intp, len(cells))
        self._rows += len(rows)
        self._check_long_rows(layout, rows, dated & (widths > len(layout.header)))
        named, remarks = self._row_tags.read(layout, columns, dated) if layout.series[0].names else (None, None)
        ours = dated.copy() if named is None else dated & (named >= 0)
        if not (self._options.pad_short_rows or self._sheet.has_fixed_columns):
            nameless = dated & (widths <= max(layout.series[0].names[:1], default=-1))
            ours[self._short.find(layout, rows, widths, ours | nameless)] = False
        self._values.study([columns[series.value] for series in layout.series])
        parts = []
        for series in layout.series:
            time, local = times[series.time]
            tag = np.full(len(rows), series.tag, np.int32) if named is None else named
            self.tags.update(np.flatnonzero(np.bincount(tag + 1)[1:]).tolist() if series.tag is None else [series.tag])
            tag = np.where(ours & (time != UNREADABLE), tag, np.int32(-1))
            parts.append(self._part(layout, columns, series, tag, remarks, time, local))
        self._read_undated(layout, [rows[row] for row in np.flatnonzero(~dated).tolist()])

        tag, time, local, value, status, held = (
            np.stack([getattr(part, name) for part in parts], axis=1).ravel()
            for name in ("tag", "time", "local", "value", "status", "held")
        )
        read = ~np.isnan(value)
        if len(columns) > len(set().union(*(series.columns for series in layout.series))) or layout.series[0].names[1:]:
            good = np.where(read & (status == GOOD), tag, -1).reshape(len(rows), -1).max(axis=1)
            self._unused.watch(layout, rows, columns, good)
        kept = (tag >= 0) & (read | (status & BAD != 0))
        self._not_good += int(np.count_nonzero(status[kept] & (BAD | UNCERTAIN)))
        return Samples(self._line.tags, tag, time, value, status, held)[kept], local[kept]

    def _read_undated(self, layout: Layout, rows: list[Row]) -> None:
        known = [layout.header, *(cells for _, cells in layout.around)]
        remarks = []
        for number, cells in (row for row in rows if row[1] not in known):
            values = (cells[series.value] for series in layout.series if series.value < len(cells))
            is_comment = cells[0].startswith(("#", "$RT_")) and not cells[0].startswith("###")  # Excel's "too wide"
            if is_comment or not any(map(is_number, values)):
                remarks.append((number, cells))
                continue
            self._undated += 1
            stamp = " ".join(cells[column] for column in layout.series[0].time.text if column < len(cells))
            fault = f"row {number}: {quoted(stamp)} is not a time{stamps.fault_of(stamp)}"
            self._first_undated = self._first_undated or fault
        if remarks:
            said = self._remarks.read(layout, remarks)
            self._units.check_late(said, remarks[0][0])
            self.times.take_title(said.zone, is_late=True)

    def _check_long_rows(self, layout: Layout, rows: list[Row], long: NDArray[np.bool_]) -> None:
        if len(layout.header) == 1:
            return
        width = max(len(layout.header), *(max(series.columns) + 1 for series in layout.series))
        if width in layout.columns.ignored:
            return
        for number, cells in (rows[row] for row in np.flatnonzero(long).tolist()):
            if len(cells) > width and is_number(cells[width]):
                raise InputError(
                    f"{self._sheet.place}, row {number}: {len(cells)} cells where {width} are expected, so values "
                    "would fall under the wrong tags. Head every column; with decimal commas, separate cells with ;."
                )

    def _part(
        self,
        layout: Layout,
        columns: Cells,
        series: Series,
        tag: NDArray[np.int32],
        remarks: Sequence[str] | None,
        time: NDArray[np.int64],
        local: NDArray[np.bool_],
    ) -> _Part:
        count = len(time)
        stated = columns[series.unit] if series.unit is not None else remarks
        texts = np.array(stated, object) if stated is not None else None
        value = np.full(count, np.nan)
        for each in np.flatnonzero(np.bincount(tag + 1)[1:]).tolist():
            of_tag = tag == each
            for text in dict.fromkeys(texts[of_tag]) if texts is not None else [""]:
                own = of_tag & (texts == text) if texts is not None else of_tag
                unit = self._units.of(each, series.remark, text, in_unit_column=series.unit is not None)
                cells = _chosen(columns[series.value], own)
                numbers, suffixes = self._values.read(cells, self._line.instruments[each].quantity == "temperature")
                value[own] = self._units.converted(each, numbers, suffixes, unit)
        status, held = np.zeros(count, np.uint32), np.zeros(count, np.bool_)
        for column in series.qualities:
            key = column, layout.columns.heading(column)
            good = None if column != series.qualities[0] and marks_faults(key[1]) else self._options.good_quality
            qualities = self._qualities.setdefault(key, Qualities(key[1], good))
            # The worse a status is, the higher its code.
            status[tag >= 0] = np.maximum(status[tag >= 0], qualities.read(_chosen(columns[column], tag >= 0)))
        if series.held is not None:
            is_set = {cell: cell.strip().casefold() in ("1", "true") for cell in set(columns[series.held])}
            held = np.fromiter(map(is_set.__getitem__, columns[series.held]), np.bool_, count)
        return _Part(tag, time, local, value, status, held)


def _chosen(cells: Sequence[str], wanted: NDArray[np.bool_]) -> Sequence[str]:
    return cells if wanted.all() else [cells[row] for row in np.flatnonzero(wanted).tolist()]


def _row_of(cell: str, rows: list[Row]) -> str:
    """For a message. A date and a time of day may have been two cells."""
    wanted = {folded(cell), folded(cell.partition(" ")[0])} - {""}
    found = (number for number, cells in rows if wanted & {*map(folded, cells), folded(joined(cells))})
    return next((f", row {number}" for number in found), "")
