"""Turns a file's local times into UTC, the hour that the clocks repeat in autumn included."""

from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np
from numpy.typing import NDArray

from pipeline.errors import InputError
from pipeline.samples import Samples
from pipeline.times import SECOND, from_datetime, to_datetime

_QUARTER_HOUR = 900 * SECOND  # clocks change only on these
_DAY = 86_400 * SECOND


class LocalTime:
    """A repeated time is settled by the order of the rows, so its readings are kept back until the file has ended."""

    def __init__(self, place: str, zone: tzinfo) -> None:
        self._place, self._zone = place, zone
        self._kept: list[Samples] = []
        self._others: set[int] = set()  # the quarter hours, in local time, that hold readings which are not in doubt

    def to_utc(self, block: Samples, local: NDArray[np.bool_]) -> Samples:
        """The block, in the file's order, less the readings kept back."""
        if self._zone is UTC or not local.any():
            return block
        early, late = (np.where(local, each, block.time) for each in self._instants(block.time))
        if np.any(early > late):
            raise InputError(
                f"{self._place}: there is no {_shown(block.time[early > late][0])} in {self._zone}, as the clocks went "
                "forward. If this clock ignores daylight saving, give its fixed offset, as in --timezone +01:00."
            )
        if np.any(early < late):
            self._kept.append(block[early < late])
        self._others.update(np.unique(block.time[early == late] // _QUARTER_HOUR).tolist())
        return replace(block, time=early)[early == late]

    def repeated_hours(self, newest_first: bool) -> list[Samples]:
        """The readings kept back, in UTC and oldest first."""
        if not self._kept:
            return []
        columns = ("tag", "time", "value", "status", "held")
        kept = Samples(self._kept[0].tags, *(np.concatenate([getattr(b, c) for b in self._kept]) for c in columns))
        kept = kept[::-1] if newest_first else kept
        early, _ = self._instants(kept.time)
        year = (early - early.min() + 30 * _DAY) // (182 * _DAY)
        return [self._settled(kept[year == each]) for each in np.unique(year)]

    def _settled(self, hour: Samples) -> Samples:
        second = self._second_pass(hour.time)
        if second is None:  # a file in order of tag goes through the hour twice for each
            second = np.zeros(len(hour), np.bool_)
            for tag in np.unique(hour.tag):
                if (own := self._second_pass(hour.time[hour.tag == tag])) is None:
                    raise InputError(
                        f"{self._place}: {_shown(hour.time[0])} came twice in {self._zone}, as the clocks went back, "
                        "and the order of the rows does not show which is meant. Export in UTC, or give one fixed "
                        "offset, as in --timezone +01:00."
                    )
                second[hour.tag == tag] = own
        early, late = self._instants(hour.time)
        return replace(hour, time=np.where(second, late, early))

    def _second_pass(self, time: NDArray[np.int64]) -> NDArray[np.bool_] | None:
        """Which readings came after the clocks went back, where that can be known."""
        back = np.flatnonzero(np.diff(time) < -60 * SECOND)  # a logger's own jitter is far less
        if len(back):
            return np.arange(len(time)) > back[0] if len(back) == 1 else None
        quarter = int(time[0]) // _QUARTER_HOUR
        before = any(quarter - step in self._others for step in range(1, 9))
        after = any(quarter + step in self._others for step in range(1, 9))
        return None if before == after else np.full(len(time), after)

    def _instants(self, local: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each local time by the offsets before and after any change of the clocks."""
        quarters, index = np.unique(local // _QUARTER_HOUR * _QUARTER_HOUR, return_inverse=True)
        shifts = np.array(
            [
                [from_datetime(to_datetime(each).replace(tzinfo=self._zone, fold=fold)) - each for fold in (0, 1)]
                for each in quarters.tolist()
            ]
        )
        return local + shifts[index, 0], local + shifts[index, 1]


def _shown(local: int) -> str:
    return f"{to_datetime(int(local)):%Y-%m-%d %H:%M:%S}"
