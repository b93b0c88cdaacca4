"""Reads the numbers in a recording: either decimal mark, thousands separators, a unit after the value, or text."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from collector.files.options import DecimalMark
from collector.files.stamps import UnsettledError
from pipeline import units
from pipeline.line import Instrument
from pipeline.text import quoted
from pipeline.units import Floats, Unit

UNITS = {"pressure": units.PRESSURE, "flow": units.FLOW, "temperature": units.TEMPERATURE}

_VALUE = re.compile(r"""['="]*([-+]?(?:\d(?:[\d.,]|[\s'’](?=\d{3}))*|[.,]\d+)(?:[eE][-+]?\d+)?)"?\s*([^\d\s].*)?""")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_MARKS: dict[DecimalMark | None, str | None] = {"point": ".", "comma": ",", None: None}
_MULTIPLES = ("k", "K", "M", "Mil", "Bil")  # Grafana shortens 2883 to "2.88 K"
_NOT_UNITS = re.compile(r"bad|fail|err|timeout|invalid|questionable|stale|uncertain|not |[-/:?]\s*\d|\?", re.IGNORECASE)


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


def may_be_unit(text: str) -> bool:
    return text[:1].isalpha() or text.startswith(("°", "%"))


def _parts(cell: str) -> tuple[str, str] | None:
    """The figures, and what follows them."""
    match = _VALUE.fullmatch(unicodedata.normalize("NFKC", cell[:100]).strip().replace("−", "-").replace("–", "-"))
    if not match or _NOT_UNITS.search(match[2] or ""):
        return None
    return re.sub(r"[\s'’]", "", match[1]), match[2] or ""


def _proven_mark(figures: str) -> str | None:
    """The decimal mark, where these figures can be read in only one way."""
    if "." in figures and "," in figures:
        return max(".,", key=figures.rfind)
    for mark, other in (".,", ",."):
        if mark in figures:
            if not _GROUPED[mark].fullmatch(figures):
                return mark
            return other if figures.count(mark) > 1 else None
    return None


class Values:
    """Reads one file's values. What it has seen of the decimal mark settles cells such as 1,234."""

    def __init__(self, decimal: DecimalMark | None) -> None:
        self._given = _MARKS[decimal]
        self._proven: set[str] = set()
        self.text: Counter[str] = Counter()  # the cells that held no number
        self.converted: dict[str, str] = {}  # by tag, a unit in the file that is not the line file's
        self.unknown_units: dict[str, str] = {}  # by tag, text that stands where a unit would

    def study(self, columns: Sequence[Sequence[str]]) -> None:
        """Looks for proof of the decimal mark. Call it with all of a block's value columns before reading any."""
        for column in columns:
            joined = "".join(column)
            if any(mark in joined and mark not in self._proven for mark in ".,"):
                figures = (parts[0] for parts in map(_parts, set(column)) if parts)
                self._proven.update(filter(None, map(_proven_mark, figures)))

    def read(self, cells: Sequence[str], instrument: Instrument, unit: Unit | None = None) -> Floats:
        """Values in the instrument's unit, and NaN for no reading. `unit` is that of the column's heading."""
        unit = unit or instrument.unit
        values = self._plain(cells)
        if values is None:
            read = {cell: self._one(cell, instrument, unit) for cell in dict.fromkeys(cells)}
            values = np.array([read[cell] for cell in cells])
            for cell in (cells[row].strip() for row in np.flatnonzero(np.isnan(values)).tolist()):
                if cell:
                    self.text[cell[:60] if len(self.text) < 20 or cell[:60] in self.text else "..."] += 1
        values[~(np.abs(values) < 1e30)] = np.nan  # 3.4e38 is how controllers write "no value"
        return self._convert(values, unit, instrument)

    def _plain(self, cells: Sequence[str]) -> Floats | None:
        """The usual case, made fast: bare numbers and empty cells."""
        joined = "".join(cells)
        if self._given == "," or (self._given is None and "," in self._proven):
            if "." in joined or (self._given is None and "." in self._proven):
                return None
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            filled = cells if all(cells) else [cell or "nan" for cell in cells]
            return None if "_" in joined else np.fromiter(map(float, filled), np.float64, len(cells))
        except ValueError:
            return None

    def number(self, cell: str) -> tuple[float, str] | None:
        """The number in a cell, and the text that follows it."""
        if (parts := _parts(cell)) is None:
            return None
        figures, suffix = parts
        mark = _proven_mark(figures) or self._mark(figures, cell)
        whole, _, fraction = figures.partition(mark)
        thousands = "," if mark == "." else "."
        if thousands in whole and not _GROUPED[thousands].fullmatch(whole):
            return None
        try:
            return float(whole.replace(thousands, "") + (f".{fraction}" if fraction else "")), suffix
        except ValueError:
            return None

    def _one(self, cell: str, instrument: Instrument, unit: Unit) -> float:
        value, suffix = self.number(cell) or (math.nan, "")
        if not suffix:
            return value
        if (own := units.lookup(suffix, UNITS[instrument.quantity])) is not None:
            self._note(own, instrument)
            return value if own == unit else unit.from_si(own.to_si(value))
        if suffix.split()[0] in _MULTIPLES:
            raise UnsettledError(f"{quoted(cell)} has been rounded for display. Export the data unformatted", cell)
        if not may_be_unit(suffix):
            return math.nan
        self.unknown_units[instrument.tag] = suffix
        return value

    def _mark(self, figures: str, cell: str) -> str:
        if self._given or len(self._proven) == 1:
            return self._given or next(iter(self._proven))
        if "," in figures or ("." in figures and self._proven):
            raise UnsettledError(
                f"{quoted(cell)} is ambiguous, as the file does not show whether that mark is decimal or separates "
                "thousands. Give --decimal comma or --decimal point",
                cell,
            )
        return "."

    def _convert(self, values: Floats, unit: Unit, instrument: Instrument) -> Floats:
        return instrument.unit.from_si(unit.to_si(values)) if self._note(unit, instrument) else values

    def _note(self, unit: Unit, instrument: Instrument) -> bool:
        differs = (unit.scale, unit.offset) != (instrument.unit.scale, instrument.unit.offset)
        if differs:
            self.converted[instrument.tag] = unit.name
        return differs
