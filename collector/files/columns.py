"""Works out from a table's header and first rows which columns hold its times, tags, values and qualities."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from collector.files import stamps
from collector.files.headings import IGNORE, Heading, TagNames, read_as
from collector.files.quality import is_quality_word, marks_faults
from collector.files.roles import (
    COMPOUND,
    Role,
    folded,
    is_other_signal,
    looks_like_tag,
    nanoseconds_in,
    role_of,
    words_of,
)
from collector.files.stated_units import is_known_unit, units_in
from collector.files.stated_zones import is_zone, zone_of_heading
from collector.files.values import is_number
from pipeline.errors import InputError
from pipeline.text import listed, quoted

_GIVEN = -1  # the rank of a role that the user gave


@dataclass(frozen=True)
class TimeColumns:
    text: tuple[int, ...]  # read as one: a date and time, or a date, a time of day and perhaps AM or PM
    fraction: int | None = None  # a column of milliseconds or the like
    fraction_ns: int = 0  # what one count of it is worth
    zone: int | None = None
    stated_zone: str = ""  # in the heading

    @property
    def columns(self) -> set[int]:
        return {each for each in (*self.text, self.fraction, self.zone) if each is not None}


@dataclass(frozen=True)
class Series:
    """A column of values, and the columns that say what they are."""

    time: TimeColumns
    value: int
    tag: int | None  # index into the line's tags; None in long form, where each row names its own
    names: tuple[int, ...] = ()  # long form: the columns that may name the tag
    qualities: tuple[int, ...] = ()
    held: int | None = None
    unit: int | None = None
    remark: str = ""  # in the heading, where a unit would be

    @property
    def columns(self) -> set[int]:
        beside = (self.value, *self.names, *self.qualities, self.held, self.unit)
        return self.time.columns | {each for each in beside if each is not None}


class Columns:
    """The headings and a sample of each column's cells."""

    def __init__(self, place: str, header: list[str], body: list[list[str]], names: TagNames) -> None:
        self._place, self._header, self._names = place, header, names
        self._body = [cells for cells in body if not cells[0].startswith("#")]
        self.width = max(map(len, [header, *self._body]))
        given = {each: names.meaning(f"column {each + 1}", self.heading(each)) for each in range(self.width)}
        self._given = {each: meaning for each, meaning in given.items() if meaning and not is_known_unit(meaning)}
        self.ignored = {each for each, meaning in self._given.items() if folded(meaning) == IGNORE}
        self._samples: dict[int, list[str]] = {}
        for cells in self._body:
            for column, cell in enumerate(cells):
                if cell.strip() and column not in self.ignored:
                    self._samples.setdefault(column, []).append(cell)
        found = {each: names.find(self._given.get(each) or self.heading(each)) for each in range(self.width)}
        self._tagged = {each: heading for each, heading in found.items() if heading}
        self.times = self._find_times()
        self.timed = {column for time in self.times for column in time}

    def long(self) -> list[Series]:
        """A row for each reading."""
        if self._tagged:
            return []
        others = [column for column in self._untimed() if not self._mostly(column, is_number)]
        naming = [column for column in others if any(map(self._names.find, self.cells(column)))]
        naming += [each for each in self._with_role("tag") if each not in naming and self._may_name(each, naming)]
        value = self._value_column(naming) if naming else None
        return [] if value is None else [self._series(value, None, tuple(naming))]

    def wide(self) -> list[Series]:
        """A column for each tag."""
        chosen: dict[int, tuple[int, Heading]] = {}
        for column, found in sorted(self._tagged.items(), key=lambda each: each[1].distance):
            if found.role != "value":
                continue
            column += column in self.timed  # PI DataLink heads a pair of columns, time and value, with the tag
            if found.tag not in chosen:
                chosen[found.tag] = column, found
            elif (rival := chosen[found.tag])[1].distance == found.distance and self._differ(rival[0], column):
                raise InputError(
                    f"{self._place}: columns {rival[0] + 1} and {column + 1} both hold "
                    f"{quoted(self._names.instruments[found.tag].tag)}. Remove or rename one, or give "
                    f"{read_as(f'column {column + 1}', IGNORE)}."
                )
        values = sorted(column for column, _ in chosen.values())
        return [
            Series(
                self._time_for(column, values),
                column,
                found.tag,
                qualities=self._beside("quality", column, found.tag, values),
                unit=next(iter(self._beside("unit", column, found.tag, values)), None),
                remark=found.remark,
            )
            for column, found in chosen.values()
        ]

    def single(self, tag: int) -> list[Series]:
        """One tag, named by a title row, the sheet or the file, unless the values' heading names something else."""
        value = self._value_column([])
        if value is None:
            return []
        heading = "" if value in self._given else self.heading(value)
        other = is_other_signal(heading) or (looks_like_tag(heading) and not units_in(heading))
        return [] if other and not re.match(r"(?i)(val|col|field|series)", heading) else [self._series(value, tag, ())]

    def heading(self, column: int) -> str:
        return self._header[column].strip() if 0 <= column < len(self._header) else ""

    def name(self, column: int) -> str:
        """What a message calls the column, and what --read-as takes for it."""
        heading = self.heading(column)
        plain = 0 < len(heading) < 40 and heading.isprintable() and '"' not in heading
        return heading if plain and self._header.count(self._header[column]) == 1 else f"column {column + 1}"

    def role(self, column: int) -> tuple[Role | None, int]:
        if column in self._tagged:
            return self._tagged[column].role, role_of("")[1]
        if column in self._given:
            return role_of(self._given[column])[0], _GIVEN
        role, rank = role_of(self.heading(column))
        if role == "time" and re.search(r"\bms\b", words_of(self.heading(column))) and self._all(column, _is_small):
            return "fraction", rank  # Time_ms is a whole time in one export, and only its milliseconds in another
        return role, rank

    def cells(self, column: int) -> list[str]:
        """Those that are not empty."""
        return self._samples.get(column, [])

    def subdivides(self, column: int, time: TimeColumns) -> bool:
        """Whether the column counts up while the time stands still, and starts again when it moves on."""
        if column in self._tagged or not self._mostly(column, lambda cell: bool(re.fullmatch(r"\s*[\d.,]+", cell))):
            return False
        rows = [cells for cells in self._body if max(column, *time.text) < len(cells)]
        try:
            counts = [float(cells[column].replace(",", ".")) for cells in rows]
        except ValueError:
            return False
        moments = [[cells[each] for each in time.text] for cells in rows]
        steps = [(moments[row] == moments[row - 1], counts[row] - counts[row - 1]) for row in range(1, len(rows))]
        within, across = ([step for still, step in steps if still == wanted] for wanted in (True, False))
        return len(within) >= len(across) > 1 and min(within) > 0 > max(across)

    def _series(self, value: int, tag: int | None, names: tuple[int, ...]) -> Series:
        free = [each for each in self._untimed() if each not in (value, *names)]
        unnamed = [each for each in free if self.role(each)[0] is None]
        named = sorted(self._with_role("quality"), key=lambda each: marks_faults(self.heading(each)))
        qualities = named[:1] or [each for each in unnamed if self._all(each, is_quality_word)][:1]
        qualities += [each for each in named[1:] if each in self._given or marks_faults(self.heading(each))]
        if not self._header and not qualities and value + 1 in unnamed and not self._all(value + 1, is_known_unit):
            qualities = [value + 1]
        units = self._with_role("unit") or [each for each in unnamed if self._all(each, _is_plainly_unit)]
        heading = self.heading(value)
        bracketed = re.search(r"[(\[](.*)[)\]]", heading)
        remark = bracketed[1] if bracketed else heading if is_known_unit(heading) else "".join(units_in(heading)[:1])
        time, held = self._time_columns(self._best_time(self.times)), next(iter(self._with_role("held")), None)
        return Series(time, value, tag, names, tuple(qualities), held, next(iter(units), None), remark)

    def _may_name(self, column: int, naming: list[int]) -> bool:
        return not naming or self.role(column)[1] < COMPOUND

    def _value_column(self, naming: list[int]) -> int | None:
        named = self._with_role("value")
        if named and self.role(named[0])[1] < COMPOUND:
            return named[0]
        ours = [row for row in self._body if any(self._names.find(row[each]) for each in naming if each < len(row))]
        unnamed = [each for each in self._untimed() if each not in naming and self.role(each)[0] is None]
        for candidates in (named, unnamed):
            numeric = [
                each for each in candidates if any(is_number(row[each]) for row in ours or self._body if row[each:])
            ]
            if len(numeric) == 1 or (len(numeric) == 2 and not self._header):
                return numeric[0]
            if numeric and naming and ours:
                raise InputError(
                    f"{self._place}: the values may be in any of {listed(map(self.name, numeric))}. "
                    f"Say which, as in {read_as(self.name(numeric[0]), 'value')}."
                )
        return (named or unnamed)[0] if len(named or unnamed) == 1 else None

    def _find_times(self) -> list[tuple[int, ...]]:
        times: list[tuple[int, ...]] = []
        for column in range(self.width):
            role = self.role(column)[0]
            some = role == "time" and any(map(stamps.looks_like_time, self.cells(column)))
            if not (some or self._mostly(column, stamps.looks_like_time)):
                continue
            if self._mostly(column, stamps.is_count) and role != "time" and not self._counts_time(column):
                continue
            time = [column]
            if not any(map(stamps.has_clock, self.cells(column)[:20])):
                near = sorted(range(max(column - 3, 0), column + 4), key=lambda each: abs(each - column - 0.1))
                time += [each for each in near if self._mostly(each, stamps.is_only_clock)][:1]
            halves = (time[-1] + 1, time[-1] - 1)
            times.append((*time, *[each for each in halves if self._all(each, stamps.is_half_of_day)][:1]))
        times = [time for time in times if folded(self.heading(time[0])) not in ("_start", "_stop")]
        return [time for time in times if any(self.role(each) == ("time", _GIVEN) for each in time)] or times

    def _counts_time(self, column: int) -> bool:
        """Whether a column of large numbers is a time, though its heading does not plainly say so."""
        role = self.role(column)[0]
        return (role is None and column == 0) or (role == "fraction" and len(self.cells(column)[0].strip()) > 9)

    def _time_for(self, value: int, values: list[int]) -> TimeColumns:
        """The best of the time columns that stand together before the value's column, or else the best of all."""
        before = [time for time in self.times if time[0] < value]
        start = len(before) - 1
        while start > 0 and not self._has_values_between(before[start - 1], before[start], values):
            start -= 1
        return self._time_columns(self._best_time(before[start:] or self.times))

    def _has_values_between(self, one: tuple[int, ...], other: tuple[int, ...], values: list[int]) -> bool:
        """Another line's tag counts too: the time before it is its own."""
        return any(
            each in values or (self.role(each)[0] in (None, "value") and self._mostly(each, is_number))
            for each in range(max(one) + 1, min(other))
        )

    def _best_time(self, times: list[tuple[int, ...]]) -> tuple[int, ...]:
        def demerits(time: tuple[int, ...]) -> tuple[bool, bool, int]:
            cells, heading = [cell for each in time for cell in self.cells(each)[:20]], self.heading(time[0])
            precise = any(stamps.has_clock(cell) or stamps.is_count(cell) for cell in cells)
            zoned = any(map(stamps.has_offset, cells)) or "utc" in folded(heading)
            return not precise, not zoned, role_of(heading)[1]

        if len(times) == 1:
            return times[0]
        best = min(times, key=demerits)
        for rival in times:
            plainer = demerits(best)[2] < demerits(rival)[2] or demerits(rival)[0]
            if rival != best and not plainer and self._disagree(best, rival):
                likelier = min(best[0], rival[0], key=lambda each: self.role(each)[1])
                raise InputError(
                    f"{self._place}: {quoted(self.name(best[0]))} and {quoted(self.name(rival[0]))} hold different "
                    f"times. Say which is that of the readings, as in {read_as(self.name(likelier), 'time')}."
                )
        return best

    def _disagree(self, one: tuple[int, ...], other: tuple[int, ...]) -> bool:
        """Whether two time columns differ by more than their zones and their rounding. One that never moves is none."""
        rows = [cells for cells in self._body if max(*one, *other) < len(cells)]
        pairs = [tuple(" ".join(cells[each] for each in time) for time in (one, other)) for cells in rows]
        return len({second for _, second in pairs}) > 1 and not all(stamps.may_be_same(*pair) for pair in pairs)

    def _time_columns(self, text: tuple[int, ...]) -> TimeColumns:
        def own(columns: list[int]) -> int | None:
            """The first that has no other time column between it and this one, unless there is but one."""
            later = min((time[0] for time in self.times if time[0] > text[0]), default=self.width)
            columns = [each for each in columns if each not in self.timed and self.cells(each)]
            shared = len(columns) == 1 and columns[0] not in self._tagged and len(self._tagged) < 2
            return next((each for each in columns if text[0] < each < later or len(self.times) == 1 or shared), None)

        fraction = own([each for each in range(self.width) if self.role(each)[0] == "fraction"])
        worth = 0 if fraction is None else nanoseconds_in(self._given.get(fraction) or self.heading(fraction))
        zone = own(self._with_role("zone") or [each for each in range(self.width) if self._all(each, is_zone)])
        headings = (self.heading(each) for each in text if each not in self._given)
        stated = next(filter(None, (zone_of_heading(each) for each in headings if not self._is_tag(each))), "")
        return TimeColumns(text, fraction, worth, zone, stated)

    def _is_tag(self, heading: str) -> bool:
        return self._names.find(heading) is not None and "utc" not in folded(heading)

    def _beside(self, role: Role, value: int, tag: int, values: list[int]) -> tuple[int, ...]:
        """In wide form, the columns that give a value's quality or unit: by the tag in their heading, or by place."""
        if named := [column for column, found in self._tagged.items() if (found.tag, found.role) == (tag, role)]:
            return tuple(named)
        bare = [column for column in self._with_role(role) if column not in self._tagged]
        if len(bare) == 1 and role == "quality":  # beside many tags, a lone status may be that of a pump, or of one
            heading = folded(self.heading(bare[0]))
            of_all = bare[0] in self._given or not re.search(r"status$|sts|\d", heading)
            return tuple(bare) if len(values) == 1 or of_all else ()
        if len(bare) == 1 and len(values) > 1:
            return ()
        # Each stands after its value, unless the first has no value before it.
        leading = bool(bare) and all(each in self.timed or self.role(each)[0] for each in range(min(bare)))
        step = -1 if leading and min(bare) < values[0] else 1
        found, column = [], value + step
        while column not in self._tagged and self.role(column)[0] in ("quality", "unit"):
            found += [column] * (column in bare)
            column += step
        stems = {re.sub(r"\d", "", self.heading(each)) for each in found}
        return tuple(found) if len(stems) == len(found) else ()  # Quality1 and Quality2 are not both this tag's

    def _differ(self, one: int, other: int) -> bool:
        return one != other and self.cells(one) != self.cells(other)

    def _with_role(self, role: Role) -> list[int]:
        ranked = sorted((self.role(each)[1], each) for each in range(self.width) if self.role(each)[0] == role)
        return [column for _, column in ranked]

    def _untimed(self) -> list[int]:
        return [column for column in range(self.width) if column not in self.timed and self.cells(column)]

    def _mostly(self, column: int, test: Callable[[str], bool]) -> bool:
        cells = self.cells(column)[:20]
        return sum(map(test, cells)) * 2 >= len(cells) > 0

    def _all(self, column: int, test: Callable[[str], bool]) -> bool:
        return bool(self.cells(column)) and all(map(test, dict.fromkeys(self.cells(column))))


def _is_small(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*\d{1,3}\s*", cell))


def _is_plainly_unit(cell: str) -> bool:
    """A lone C or F may as well be a flag."""
    return (bool(units_in(cell)) and len(cell.split()) == 1) or (len(cell.strip()) > 1 and is_known_unit(cell))
