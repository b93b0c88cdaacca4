"""The last seventy minutes of usable readings, a row for each cycle."""

import math

import numpy as np

from analyzer.kernels.compiled import Matrix, allocating_kernel
from pipeline.units import Floats

SPAN = 4200.0  # [s]


class History:
    """Columns are the line's instruments in SI, NaN where there was nothing to use, and then `flow` and `steady`."""

    def __init__(self, instruments: int, step: float) -> None:
        self.step = step
        self.flow, self.steady = instruments, instruments + 1  # the model's flow [m3/s]; 1 in steady flow
        self._rows = np.full((max(round(SPAN / step), 64), instruments + 2), np.nan, np.float32)
        self._count = 0

    def append(self, row: Floats) -> None:
        self._rows[self._count % len(self._rows)] = row
        self._count += 1

    def forget(self, column: int) -> None:
        self._rows[:, column] = np.nan

    def rows_in(self, seconds: float) -> int:
        return max(round(seconds / self.step), 1)

    def holds(self, seconds: float) -> bool:
        return self.rows_in(seconds) <= min(self._count, len(self._rows))

    def last(self, seconds: float) -> Floats:
        """Oldest first, and fewer than asked for if there are no more."""
        return self._rows.take(np.arange(*self._window(seconds)), axis=0, mode="wrap").astype(float)

    def mean(self, seconds: float, ago: float = 0.0) -> Floats:
        """By column, over the seconds that ended `ago`; see `median`."""
        return _means(self._rows, *self._window(seconds, ago))

    def median(self, seconds: float) -> Floats:
        """Unmoved by a spike. NaN for a column with nothing in it, and in one more, so that -1 is "no instrument"."""
        return _medians(self._rows, *self._window(seconds))

    def jump(self, column: int, ago: float, span: float, memory: float) -> tuple[float, float] | None:
        """A column's mean over `span` seconds just after a moment `ago`, less that just before, and the usual such
        difference over the `memory` before. None without enough readings."""
        series, after, width = self.last(ago + memory)[:, column], self.rows_in(ago), self.rows_in(span)
        count = (len(series) - after) // width
        if width < 2 or after <= width or count < 6 or np.isfinite(series[-after - width :]).mean() < 0.5:
            return None
        means = column_means(series[-after - count * width : -after].reshape(count, width).T)
        changes = np.abs(np.diff(means))
        jump = float(column_means(series[1 - after :][:width, None])[0] - means[-1])
        return None if np.isnan(jump) or np.isnan(changes).all() else (jump, 1.5 * float(np.nanmedian(changes)))

    def _window(self, seconds: float, ago: float = 0.0) -> tuple[int, int]:
        """The first cycle that is still held, and the one after the last."""
        end = self._count - round(ago / self.step)
        return max(end - self.rows_in(seconds), self._count - len(self._rows), 0), end


def column_means(rows: Floats) -> Floats:
    """NaN, and no warning, for a column with nothing in it."""
    return _means(np.ascontiguousarray(rows, float), 0, len(rows))[:-1]


def fill_gaps(rows: Floats) -> Floats:
    """Interpolates each column's NaNs in place; at either end the nearest value holds. Empty columns stay so."""
    missing = np.isnan(rows)
    for column in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        gaps, known = np.flatnonzero(missing[:, column]), np.flatnonzero(~missing[:, column])
        rows[gaps, column] = np.interp(gaps, known, rows[known, column])
    return rows


@allocating_kernel
def _means(ring: Matrix, first: int, end: int) -> Floats:
    total, count = np.zeros(ring.shape[1] + 1), np.zeros(ring.shape[1] + 1)
    for index in range(first, end):
        for column, value in enumerate(ring[index % len(ring)]):
            if not math.isnan(value):
                total[column], count[column] = total[column] + value, count[column] + 1
    for column in range(len(total)):
        total[column] /= count[column]
    return total


@allocating_kernel
def _medians(ring: Matrix, first: int, end: int) -> Floats:
    medians, ordered = np.full(ring.shape[1] + 1, np.nan), np.empty(end - first)
    for column in range(ring.shape[1]):
        count = 0
        for index in range(first, end):
            value, place = ring[index % len(ring), column], count
            if not math.isnan(value):
                while place and ordered[place - 1] > value:
                    ordered[place], place = ordered[place - 1], place - 1
                ordered[place], count = value, count + 1
        if count:
            medians[column] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return medians
