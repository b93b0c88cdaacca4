"""Instrument readings, held in columns so that a block costs no object for each value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.units import Floats

# OPC UA status codes (OPC 10000-4, 7.39). Other sources map their quality onto these.
GOOD = 0x00000000
UNCERTAIN = 0x40000000
BAD = 0x80000000
FORCED = 0x00960000  # GoodLocalOverride: set by hand, so it says nothing of the line
OVERFLOW = 0x00000480  # info bits: the server dropped values before this one
LIMITED = 0x00000300  # info bits, either or both: the value stands at an end of its range, or cannot change
CLAMPED = 0x00300000  # GoodClamped, by which some servers say the same
CODE_MASK = 0xFFFF0000


def is_clamped(status: int | NDArray[np.uint32]) -> NDArray[np.bool_]:
    """Such a value is only a bound on the true one, however Good its code."""
    return np.asarray((status & LIMITED != 0) | (status & CODE_MASK == CLAMPED))


@dataclass(frozen=True)
class Samples:
    """Readings of one line's instruments, in time order."""

    tags: tuple[str, ...]
    tag: NDArray[np.int32]  # index into `tags`
    time: NDArray[np.int64]  # source time
    value: Floats  # in the instrument's own unit; NaN where the source gave no number
    status: NDArray[np.uint32]  # raw OPC UA status code
    held: NDArray[np.bool_]  # not a new measurement: the collector confirmed that the last one still stands

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Samples":
        return Samples(self.tags, self.tag[rows], self.time[rows], self.value[rows], self.status[rows], self.held[rows])

    @classmethod
    def empty(cls, tags: tuple[str, ...]) -> "Samples":
        return cls.from_table(tags, np.empty(0, np.int64), np.empty((0, len(tags))))

    @classmethod
    def from_table(cls, tags: tuple[str, ...], time: NDArray[np.int64], values: Floats) -> "Samples":
        """Good readings from a row for each time and a column for each tag. NaN is no reading."""
        row, column = np.nonzero(~np.isnan(values))
        count = len(row)
        good, held = np.zeros(count, np.uint32), np.zeros(count, np.bool_)
        return cls(tags, column.astype(np.int32), time[row], values[row, column], good, held)

    @classmethod
    def merge(cls, blocks: Sequence["Samples"]) -> "Samples":
        """Joins blocks that share their `tags`. Readings of one instant keep their order."""
        columns = ("tag", "time", "value", "status", "held")
        joined = cls(blocks[0].tags, *(np.concatenate([getattr(block, name) for block in blocks]) for name in columns))
        return joined[np.argsort(joined.time, kind="stable")]
