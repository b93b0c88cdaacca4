"""A leak from a standing line, followed against the thermal line that its sections were on before it opened."""

import math

import numpy as np

from analyzer.detectors.standstill.fits import line_fit, ramp_fit, smoothed
from analyzer.detectors.standstill.record import Record
from analyzer.detectors.standstill.sections import Mask, Sections
from analyzer.detectors.standstill.window import FLATTENING, LEAST_FALL, METER_WANDER, RATE_WANDER, Window
from analyzer.events.sighting import Level, Sighting
from analyzer.model.grid import Grid
from pipeline.records import Curve, Finding, Plot
from pipeline.times import SECOND
from pipeline.units import Floats

HOLDS_PRESSURE = 20e3  # [Pa] at a section's summit; with less, a hole may be open and pass nothing
_RATE_SPAN = 300.0  # [s] over which the present outflow is measured
_STILL_FLOWING = 45.0  # [s] a ramp that ends no longer ago has not been seen to end
_ONSET_OPEN = 600.0  # [s] after the alarm, for which the onset is still revised
_SPREAD = 0.4  # of the fall in pressure, at which a neighbouring section is taken to be open to the leak
_DEVIATIONS = 3.0
_TRICKLE = 0.1  # of its rate, below which a leak is not said to flow


class Loss:
    def __init__(self, grid: Grid, record: Record, sections: Sections, window: Window, extent: Mask, now: int) -> None:
        self._grid, self._record, self._sections = grid, record, sections
        self.extent, self.handle = extent, now
        self.start = record.count - window.ahead  # the last block of the baseline
        self.behind, self.flat = window.behind, window.flat
        self._level = np.where(window.usable, window.level[window.gauges], np.nan)
        self._slope, self._meter_zeros = window.slope[window.gauges], window.meter_zeros
        self._lead_in = min(window.behind, max(window.ahead // 2, 8))  # blocks before `start` that the fits take in
        self._let_in = np.zeros((1, 2))  # [m3] through each end, up to the end of each block
        self._offset = 0.0  # [m3] lost in earlier standstills
        self._counted = self.start - self._lead_in
        self.onset = now
        self.rate = self.outflow = 0.0  # [m3/s] while it flowed, and now
        self.volume = 0.0  # [m3]
        self.seen = False  # a gauge shows it now
        self.quiet = 0  # blocks since it last flowed
        self.alarmed = self.closed = False  # the latter by an operator
        self._lost = np.zeros(0)  # [m3] by block

    def follow(self, now: int, free: Mask) -> None:
        """Takes the record's newest blocks. It may spread to the sections that are `free`."""
        record, block = self._record, self._record.block
        elapsed = self._count_meters()
        falls = self._falls()
        self._spread(falls[-record.blocks_in(_STILL_FLOWING) :].mean(axis=0), free)
        self._lost = lost = self._volumes(falls)
        self.seen = bool(np.isfinite(lost[-1]) and np.isfinite(lost).sum() > 3)
        if not self.seen:
            self.volume += self.outflow * elapsed * block  # nothing says that it has stopped
            return
        ramp = ramp_fit(lost)
        if now - self.handle <= _ONSET_OPEN * SECOND and len(lost) == record.count - self.start + self._lead_in:
            self.onset = now - round((len(lost) - 0.5 - ramp.first) * block * SECOND)
        self.quiet = math.floor(len(lost) - 1 - ramp.last)
        flowing = self.quiet * block < max(_STILL_FLOWING, self._grid.travel)
        recent = lost[math.floor(ramp.first if flowing else ramp.last) :][-max(record.blocks_in(_RATE_SPAN), 4) :]
        recent = recent[len(recent) - np.isfinite(recent[::-1]).cumprod().sum() :]
        if len(recent) > 2:
            level, slope, residuals = line_fit(recent)
            clear = slope * len(recent) > self._doubt(residuals) and slope > _TRICKLE * self.rate * block
            self.outflow = max(float(slope), 0.0) / block if flowing or clear else 0.0
            self.volume = max(float(level + slope / 2 if self.outflow else recent.mean()), 0.0)
        if ramp.slope / block > (0 if flowing or not self.alarmed else self.rate / 2):
            self.rate = ramp.slope / block

    def has_ended(self, quiet_for: int) -> bool:
        """Only if live gauges show, over at least `quiet_for` blocks, that a section under pressure loses nothing."""
        record, sections = self._record, self._sections
        if not self.seen or self.outflow or self.quiet < quiet_for:
            return False
        since = self._lost[-self.quiet :]
        since = since[len(since) - np.isfinite(since[::-1]).cumprod().sum() :]
        if len(since) < quiet_for:
            return False
        witnesses = np.isfinite(record.pressure[-len(since) :]).all(axis=0) & np.isfinite(self._level)
        witnesses &= record.changed[-max(quiet_for // 3, 1) :].any(axis=0)
        witnesses &= record.pressure[-1] - sections.to_summit > HOLDS_PRESSURE
        gauged = sections.holds[np.isfinite(self._level)].any(axis=0)
        if (self.extent & gauged & ~sections.holds[witnesses].any(axis=0)).any():
            return False
        _, slope, residuals = line_fit(since)
        loss, doubt = float(slope) * len(since), self._doubt(residuals)
        return loss < doubt and max(loss, 0) + doubt < 0.5 * self.rate * len(since) * record.block

    def resume(self) -> None:
        """Goes on from the pressures of a new standstill, at the thermal rates of the old one."""
        record = self._record
        self._level = np.where(np.isfinite(self._level), record.pressure[-1], np.nan)
        self.start, self._counted, self._lead_in = record.count, record.count, 0
        self._let_in, self._offset = np.zeros((1, 2)), self.volume

    def sighting(self, now: int, level: Level, ended: bool) -> Sighting:
        edges, block = self._sections.edges, self._record.block
        inside = np.flatnonzero(self.extent)
        low, high = float(edges[inside[0]]), float(edges[inside[-1] + 1])
        position = None if self.extent.all() else (low + high) / 2
        reason = "At standstill, liquid has gone missing here, and no cooling, valve or meter explains it."
        finding = Finding("shut_in", now, position, self.rate, reason, self._plot(now))
        ended_at = max(now - round((self.quiet + 0.5) * block * SECOND), self.onset) if ended else None
        return Sighting(finding, level, self.onset, low, high, self.outflow, ended_at, self.handle, volume=self.volume)

    def _count_meters(self) -> int:
        """Adds what the meters have let in. Flow within their noise is left out, as its sum would wander off."""
        record = self._record
        new, self._counted = record.count - self._counted, record.count
        if new:
            flows = np.nan_to_num(record.inflow[-new:] - self._meter_zeros)
            flows *= np.abs(flows) > _DEVIATIONS * record.meter_noise + METER_WANDER * self._grid.flow_percent
            totals = self._let_in[-1] + flows.cumsum(axis=0) * record.block
            self._let_in = np.vstack([self._let_in, totals])[-len(record.inflow) - 1 :]
        return new

    def _lines(self) -> Floats:
        """[Pa] by block and gauge, the thermal lines."""
        age = self._record.count - self.start
        return self._level + np.multiply.outer(np.arange(age + 2 - len(self._let_in), age + 1), self._slope)

    def _falls(self) -> Floats:
        """[Pa] by block and section, below the thermal line. NaN where no gauge shows it."""
        falls = self._lines() - self._record.pressure[len(self._record.pressure) + 1 - len(self._let_in) :]
        weights = self._sections.packs(np.isfinite(self._level))[:, :-1]
        known = np.isfinite(falls) @ weights
        return np.asarray(np.nan_to_num(falls) @ weights / np.where(known > 0, known, np.nan))

    def _spread(self, falls: Floats, free: Mask) -> None:
        """Through open valves the fall reaches one section after another."""
        inside = falls[self.extent & np.isfinite(falls)]
        if len(inside) and inside.max() > 0 and (self.outflow or not self.alarmed):
            joined = self.extent | (free & (falls > _SPREAD * inside.max()))
            stretch = np.cumsum(~joined)
            self.extent = joined & (stretch == stretch[self.extent.argmax()])

    def _volumes(self, falls: Floats) -> Floats:
        capacity = self._sections.capacity * self.extent
        known = np.isfinite(falls) @ capacity
        pack = np.nan_to_num(falls) @ capacity * capacity.sum() / np.where(known > 0, known, np.nan)
        let_in = (self._let_in[1:] + self._let_in[:-1]) / 2 @ self.extent[[0, -1]]
        return np.asarray(self._offset + pack + let_in)

    def _doubt(self, residuals: Floats) -> float:
        """[m3] that may seem lost over these blocks with no leak."""
        record, weights = self._record, self._sections.packs(np.isfinite(self._level))[:, :-1] @ self.extent
        aged = min((record.count - self.start + self.behind) * record.block / FLATTENING, 1.0)
        drift = (RATE_WANDER * record.block + aged * np.abs(self._slope)) * len(residuals)
        scatter = math.sqrt((smoothed(residuals, max(len(residuals) / 4, 1)) ** 2).mean())
        return float(_DEVIATIONS * scatter + weights @ (LEAST_FALL + record.steps + 2 * record.wander + drift))

    def _plot(self, now: int) -> Plot:
        """The lost volume as the pressure that it stands for, so that what a meter has let in is shown too."""
        capacity, weights = self._sections.capacity @ self.extent, self._sections.packs(np.isfinite(self._level))
        weights = weights[:, :-1] @ self.extent
        thermal = np.nan_to_num(self._lines()) @ weights / max(weights.sum(), 1e-300)
        shown = np.flatnonzero(np.isfinite(self._lost))[:: len(self._lost) // 120 + 1]
        times = tuple((now / SECOND - (len(self._lost) - 0.5 - shown) * self._record.block).tolist())
        curves = (
            Curve("Pressure", times, tuple((thermal - (self._lost - self._offset) / capacity)[shown].tolist())),
            Curve("Thermal line", times, tuple(thermal[shown].tolist())),
        )
        return Plot("time", "pressure", "Time", "Pressure, less what the meters let in", curves)
