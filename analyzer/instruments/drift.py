"""A drifting gauge: the drop in the section before it and the drop after it change by equal and opposite amounts.

An end gauge cannot be told from a change of friction, nor any gauge from interfaces in the sections on both its sides.
"""

import statistics
from collections import deque

import numpy as np
from numpy.typing import NDArray

from analyzer.instruments.history import History
from analyzer.model.observer import Observer
from pipeline.line import Line
from pipeline.records import Batch
from pipeline.times import SECOND
from pipeline.units import Floats

SUSPECT_FOR = 600.0  # [s] after it was last seen to drift
_LIMIT = 4e3  # [Pa]
_SPANS = (1200.0, 3600.0)  # [s]
_MEAN = 120.0  # [s] at each end of a span
_INTERFACE_DOUBT = 0.01  # share of the line by which a tracked interface may be off


class DriftFinder:
    def __init__(self, line: Line, history: History) -> None:
        self._line, self._history = line, history
        self._shown: deque[tuple[int, tuple[Batch, ...]]] = deque()  # at each check of the longest span
        self._seen_at: dict[int, int] = {}  # by instrument

    def check(self, now: int, observer: Observer, batches: tuple[Batch, ...]) -> list[int]:
        """The instruments that have drifted past the limit. Call it every few minutes of steady flow."""
        self._shown.append((now, batches))
        while now - self._shown[0][0] > _SPANS[-1] * SECOND:
            self._shown.popleft()
        found = {index for span in _SPANS for index in self._drifted(now, observer, span)}
        self._seen_at |= dict.fromkeys(found, now)
        return sorted(found)

    def suspects(self, now: int) -> list[int]:
        return [index for index, at in self._seen_at.items() if now - at < SUSPECT_FOR * SECOND]

    def _drifted(self, now: int, observer: Observer, span: float) -> list[int]:
        history, gauges = self._history, observer.channels["reading"][: observer.gauges]
        if not history.holds(span):
            return []
        before = history.mean(_MEAN, ago=span - _MEAN)
        moves = (history.mean(_MEAN) - before)[gauges]
        read = ~np.isnan(moves)
        if before[history.steady] != 1 or np.count_nonzero(read) < 4:
            return []
        resistance = np.concatenate(([0.0], observer.nominal_friction)).cumsum()[observer.gauge_stations][read]
        moves = moves[read]
        friction, drops = resistance[1:] - resistance[:-1], moves[:-1] - moves[1:]
        drops -= friction * statistics.median((drops / friction).tolist())  # what a change of flow does
        size = np.abs(drops[:-1] - drops[1:]) / 2
        alone = (np.abs(drops[:-1] + drops[1:]) < 0.5 * size) & (size > _LIMIT)
        if not alone.any():
            return []
        alone &= size > _LIMIT + 4 * statistics.quantiles(np.abs(drops).tolist(), n=4, method="inclusive")[0]
        if not alone.any():
            return []
        swept = self._swept(now, span, observer.channel_positions[: observer.gauges][read])
        return list(gauges[read][1:-1][alone & ~(swept[:-1] & swept[1:])].tolist())

    def _swept(self, now: int, span: float, places: Floats) -> NDArray[np.bool_]:
        """By section between these places: has it held an interface during the span?

        The tracker may explain a drift by a short batch on the spot. So only those interfaces count that it showed
        as early in the span as it showed any, and those that have entered since.
        """
        line, history = self._line, self._history
        travel, doubt = abs(history.mean(span)[history.flow]) * span / line.area, _INTERFACE_DOUBT * line.length
        earliest = next((batches for at, batches in self._shown if batches and now - at <= span * SECOND), ())
        entered = [batch for batch in self._shown[-1][1][1:] if batch.tail < line.stations[0].position + travel + doubt]
        interfaces = np.array([batch.tail for batch in (*earliest[1:], *entered)])[:, None]
        return np.asarray(((interfaces + travel + doubt > places[:-1]) & (interfaces - doubt < places[1:])).any(axis=0))
