"""The readings as they came, and their levels. The instruments' history lacks the absurd and those left out."""

from dataclasses import dataclass

import numpy as np

from pipeline.units import Floats

SLOT = 30.0  # [s] over which the checks that wait for an event average the readings
CLOCKS = 15.0  # [s] by which two stations' clocks may differ
LONGEST_HOLD = 600.0  # [s] for which a tag that reports by exception may be silent


@dataclass(frozen=True)
class Levels:
    """By instrument, in SI, over a few minutes. NaN is an instrument that has no value or is not to be looked at."""

    value: Floats  # the median
    spread: Floats  # from the tenth to the ninetieth percentile, so that a spike is no move

    @classmethod
    def of(cls, rows: Floats) -> "Levels":
        ordered, last = np.sort(rows, axis=0), np.maximum(np.count_nonzero(~np.isnan(rows), axis=0) - 1, 0)
        low, middle, high = (
            ordered[np.round(share * last).astype(int), np.arange(rows.shape[1])] for share in (0.1, 0.5, 0.9)
        )
        return cls(middle, high - low)

    def without(self, columns: tuple[int, ...]) -> "Levels":
        value = self.value.copy()
        value[list(columns)] = np.nan
        return Levels(value, self.spread)

    def known(self, columns: list[int]) -> list[int]:
        return [column for column in columns if not np.isnan(self.value[column])]


class RawReadings:
    """A row for each cycle, NaN where no sample came."""

    def __init__(self, instruments: int, step: float, span: float) -> None:
        self.step = step
        self._rows = np.full((self._rows_in(span + LONGEST_HOLD), instruments), np.nan)
        self._count = 0

    def append(self, values: Floats) -> None:
        self._rows[self._count % len(self._rows)] = values
        self._count += 1

    def last(self, seconds: float) -> Floats:
        """Oldest first, and fewer than asked for if there are no more."""
        first = max(self._count - min(self._rows_in(seconds), len(self._rows)), 0)
        return self._rows.take(np.arange(first, self._count), axis=0, mode="wrap")

    def held(self, seconds: float) -> Floats:
        """The same, with each value standing until the next."""
        rows = self.last(seconds + LONGEST_HOLD)
        newest = np.maximum.accumulate(np.where(np.isnan(rows), 0, np.arange(len(rows))[:, None]), axis=0)
        return np.take_along_axis(rows, newest, axis=0)[-self._rows_in(seconds) :]

    def _rows_in(self, seconds: float) -> int:
        return max(round(seconds / self.step), 1)
