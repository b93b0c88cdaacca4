"""A leak from a standing line, followed against the thermal line that its sections were on before it opened."""

import math

import numpy as np

from analyzer.detectors.standstill.fits import line_fit, ramp_fit, scatter_of, smoothed
from analyzer.detectors.standstill.front import place_of_front
from analyzer.detectors.standstill.record import Record
from analyzer.detectors.standstill.sections import Mask, Sections
from analyzer.detectors.standstill.window import FLATTENING, LEAST_FALL, METER_WANDER, RATE_WANDER, Window
from analyzer.events.sighting import Level, Sighting
from analyzer.model.grid import Grid
from pipeline.records import Curve, Finding, Plot
from pipeline.times import SECOND
from pipeline.units import Floats

_RATE_SPAN = 300.0  # [s] over which the present outflow is measured
_STILL_FLOWING = 45.0  # [s] a ramp that ends no longer ago has not been seen to end
_FADING = 0.2  # of its length, by which the ramp of a leak that fades with its pressure ends too soon
_ONSET_OPEN = 600.0  # [s] after the alarm, for which the onset is still revised
_SPREAD = 0.4  # of the fall in pressure, at which a neighbouring section is taken to be open to the leak
_FAILURE_NOTICED = 900.0  # [s] by when a frozen gauge's last values have been taken back
_BEFORE_FRONT = 60.0  # [s] of readings that give a gauge's level and scatter
_USUAL_COOLING = 100.0  # [Pa/s] of a line that has just stopped
_KNOWN_COOLING = 10.0  # [Pa/s] by which it may have changed since an earlier leak
_COOLING_TIME = 7200.0  # [s] in which a buried line's thermal rate falls by a factor of e
_SLOPE_ERROR = 3.0  # scatters across a baseline, when that holds only a swing or two
_CLEAR_FLOW = 0.5  # [%] more than a meter wanders at rest
_ZERO_DRIFT = 0.15  # [%] and what it usually does
_SHOWN = 0.6  # of what an open hole would pass: a loss that is surely less says that it has closed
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
        # A meter counts once it has clearly moved, as the sum of its noise at rest would wander off.
        self._fed = np.abs(window.losses[-1, window.meters]) > window.limit[window.meters]
        self._fed |= window.ends_ring
        self._front: float | None = None  # [m]
        self._offset = 0.0  # [m3] lost in earlier standstills
        self._before = 0.0  # [m3] that seemed lost before the onset
        self._counted = self.start - self._lead_in
        self.onset = now
        self.rate = self.outflow = 0.0  # [m3/s] while it flowed, and now
        self._first_rate = 0.0  # [m3/s] at the alarm
        self.volume = 0.0  # [m3]
        self.seen = False  # a gauge shows it now
        self.quiet = 0  # blocks since it last flowed
        self.alarmed = self.closed = False  # the latter by an operator
        self._lost = np.zeros(0)  # [m3] by block

    def follow(self, now: int, free: Mask) -> None:
        """Takes the record's newest blocks. It may spread to the sections that are `free`."""
        record, block = self._record, self._record.block
        elapsed = self._count_meters()
        falls = self._lines() - record.pressure[len(record.pressure) + 1 - len(self._let_in) :]  # [Pa]
        self._spread(falls[-record.blocks_in(_STILL_FLOWING) :].mean(axis=0), free)
        self._lost = self._volumes(falls)
        known = np.flatnonzero(np.isfinite(self._lost))
        self.seen = len(known) > 3 and known[-1] == len(self._lost) - 1
        if len(known) <= 3 or known[-1] < len(self._lost) - record.blocks_in(_FAILURE_NOTICED):
            self.volume += self.outflow * elapsed * block
            return
        volume, first = self.volume, self._measure(self._lost[: known[-1] + 1])
        if self._sections.holds[self._sections.emptied(record.pressure[-1])][:, self.extent].any():
            self.volume = max(self.volume, volume)  # the thermal line runs on below a pressure that can fall no further
        self.volume += self.outflow * (len(self._lost) - 1 - known[-1]) * block  # nothing says that it has stopped
        if now - self.handle <= _ONSET_OPEN * SECOND and not self._offset:
            self.onset = now - round((len(self._lost) - 0.5 - first) * block * SECOND)
            self._locate(now)

    def temper(self, window: Window, earlier: "Loss | None") -> None:
        """The slopes of a baseline in a surge are mostly the surge's, so they are turned toward what is likely.

        That is what they were before an `earlier` leak in this standstill, or else level.
        """
        scatter = _mean_of_known(window.falls[: window.behind, window.gauges], self._weights()).std()
        error = _SLOPE_ERROR * scatter / (window.behind * self._record.block)
        share = error**2 / (error**2 + (_KNOWN_COOLING if earlier else _USUAL_COOLING) ** 2)
        turned = share * (self._slope - (earlier._slope if earlier else 0))
        self._level, self._slope = self._level - turned * (window.behind - 1) / 2, self._slope - turned
        if earlier:
            self._meter_zeros = self._meter_zeros + share * (earlier._meter_zeros - self._meter_zeros)

    def _measure(self, lost: Floats, settled: bool = False) -> float:
        """Sets the rates and the volume as they were at the last of these blocks. Returns the onset's block."""
        record, block, ramp = self._record, self._record.block, ramp_fit(lost)
        if not self._offset and len(self._lost) == record.count - self.start + self._lead_in:  # its start is still held
            self._before = float(np.nanmean(lost[: math.floor(ramp.first) + 1]))
        self.quiet = math.floor(len(lost) - 1 - ramp.last)
        fading = _FADING * (ramp.last - ramp.first) * block
        flowing = not settled and self.quiet * block < max(_STILL_FLOWING, self._grid.travel, fading)
        recent = lost[math.floor(ramp.first if flowing else ramp.last) :][-max(record.blocks_in(_RATE_SPAN), 4) :]
        recent = recent[len(recent) - np.isfinite(recent[::-1]).cumprod().sum() :]
        if len(recent) > 2:
            level, slope, residuals = line_fit(recent)
            clear = slope * len(recent) > self._doubt(residuals) and slope > _TRICKLE * self.rate * block
            self.outflow = max(float(slope), 0.0) / block if flowing or (clear and not settled) else 0.0
            self.volume = max(float(level + slope / 2 if self.outflow else recent.mean()) - self._before, 0.0)
        if ramp.slope / block > (0 if flowing or not self.alarmed else self.rate / 2):
            self.rate = ramp.slope / block
        self._first_rate = self._first_rate if self.alarmed else self.rate
        return ramp.first

    def _locate(self, now: int) -> None:
        grid, age = self._grid, (now - self.onset) / SECOND
        if self._front is None and self.extent.all() and grid.longest_travel < age < _ONSET_OPEN:
            rows = self._record.cycles(age + grid.travel + 2 * _BEFORE_FRONT)
            quiet = round(_BEFORE_FRONT / grid.step)
            self._front = place_of_front(rows, quiet, grid.step, self._sections.gauges, grid.wave_speed)

    def try_to_end(self, quiet_for: int) -> bool:
        """True only if live gauges show, over at least `quiet_for` blocks, that the sections have ceased to lose."""
        for blocks in sorted({quiet_for, max(self.quiet, quiet_for)}):
            if self.seen and blocks < len(self._lost) - 4 and self._is_tight(blocks, max(quiet_for // 3, 1)):
                self._measure(self._lost[: len(self._lost) - blocks + quiet_for // 2], settled=True)
                self.quiet, self.outflow = self.quiet + blocks - quiet_for // 2, 0.0
                return True
        return False

    def _is_tight(self, blocks: int, lately: int) -> bool:
        """Has nothing gone missing in the last blocks, where the hole at its present pressure would have shown?"""
        record, sections, lost = self._record, self._sections, self._lost[-blocks:]
        witnesses = np.isfinite(record.pressure[-blocks:]).all(axis=0) & np.isfinite(self._level)
        witnesses &= record.changed[-lately:].any(axis=0) & ~sections.emptied(record.pressure[-1])
        witnesses &= sections.holds[:, self.extent].any(axis=1)
        gauged = sections.holds[np.isfinite(self._level)].any(axis=0)
        if not witnesses.any() or (self.extent & gauged & ~sections.holds[witnesses].any(axis=0)).any():
            return False
        # A hole passes as the root of its pressure, which is least if it is at the summit.
        left = sections.at_summit(record.pressure[-1]) / np.maximum(sections.at_summit(self._level), 1.0)
        expected = self._first_rate * math.sqrt(min(left[witnesses].min(), 1.0)) * blocks * record.block
        _, slope, residuals = line_fit(lost)
        loss, doubt = float(slope) * blocks, self._doubt(residuals)
        earlier = lost[:-lately]  # a loss that only the newest values show hardly tilts the line
        loss = max(loss, lost[-1] - earlier.mean() - _DEVIATIONS * earlier.std())
        return loss < doubt and max(loss, 0) + doubt < _SHOWN * expected

    def resume(self) -> None:
        """Goes on from the pressures of a new standstill, at the thermal rates of the old one."""
        record = self._record
        self._level = np.where(np.isfinite(self._level), record.pressure[-1], np.nan)
        self.start, self._counted, self._lead_in = record.count, record.count - 1, 1
        self._let_in, self._offset, self._before = np.zeros((1, 2)), self.volume, 0.0

    def sighting(self, now: int, level: Level, ended: bool) -> Sighting:
        edges, block = self._sections.edges, self._record.block
        inside = np.flatnonzero(self.extent)
        low, high = float(edges[inside[0]]), float(edges[inside[-1] + 1])
        position = self._front if self.extent.all() else (low + high) / 2
        reason = "At standstill, liquid has gone missing here, and no cooling, valve or meter explains it."
        finding = Finding("shut_in", now, position, self.rate, reason, self._plot(now))
        ended_at = max(now - round((self.quiet + 0.5) * block * SECOND), self.onset) if ended else None
        return Sighting(finding, level, self.onset, low, high, self.outflow, ended_at, self.handle, volume=self.volume)

    def _count_meters(self) -> int:
        """Adds what the meters have let in beyond their noise. Returns how many blocks are new."""
        record = self._record
        new, self._counted = record.count - self._counted, record.count
        if new:
            flows = np.nan_to_num(record.inflow[-new:] - self._meter_zeros)
            flows *= np.abs(flows) > _DEVIATIONS * record.meter_noise + METER_WANDER * self._grid.flow_percent
            self._fed |= (np.abs(flows) > _CLEAR_FLOW * self._grid.flow_percent).any(axis=0)
            totals = self._let_in[-1] + flows.cumsum(axis=0) * record.block
            self._let_in = np.vstack([self._let_in, totals])[-len(record.inflow) - 1 :]
        return new

    def _lines(self) -> Floats:
        """[Pa] by block and gauge, the thermal lines."""
        age = self._record.count - self.start
        blocks, lasting = np.arange(age + 2 - len(self._let_in), age + 1), _COOLING_TIME / self._record.block
        carried = np.where(
            blocks > 0, -lasting * np.expm1(-blocks / lasting) * math.exp(-self.behind / 2 / lasting), blocks
        )
        return self._level + np.multiply.outer(carried, self._slope)

    def _weights(self) -> Floats:
        """[m3/Pa] by gauge, in the line pack of its sections."""
        packs = self._sections.packs(np.isfinite(self._level))
        return np.asarray(packs[:, -1] if self.extent.all() else packs[:, :-1] @ self.extent)

    def _spread(self, falls: Floats, free: Mask) -> None:
        """Through open valves the fall reaches one section after another."""
        falls = _mean_of_known(falls, self._sections.packs(np.isfinite(self._level))[:, :-1])
        inside = falls[self.extent & np.isfinite(falls)]
        if len(inside) and inside.max() > 0 and (self.outflow or not self.alarmed):
            joined = self.extent | (free & (falls > _SPREAD * inside.max()))
            stretch = np.cumsum(~joined)
            self.extent = joined & (stretch == stretch[self.extent.argmax()])

    def _volumes(self, falls: Floats) -> Floats:
        pack = _mean_of_known(falls, self._weights()) * (self._sections.capacity @ self.extent)
        let_in = (self._let_in[1:] + self._let_in[:-1]) / 2 @ (self.extent[[0, -1]] & self._fed)
        return np.asarray(self._offset + pack + let_in)

    def _doubt(self, residuals: Floats) -> float:
        """[m3] that may seem lost over these blocks with no leak."""
        record, weights = self._record, self._weights()
        aged = min((record.count - self.start + self.behind) * record.block / FLATTENING, 1.0)
        drift = (RATE_WANDER * record.block + aged * np.abs(self._slope)) * len(residuals)
        scatter = scatter_of(smoothed(residuals[:, None], max(len(residuals) / 4, 1.0))).item()
        meters = _ZERO_DRIFT * self._grid.flow_percent * record.block * len(residuals) * self._fed.any()
        gauges = weights @ (LEAST_FALL + record.steps + 2 * record.wander + drift)
        return float(_DEVIATIONS * scatter + gauges + meters)

    def _plot(self, now: int) -> Plot:
        """The lost volume as the pressure that it stands for, so that what a meter has let in is shown too."""
        capacity, thermal = self._sections.capacity @ self.extent, _mean_of_known(self._lines(), self._weights())
        shown = np.flatnonzero(np.isfinite(self._lost))[:: len(self._lost) // 120 + 1]
        times = tuple((now / SECOND - (len(self._lost) - 0.5 - shown) * self._record.block).tolist())
        curves = (
            Curve("Pressure", times, tuple((thermal - (self._lost - self._offset) / capacity)[shown].tolist())),
            Curve("Thermal line", times, tuple(thermal[shown].tolist())),
        )
        return Plot("time", "pressure", "Time", "Pressure, less what the meters let in", curves)


def _mean_of_known(values: Floats, weights: Floats) -> Floats:
    """Over the last axis, and NaN where no value with a weight is known."""
    known = np.isfinite(values) @ weights
    return np.asarray(np.nan_to_num(values) @ weights / np.where(known > 0, known, np.nan))
