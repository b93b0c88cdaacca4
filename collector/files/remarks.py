"""The rows that are neither header nor data: titles, rows of units, closing remarks. Each is understood or named."""

import re
from collections.abc import Iterator

from collector.files.columns import Series
from collector.files.headings import IGNORE, TagNames, read_as
from collector.files.layout import Layout, joined
from collector.files.quality import is_fault_word
from collector.files.roles import folded, is_other_signal, role_of, speaks_of_scale, words_of
from collector.files.sheets import Row
from collector.files.stated_units import is_description, is_known_unit, is_no_unit, is_signal, known_unit, units_in
from collector.files.stated_zones import may_be_zone, zone_of_title
from collector.files.values import is_number
from pipeline.errors import InputError
from pipeline.text import listed, quoted

_OF_THE_FORMAT = ("#group", "#datatype", "#default", "sep=", "$rt_")  # InfluxDB's, Excel's and WinCC's own rows
_NEUTRAL = re.compile(r"[-+]?[01]([.,]0*)?")  # as a factor or an offset


class Statements:
    """What some rows say of a table's readings."""

    def __init__(self) -> None:
        self.zone = ""
        self.units: dict[int, list[str]] = {}  # by tag
        self.mentions: dict[int, tuple[int, str]] = {}  # by tag: a row that has a unit which may be meant for it


class Remarks:
    def __init__(self, place: str, names: TagNames) -> None:
        self._place, self._names = place, names
        self._unused: list[str] = []
        self._count = 0

    def read(self, layout: Layout, rows: list[Row]) -> Statements:
        said = Statements()
        for number, cells in rows:
            text = joined(cells)
            if not text or folded(f"x{text}")[1:].startswith(_OF_THE_FORMAT) or self._names.ignores(f"row {number}"):
                continue
            self._check_scale(number, cells)
            zone = zone_of_title(text) or self._zone_under_time(layout, cells)
            said.zone = zone or said.zone
            # Not `any` of a generator: each series must take its unit.
            used = [self._read_units(layout, series, number, cells, said) for series in layout.series]
            named = layout.title is not None and layout.title.text == text
            if not (zone or any(used) or named or self._only_headings(cells)):
                self._count += 1
                self._unused += [f"row {number} {quoted(text[:40])}"][: 3 - len(self._unused)]
        return said

    def notes(self) -> Iterator[str]:
        if self._count:
            more = f" and {self._count - len(self._unused)} more" * (self._count > len(self._unused))
            yield f"rows that are not data and were not used: {listed(self._unused)}{more}."

    def _zone_under_time(self, layout: Layout, cells: list[str]) -> str:
        """A row of units may give the zone as the unit of the time."""
        under = (cells[each] for each in layout.series[0].time.text if each < len(cells) and cells[1:])
        return next((cell for cell in under if may_be_zone(cell.strip("()[] "))), "")

    def _only_headings(self, cells: list[str]) -> bool:
        return all(role_of(cell)[0] or self._names.find(cell) for cell in cells if cell.strip())

    def _check_scale(self, number: int, cells: list[str]) -> None:
        label, *figures = [each for each in re.split(r"\s*[:=\t]\s*", "\t".join(cells)) if each.strip()] or [""]
        if len(words_of(label).split()) > 3 or not speaks_of_scale(label) or zone_of_title(joined(cells)):
            return
        if any(is_number(each) and not _NEUTRAL.fullmatch(each.strip()) for each in figures):
            raise InputError(
                f"{self._place}, row {number}: {quoted(joined(cells))} may mean that the values or times need "
                f"correcting. If they are right as they stand, give {read_as(f'row {number}', IGNORE)}."
            )

    def _read_units(self, layout: Layout, series: Series, number: int, cells: list[str], said: Statements) -> bool:
        """Takes what the row says of this series' unit. Returns whether it said anything."""
        text = joined(cells)
        tags = range(len(self._names.instruments)) if series.tag is None else [series.tag]
        if cell := self._over_values(layout, series, number, cells):
            for tag in tags:
                said.units.setdefault(tag, []).append(cell)
            return True
        if self._is_aligned(layout, cells) and len(layout.series) > 1:
            return False
        keyed = re.fullmatch(r"(.{1,30}?)\s*[:=\t]\s*(.{1,20})", "\t".join(filter(None, cells)))
        keyed_unit = [keyed[2]] if keyed and role_of(keyed[1])[0] == "unit" and not is_no_unit(keyed[2]) else []
        found = keyed_unit or units_in(text) or [cell for cell in cells if len(cell) > 2 and is_known_unit(cell)]
        about = self._names.mentioned(text) if found else None
        used = False
        for tag in (tag for tag in tags if found and about in (None, tag)):
            quantity = self._names.instruments[tag].quantity
            fitting = [each for each in found if known_unit(each, quantity) or not is_known_unit(each)]
            # A figure before it makes it a limit or a range, which is likely but not sure to be in the same unit.
            sure = len(found) == 1 and not re.search(rf"\d ?{re.escape(found[0])}", folded(text))
            if fitting and sure and (about == tag or (layout.title and (keyed_unit or layout.title.text == text))):
                said.units.setdefault(tag, []).append(fitting[0])
                used = True
            elif fitting and (known_unit(fitting[0], quantity) or keyed_unit or not re.search(r"\d ", text)):
                said.mentions[tag] = number, fitting[0]
        return used

    def _over_values(self, layout: Layout, series: Series, number: int, cells: list[str]) -> str:
        """The cell in the values' column, if it stands for a unit."""
        cell = "".join(cells[series.value : series.value + 1]).strip()
        if not self._is_aligned(layout, cells) or is_no_unit(cell) or self._names.find(cell) or is_number(cell):
            return ""
        if is_known_unit(cell) or (units_in(cell) and len(cell.split()) == 1):
            return cell
        label = "" if series.value == 0 else cells[0].strip()
        if role_of(label)[0] == "unit":
            return cell
        if role_of(cell)[0] in ("value", "time") or is_description(cell):
            return ""
        if is_other_signal(cell) or (is_fault_word(cell) and role_of(label)[0] == "quality"):
            raise InputError(
                f"{self._place}, row {number}: {quoted(cell)} may mean that {quoted(layout.columns.name(series.value))}"
                f" does not hold the instrument's readings. Give {read_as(layout.columns.name(series.value), IGNORE)}, "
                f"or if it does, {read_as(f'row {number}', IGNORE)}."
            )
        if inside := units_in(cell):
            return inside[0]
        if re.fullmatch(r"[A-Z][a-z]{3,}", cell) and not any(map(is_known_unit, cells)) and not is_signal(cell):
            return ""
        # Under a label of its own, such as "Type", it is something else.
        of_time = not label or role_of(label)[0] == "time" or re.search(r"(?i)^\W*(s|ms|utc.*)?\W*$|yy|hh", label)
        return cell if of_time and (number, cells) in layout.around else ""

    def _is_aligned(self, layout: Layout, cells: list[str]) -> bool:
        """Whether the row's cells belong to the columns, and are not a sentence or a key and its value."""
        filled = [column for column, cell in enumerate(cells) if cell.strip()]
        if self._names.find(cells[0]) or filled in ([], [0]):
            return False
        return filled[0] > 0 or len(filled) > 2 or max(series.value for series in layout.series) == filled[-1]
