"""An imbalance that has been alarmed and not yet seen to end: its rate, its volume and its place."""

import math

import numpy as np
from numpy.typing import NDArray

from analyzer.detectors.balance.disagreement import AT_REST
from analyzer.detectors.balance.ledger import MARK_EVERY, Ledger
from analyzer.detectors.balance.meter_check import means_of
from analyzer.detectors.balance.place import locate
from analyzer.detectors.balance.totals import Column
from analyzer.detectors.balance.windows import Windows, lost_since_each
from analyzer.model.grid import Grid
from pipeline.units import Floats

_STEADY_SPAN = 300.0  # [s] of the readings that place a leak; half will do after it
_CALM = 0.5  # [%] the most that the line's moves may leave such a span in doubt, before the leak
_CALM_SHARE = 1 / 8  # the same after it, as a share of its rate
_WELL_KNOWN = 0.1  # share of a rate; a longer window that knows it better still is no gain


class Imbalance:
    """Times are in seconds, and rates in percent."""

    def __init__(self, grid: Grid, ledger: Ledger, onset: float, rate: float, reason: str) -> None:
        self._grid, self._ledger = grid, ledger
        self.onset, self.rate, self.reason = onset, rate, reason
        self.seen_at = onset  # when it was last seen to flow
        self.span = 0.0  # of the window that gave the rate
        self.volume = 0.0  # [%·s]
        self.place: tuple[float, float, float] | None = None  # [m] with a 95% interval
        self._counted_to: Floats = ledger.marks.between(onset, math.inf)[0].copy()
        self._before = self._last_steady()

    def update(self, now: float, windows: Windows, losing: NDArray[np.intp]) -> None:
        """`losing` are the windows that alarm."""
        ledger = self._ledger
        errors = ((windows.moves + 2 * windows.noise) / windows.lost)[losing]
        within = windows.span[losing] <= now - self.onset + MARK_EVERY  # the others are diluted
        best = int(losing[np.argmin(np.maximum(errors, _WELL_KNOWN) + ~within)])
        self.rate = windows.lost.item(best) if within.any() else max(self.rate, windows.lost.item(best))
        self.span, self.seen_at = windows.span.item(best), now - windows.span.item(losing[0]) / 4

        newest = ledger.marks.rows[-1]
        lost = lost_since_each(np.array([self._counted_to, newest]), *ledger.pipe).item(0, 0)
        if not math.isnan(lost):
            self.volume, self._counted_to = self.volume + lost, newest.copy()

        recent = ledger.marks.between(max(now - _STEADY_SPAN, self.onset + MARK_EVERY), now)
        steady = [rows for rows in (recent, recent[len(recent) // 2 :]) if self._steady(rows, _CALM_SHARE * self.rate)]
        if self._before and steady and abs(ledger.flow) >= AT_REST:
            at, before, earlier = self._before
            after, noise = means_of(steady[0]), ledger.pressure_noise()
            place = locate(self._grid, ledger.gauges, before, after, self.rate - earlier, noise, now - at)
            # Friction drifts, so the readings from before the leak say less as time goes on.
            _, low, high = self.place or (0.0, -math.inf, math.inf)
            if place and (place[2] - place[1] <= high - low or not low <= place[0] <= high):
                self.place = place

    def _last_steady(self) -> tuple[float, Floats, float] | None:
        """The last steady flow before any wave of it, or failing that standstill.

        Returns its end, its means, and what was being lost already, as a slow leak is older than its onset seems.
        """
        marks, at_rest = self._ledger.marks, None
        earlier = marks.between(-math.inf, self.onset - self._ledger.pipe.travel - MARK_EVERY)
        for end in earlier[::-3, Column.TIME].tolist():
            rows = marks.between(end - _STEADY_SPAN - MARK_EVERY, end)
            if self._steady(rows, _CALM):
                if abs(means_of(rows)[0]) >= AT_REST:
                    lost = lost_since_each(rows[[0, -1]], *self._ledger.pipe).item(0, 0)
                    return end, means_of(rows), min(lost / float(np.ptp(rows[:, Column.TIME])), self.rate / 2)
                at_rest = at_rest or (end, means_of(rows), 0.0)
        return at_rest

    def _steady(self, rows: Floats, within: float) -> bool:
        if len(rows) < 2:
            return False
        doubt = lost_since_each(rows[[0, -1]], *self._ledger.pipe)[1, 0]
        return bool(doubt < within * (rows[-1, Column.TIME] - rows[0, Column.TIME]))
