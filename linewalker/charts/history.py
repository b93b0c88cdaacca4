"""What the replay report plots, boiled down to a fixed number of time bins so that memory stays flat."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pipeline.line import Line
from pipeline.records import AnalyzerRecord, Assessment, Batch, Leak
from pipeline.samples import BAD, UNCERTAIN, Samples, is_clamped
from pipeline.times import SECOND
from pipeline.units import Floats

MOST_CLOSE_UPS = 20
_BINS = 500
_MARGIN = 300 * SECOND  # of a close-up, before the onset and after the alarm


class Bins:
    """The least, mean and greatest value of several series in each of equal steps of time."""

    def __init__(self, start: int, stop: int, series: int, least_step: float) -> None:
        self.start, self.stop = start, max(stop, start + 1)
        self._steps = int(np.clip((stop - start) // (least_step * SECOND), 1, _BINS))
        self._sum, self._count = np.zeros((2, series, self._steps))
        self.low, self.high = np.full((2, series, self._steps), np.nan)

    def add(self, series: NDArray[np.int32], time: NDArray[np.int64], value: Floats) -> None:
        inside = (time >= self.start) & (time <= self.stop) & np.isfinite(value)
        step = self.step_of(time[inside])
        place, value = series[inside] * self._steps + step, value[inside]
        np.add.at(self._sum.ravel(), place, value)
        np.add.at(self._count.ravel(), place, 1.0)
        np.fmin.at(self.low.ravel(), place, value)
        np.fmax.at(self.high.ravel(), place, value)

    def add_row(self, at: int, values: Iterable[float | None]) -> None:
        row = np.array(list(values), float)
        self.add(np.arange(len(row), dtype=np.int32), np.full(len(row), at), row)

    def step_of(self, time: NDArray[np.int64]) -> NDArray[np.intp]:
        share = (time - self.start) / (self.stop - self.start)
        return np.minimum((share * self._steps).astype(np.intp), self._steps - 1)

    @property
    def seconds(self) -> Floats:
        """The middle of each step, in seconds since 1970."""
        return (self.start + (np.arange(self._steps) + 0.5) * (self.stop - self.start) / self._steps) / SECOND

    @property
    def mean(self) -> Floats:
        return self._sum / np.where(self._count > 0, self._count, np.nan)


class Span:
    """The readings and the engine's view of the line between two times."""

    def __init__(self, line: Line, start: int, stop: int, assess_every: float) -> None:
        self.start, self.stop = start, stop
        self.gauged = [station for station in line.stations if station.pressure]
        assessed = 1.5 * max(assess_every, line.sample_period)  # so that every bin gets an assessment
        self.readings = Bins(start, stop, len(line.tags), 1.5 * line.sample_period)  # in the instruments' units
        self.residuals = Bins(start, stop, len(self.gauged), assessed)
        self.balance = Bins(start, stop, 2, assessed)  # sensitivity, and imbalance
        self.batches: dict[int, tuple[Batch, ...]] = {}  # by step of `balance`

    def add(self, assessment: Assessment) -> None:
        if self.start <= assessment.at <= self.stop:
            residuals = {view.name: view.residual for view in assessment.stations}
            self.residuals.add_row(assessment.at, (residuals.get(station.name) for station in self.gauged))
            self.balance.add_row(assessment.at, (assessment.sensitivity, assessment.imbalance))
            self.batches[int(self.balance.step_of(np.array(assessment.at)))] = assessment.batches


@dataclass
class CloseUp:
    """The time around the beginning of one leak."""

    span: Span
    before: list[Assessment]  # the last few before the onset
    during: deque[Assessment] = field(default_factory=lambda: deque(maxlen=_BINS))  # while it flowed
    ended: bool = False


class History:
    def __init__(self, line: Line, start: int, stop: int, assess_every: float) -> None:
        self._line, self._assess_every = line, assess_every
        self.whole = Span(line, start, stop, assess_every)
        self.close_ups: dict[str, CloseUp] = {}  # by leak
        self.last_heads: Assessment | None = None
        self._recent: deque[Assessment] = deque(maxlen=_BINS)

    def add(self, record: AnalyzerRecord) -> None:
        if isinstance(record, Leak):
            self._add_leak(record)
        elif isinstance(record, Assessment):
            self._recent.append(record)
            self.whole.add(record)
            if any(view.head is not None for view in record.stations):
                self.last_heads = record
            for close_up in self.close_ups.values():
                close_up.span.add(record)
                if record.at <= close_up.span.stop and not close_up.ended:
                    close_up.during.append(record)

    def add_samples(self, blocks: Iterable[Samples]) -> None:
        """Call this after the analysis, when the close-ups are known."""
        for block in blocks:
            good = block[(block.status & (BAD | UNCERTAIN) == 0) & ~is_clamped(block.status)]
            for span in (self.whole, *(close_up.span for close_up in self.close_ups.values())):
                part = good[slice(*np.searchsorted(good.time, [span.start, span.stop + 1]))]
                span.readings.add(part.tag, part.time, part.value)

    def _add_leak(self, leak: Leak) -> None:
        known = self.close_ups.get(leak.id)
        if known is None and len(self.close_ups) >= MOST_CLOSE_UPS:
            return
        if known is None or (leak.alarmed_at or 0) > known.span.stop:
            start = max(leak.onset - _MARGIN, self.whole.start)
            stop = min((leak.alarmed_at or leak.warned_at) + _MARGIN, self.whole.stop)
            span = Span(self._line, start, stop, self._assess_every)
            before = [each for each in self._recent if each.at < leak.onset][-5:]
            self.close_ups[leak.id] = CloseUp(span, before or (known.before if known else []))
            for assessment in self._recent:
                span.add(assessment)
                if assessment.at >= leak.warned_at:
                    self.close_ups[leak.id].during.append(assessment)
        close_up = self.close_ups[leak.id]
        close_up.ended = leak.ended_at is not None
        while leak.ended_at is not None and close_up.during and close_up.during[-1].at > leak.ended_at:
            close_up.during.pop()
