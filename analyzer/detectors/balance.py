"""Inflow less outflow less line pack, over windows from a minute to a day.

It rests on no model, and learns the meters' disagreement only over days. So it still sees a leak that grew too slowly
for the other procedures, or that they learned as part of the line.
"""

import math

import numpy as np

from analyzer.events.sighting import Level, Sighting
from analyzer.model.grid import Grid
from pipeline.records import Curve, Finding, Plot
from pipeline.times import SECOND
from pipeline.units import Floats

# Window [s], and the imbalance [% of nominal flow] that alarms on its own. Two thirds of it is a warning.
_WINDOWS = ((60, 10.0), (300, 5.0), (1200, 2.5), (3600, 1.5), (4 * 3600, 1.0), (24 * 3600, 0.75))
_SUPPORT = 0.12  # [%] the least that counts towards an event that is already open
_UNLEARNED = 6.5  # [%] by which two sound meters may disagree
_MOST_EXCUSED = 3.0  # [%] a gross imbalance alarms, whatever the model makes of it
_BAND = 4.0  # [%] of flow, for each entry of the table of disagreement
_BANDS = 100
_BAND_LEARNED = 300.0  # [s]
_RELEARN_TIME = 3 * 86_400.0  # [s]
_THERMAL_LIMIT = 600.0  # [Pa/s] at standstill
_LOST, _DOUBT, _PACKED, _SWING = range(4)


class FlowBalance:
    def __init__(self, grid: Grid, gauges: Floats, block: float) -> None:
        """`gauges` are their positions [m], and `block` the time [s] between updates."""
        self._grid, self._gauges, self._block = grid, gauges, block
        self._totals = np.zeros((round(_WINDOWS[-1][0] / block) + 2, 4))  # running sums [%], and the swing itself
        self._count = 0
        self._bias, self._learned = [0.0] * _BANDS, [0.0] * _BANDS  # [%] and [s], by band of flow
        self._pressure = np.full(len(gauges), np.nan)  # [%] in the last block
        self._noise = 0.0  # variance of a block's imbalance
        self.imbalance: float | None = None  # [m3/s] over the last minute

    def restart(self) -> None:
        """Forgets the windows, once what they hold has been accounted for."""
        self._count, self.imbalance = 0, None

    def relearn(self) -> None:
        self.restart()
        self._bias, self._learned = [0.0] * _BANDS, [0.0] * _BANDS

    def update(
        self,
        now: int,
        ends: Floats,
        pressure: Floats,
        transient_size: float,
        excused: float,
        stopped: bool,
        learning: bool,
    ) -> Sighting | None:
        """Takes a block's inflow and outflow and each gauge's pressure, in percent and NaN if unknown.

        `excused` is the imbalance that the transient model has put down to a meter.
        """
        grid, rise = self._grid, pressure - self._pressure
        self._pressure, self.imbalance = pressure, None
        known, (inflow, outflow) = ~np.isnan(rise), ends.tolist()
        gauges = int(np.count_nonzero(known))
        if not gauges or math.isnan(inflow + outflow):
            if transient_size:
                self.restart()  # the part of a move that was seen need not balance
            return None
        packed = sum(np.interp(grid.positions, self._gauges[known], rise[known]).tolist()) / grid.nodes
        packed *= grid.travel / self._block
        raw = inflow - outflow - packed
        bias, doubt = self._disagreement(raw, (inflow + outflow) / 2, learning and not transient_size)
        doubt += min(max(excused, 0.0), _MOST_EXCUSED)
        transient_size /= max(gauges - 1, 0.5)  # the fewer the gauges, the more of a wave lies unseen between them
        if stopped:
            doubt += _THERMAL_LIMIT / grid.pressure_percent * grid.travel
        last = self._total(0).tolist()
        if self._count > 1 and not transient_size:
            jitter = (raw - bias - (last[_LOST] - self._total(1).item(_LOST))) ** 2 / 2
            self._noise += max(1 / self._count, 0.02) * (min(jitter, 9 * self._noise + 1) - self._noise)
        self._count += 1
        self._total(0)[:] = last[_LOST] + raw - bias, last[_DOUBT] + doubt, last[_PACKED] + packed, transient_size
        return self._judge(now)

    def _total(self, back: int) -> Floats:
        return self._totals[(self._count - back) % len(self._totals)]  # type: ignore[no-any-return]

    def _disagreement(self, raw: float, flow: float, learning: bool) -> tuple[float, float]:
        """The meters' learned disagreement at this flow, and the doubt about it."""
        band = min(round(abs(flow) / _BAND), _BANDS - 1)
        bands = (each for apart in range(_BANDS) for each in (band - apart, band + apart))
        nearest = next((each for each in bands if 0 <= each < _BANDS and self._learned[each] >= _BAND_LEARNED), None)
        bias, doubt = 0.0, _UNLEARNED
        if nearest is not None:
            bias, doubt = self._bias[nearest], min(0.1 * _BAND * abs(nearest - band), _UNLEARNED)
        if learning and (doubt == 0 or abs(raw - bias) < doubt + 3 * math.sqrt(self._noise)):
            self._learned[band] += self._block
            span = self._learned[band] if self._learned[band] < 3 * _BAND_LEARNED else _RELEARN_TIME
            self._bias[band] += (raw - self._bias[band]) * self._block / span
        return bias, doubt

    def _judge(self, now: int) -> Sighting | None:
        grid, newest = self._grid, self._total(0).tolist()
        best: tuple[Level, float, int] | None = None
        for window, limit in _WINDOWS:
            blocks = max(round(window / self._block), 3)
            if blocks > self._count:
                break
            oldest = self._total(blocks).tolist()
            mean = (newest[_LOST] - oldest[_LOST]) / blocks
            if self.imbalance is None:
                self.imbalance = mean * grid.flow_percent
            # Line pack is known from a few gauges and a design wave speed, so it is in doubt while the line moves.
            pack = 0.5 * abs(newest[_PACKED] - oldest[_PACKED])
            pack += (newest[_SWING] + oldest[_SWING]) * grid.travel / self._block
            beyond = mean - (newest[_DOUBT] - oldest[_DOUBT] + pack) / blocks - 5 * math.sqrt(self._noise / blocks)
            if beyond > _SUPPORT:
                level = Level.ALARM if beyond > limit else Level.WARNING if beyond > limit * 2 / 3 else Level.SUPPORT
                if best is None or level > best[0]:
                    best = level, mean, blocks
        if best is None:
            return None
        level, mean, blocks = best
        rate, onset = mean * grid.flow_percent, now - round(blocks * self._block * SECOND)
        reason = "More flows in than flows out, and line pack does not explain it."
        finding = Finding("flow_balance", now, None, rate, reason, self._plot(now, blocks))
        return Sighting(finding, level, onset, float(grid.positions[0]), float(grid.positions[-1]), rate)

    def _plot(self, now: int, blocks: int) -> Plot:
        span = min(max(3 * blocks, 80), self._count, len(self._totals) - 1)
        backs = np.arange(span, -1, -max(span // 80, 1))
        lost = self._totals[(self._count - backs) % len(self._totals), _LOST]
        means = np.diff(lost) / -np.diff(backs) * self._grid.flow_percent
        curve = Curve("Imbalance", tuple((now / SECOND - backs[1:] * self._block).tolist()), tuple(means.tolist()))
        return Plot("time", "flow", "Time", "Inflow less outflow and line pack", (curve,))
