"""Writes samples as a recording. A name that ends in .gz is compressed."""

import csv
import gzip
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from pipeline.output import replacing
from pipeline.samples import BAD, CODE_MASK, FORCED, UNCERTAIN, Samples
from pipeline.text import not_a_formula
from pipeline.times import rfc3339

_CELLS_AT_ONCE = 100_000


def write_recording(path: Path, tags: Sequence[str], blocks: Iterable[Samples]) -> int:
    """Writes a row for each time and a column for each tag, from time-ordered blocks. Returns the readings written.

    This form has no place for a status, so a reading that is not good is an empty cell.
    """
    written = 0
    columns = {tag: column for column, tag in enumerate(tags)}
    with _opened(path) as file:
        csv.writer(file, lineterminator="\n").writerow(["time", *map(not_a_formula, tags)])
        for block in blocks:
            column = np.array([columns.get(tag, -1) for tag in block.tags], np.intp)[block.tag]
            good = ((block.status & (BAD | UNCERTAIN)) == 0) & ((block.status & CODE_MASK) != FORCED)
            kept = good & np.isfinite(block.value) & (column >= 0)
            times, row = np.unique(block.time, return_inverse=True)
            row, column, value = row[kept], column[kept], block.value[kept]
            step = max(_CELLS_AT_ONCE // len(tags), 1)
            for first in range(0, len(times), step):
                part = slice(*np.searchsorted(row, [first, first + step]))
                table = np.full((len(times[first : first + step]), len(tags)), np.nan)
                table[row[part] - first, column[part]] = value[part]
                for time, values in zip(times[first : first + step].tolist(), table.tolist(), strict=True):
                    file.write(f"{rfc3339(time)},{','.join(map(repr, values)).replace('nan', '')}\n")
            written += len(value)
    return written


def write_long_recording(path: Path, tags: Sequence[str], blocks: Iterable[Samples]) -> int:
    """Writes a row for each reading, with its status code, so that nothing is lost. Returns the readings written.

    Each of `tags` that has no reading gets an empty row at the end, so that it reads as dead and not as absent.
    """
    written, last, silent = 0, "", dict.fromkeys(tags)
    with _opened(path) as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(["time", "tag", "value", "status", "held"])
        for block in blocks:
            names = [not_a_formula(tag) for tag in block.tags]
            stamps = {time: rfc3339(time) for time in np.unique(block.time).tolist()}
            columns = (block.time, block.tag, block.value, block.status, block.held)
            rows.writerows(
                (stamps[time], names[tag], repr(value).replace("nan", ""), f"0x{status:08X}", int(held))
                for time, tag, value, status, held in zip(*(each.tolist() for each in columns), strict=True)
            )
            written, last = written + len(block), next(reversed(stamps.values()), last)
            for tag in np.unique(block.tag).tolist():
                silent.pop(block.tags[tag], None)
        rows.writerows((last, not_a_formula(tag), "", "", "") for tag in silent)
    return written


@contextmanager
def _opened(path: Path) -> Iterator[TextIO]:
    with replacing(path) as file:
        # With no name and no time in the gzip header, the same samples give the same bytes.
        packed = gzip.GzipFile("", "wb", 6, file, mtime=0) if path.suffix.lower() == ".gz" else file
        with io.TextIOWrapper(packed, encoding="utf-8", newline="") as text:
            yield text
