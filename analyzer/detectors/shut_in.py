"""At standstill a closed section's pressure follows its temperature, smoothly. A rate that breaks downward is a leak.

A section of volume V that loses q falls faster by q·ρa²/V. The sections are those between block valves, and the whole
line, as nobody says which valves are shut.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analyzer.events.sighting import Level, Sighting
from analyzer.instruments.history import History, column_means, fill_gaps
from analyzer.kernels.compiled import allocating_kernel
from analyzer.model.observer import Observer
from pipeline.records import Curve, Finding, Plot
from pipeline.times import SECOND
from pipeline.units import Floats

_HORIZONS = (30.0, 60.0, 120.0, 240.0, 480.0, 960.0)  # [s] over which a break is looked for
_DEVIATIONS = 7.0
_LEAST_FALL = 1.5e3  # [Pa] real sections ripple by a few of a quiet gauge's deviations
_RATE_WANDER = 3.0  # [Pa/s]
_FLATTENING = 2400.0  # [s] the thermal rate may change by all of itself in twice this
_THERMAL_LIMIT = 600.0  # [Pa/s] over 2 K an hour: no buried line cools so fast
_CONFIRMING = 20.0  # [s]
_STARTING = 1.5  # [%] the least outflow that may be an end being opened
_LONGEST_GAP = 130.0  # [s] in a gauge's readings, that a thermal line may span
_ENDED_AFTER = 90.0  # [s]
_FOLLOWED_FOR = 1200.0  # [s] beyond this the thermal line is too old to refit against


@dataclass
class _Break:
    """A section that has left its thermal line."""

    section: int
    start: int  # where that line was last fitted
    level: float  # [Pa] there
    slope: float  # [Pa/s]
    seen_at: int
    steep: bool  # as fast as when a line is started
    sighting: Sighting | None = None


class ShutIn:
    def __init__(self, observer: Observer, history: History) -> None:
        grid, self._history = observer.grid, history
        self._grid = grid
        self._columns = observer.channels["reading"][: observer.gauges].copy()
        self._meters = observer.end_meters
        self._gauges = observer.channel_positions[: observer.gauges]
        valves = [station.position for station in grid.line.stations if station.block_valve]
        edges = sorted({grid.stations[0].position, grid.stations[-1].position, *valves})
        spans = [*pairwise(edges), (edges[0], edges[-1])] if len(edges) > 2 else [(edges[0], edges[-1])]
        self._spans = np.array(spans)  # [m]; the whole line is last
        firsts, lasts = self._spans.T[..., None]
        past_first = (self._gauges > firsts) | (firsts == edges[0])
        self._within = past_first & (self._gauges <= lasts)  # by section and gauge
        self._breaks: list[_Break] = []
        self._since = np.zeros(len(spans), np.int64)  # by section, when its last leak ended
        self._slow = np.zeros(len(spans), np.bool_)  # by section: it has only slow tags
        self._unbroken = np.zeros(len(spans), np.int64)  # by section: rows since a long gap in any of its gauges
        self.rates = np.full(observer.gauges, np.nan)  # [Pa/s] by gauge
        self.resolution = math.inf  # [m3/s] the smallest leak that it would alarm
        self.stepped: list[int] = []  # gauges that jumped and then held, which no leak does

    def reset(self) -> None:
        self._breaks.clear()
        self.rates[:], self.resolution = np.nan, math.inf

    def forget(self, now: int) -> None:
        """Whatever has fallen so far is accounted for."""
        self._breaks.clear()
        self._since[:] = now

    def drop(self, handle: int, now: int) -> None:
        for each in [each for each in self._breaks if each.seen_at == handle]:
            self._breaks.remove(each)
            self._since[[each.section, -1]] = now

    def update(self, now: int, stopped_for: float, observer: Observer, ends_open: bool) -> list[Sighting]:
        """`ends_open` says that the transient model has seen flow through an end that has no meter."""
        rows, self.stepped = self._history.last(min(stopped_for, 3 * _HORIZONS[-1])), []
        pressure = rows[:, self._columns]
        live = np.isfinite(pressure[-self._history.rows_in(_FOLLOWED_FOR / 2) :]).sum(axis=0) > 3
        lately = pressure[-self._history.rows_in(2 * _LONGEST_GAP) :]
        live &= np.isfinite(pressure[-self._history.rows_in(_LONGEST_GAP) :]).any(axis=0)
        live &= np.fmax.reduce(lately, axis=0) > np.fmin.reduce(lately, axis=0)  # a frozen gauge would seem to cool
        if len(rows) < 8 or not live.any():
            self.resolution = math.inf
            return []
        brisk = np.isfinite(pressure[-self._history.rows_in(300) :]).mean(axis=0) > min(self._grid.step / 15, 0.5)
        unbroken = _unbroken(pressure, self._history.rows_in(_LONGEST_GAP))
        pressure = np.where(live, fill_gaps(pressure), 0.0)
        self.rates = np.where(live, _fit(pressure[-self._history.rows_in(300) :], self._grid.step)[1], np.nan)
        weights = self._weights(live, brisk)
        self._slow[:] = ~weights[:, brisk].any(axis=1)
        self._unbroken[:] = np.where(weights > 0, unbroken, len(rows)).min(axis=1)
        series = pressure @ weights.T
        stiffness = observer.density * observer.wave_speed**2
        middles = np.searchsorted(self._grid.positions[self._grid.station_nodes][1:-1], self._spans.mean(axis=1))
        stiffness = np.append(stiffness[middles[:-1]], stiffness.mean())
        capacity = self._grid.line.area * np.diff(self._spans)[:, 0] / stiffness  # [m3/Pa]

        fallen = self._fallen(now, rows, pressure, weights, series, capacity)
        self._breaks = [each for each in self._breaks if each.sighting or each.section in fallen]
        for section, found in fallen.items():
            if not any(
                section == each.section or len(self._spans) - 1 in (section, each.section) for each in self._breaks
            ):
                self._breaks.append(found)
        unmetered = any(
            meter < 0 or np.isnan(rows[-self._history.rows_in(90) :, meter]).all() for meter in self._meters
        )
        sightings = []
        for each in list(self._breaks):
            each.steep |= each.section in fallen and fallen[each.section].steep
            # An end with no meter may have been opened to start the line, which shows as flow before long.
            patience = _CONFIRMING + (150 + 2 * self._grid.travel) * (unmetered and each.steep)
            if each.sighting or (now - each.seen_at) / SECOND >= patience:
                let_out = ends_open and each.section == len(self._spans) - 1
                sightings += self._follow(each, now, series[:, each.section], float(capacity[each.section]), let_out)
        return sightings

    def _weights(self, live: NDArray[np.bool_], brisk: NDArray[np.bool_]) -> Floats:
        """By section and gauge: the part of the section's length that is nearest to each of its gauges in use."""
        weights = np.zeros((len(self._spans), len(self._gauges)))
        for row, (first, last), within in zip(weights, self._spans.tolist(), self._within, strict=True):
            inside = live & within
            if (inside & brisk).any():
                inside &= brisk  # a slow tag turns ringing into a slow swing
            if gauges := self._gauges[inside].tolist():
                edges = [first, *((one + other) / 2 for one, other in pairwise(gauges)), last]
                row[inside] = [(end - start) / (last - first) for start, end in pairwise(edges)]
        return weights

    def _fallen(
        self, now: int, rows: Floats, pressure: Floats, weights: Floats, series: Floats, capacity: Floats
    ) -> dict[int, _Break]:
        """The sections that are below their thermal line by more than ringing and its curving allow."""
        step, history, whole = self._grid.step, self._history, len(self._spans) - 1
        shortest = history.rows_in(max(120.0, 3 * self._grid.travel, 16 * step))  # open valves ring this slowly
        found: dict[int, _Break] = {}
        smallest = np.full(len(self._spans), np.inf)
        for horizon in _HORIZONS:
            ahead = max(history.rows_in(horizon), 4)
            if len(rows) < ahead + max(shortest, ahead):
                break
            behind = min(len(rows) - ahead, max(shortest, 2 * ahead))
            both = np.hstack([series[-ahead - behind :], pressure[-ahead - behind :]])
            recent = max(ahead // 3, 2)
            level, slope, scatter = _fit(both[:behind], step, recent)
            falls = level + slope * step * (ahead - (recent - 1) / 2) - both[-recent:].mean(axis=0)
            fall, by_gauge, slope = falls[: whole + 1], falls[whole + 1 :], slope[: whole + 1]
            wander = (_RATE_WANDER + np.abs(slope) * (ahead + behind) * step / _FLATTENING) * ahead * step
            limit = _DEVIATIONS * scatter[: whole + 1] * (1 + ahead / behind) + wander + _LEAST_FALL
            start = now - round(ahead * step * SECOND)
            watched = weights.any(axis=1) & (self._since <= start - round(behind * step * SECOND))
            watched &= (~self._slow | (horizon >= 240)) & (self._unbroken >= ahead + behind)
            if horizon <= 600:
                smallest = np.where(watched, np.minimum(smallest, limit / (0.8 * ahead * step) * capacity), smallest)
            draining = watched & (-slope * behind * step > _THERMAL_LIMIT * behind * step + limit)
            broken = watched & (fall > limit)
            for section in np.flatnonzero(broken | draining):
                lost = fall if broken[section] else -slope * ahead * step
                if section in found or self._explained(int(section), lost * capacity, rows[-ahead - behind :], ahead):
                    continue
                if broken[section] and (by_gauge[weights[section] > 0] < 0.3 * fall[section]).any() and whole > section:
                    continue  # one gauge of several
                thermal = float(slope[section]) if broken[section] else 0.0
                steep = bool(lost[section] * capacity[section] > _STARTING * self._grid.flow_percent * ahead * step)
                found[int(section)] = _Break(int(section), start, float(level[section]), thermal, now, steep)
            if len(found) > 1 or whole in found:
                # With the valves open everything falls together. With them shut, the whole line's mean only echoes.
                together = not whole or (fall[:whole] > 0.4 * fall[whole]).mean() > 0.5
                found = {key: each for key, each in found.items() if (key == whole) == together}
        finite = np.sort(smallest[np.isfinite(smallest)])
        self.resolution = float(finite[len(finite) * 4 // 5]) if len(finite) else math.inf
        return found

    def _explained(self, section: int, lost: Floats, rows: Floats, ahead: int) -> bool:
        """Did the volume [m3] that this section lost go through a valve, to a neighbour or out of an end?"""
        whole = len(self._spans) - 1
        if section < whole and lost[:whole].sum() < 0.5 * lost[section]:
            return True
        passed = 0.0
        for meter, inward, end in zip(self._meters, (1, -1), (0, whole - 1), strict=True):
            if meter >= 0 and section in (whole, end):
                flows = rows[:, [meter]]
                passed -= inward * float(np.nan_to_num(column_means(flows[-ahead:]) - column_means(flows[:-ahead]))[0])
        return bool(passed * ahead * self._grid.step > 0.5 * lost[section])

    def _follow(self, found: _Break, now: int, series: Floats, capacity: float, let_out: bool) -> list[Sighting]:
        step, age = self._grid.step, (now - found.start) / SECOND
        if found.sighting and age > _FOLLOWED_FOR + (found.seen_at - found.start) / SECOND:
            falling = found.slope - float(_fit(series[-self._history.rows_in(300) :, None], step)[1][0])
            old = found.sighting
            return [
                Sighting(
                    old.finding, old.level, old.onset, old.low, old.high, max(falling, 0) * capacity, None, old.handle
                )
            ]
        # The onset may lie before the last point of the fitted line, so the fit starts earlier.
        shown = series[-self._history.rows_in(2 * (found.seen_at - found.start) / SECOND + age) :]
        seconds = age - step * np.arange(len(shown) - 1, -1, -1)
        thermal = found.level + found.slope * seconds
        first, last, rate = _ramp(seconds, thermal - shown)
        if found.sighting is None and last - first < 2.5 * step and self._alone(found.section):
            self.drop(found.seen_at, now)
            return []
        ended = seconds[-1] - last > _ENDED_AFTER and shown[-1] > max(100e3, found.level / 2)  # else it is drained
        low, high = (float(each) for each in self._spans[found.section])
        position = None if found.section == len(self._spans) - 1 else (low + high) / 2
        every = max(len(shown) // 120, 1)
        times = tuple((found.start / SECOND + seconds[::every]).tolist())
        curves = (
            Curve("Pressure", times, tuple(shown[::every].tolist())),
            Curve("Thermal line", times, tuple(thermal[::every].tolist())),
        )
        plot = Plot("time", "pressure", "Time", "Pressure in the section", curves)
        reason = "At standstill, the pressure here broke downward from its thermal line."
        found.sighting = Sighting(
            Finding("shut_in", now, position, rate * capacity, reason, plot),
            Level.SUPPORT if let_out else Level.ALARM,
            found.start + round(first * SECOND),
            low,
            high,
            rate * capacity if seconds[-1] - last < 30 else 0.0,
            found.start + round(last * SECOND) if ended else None,
            found.seen_at,
        )
        if ended:
            self.drop(found.seen_at, found.start + round((last + 30) * SECOND))
        return [found.sighting]

    def _alone(self, section: int) -> bool:
        """A jump that then holds is the gauge's own, unless a second gauge bears it out."""
        inside = self._columns[self._within[section]]
        if len(inside) == 1:
            self.stepped.append(int(inside[0]))
        return len(inside) == 1


@allocating_kernel
def _unbroken(rows: Floats, longest: int) -> NDArray[np.int64]:
    """By column, the rows since the last run of NaNs that was longer than `longest`."""
    gap, since = np.zeros(rows.shape[1], np.int64), np.zeros(rows.shape[1], np.int64)
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            gap[column] = gap[column] + 1 if math.isnan(rows[row, column]) else 0
            since[column] = 0 if gap[column] > longest else since[column] + 1
    return since


def _fit(rows: Floats, step: float, mean_of: int = 1) -> tuple[Floats, Floats, Floats]:
    """Each column's straight line, as its value at the last row and its slope, and the scatter of means about it."""
    seconds = step * (np.arange(len(rows)) - (len(rows) - 1) / 2)
    mean, slope = np.ones(len(rows)) @ rows / len(rows), seconds @ rows / (seconds @ seconds)
    return mean + slope * seconds[-1], slope, _scatter(np.ascontiguousarray(rows), seconds, mean, slope, mean_of)


@allocating_kernel
def _scatter(rows: Floats, seconds: Floats, mean: Floats, slope: Floats, mean_of: int) -> Floats:
    running, squares = np.zeros(len(mean)), np.zeros(len(mean))
    for row in range(1, len(rows)):
        old = row - mean_of
        for column in range(len(mean)):
            running[column] += rows[row, column] - mean[column] - slope[column] * seconds[row]
            if old > 0:
                running[column] -= rows[old, column] - mean[column] - slope[column] * seconds[old]
            squares[column] += running[column] ** 2 * (old >= 0)
    for column in range(len(mean)):
        squares[column] = math.sqrt(squares[column] / (len(rows) - mean_of)) / mean_of
    return squares


def _ramp(seconds: Floats, fall: Floats) -> tuple[float, float, float]:
    """When a fall began and ended [s], and its rate: the least-squares level, ramp and level."""
    starts, ends = seconds[:-1], seconds[1:]
    best = float(seconds[0]), float(seconds[-1]), 0.0
    while True:  # on a coarse grid, and then on finer ones around the best
        stride = max(len(starts), len(ends)) // 16 + 1
        first, last = starts[::stride, None, None], ends[::-stride][None, :, None]
        shape = np.clip(seconds - first, 0, np.maximum(last - first, 0))
        shape -= shape.mean(axis=2, keepdims=True)
        match, energy = shape @ fall, (shape**2).sum(axis=2) + 1e-9
        row, column = np.unravel_index(np.argmax(match / np.sqrt(energy)), match.shape)
        best = float(first[row, 0, 0]), float(last[0, column, 0]), float(match[row, column] / energy[row, column])
        if stride == 1:
            return best
        reach = stride * (seconds[1] - seconds[0]) * 1.01
        starts, ends = starts[np.abs(starts - best[0]) <= reach], ends[np.abs(ends - best[1]) <= reach]
