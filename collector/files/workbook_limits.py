"""Measures a workbook before openpyxl opens it, as a small file can unpack to far more than memory holds."""

import re
import zipfile
from pathlib import Path
from xml.parsers import expat

from pipeline.errors import InputError

MAX_BYTES = 2_000_000_000  # unpacked
MAX_TEXT_BYTES = 50_000_000  # the parts that openpyxl holds in memory
MAX_SHEETS = 1000
MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # of a sheet; Excel's own limits
MAX_CELLS = 100_000_000  # with the empty ones before each row's last
MAX_TEXTS = 2_000_000  # different ones
MAX_ROW_BYTES = 4_000_000  # of markup
MAX_ROW_ELEMENTS = 8 * MAX_COLUMNS  # of markup; a cell takes two to four
MAX_OTHER_ELEMENTS = 300_000  # styles, merged cells and all else that is no row or text
_NEVER_OPENED = ("calcChain", "pivotCacheRecords", "pivotCacheDefinition", "comments", "externalLink", "xml", "svg")
_CHUNK_BYTES = 65_536


def check_workbook(path: Path, archive: zipfile.ZipFile) -> None:
    parts = archive.infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError(f"{path}: a zip archive, and not an .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
    held = sum(part.file_size for part in parts if part.filename.endswith(".xml") and "sheets/" not in part.filename)
    if held > MAX_TEXT_BYTES or sum(part.file_size for part in parts) > MAX_BYTES:
        raise _excess(path, f"{MAX_BYTES / 1e9:g} GB unpacked, or {MAX_TEXT_BYTES / 1e6:g} MB of text and styles")
    tally = _Tally(path)
    for part in parts:
        tally.measure(archive, part)


def _excess(path: Path, limit: str) -> InputError:
    return InputError(f"{path}: the workbook is past the limit of {limit}. Save the recording as CSV.")


class _Tally:
    """openpyxl builds one row or text at a time, and keeps everything else."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._cells = self._texts = self._others = self._sheets = self._held = 0
        self._root = self._last_cell = ""
        self._rows = self._depth = self._row_elements = self._row_cells = self._row_bytes = 0

    def measure(self, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler = self._refuse_entities
        self._root, self._rows, self._depth, self._row_bytes = "", 0, 0, 0
        with archive.open(part) as source:
            while (chunk := source.read(_CHUNK_BYTES)) and self._root not in _NEVER_OPENED:
                try:
                    parser.Parse(chunk)
                except expat.ExpatError:
                    return  # a picture, or damage, at which openpyxl will stop too
                self._row_bytes += len(chunk)
                self._held += len(chunk) * (self._root != "worksheet")
                if self._root in ("worksheet", "sst", "") and self._row_bytes > MAX_ROW_BYTES:
                    raise _excess(self._path, f"{MAX_ROW_BYTES / 1e6:g} MB of markup in one row")
                if self._held > 2 * MAX_TEXT_BYTES:  # under names that `check_workbook` did not count
                    raise _excess(self._path, f"{MAX_TEXT_BYTES / 1e6:g} MB of text and styles")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if self._depth:
            if self._depth == 1:
                self._row_cells += 1
                self._last_cell = attributes.get("r", "")
            self._depth += 1
            self._row_elements += 1
            if self._row_cells > MAX_COLUMNS or self._row_elements > MAX_ROW_ELEMENTS:
                raise _excess(self._path, f"{MAX_COLUMNS:,} cells in a row")
            return
        name = name.rpartition(":")[2]
        self._root = self._root or name
        self._row_bytes = 0
        if (self._root, name) in (("worksheet", "row"), ("sst", "si")):
            self._depth, self._row_elements, self._row_cells, self._last_cell = 1, 0, 0, ""
            self._texts += name == "si"
            self._rows = max(self._rows + 1, int(float(attributes.get("r", 0)))) if name == "row" else 0
        elif self._root not in _NEVER_OPENED:
            self._others += 1 + len(attributes) // 16
            self._sheets += (self._root, name) == ("workbook", "sheet")
        for count, most, what in (
            (self._rows, MAX_ROWS, "rows in a sheet"),
            (self._cells, MAX_CELLS, "cells"),
            (self._texts, MAX_TEXTS, "different texts"),
            (self._sheets, MAX_SHEETS, "sheets"),
            (self._others, MAX_OTHER_ELEMENTS, "styles, merged cells and the like"),
        ):
            if count > most:
                raise _excess(self._path, f"{most:,} {what}")

    def _end(self, _: str) -> None:
        if self._depth:
            self._depth -= 1
            if not self._depth:
                column = 0
                for letter in re.sub("[^A-Z]", "", self._last_cell[:4].upper()):
                    column = 26 * column + ord(letter) - ord("A") + 1
                self._cells += max(column, self._row_cells)

    def _refuse_entities(self, *_: object) -> None:
        raise InputError(f"{self._path}: the workbook declares XML entities, as no spreadsheet does. Save it again.")
