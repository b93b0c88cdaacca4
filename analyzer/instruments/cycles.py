"""Turns samples that come at any time into the engine's evenly spaced cycles."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.line import Line
from pipeline.samples import BAD, CODE_MASK, FORCED, UNCERTAIN, Samples, is_clamped
from pipeline.times import SECOND
from pipeline.units import Floats

# Why an instrument's samples in a cycle were all set aside.
NO_OBJECTION, BAD_QUALITY, HAND_FORCED, AT_LIMIT = 0, 1, 2, 3

LONGEST_SILENCE = 3600 * SECOND  # past this, empty cycles are skipped: nothing changes in them any more
_CYCLES_AT_ONCE = 2048


class Cycle(NamedTuple):
    """The arrays are by instrument."""

    end: int
    values: Floats  # the mean of its samples in SI, or NaN
    ages: Floats  # [s] of those samples at the cycle's end
    objections: NDArray[np.int8]


class Cycles:
    """A cycle holds the samples after the end of the one before, up to and including its own end.

    The first sample ends the first cycle. A cycle is given out only when it is complete, so the result does not
    depend on how the samples were cut into blocks.
    """

    def __init__(self, line: Line, step: float) -> None:
        self._tags = line.tags
        self._scale = np.array([each.unit.scale for each in line.instruments], float)
        self._offset = np.array([each.unit.offset for each in line.instruments], float)
        self._step = round(step * SECOND)
        self._waiting = Samples.empty(line.tags)
        self._last_sample = 0
        self.watermark: int | None = None  # the end of the last cycle given out

    def feed(self, samples: Samples, until: int | None) -> Iterator[Cycle]:
        samples = self._known(samples)
        if self.watermark is None:
            if not len(samples):
                return
            self._last_sample = int(samples.time[0])
            self.watermark = self._last_sample - self._step
        self._waiting = Samples.merge([self._waiting, samples[samples.time > self.watermark]])
        if len(self._waiting):
            # More samples may yet come for the newest instant, but none for an earlier one.
            until = max(until or 0, int(self._waiting.time[-1]) - 1)
        while until is not None and until >= self.watermark + self._step:
            yield from self._complete(until)

    def finish(self) -> Iterator[Cycle]:
        if len(self._waiting) and self.watermark is not None:
            yield from self.feed(Samples.empty(self._tags), int(self._waiting.time[-1]) + self._step - 1)

    def _known(self, samples: Samples) -> Samples:
        if samples.tags == self._tags:
            return samples
        ours = {tag: index for index, tag in enumerate(self._tags)}
        tag = np.array([ours.get(name, -1) for name in samples.tags], np.int32)[samples.tag]
        return Samples(self._tags, tag, samples.time, samples.value, samples.status, samples.held)[tag >= 0]

    def _complete(self, until: int) -> Iterator[Cycle]:
        assert self.watermark is not None
        if self.watermark - self._last_sample > LONGEST_SILENCE:
            resume = min(until, int(self._waiting.time[0])) if len(self._waiting) else until
            self.watermark += max((resume - self.watermark) // self._step - 1, 0) * self._step
        start = self.watermark
        count = min((until - start) // self._step, _CYCLES_AT_ONCE)
        taken = int(np.searchsorted(self._waiting.time, start + count * self._step, side="right"))
        samples, self._waiting = self._waiting[:taken], self._waiting[taken:]
        if taken:
            self._last_sample = int(samples.time[-1])

        shape = count, len(self._tags)
        cell = (samples.time - start - 1) // self._step * shape[1] + samples.tag
        forced = samples.status & CODE_MASK == FORCED
        clamped = is_clamped(samples.status)
        usable = (samples.status & (BAD | UNCERTAIN) == 0) & ~forced & ~clamped & np.isfinite(samples.value)
        number = np.bincount(cell[usable], minlength=count * shape[1])
        total = np.bincount(cell[usable], samples.value[usable], minlength=count * shape[1])
        early = (start - samples.time[usable]) % self._step / SECOND
        with np.errstate(invalid="ignore", over="ignore"):
            ages = (np.bincount(cell[usable], early, minlength=count * shape[1]) / number).reshape(shape)
            values = (total / number).reshape(shape) * self._scale + self._offset
        objection = np.zeros(count * shape[1], np.int8)
        objection[cell[~usable]] = np.where(forced, HAND_FORCED, np.where(clamped, AT_LIMIT, BAD_QUALITY))[~usable]
        objection[number > 0] = NO_OBJECTION
        for row in zip(values, ages, objection.reshape(shape), strict=True):
            self.watermark += self._step
            yield Cycle(self.watermark, *row)
