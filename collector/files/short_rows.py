"""Finds the rows that have too few cells. Nothing shows which cell is missing, so none of the others is sure."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from collector.files.layout import Layout
from collector.files.sheets import Row
from pipeline.errors import InputError

_REMEDY = "If it is always the last cells that are missing, give --pad-short-rows"


class ShortRows:
    def __init__(self, place: str) -> None:
        self._place = place
        self._before: list[str] = []  # the last row of the block before
        self._first = ""
        self.count = 0

    def find(self, layout: Layout, rows: list[Row], widths: NDArray[np.intp], ours: NDArray[np.bool_]) -> list[int]:
        """The rows to leave out, among those that are `ours`.

        Columns that were added by hand often stop part of the way down. So a run of rows may end early, if it has
        every column that is read and its values have not moved over.
        """
        needed = 1 + max(max(series.columns) for series in layout.series)
        headed = max((column + 1 for column, cell in enumerate(layout.header) if cell.strip()), default=0)
        expected = max(needed, min(layout.usual_width, headed if headed > 1 else layout.usual_width))
        short = []
        for row in np.flatnonzero(ours & (widths < expected)).tolist():
            number, cells = rows[row]
            before = rows[row - 1][1] if row else self._before
            if len(cells) >= needed and len(cells) in (len(before), *widths[row + 1 : row + 2]):
                if len(before) > len(cells) and _has_moved(before, cells, max(each.value for each in layout.series)):
                    raise InputError(f"{self._place}, {_fault(number, cells, expected)}. {_REMEDY}.")
            elif any(cell.strip() for column, cell in enumerate(cells) if column not in layout.series[0].time.text):
                short.append(row)
                self._first = self._first or _fault(number, cells, expected)
        self._before = rows[-1][1]
        self.count += len(short)
        return short

    def refusal(self) -> InputError:
        return InputError(f"{self._place}, {self._first}, like {self.count - 1} more rows. {_REMEDY}.")

    def notes(self) -> Iterator[str]:
        if self.count:
            yield f"left out {self.count} row(s) with too few cells; {self._first}. {_REMEDY}."


def _fault(number: int, cells: list[str], expected: int) -> str:
    return f"row {number}: {len(cells)} cells where {expected} are expected, so values may be under the wrong heading"


def _has_moved(before: list[str], cells: list[str], column: int) -> bool:
    """Whether the value is more like the one that stood to its right in the row before than the one above it."""
    try:
        value, above, right = (float(cell.replace(",", ".")) for cell in (cells[column], *before[column : column + 2]))
    except ValueError:
        return cells[column] == before[column + 1] != before[column]
    return abs(value - right) < abs(value - above)
