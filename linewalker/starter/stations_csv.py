"""Reads a line's stations from a spreadsheet."""

import re
import unicodedata
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from collector.files.options import ReadOptions
from collector.files.roles import folded
from collector.files.sheets import Row, open_sheets
from collector.files.stamps import UnsettledError
from collector.files.stated_units import UNITS
from collector.files.values import Values
from pipeline import units
from pipeline.errors import InputError
from pipeline.line_file import MAX_STATIONS
from pipeline.text import quoted, suggest

_LENGTHS = ("position", "elevation")
_UNITS = dict.fromkeys(_LENGTHS, units.LENGTH) | UNITS
_SYNONYMS = {"station": "name", "station name": "name", "chainage": "position", "distance": "position"}
_SYNONYMS |= {"height": "elevation", "altitude": "elevation", "valve": "block valve"}
_KEYS = ("name", *_UNITS, "block valve")
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0", "-", "")
_EXAMPLE = "name, position (km), elevation (m), pressure (kPa), flow (m3/h), temperature (degC), block_valve"


@dataclass(frozen=True)
class StationEntry:
    """A station as the line file writes it."""

    name: str
    position: str
    elevation: str
    instruments: dict[str, tuple[str, str]] = field(default_factory=dict)  # tag and unit, by quantity
    block_valve: bool = False


def read_stations(path: Path, options: ReadOptions) -> tuple[list[StationEntry], list[str]]:
    """The stations, and the headings of the columns that were not used."""
    with open_sheets(path, (), options.encoding or "utf-8", lambda read: None) as sheets:
        for sheet in sheets:
            with closing(sheet.rows()) as source:
                rows = [row for row in islice(source, MAX_STATIONS + 50) if any(cell.strip() for cell in row[1])]
            for top, (_, cells) in enumerate(rows):
                if len({key for key, _ in map(_heading, cells)} & set(_KEYS)) >= 3:
                    return _Table(sheet.place, rows[top], options).read(rows[top + 1 :])
    raise InputError(f"{path}: no header row was found. Head the columns: {_EXAMPLE}.")


def _heading(cell: str) -> tuple[str, str]:
    """The key, and the unit if any: `Position [km]`, `position_km` and `pressure tag` all have one of our keys."""
    words = re.sub(r"[_(),\[\]\s]+", " ", unicodedata.normalize("NFKC", cell[:200])).strip("#' ").split(" ")
    for length in (2, 1):
        key, rest = folded(" ".join(words[:length])), [word for word in words[length:] if folded(word) != "tag"]
        key = _SYNONYMS.get(key, key)
        if key in _KEYS:
            unit = " ".join(rest)
            return (f"{key} unit", "") if folded(unit) in ("unit", "units") else (key, unit)
    return "", ""


class _Table:
    def __init__(self, place: str, header: Row, options: ReadOptions) -> None:
        self._place, self._header = place, header[1]
        self._values = Values(options.decimal)
        self._columns: dict[str, tuple[int, str]] = {}
        for column, (key, unit) in enumerate(map(_heading, self._header)):
            if key in self._columns:
                raise InputError(f"{place}, row {header[0]}: two columns give the {key}. Remove one.")
            if key:
                self._columns[key] = column, unit
        for key in ("name", *_LENGTHS, "pressure"):
            if key not in self._columns:
                raise InputError(f"{place}, row {header[0]}: no column gives the {key}. Head them: {_EXAMPLE}.")

    def read(self, rows: list[Row]) -> tuple[list[StationEntry], list[str]]:
        # A row with one cell is a remark, and a header comes again where files were joined.
        rows = [row for row in rows if sum(bool(cell.strip()) for cell in row[1]) > 1 and row[1] != self._header]
        if rows and units.lookup(self._cell(rows[0][1], "position").strip("()[]"), units.LENGTH):  # a row of units
            below = rows.pop(0)[1]
            for key, (column, unit) in self._columns.items():
                self._columns[key] = column, unit or self._cell(below, key).strip("()[]")
        if rows and folded(self._cell(rows[-1][1], "name")).rstrip(":s") in ("total", "sum"):
            rows.pop()
        self._values.study([[self._cell(cells, key) for _, cells in rows] for key in _LENGTHS])
        stations = []
        for number, cells in rows:
            try:
                stations.append(self._station(cells))
            except (ValueError, UnsettledError) as error:
                raise InputError(f"{self._place}, row {number}: {str(error).rstrip('.')}.".replace("?.", "?")) from None
        if not stations:
            raise InputError(f"{self._place}: no station follows the header. Add a row for each, inlet first.")
        return stations, [cell for cell in self._header if cell.strip() and not _heading(cell)[0]]

    def _station(self, cells: list[str]) -> StationEntry:
        if any(cell.strip() for cell in cells[len(self._header) :]):
            raise ValueError("more cells than the header has. With decimal commas, separate the cells with ;")
        if any("\ufffd" in self._cell(cells, key) for key in self._columns):
            raise ValueError("the text is not UTF-8. Save it as CSV UTF-8, or name its code page with --encoding")
        valve = self._cell(cells, "block valve")
        if valve.casefold() not in _YES + _NO:
            raise ValueError(f"the block valve is {quoted(valve)}. Write yes or no")
        tags = {quantity: self._cell(cells, quantity) for quantity in UNITS}
        return StationEntry(
            self._cell(cells, "name"),
            self._length(cells, "position"),
            self._length(cells, "elevation"),
            {key: (tag, self._unit(cells, key)) for key, tag in tags.items() if folded(tag) not in ("", "-", "n/a")},
            valve.casefold() in _YES,
        )

    def _length(self, cells: list[str], key: str) -> str:
        number = self._values.number(self._cell(cells, key))
        if number is None:
            raise ValueError(f"the {key} {quoted(self._cell(cells, key))} is not a number. Correct it")
        return f"{number[0]:.12g} {self._unit(cells, key, number[1])}"

    def _unit(self, cells: list[str], key: str, own: str = "") -> str:
        name = own or self._cell(cells, f"{key} unit") or self._columns[key][1]
        if not name:
            raise ValueError(f"the {key} has no unit. Put it in the heading, as in: {_EXAMPLE}")
        unit = units.lookup(name, _UNITS[key])
        if unit is None:
            raise ValueError(f"unknown unit {quoted(name)} of {key}. {suggest(name, _UNITS[key])}")
        return unit.name

    def _cell(self, cells: list[str], key: str) -> str:
        column = self._columns.get(key, (len(cells), ""))[0]
        return cells[column].strip() if column < len(cells) else ""
