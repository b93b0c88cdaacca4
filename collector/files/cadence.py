"""What the pattern of a file's times gives away: its direction, lost seconds, and a clock that was put back."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from pipeline.samples import Samples
from pipeline.times import SECOND

_RESOLUTIONS = {86_400: "time of day", 3600: "minutes", 60: "seconds", 1: "fractions of a second"}
_HOUR = 3600 * SECOND


class Cadence:
    """Watches each tag's times go by in the order of the rows."""

    def __init__(self, tags: int, sample_period: float) -> None:
        self._period = sample_period
        self._last = np.zeros(tags, np.int64)
        self._divisor = 0
        self._forward = self._back = self._repeats = 0
        self._direction = 0
        self._hour_back: int | None = None

    def watch(self, block: Samples) -> None:
        if not len(block):
            return
        order = np.argsort(block.tag.astype(np.int16), kind="stable")
        tag, time = block.tag[order], block.time[order]
        first = np.append(True, tag[1:] != tag[:-1])
        before = np.where(first, self._last[tag], np.roll(time, 1))
        self._last[tag[np.roll(first, -1)]] = time[np.roll(first, -1)]
        step, time = (time - before)[before > 0], time[before > 0]
        self._direction = self._direction or int(np.sign(np.sign(step).sum()))
        step = -step if self.newest_first else step
        self._forward += int(np.sum(step > 0))
        self._back += int(np.sum(step < 0))
        self._repeats += int(np.sum(step == 0))
        self._divisor = int(np.gcd.reduce(block.time, initial=self._divisor))
        slack = min(max(2 * self._period, 60), 600) * SECOND
        on_the_hour = (time + slack) % _HOUR < 2 * slack
        if np.any(put_back := (step >= -_HOUR) & (step <= slack - _HOUR) & on_the_hour):
            self._hour_back = int(time[put_back][0])

    @property
    def newest_first(self) -> bool:
        return self._direction < 0

    @property
    def clock_put_back(self) -> int | None:
        """Where an orderly file goes through an hour twice."""
        return self._hour_back if self._back < 0.05 * self._forward else None

    @property
    def resolution(self) -> int | None:
        """The seconds to which the times were cut, if that is why so many readings share one."""
        for seconds in _RESOLUTIONS:
            if self._divisor % (seconds * SECOND) == 0:
                crowded = self._repeats > max(0.4 * (self._forward + self._back), 2)
                return seconds if crowded and self._period < 0.7 * seconds else None
        return None

    @property
    def lost(self) -> str:
        return _RESOLUTIONS[self.resolution or 1]


def spread(blocks: Iterable[Samples], resolution: int, sample_period: float) -> Iterator[Samples]:
    """Spaces the readings that share a time evenly across the `resolution` seconds that follow it.

    The first and last times are usually cut short by the ends of the recording, so theirs keep the sample period.
    """
    width, period = resolution * SECOND, round(sample_period * SECOND)
    source = (block for block in blocks if len(block))
    block = next(source, None)
    opening = block.time[0] if block else 0
    while block:
        following = next(source, None)
        starts = np.flatnonzero(np.append(True, (np.diff(block.time) != 0) | (np.diff(block.tag) != 0)))
        sizes = np.diff(np.append(starts, len(block)))
        count, place = np.repeat(sizes, sizes), np.arange(len(block)) - np.repeat(starts, sizes)
        shift = place * width // count
        short = count * period < width
        if following is None:
            shift = np.where(short & (block.time == block.time[-1]), place * period, shift)
        shift = np.where(short & (block.time == opening), width - (count - place) * period, shift)
        yield replace(block, time=block.time + shift // 1000 * 1000)
        block = following
