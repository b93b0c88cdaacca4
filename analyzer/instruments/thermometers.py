"""Tells a faulty thermometer from a change in the liquid's temperature.

The liquid enters at any temperature, carries it along, and gives it up to the ground: exponentially at first, and then
linearly. So whatever a healthy thermometer shows, the one upstream of it has shown before, and more strongly.
"""

import math

import numpy as np
from numpy.typing import NDArray

from analyzer.kernels.compiled import allocating_kernel
from pipeline.line import Line
from pipeline.records import Status
from pipeline.times import SECOND
from pipeline.units import ZERO_CELSIUS, Floats

_ENVELOPE = (ZERO_CELSIUS - 40, ZERO_CELSIUS + 110)  # [K], from an arctic line to a heated one
_HELD, _BETWEEN = 5, 3  # checks for which a level must hold, and over which a step may be spread
_SUSPECT_STEP, _FAILED_STEP = 3.0, 5.0  # [K]; the pipe's wall smears a real front over many minutes
_INLET_STEP = 30.0  # [K], more than lies between two tanks
_SUSPECT_DEPARTURE, _FAILED_DEPARTURE = 4.0, 12.0  # [K]; a river crossing or a road moves the ground by a few
_SLOWEST = 0.25  # share of nominal flow, which sets how long a front may take to the next thermometer
_SETTLING = 600.0  # [s] of flow, in which a thermometer above ground forgets the weather
_QUIET = 1800 * SECOND  # after which a suspect is good again
_LONGEST_PAUSE = 60 * SECOND  # between checks; across a longer one no step can be told
_SURVEY_EVERY = 120 * SECOND
_GOOD: tuple[Status, str] = ("good", "")

Indices = NDArray[np.intp]


class Thermometers:
    def __init__(self, line: Line) -> None:
        count = len(line.stations)
        self._positions = np.array([station.position for station in line.stations])
        fitted = [station.position for station in line.stations if station.temperature]
        self._longest = float(np.diff(fitted).max()) if len(fitted) > 1 else line.length
        self._transit = self._longest * line.area / (_SLOWEST * line.nominal_flow)  # [s]
        self._recent = np.full((2 * _HELD + _BETWEEN, count), np.nan)  # oldest first
        # Each station's extremes over this transit time of flow (row 0) and the last (row 1).
        self._lowest, self._highest = np.full((2, count), np.nan), np.full((2, count), np.nan)
        self._watched = np.zeros(count)  # [s] of flow for which each has been read without a long break
        self._epoch = 0.0  # [s] of flow in row 0
        self._flowing_for = _SETTLING  # [s]
        self._failed = np.zeros(count, np.bool_)
        self._suspected_at: dict[int, int] = {}
        self._now = self._surveyed_at = 0

    def check(self, now: int, temperature: Floats, flowing: bool) -> list[tuple[int, Status, str]]:
        """Takes the means [K] of about 15 s by station, NaN for none. Returns each change: station, status and why."""
        self._keep_time(now, flowing)
        any_doubtful, doubtful, low, high = _take(self._recent, temperature, self._failed)
        survey = now - self._surveyed_at >= _SURVEY_EVERY
        if not survey and not any_doubtful:
            return []
        level, held = (low + high) / 2, ~np.isnan(low)
        if survey:
            self._survey(now, low, high)
            doubtful |= self._flowing_for >= _SETTLING and self._stand_out(level)

        changes: list[tuple[int, Status, str]] = []
        for index in (doubtful & held).nonzero()[0].tolist():
            status, reason = self._judge(index, float(low[index]), float(high[index]), level)
            if status == "failed":
                self._forget(index)
                self._failed[index], level[index] = True, np.nan
                changes.append((index, status, reason))
            elif status == "suspect":
                if index not in self._suspected_at:
                    changes.append((index, status, reason))
                self._suspected_at[index] = now
        for index, since in list(self._suspected_at.items()):
            if now - since >= _QUIET and held[index] and self._flowing_for >= _SETTLING + _SURVEY_EVERY / SECOND:
                del self._suspected_at[index]
                changes.append((index, "good", "It has agreed with its neighbours for half an hour."))
        return changes

    def restore(self, index: int) -> None:
        """Takes a station's thermometer as good again, with no memory of what it read."""
        self._forget(index)
        self._failed[index] = False

    def interpolated(self, temperature: Floats) -> Floats:
        """Temperatures [K] by station, with the absent and the failed filled in. All are NaN if none is left."""
        read = ~np.isnan(temperature) & ~self._failed
        if read.all() or not read.any():
            return np.where(read, temperature, np.nan)
        positions, known = self._positions[read], temperature[read]
        straight = np.interp(self._positions, positions, known)
        # The warmth over the ground's, which the last thermometer stands for, falls by a share for each metre.
        warmth = known - known[-1]
        side = np.where(np.abs(warmth) > 1.0, np.sign(warmth), 0.0)
        decay = np.exp(np.interp(self._positions, positions, np.log(np.maximum(np.abs(warmth), 1.0))))
        between = np.interp(self._positions, positions, side)
        return np.where(read, temperature, np.where(np.abs(between) == 1, known[-1] + between * decay, straight))

    def _keep_time(self, now: int, flowing: bool) -> None:
        if now - self._now > _LONGEST_PAUSE:
            self._recent[:] = np.nan
            self._watched[:] = 0
        else:
            self._flowing_for = self._flowing_for + (now - self._now) / SECOND if flowing else 0.0
        self._now = now

    def _survey(self, now: int, low: Floats, high: Floats) -> None:
        flowed = min((now - self._surveyed_at) / SECOND, self._flowing_for, 2 * _SURVEY_EVERY / SECOND)
        self._surveyed_at = now
        self._watched = np.where(np.isnan(low), 0.0, self._watched + flowed)
        self._epoch += flowed
        if self._epoch >= self._transit:
            self._epoch = 0.0
            for extremes in (self._lowest, self._highest):
                extremes[1], extremes[0] = extremes[0], np.nan
        self._lowest[0], self._highest[0] = np.fmin(self._lowest[0], high), np.fmax(self._highest[0], low)

    def _stand_out(self, level: Floats) -> NDArray[np.bool_]:
        """A quick sieve: those that differ from the one upstream by enough to be a departure."""
        read = (~np.isnan(level)).nonzero()[0]
        apart = np.zeros(len(level), np.bool_)
        apart[read[1:]] = np.abs(level[read[1:]] - level[read[:-1]]) >= _SUSPECT_DEPARTURE
        return apart

    def _judge(self, index: int, low: float, high: float, level: Floats) -> tuple[Status, str]:
        if high < _ENVELOPE[0] or low > _ENVELOPE[1]:
            return "failed", "It reads outside the range of any liquid in a pipeline."
        before = self._recent[:_HELD, index]
        step = float(np.fmax(np.fmax(low - np.fmax.reduce(before), np.fmin.reduce(before) - high), 0.0))
        read = np.flatnonzero(~np.isnan(level))
        upstream, downstream = read[read < index][::-1][:2], read[read > index][:2]
        if not len(upstream):
            return ("suspect", "It stepped by more than a change of tank explains.") if step >= _INLET_STEP else _GOOD

        least, most = self._explained(index, upstream, downstream, level)
        departure = max(low - most, least - high)
        flanked, running = len(upstream) + len(downstream) >= 2, self._flowing_for >= _SETTLING
        feeder = int(upstream[0])
        coldest, warmest = self._extremes(feeder)
        # After a start, a thermometer above ground jumps from the weather's temperature to the liquid's.
        starting = 0 < self._flowing_for < _SETTLING
        if step >= _SUSPECT_STEP and warmest - coldest < step / 2 and not starting:
            # Until a transit time has been watched, a front may have been on its way from the beginning.
            near = self._positions[index] - self._positions[feeder] <= self._longest
            unforeseen = near and self._watched[feeder] >= self._transit
            certain = unforeseen or (flanked and departure >= _SUSPECT_DEPARTURE)
            if certain and running and step >= _FAILED_STEP:
                return "failed", "It stepped, and no such change has passed the thermometer upstream."
            # A real front leaves it near its neighbours' range, though zero errors and cooling may put it just outside.
            if unforeseen or departure >= step / 2:
                return "suspect", "It stepped, and no such change has passed the thermometer upstream."
        if flanked and running and departure >= _SUSPECT_DEPARTURE:
            surrounded = len(upstream) == 2 and len(downstream) > 0
            # One that has stood out from the beginning may be alone in a short batch, which nobody saw enter.
            proven = self._watched[feeder] >= self._transit or np.ptp(self._extremes(index)) >= departure / 2
            status: Status = "failed" if surrounded and proven and departure >= _FAILED_DEPARTURE else "suspect"
            return status, "It departs from the temperature profile that its neighbours give."
        return _GOOD

    def _explained(self, index: int, upstream: Indices, downstream: Indices, level: Floats) -> tuple[float, float]:
        """The range [K] that the neighbours allow: what has come from upstream, and what it is cooling toward."""
        allowed = [*self._extremes(int(upstream[0])), *level[upstream], *level[downstream]]
        # An exponential is no steeper downstream than its chord, and taken to be at most twice as steep upstream.
        for pair, steepening in ((upstream, 1.0), (downstream, 2.0)):
            if len(pair) == 2:
                near, far = self._positions[pair]
                reach = min((self._positions[index] - near) / (near - far), 10.0)
                allowed.append(level[pair[0]] + steepening * reach * (level[pair[0]] - level[pair[1]]))
        return float(min(allowed)), float(max(allowed))

    def _extremes(self, index: int) -> tuple[float, float]:
        """The coldest and warmest [K] that has passed a station and may not have reached the next."""
        seen = np.concatenate([self._lowest[:, index], self._highest[:, index], self._recent[:, index]])
        return float(np.fmin.reduce(seen)), float(np.fmax.reduce(seen))

    def _forget(self, index: int) -> None:
        self._recent[:, index] = self._lowest[:, index] = self._highest[:, index] = np.nan
        self._watched[index] = 0.0
        self._suspected_at.pop(index, None)


@allocating_kernel
def _take(
    recent: Floats, temperature: Floats, failed: NDArray[np.bool_]
) -> tuple[bool, NDArray[np.bool_], Floats, Floats]:
    """Moves `recent` on. Returns whether any station stepped or left the envelope, which did, and each one's range.

    Every reading of the last _HELD must bear a verdict out, so that a spike decides nothing. One alone gives no range.
    """
    doubtful, low, high = np.zeros(len(failed), np.bool_), np.full(len(failed), np.nan), np.full(len(failed), np.nan)
    for station in range(len(failed)):
        value, lowest, highest, count = math.nan if failed[station] else temperature[station], math.inf, -math.inf, 0
        for ago in range(len(recent)):
            if not math.isnan(value):
                lowest, highest, count = min(lowest, value), max(highest, value), count + 1
            if ago == _HELD - 1 and count >= 2:
                low[station], high[station] = lowest, highest
            recent[-1 - ago, station], value = value, recent[-1 - ago, station]
        doubtful[station] = highest - lowest >= _SUSPECT_STEP or lowest < _ENVELOPE[0] or highest > _ENVELOPE[1]
    return bool(doubtful.any()), doubtful, low, high
