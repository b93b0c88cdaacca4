"""Works out from a table's first rows where its times, tags, values and qualities are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from collector.files import stamps
from collector.files.headings import Heading, Role, TagNames, folded, role_of
from collector.files.sheets import Row, Sheet
from collector.files.values import is_number
from pipeline.errors import InputError
from pipeline.text import listed, quoted
from pipeline.units import Unit

HEAD_ROWS = 500  # within which the header must lie
_BESIDE_VALUE: tuple[Role, ...] = ("quality", "held", "unit")


@dataclass(frozen=True)
class Series:
    """A column of values, and the columns that say what they are."""

    time: tuple[int, ...]  # one column, or a date and a time of day
    value: int
    tag: int | None  # index into the line's tags; None in long form, where each row names its own
    names: tuple[int, ...] = ()  # long form: the columns that may name the tag
    quality: int | None = None
    held: int | None = None
    unit: Unit | None = None
    unit_column: int | None = None
    remark: str = ""  # in the heading, where a unit would be


@dataclass(frozen=True)
class Layout:
    header: list[str]  # empty if there is none
    first: int  # how many of the head's rows come before the data
    series: tuple[Series, ...]

    def heading(self, column: int) -> str:
        return folded(self.header[column]) if column < len(self.header) else ""


class NoTagsError(InputError):
    """The table holds nothing of this line's, which is no fault if another sheet of its workbook does."""


def starts_table(cells: list[str], current: Layout, names: TagNames) -> bool:
    """Whether a row among the data is the header or title of another table, and not a remark that mentions a tag."""
    series = current.series[0]
    if len(current.series) == 1 and series.tag is not None:
        return not _is_dated(cells) and names.in_title(" ".join(cells)) not in (None, series.tag)
    return cells != current.header and _header_weight(cells, names) > 1


def _is_header(cells: Sequence[str], names: TagNames) -> bool:
    return _header_weight(cells, names) > 0


def find_layout(sheet: Sheet, head: list[Row], names: TagNames) -> Layout:
    rows = [cells for _, cells in head]
    if not any(cell.strip() for cells in rows for cell in cells):
        raise NoTagsError(f"{sheet.place}: the file is empty. Export the recording again.")
    top = _header_row(rows, names)
    header = rows[top] if top >= 0 else []
    body = rows[top + 1 :]
    # A few rows of units or descriptions may stand between the header and the data.
    below = next((row for row, cells in enumerate(body[:5]) if _is_dated(cells)), 0)
    below *= not any(is_number(cell) for cells in body[:below] for cell in cells)
    end = next((row for row, cells in enumerate(body) if row > below and _is_header(cells, names)), len(body))
    columns = _Columns(sheet.place, header, body[:end], names)
    if not body:
        raise NoTagsError(f"{sheet.place}: the file has no rows of data. Check the span that was exported.")
    if not columns.times:
        raise NoTagsError(
            f"{sheet.place}: no column holds a date and time; row {head[top + 1][0]} begins {quoted(body[0][0])}. "
            "Give each row a time such as 2026-05-11T19:29:03Z."
        )
    titles = [" ".join(cells) for cells in rows[: top + 1] if not cells[0].startswith("#group")][::-1]
    series = columns.long() or columns.wide() or columns.single([*titles, *sheet.titles])
    if not series:
        found = f"its columns are {listed(filter(None, header), 8)}" if header else "it has no header"
        raise NoTagsError(
            f"{sheet.place}: none of the line's tags is here; {found}. Head each column with its tag as the line file "
            "spells it, or name a file of one tag after that tag."
        )
    return Layout(header, top + 1 + below, tuple(series))


def _header_weight(cells: Sequence[str], names: TagNames) -> float:
    """How much a row looks like the header, and not like a title that mentions a tag."""
    if any(stamps.looks_like_time(cell) and not names.find(cell) for cell in cells[:50]):
        return 0
    roles = {role_of(cell)[0] for cell in cells[:50]}
    weight = len({found.tag for found in map(names.find, cells) if found}) + 0.6 * len(roles & {"time", "tag", "value"})
    has_numbers = any(is_number(cell) and not names.find(cell) for cell in cells[:4])
    return weight if weight >= (3 if has_numbers else 1) else 0


def _is_dated(cells: list[str]) -> bool:
    return any(map(stamps.looks_like_time, cells[:50] + cells[-2:]))


def _header_row(rows: list[list[str]], names: TagNames) -> int:
    """The header's index, or -1. Titles may hold a date, so data is a dated row under a header, or three."""
    dated = list(map(_is_dated, rows))

    def begins_data(row: int) -> bool:
        return all(dated[row : row + 3]) or (row > 0 and dated[row] and _header_weight(rows[row - 1], names) > 1)

    data = next(filter(begins_data, range(len(rows))), len(rows))
    weight, row = max(((_header_weight(cells, names), row) for row, cells in enumerate(rows[:data])), default=(0, 0))
    if weight:
        return row
    later = (row for row in range(data, min(data + 20, len(rows))) if _is_header(rows[row], names))
    return next(later, data - 1 if data < len(rows) else 0)


class _Columns:
    """The headings and a sample of each column's cells."""

    def __init__(self, place: str, header: list[str], body: list[list[str]], names: TagNames) -> None:
        self._place, self._header, self._names = place, header, names
        self._below = body[0] if body else []
        self._body = [cells for cells in body if not cells[0].startswith("#")]
        self._width = max(map(len, [header, *self._body]))
        self._headings = {column: found for column, cell in enumerate(header) if (found := names.find(cell))}
        self.times = self._find_times()

    def long(self) -> list[Series]:
        """A row for each reading."""
        if len({found.tag for found in self._headings.values()}) > 1:
            return []
        others = [column for column in self._untimed() if not self._mostly(column, is_number)]
        naming = [column for column in others if any(map(self._names.find, self._cells(column)))]
        naming += [column for column in self._with_role("tag") if column not in naming]
        value = self._value_column(naming)
        if not naming or value is None or self._headings:
            return []
        return [self._series(value, None, tuple(naming))]

    def wide(self) -> list[Series]:
        """A column for each tag."""
        chosen: dict[int, tuple[int, Heading]] = {}
        timed = {column for time in self.times for column in time}
        for column, found in sorted(self._headings.items(), key=lambda each: each[1].distance):
            if found.role != "value":
                continue
            column += column in timed  # PI DataLink heads a pair of columns, time and value, with the tag
            if found.tag not in chosen:
                chosen[found.tag] = column, found
            elif (rival := chosen[found.tag])[1].distance == found.distance and self._differ(rival[0], column):
                raise InputError(
                    f"{self._place}: columns {rival[0] + 1} and {column + 1} both hold "
                    f"{quoted(self._header[min(column, len(self._header) - 1)])}. Remove or rename one."
                )
        values = sorted(column for column, _ in chosen.values())
        return [
            Series(
                self._time_for(column, values),
                column,
                found.tag,
                quality=self._quality_for(column, found.tag, len(values)),
                unit=found.unit or self._unit_below(column, found.tag),
                remark=found.remark,
            )
            for column, found in chosen.values()
        ]

    def single(self, titles: list[str]) -> list[Series]:
        """One tag, named by a title row, the sheet or the file."""
        tag = next((tag for tag in map(self._names.in_title, titles) if tag is not None), None)
        value = self._value_column([])
        return [] if tag is None or value is None else [self._series(value, tag, ())]

    def _series(self, value: int, tag: int | None, names: tuple[int, ...]) -> Series:
        quality, held, unit = (next(iter(self._with_role(role)), None) for role in _BESIDE_VALUE)
        if not self._header and value + 1 in self._untimed() and value + 1 not in names:
            quality = value + 1
        return Series(self._best_time(self.times), value, tag, names, quality, held, unit_column=unit)

    def _value_column(self, naming: list[int]) -> int | None:
        if named := self._with_role("value"):
            return named[0]
        unnamed = [each for each in self._untimed() if each not in naming and role_of(self._heading(each))[0] is None]
        numeric = [each for each in unnamed if any(map(is_number, self._cells(each)))] or unnamed
        return numeric[0] if len(numeric) == 1 or (len(numeric) == 2 and not self._header) else None

    def _find_times(self) -> list[tuple[int, ...]]:
        times: list[tuple[int, ...]] = []
        for column in range(self._width):
            found, cells = self._headings.get(column), self._cells(column)
            if not self._mostly(column, stamps.looks_like_time):
                continue
            role = found.role if found else role_of(self._heading(column))[0]
            if self._mostly(column, stamps.is_count) and role != "time" and (column > 0 or role):
                continue
            beside = [each for each in (column + 1, column - 1) if self._mostly(each, stamps.is_only_clock)]
            times.append((column, beside[0]) if beside and not any(map(stamps.has_clock, cells)) else (column,))
        return [time for time in times if folded(self._heading(time[0])) not in ("_start", "_stop")]

    def _time_for(self, value: int, values: list[int]) -> tuple[int, ...]:
        """The best of the time columns that stand together before the value's column, or else the best of all."""
        before = [time for time in self.times if time[0] < value]
        previous = max((column for column in values if before and column < before[-1][0]), default=-1)
        return self._best_time([time for time in before if time[0] > previous] or self.times)

    def _best_time(self, times: list[tuple[int, ...]]) -> tuple[int, ...]:
        def demerits(time: tuple[int, ...]) -> tuple[bool, bool, int]:
            cells, heading = self._cells(time[-1]), self._heading(time[0])
            precise = any(stamps.has_clock(cell) or stamps.is_count(cell) for cell in cells)
            zoned = any(map(stamps.has_offset, cells)) or "utc" in folded(heading)
            return not precise, not zoned, role_of(heading)[1]

        return min(times, key=demerits)

    def _quality_for(self, value: int, tag: int, tags: int) -> int | None:
        for column, found in self._headings.items():
            if (found.tag, found.role) == (tag, "quality"):
                return column
        bare = self._with_role("quality")
        if len(bare) == 1:  # beside many tags, a lone "status" may be that of a pump
            return bare[0] if tags == 1 or folded(self._heading(bare[0])) != "status" else None
        return value + 1 if value + 1 in bare else None

    def _unit_below(self, column: int, tag: int) -> Unit | None:
        return self._names.unit(self._below[column], tag) if column < len(self._below) else None

    def _differ(self, one: int, other: int) -> bool:
        return one != other and self._cells(one) != self._cells(other)

    def _with_role(self, role: Role) -> list[int]:
        ranked = sorted((role_of(cell)[1], column) for column, cell in enumerate(self._header))
        return [column for _, column in ranked if role_of(self._header[column])[0] == role]

    def _untimed(self) -> list[int]:
        timed = {column for time in self.times for column in time}
        return [column for column in range(self._width) if column not in timed and self._cells(column)]

    def _heading(self, column: int) -> str:
        return self._header[column] if column < len(self._header) else ""

    def _cells(self, column: int) -> list[str]:
        return [cells[column] for cells in self._body if 0 <= column < len(cells) and cells[column].strip()]

    def _mostly(self, column: int, test: Callable[[str], bool]) -> bool:
        cells = self._cells(column)[:20]
        return sum(map(test, cells)) * 2 >= len(cells) > 0
