"""Reads the numbers in a recording: either decimal mark, thousands separators, a unit after the value, or text."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from collector.files.options import DecimalMark
from collector.files.stamps import UnsettledError
from pipeline.text import quoted
from pipeline.units import Floats

Suffixes = dict[str, list[int]]  # by the text that follows a number, the cells that have it

_VALUE = re.compile(r"""['="]*([-+]?(?:\d(?:[\d.,]|[\s'’](?=\d{3}))*|[.,]\d+)(?:[eE][-+]?\d+)?)"?\s*([^\d\s].*)?""")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_MARKS: dict[DecimalMark | None, str | None] = {"point": ".", "comma": ",", None: None}
_MULTIPLES = ("k", "K", "M", "Mil", "Bil")  # Grafana shortens 2883 to "2.88 K"
_NOT_UNITS = re.compile(r"bad|fail|err|timeout|invalid|questionable|stale|uncertain|not |[-/:?]\s*\d|\?", re.IGNORECASE)


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


def _may_be_unit(text: str) -> bool:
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

    def study(self, columns: Sequence[Sequence[str]]) -> None:
        """Looks for proof of the decimal mark. Call it with all of a block's value columns before reading any."""
        for column in columns:
            joined = "".join(column)
            marks = {mark for mark in ".," if mark in joined}
            for parts in filter(None, map(_parts, dict.fromkeys(column) if marks - self._proven else ())):
                self._proven.update(filter(None, [_proven_mark(parts[0])]))
                if marks <= self._proven:
                    break

    def read(self, cells: Sequence[str], is_temperature: bool = False) -> tuple[Floats, Suffixes]:
        """The numbers, with NaN for no reading, and the units that follow them."""
        suffixes: Suffixes = {}
        values = self._plain(cells)
        if values is None:
            read = {cell: self._one(cell, is_temperature) for cell in dict.fromkeys(cells)}
            values = np.array([read[cell][0] for cell in cells])
            for row, cell in enumerate(cells if any(suffix for _, suffix in read.values()) else ()):
                if suffix := read[cell][1]:
                    suffixes.setdefault(suffix, []).append(row)
            for cell in (cells[row].strip() for row in np.flatnonzero(np.isnan(values)).tolist()):
                if cell:
                    self._count_text(cell)
        for row in np.flatnonzero(np.abs(values) >= 1e30).tolist():  # 3.4e38 is how controllers write "no value"
            values[row] = np.nan
            self._count_text(cells[row].strip())
        return values, suffixes

    def _count_text(self, cell: str) -> None:
        self.text[cell[:60] if len(self.text) < 20 or cell[:60] in self.text else "..."] += 1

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

    def _one(self, cell: str, is_temperature: bool) -> tuple[float, str]:
        value, suffix = self.number(cell) or (math.nan, "")
        if suffix and suffix.split()[0] in _MULTIPLES and not (suffix == "K" and is_temperature):
            raise UnsettledError(f"{quoted(cell)} has been rounded for display. Export the data unformatted", cell)
        return (value, suffix) if not suffix or _may_be_unit(suffix) else (math.nan, "")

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
