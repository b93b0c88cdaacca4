"""Two procedures that search for a leak unasked: `boundary_timer` at the ends, `batch_profile` after a transient.

Each looks where the transient model is weakest. Neither alarms on one instrument's word: the gauges must show the
leak, and the meters must miss the liquid.
"""

import math
import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from analyzer.corroboration import batch_profile, boundary_timer
from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.windows import LOOK_BACK
from analyzer.corroboration.panel import Panel, check_storable
from analyzer.events.sighting import Level, Sighting
from analyzer.instruments.history import History
from pipeline.line import Line
from pipeline.records import Finding
from pipeline.times import SECOND

_EVERY = 60.0  # [s] between looks
_AFTER_TRANSIENT = (2, 4, 7, 11)  # the steady looks at which the profile is searched: soon, and then with more data
_LEAST_RATE = 0.005  # share of nominal flow; sound meters can part by less when the flow or the product changes
_END_REACH = 0.25  # share of the length: boundary_timer's end zone, and three times its usual error of 0.05
_VEE_REACH = 0.05  # share of the length by which batch_profile may put a leak on the wrong side of a gauge


class Searches:
    """It searches only while no event is open, and only in what has happened since the last one."""

    def __init__(self, line: Line, history: History) -> None:
        self._line, self._history, self._panel = line, history, Panel()
        ends = line.stations[0].flow, line.stations[-1].flow
        self._meters = [line.tags.index(meter.tag) if meter else -1 for meter in ends]
        self._least_rate = _LEAST_RATE * line.nominal_flow
        self._imbalances: deque[float] = deque(maxlen=round(2 * LOOK_BACK / _EVERY))  # [m3/s] at recent steady looks
        self._looked_at = self._event_at = 0
        self._steady_looks = 0  # in a row
        self._saw_vee = False  # at the last look
        self._raised: tuple[Sighting, float] | None = None  # with the imbalance [m3/s] from before the leak

    def update(self, now: int, gather: Callable[[], Evidence | None], event_open: bool) -> Sighting | None:
        """To be called every few seconds. `gather` is costly, and is called only when there is cause."""
        if now - self._looked_at < _EVERY * SECOND:
            return None
        self._looked_at, minute = now, self._history.mean(_EVERY)
        imbalance = float(minute[self._meters[0]] - minute[self._meters[1]])
        self._steady_looks = self._steady_looks + 1 if minute[self._history.steady] == 1 else 0
        if event_open:
            self._event_at = now
            return self._follow(now, imbalance)

        self._raised, usual = None, statistics.median(self._imbalances) if self._imbalances else math.nan
        if not self._steady_looks:
            return None
        if not math.isnan(imbalance):
            self._imbalances.append(imbalance)
        searches = {}
        if imbalance - usual > self._least_rate:
            searches["boundary_timer"] = self._at_an_end
        if self._saw_vee or self._steady_looks in _AFTER_TRANSIENT:
            searches["batch_profile"] = self._after_transient
        evidence = self._panel.attempt("evidence", gather) if searches else None
        for name, search in searches.items():
            sighting = self._panel.attempt(name, partial(search, evidence)) if evidence else None
            if sighting and sighting.onset > self._event_at:
                self._raised = sighting, imbalance - sighting.outflow
                return sighting
        return None

    def _follow(self, now: int, imbalance: float) -> Sighting | None:
        """Keeps its own alarm alive while the liquid still goes missing, long after the onset has left the history."""
        if self._raised is None:
            return None
        sighting, before = self._raised
        if not imbalance - before > sighting.outflow / 2:
            return None
        return replace(sighting, finding=replace(sighting.finding, at=now))

    def _at_an_end(self, evidence: Evidence) -> Sighting | None:
        loss = boundary_timer.time_loss(evidence)
        if loss is None or loss.rate < self._least_rate or not loss.lowered_pressure():
            return None
        first, last = self._line.stations[0].position, self._line.stations[-1].position
        reach = _END_REACH * self._line.length
        # With an end's gauge left out, the nearest one stands for that end.
        low, high = (first, evidence.positions[0] + reach) if loss.at_inlet else (evidence.positions[-1] - reach, last)
        return _sighting(loss.finding, Level.ALARM, loss.onset, max(float(low), first), min(float(high), last))

    def _after_transient(self, evidence: Evidence) -> Sighting | None:
        saw_vee, self._saw_vee = self._saw_vee, False
        sag = batch_profile.find_sag(evidence)
        if sag is None or sag.rate < self._least_rate:
            return None
        # A pig, drag reducer or a throttled valve bends the profile too, but loses nothing.
        missing = _missing(evidence, sag.recent) - _missing(evidence, sag.earlier)
        if missing < max(sag.rate / 2, self._least_rate):
            return None
        self._saw_vee = True
        if not saw_vee:
            return None
        # A leak in an end section bends the profile at that section's inner gauge, so whole sections are given.
        bounds = np.array(
            [self._line.stations[0].position, *evidence.positions[1:-1], self._line.stations[-1].position]
        )
        reach = _VEE_REACH * self._line.length
        low = bounds[max(int(np.searchsorted(bounds, sag.position - reach)) - 1, 0)]
        high = bounds[min(int(np.searchsorted(bounds, sag.position + reach)), len(bounds) - 1)]
        onset = round(evidence.seconds[sag.earlier.stop - 1] * SECOND)
        if math.isnan(missing):
            return _sighting(sag.finding, Level.WARNING, onset, float(low), float(high))
        return _sighting(replace(sag.finding, rate=missing), Level.ALARM, onset, float(low), float(high))


def _sighting(finding: Finding, level: Level, onset: int, low: float, high: float) -> Sighting:
    check_storable(finding)
    return Sighting(finding, level, onset, low, high, finding.rate or 0.0)


def _missing(evidence: Evidence, rows: slice) -> float:
    """Inflow less outflow less the growth of line pack [m3/s] over these rows; NaN without both meters."""
    if evidence.inflow is None or evidence.outflow is None:
        return math.nan
    capacity = evidence.line.area * np.diff(evidence.positions) / (evidence.density * evidence.wave_speed**2)
    pack = (evidence.pressure[rows, 1:] + evidence.pressure[rows, :-1]) / 2 @ capacity
    packing = np.polyfit(evidence.step * np.arange(len(pack)), pack, 1)[0]
    return float(np.mean(evidence.inflow[rows] - evidence.outflow[rows]) - packing)
