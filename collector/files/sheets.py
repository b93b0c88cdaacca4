"""Opens a file as rows of text cells: CSV in any encoding and with any separator, gzip, or an Excel workbook."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO

from collector.files.calendar_words import MONTHS
from collector.files.stamps import looks_like_time
from collector.files.workbook_limits import check_workbook
from pipeline.errors import InputError
from pipeline.reading import unreadable
from pipeline.text import marked_encoding

MAX_BYTES = 20_000_000_000  # of one text file, packed or unpacked
MAX_ROW_CHARACTERS = 1_000_000
MAX_ROW_CELLS = 100_000
_MAX_LINES_IN_ROW = 20
_MAX_EMPTY_LINES = 2_000_000  # in a run; a spreadsheet can pad its export with a million
_HEAD_BYTES = 262_144
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1254", "cp866", "cp850")
_HEADINGS = ("время", "значение", "качество", "时间", "数值", "质量", "qualität", "qualité", "wartość", "jakość", "°c")

Row = tuple[int, list[str]]  # its number in the file, and its cells


@dataclass(frozen=True)
class Sheet:
    """One table: a text file, or one sheet of a workbook."""

    place: str  # how messages name it
    titles: tuple[str, ...]  # the sheet's name and the file's, either of which may name its one tag
    rows: Callable[[], Generator[Row]]  # starts from the top each time, and leaves out empty rows
    has_fixed_columns: bool = False  # each cell gives its own column, so a short row lacks only its last cells


@contextmanager
def open_sheets(
    path: Path, tags: Sequence[str], encoding: str | None, on_bytes: Callable[[int], None]
) -> Iterator[list[Sheet]]:
    """The file's tables, known by content and not by name. `on_bytes` is told how far into the file reading is."""
    with _opened(path) as (file, _):
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"PK\x03\x04"):
        with _workbook(path, on_bytes) as sheets:
            yield sheets
        return
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected Excel file. Save it as plain .xlsx or as CSV.")
    encoding = marked_encoding(head) or encoding or _unmarked_encoding(head, tags)
    text = head.decode(encoding, errors="replace").lstrip("\ufeff")
    if len(re.findall("[\0-\x08]", text.rstrip("\0"))) > max(len(text) / 100, 2):
        raise InputError(f"{path}: not a text file. Give it as CSV, gzipped CSV or .xlsx.")
    separator = _separator(text)
    yield [Sheet(str(path), (path.name,), lambda: _text_rows(path, encoding, separator, on_bytes))]


@contextmanager
def _opened(path: Path) -> Iterator[tuple[BinaryIO | gzip.GzipFile, BinaryIO]]:
    """The content, and the file on disk beneath it."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise _too_large(path)
        if not path.is_file():
            raise InputError(f"{path}: not a plain file. Save the recording as a file and give its name.")
        with path.open("rb") as stored:
            packed = stored.peek(2).startswith(b"\x1f\x8b")
            yield gzip.GzipFile(fileobj=stored) if packed else stored, stored
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip file is damaged or cut short. Copy or export it again.") from None
    except OSError as error:
        raise unreadable(path, error) from None


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: larger than the limit of {MAX_BYTES / 1e9:g} GB. Split it by time into several files.")


def _too_long(path: Path) -> InputError:
    return InputError(f"{path}: a row is longer than the limit of 1 MB. Export only this line's tags.")


def _unmarked_encoding(head: bytes, tags: Sequence[str]) -> str:
    """Numbers read alike in every code page, so the right one is that in which the words we need appear."""
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(head)  # which lets the head end within a character
        return "utf-8"
    words = [word.casefold() for word in (*tags, *MONTHS, *_HEADINGS) if not word.isascii()]

    def words_found(encoding: str) -> int:
        text = head.decode(encoding, errors="replace").casefold()
        return sum(len(word) for word in words if word in text)

    return max((*_CODE_PAGES, "utf-8"), key=words_found)


def _separator(text: str) -> str:
    """The one that the file declares, or else that which sets a time apart in the most rows."""
    if declared := re.match(r'\s*"?sep=([,;|\t ])', text, re.IGNORECASE):
        return declared[1]
    lines = [line[:20_000] for line in text.splitlines() if line.strip()]
    lines = lines[:250] + lines[500:550]  # the later ones are data even under the most titles

    def rows_with_time(separator: str) -> int:
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
        return sum(len(cells) > 1 and any(map(looks_like_time, cells[:12] + cells[-2:])) for cells in rows)

    counts = {each: rows_with_time(each) for each in ";\t|," if each in text}
    most = max(counts.values(), default=0)
    if most:  # the comma comes last, as it may be a decimal mark
        return next(each for each, count in counts.items() if count > 0.8 * most)
    if rows_with_time(" ") > len(lines) / 2:
        return " "
    return max(";\t|,", key=lambda each: sum(line.count(each) > 1 for line in lines) or (each in text) / 2)


def _text_rows(path: Path, encoding: str, separator: str, on_bytes: Callable[[int], None]) -> Generator[Row]:
    with _opened(path) as (file, stored), io.TextIOWrapper(file, encoding, errors="replace") as text:
        lines: Iterable[str] = _lines(path, text, lambda: on_bytes(stored.tell()))
        if separator == " ":
            lines = (re.sub(r"(?<=\d) +(?=\d\d?:\d\d)", "T", line.strip()) for line in lines)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        ended = filled = 0
        try:
            for cells in reader:
                number, ended = ended + 1, reader.line_num
                if ended - number > _MAX_LINES_IN_ROW:
                    raise InputError(f'{path}, row {number}: a quote (") is opened and never closed. Remove it.')
                if len(cells) > MAX_ROW_CELLS:
                    raise InputError(
                        f"{path}, row {number}: more cells than the limit of {MAX_ROW_CELLS:,}. "
                        "Export only this line's tags."
                    )
                if any(cells):
                    filled = number
                    yield number, cells
                elif number - filled > _MAX_EMPTY_LINES:
                    raise InputError(f"{path}: over {_MAX_EMPTY_LINES} empty rows follow row {filled}. Remove them.")
        except csv.Error:
            raise InputError(
                f'{path}, row {ended + 1}: a cell is too long. Look for a quote (") that is never closed.'
            ) from None


def _lines(path: Path, text: io.TextIOWrapper, on_block: Callable[[], None]) -> Iterator[str]:
    size = 0
    while block := text.read(65_536):
        rest = text.readline(MAX_ROW_CHARACTERS)
        if len(rest) == MAX_ROW_CHARACTERS:
            raise _too_long(path)
        size += len(block) + len(rest)
        if size > MAX_BYTES:
            raise _too_large(path)
        on_block()
        # Joined files leave marks in the middle, DOS ends with ^Z, and a power cut leaves zeros.
        yield from io.StringIO((block + rest).replace("\ufeff", "").replace("\x1a", "").replace("\0", ""))


@contextmanager
def _workbook(path: Path, on_bytes: Callable[[int], None]) -> Iterator[list[Sheet]]:
    import openpyxl  # slow to import, and few recordings need it

    with path.open("rb") as file:
        with _workbook_errors(path):
            check_workbook(path, zipfile.ZipFile(file))
            with warnings.catch_warnings(action="ignore"):  # they are about styles
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)

        def sheet(title: str) -> Sheet:
            def rows() -> Generator[Row]:
                with _workbook_errors(path):
                    book[title].reset_dimensions()  # many programs write wrong ones
                    for number, values in enumerate(book[title].iter_rows(values_only=True), 1):
                        on_bytes(file.tell())
                        if any(cells := [_cell_text(value) for value in values]):
                            if sum(map(len, cells)) > MAX_ROW_CHARACTERS:
                                raise _too_long(path)
                            yield number, cells

            return Sheet(f"{path}, sheet {title!r}", (title, path.name), rows, has_fixed_columns=True)

        yield [sheet(each.title) for each in book.worksheets]


@contextmanager
def _workbook_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: the workbook is damaged ({type(error).__name__}). Save it again.") from None


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):  # Excel counts in days, so its times are a little off the millisecond
        return (value + timedelta(microseconds=500)).isoformat(timespec="milliseconds")
    return "" if value is None else str(value)
