"""Watches the columns that are not read. Each is named, and one that could change a reading stops the read.

No list of headings can be complete, so the cells decide. In a table of one value a row, every column speaks of that
value: one that is the same for all of a tag's good readings cannot tell them apart, and any other needs a reason to
be passed over. In a table of many, a column is taken for another signal unless it shows signs of being more.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from collector.files import stamps
from collector.files.headings import IGNORE, TagNames, read_as
from collector.files.layout import Layout
from collector.files.quality import DA_GOOD, is_fault_word, is_good_word, is_quality_word
from collector.files.roles import (
    corrects_time,
    folded,
    is_other_signal,
    is_set_point,
    looks_like_tag,
    role_of,
    speaks_of_quality,
    speaks_of_scale,
    speaks_of_state,
    words_of,
)
from collector.files.sheets import Row
from collector.files.stated_units import units_in
from collector.files.stated_zones import may_be_zone
from pipeline.errors import InputError
from pipeline.text import listed, quoted

_MOST_CODES = 32  # a column with more different cells than this in a block holds no set of codes
_MOST_NAMED = 60
_LEAST_MEASURED = 6  # different figures; fewer may be codes
_ERRATIC = 100  # [ms]; milliseconds usually jump by more from row to row, and a signal of that range by less
_MARKERS = ("b", "e", "s")  # with which FactoryTalk marks the beginning and end of its logging, and a snapshot
_LEAST_COUNTED = 4  # rows; fewer show nothing by rising
_STATISTIC = re.compile(r"\b(min|max|avg|mean|average|minimum|maximum|raw|std\w*|count)\b")
_FRACTIONAL = re.compile(r"[-+]?(\d*)[.,]\d*[1-9]\d*([eE][-+]?\d+)?")


@dataclass
class _Watch:
    must_not_vary: bool = False
    remarks: bool = False  # it holds free text
    foreign: bool = False  # it belongs to a signal that is not the line's
    first: dict[int, str] = field(default_factory=dict)  # by tag, the cell beside its first good reading
    measures: bool = False  # it has shown itself to be a measurement or a row's number


class UnusedColumns:
    def __init__(self, place: str, names: TagNames) -> None:
        self._place, self._names = place, names
        self._layout: Layout | None = None
        self._watches: dict[int, _Watch] = {}
        self._named: dict[str, None] = {}

    def watch(
        self, layout: Layout, rows: list[Row], columns: Sequence[Sequence[str]], good_tags: NDArray[np.int32]
    ) -> None:
        """`good_tags` has for each row the tag of a good reading in it, or -1."""
        if layout is not self._layout:
            self._layout, self._watches = layout, {}
        used = layout.columns.ignored.union(*(series.columns for series in layout.series))
        used -= set(layout.series[0].names[1:])  # these may say more than the tag, as InfluxDB's _field does
        unused = [column for column in range(len(columns)) if column not in used]
        good = np.flatnonzero(good_tags >= 0).tolist() if unused else []
        for column in unused:
            cells = columns[column] if len(good) == len(rows) else [columns[column][row] for row in good]
            if column not in self._watches and (layout.columns.heading(column) or any(cells)):
                self._watches[column] = self._first_look(layout, column)
            watch = self._watches.get(column)
            if not watch or watch.foreign or watch.measures:
                continue
            if not layout.is_wide and columns[column] == columns[layout.series[0].value]:
                continue
            if folded(layout.columns.heading(column)) == "marker":
                cells = ["" if folded(cell) in _MARKERS else cell for cell in cells]
            at = self._telling(layout, column, watch, cells)
            if at is None and watch.must_not_vary:
                at = self._first_change(watch, cells, good_tags[good] * (not layout.is_wide))
            if at is not None:
                raise self._doubt(layout, column, f", row {rows[good[at]][0]}", cells[at])

    def notes(self) -> Iterator[str]:
        if self._named:
            yield f"columns that were not used: {listed(self._named, _MOST_NAMED)}."

    def _first_look(self, layout: Layout, column: int) -> _Watch:
        table, time = layout.columns, layout.series[0].time
        heading, role = table.heading(column), table.role(column)[0]
        if column not in layout.series[0].names and len(self._named) < 100_000:
            self._named[heading or f"column {column + 1}"] = None
        sample = table.cells(column)
        if column in table.timed or folded(heading) in ("_start", "_stop"):
            return _Watch(foreign=True)
        if role == "remark":
            return _Watch(remarks=True)
        lacks_clock = not any(stamps.has_clock(cell) or stamps.is_count(cell) for cell in _times(layout))
        if (
            table.subdivides(column, time)
            or _is_erratic(layout, column)
            or (lacks_clock and any(re.search(r"\d:\d\d", cell) for cell in sample))
        ):
            raise self._doubt(layout, column, "", sample[0], "milliseconds")
        if not layout.is_wide:
            statistic = _STATISTIC.search(words_of(heading))
            return _Watch(must_not_vary=True, foreign=bool(statistic) and not speaks_of_state(heading))
        if (tag := self._names.mentioned(heading, loosely=True)) is not None:
            qualifier = words_of(heading).replace(words_of(self._names.instruments[tag].tag), "")
            derived = role == "value" or is_other_signal(qualifier) or _STATISTIC.search(qualifier) or not qualifier
            marks = not derived and _are_codes(layout, column) and not any(map(_FRACTIONAL.fullmatch, sample))
            return _Watch(must_not_vary=marks or speaks_of_quality(qualifier) or speaks_of_state(qualifier))
        if self._is_foreign(layout, column):
            return _Watch(foreign=True)
        flag = role is None and re.fullmatch(r"(\w+ )?flags?( \d+)?|state( \d+)?|err(or)?s?", words_of(heading))
        unheaded = not heading and all(len(cell.split()) == 1 for cell in sample) and bool(sample)
        signs = (
            role in ("quality", "unit", "fraction", "zone")
            or speaks_of_quality(heading)
            or flag
            or unheaded
            or corrects_time(heading)
        )
        return _Watch(must_not_vary=bool(signs) or self._follows_each_value(layout, column))

    def _is_foreign(self, layout: Layout, column: int) -> bool:
        """Whether the column is another tag's, by its own heading or by that of the column which it qualifies."""
        table = layout.columns
        heading, before = table.heading(column), table.heading(column - 1)
        ours = any(column - 1 in series.columns for series in layout.series)
        if table.role(column)[0]:
            after_other = not ours and column - 1 not in table.timed and table.role(column - 1)[0] is None
            return after_other and sum(table.role(each)[0] == table.role(column)[0] for each in range(table.width)) > 1
        if self._follows_each_value(layout, column):
            return False
        return looks_like_tag(heading) or (not ours and len(before) > 1 and heading.startswith(before))

    def _follows_each_value(self, layout: Layout, column: int) -> bool:
        """Whether every tag has a column after it with this heading, but for a number."""
        after = [series.value + 1 for series in layout.series]
        stems = {re.sub(r"[\W\d_]", "", layout.columns.heading(each)) for each in after}
        taken = any(each in series.columns for series in layout.series[:2] for each in after)
        return column in after and len(after) > 1 and len(stems) == 1 and not taken and _are_codes(layout, column)

    def _telling(self, layout: Layout, column: int, watch: _Watch, cells: Sequence[str]) -> int | None:
        """Where a cell, by itself, says that a good reading is not what it seems."""
        distinct = list(dict.fromkeys(cells))
        heading, strict = layout.columns.heading(column), watch.must_not_vary
        if watch.remarks:
            faults = (cell for cell in distinct[:_MOST_CODES] if len(cell.split()) == 1 and is_fault_word(cell))
            return next((cells.index(cell) for cell in faults if is_quality_word(cell)), None)
        if strict and (corrects_time(heading) or speaks_of_scale(heading)):
            neutral = ("", "0", "0.0", "false", "no", "none", *(() if corrects_time(heading) else ("1", "1.0")))
            return next((cells.index(cell) for cell in distinct if folded(cell) not in neutral), None)
        if _measures(distinct, len(cells)) and not speaks_of_quality(heading):
            watch.measures = True
        if watch.measures or len(distinct) > _MOST_CODES:
            return None
        filled = [cell for cell in distinct if cell.strip()]
        telling = [cell for cell in filled if is_fault_word(cell) and (strict or len(cell.split()) < 3)]
        if not strict and not any(map(is_good_word, filled)) and (len(telling) < len(filled) or filled == distinct):
            telling = []  # another signal, which is itself bad at times or always
        codes = {int(cell) for cell in filled if re.fullmatch(r"\s*\d{1,3}\s*", cell)}
        if DA_GOOD in codes and len(codes) == len(filled) and all(code % 4 == 0 for code in codes):
            telling += [cell for cell in filled if int(cell) < DA_GOOD / 2]
        if layout.is_wide and not layout.columns.role(column)[0]:
            stated = [cell for cell in filled if re.fullmatch(r"\D\S*", cell.strip()) and units_in(cell)]
        else:
            stated = [cell for cell in filled if len(cell.split()) == 1 and units_in(cell) == [folded(cell)]]
        telling += [cell for cell in filled if not layout.is_wide and is_set_point(cell)]
        telling += stated + [cell for cell in filled if may_be_zone(cell) and _is_local(layout)]
        return min(map(cells.index, telling), default=None)

    def _first_change(self, watch: _Watch, cells: Sequence[str], tags: NDArray[np.int32]) -> int | None:
        pairs = [] if watch.measures else list(zip(tags.tolist(), cells, strict=True))
        for tag, cell in dict.fromkeys(pairs):
            plain = "" if self._names.find(cell) else "good" if is_good_word(cell) else folded(cell)
            if watch.first.setdefault(tag, plain) != plain:
                return pairs.index((tag, cell))
        return None

    def _doubt(self, layout: Layout, column: int, row: str, cell: str, meaning: str = "quality") -> InputError:
        name = layout.columns.name(column)
        meaning = "unit" if units_in(cell) else "timezone" if may_be_zone(cell) else meaning
        before = [series.tag for series in layout.series if series.value == column - 1 and series.tag is not None]
        if layout.is_wide and before and meaning in ("quality", "unit"):
            tag = self._names.mentioned(layout.columns.heading(column), loosely=True)
            if tag is not None or column < max(series.value for series in layout.series) or meaning == "unit":
                meaning = f"{self._names.instruments[before[0] if tag is None else tag].tag} {meaning}"
        return InputError(
            f"{self._place}{row}: {quoted(name)} is not understood, and its {quoted(cell)} could change a reading's "
            f"time, quality, unit or tag. Say what the column is, as in {read_as(name, meaning, IGNORE)}."
        )


def _times(layout: Layout) -> list[str]:
    return [cell for column in layout.series[0].time.text for cell in layout.columns.cells(column)[:20]]


def _is_local(layout: Layout) -> bool:
    return not any(stamps.has_offset(cell) or stamps.is_count(cell) for cell in _times(layout))


def _is_erratic(layout: Layout, column: int) -> bool:
    """Whether the column follows the time, and jumps about between 0 and 999 as milliseconds do."""
    cells = layout.columns.cells(column)
    if (
        column - 1 not in layout.series[0].time.text
        or len(cells) < 20
        or looks_like_tag(layout.columns.heading(column))
    ):
        return False
    if not all(cell.strip().isdecimal() and len(cell.strip()) <= 3 for cell in cells):
        return False
    return bool(np.median(np.abs(np.diff(list(map(int, cells))))) > _ERRATIC)


def _are_codes(layout: Layout, column: int) -> bool:
    return role_of(layout.columns.heading(column))[0] is not None or len(set(layout.columns.cells(column))) <= 8


def _measures(distinct: list[str], count: int) -> bool:
    """Whether the cells are a quantity or the rows' numbers. Figures below 1 might be fractions of a second."""
    fractional = (_FRACTIONAL.fullmatch(cell.strip()) for cell in distinct[:_MOST_CODES])
    if len(distinct) >= _LEAST_MEASURED and any(found and found[1].strip("0") for found in fractional):
        return True
    if len(distinct) < max(count, _LEAST_COUNTED):
        return False
    if not all(cell.strip().isdecimal() and len(cell) < 20 for cell in distinct):
        return all(len(cell) > 8 for cell in distinct)  # keys, such as a database gives its rows
    numbers = list(map(int, distinct))
    return max(numbers) > 999 or max(numbers) - min(numbers) < 20 * count
