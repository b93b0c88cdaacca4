"""How far each instrument has been seen to fit the line file.

A mistake in the set-up is there from the first sample. So once an instrument has fitted, whatever it does later is for
validation and the detectors: a leak, a pig or a calibration is never put down to the line file.
"""

import math
from collections.abc import Collection

from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.signals import COPY, RANGE
from analyzer.instruments.setup.survey import Survey
from pipeline.times import SECOND

FULL_FLOW = 0.4  # of nominal; what fits at this flow has been checked for good
LEAST_FLOW = 0.1  # of nominal; below it, friction shows little


def shows_more(flow: float, earlier: float) -> bool:
    """Both are shares of nominal. Twice the flow is nearly four times the friction."""
    return earlier < FULL_FLOW and flow > 2 * earlier + LEAST_FLOW


class Fits:
    def __init__(self, lasting: float) -> None:
        """A fit counts once it has lasted so many seconds."""
        self._lasting = lasting * SECOND
        self.first_read: dict[int, int] = {}  # by instrument
        self._in_range: set[int] = set()
        self._flows: dict[int, float] = {}  # the highest share of nominal flow at which each has fitted the others
        self._fitting: dict[int, tuple[int, float]] = {}  # since when, and the least flow since; -1 for none known

    @property
    def undecided(self) -> bool:
        """Some instrument has only just begun to read."""
        return not self._in_range.issuperset(self._fitting)

    def is_complete(self, columns: Collection[int]) -> bool:
        return all(self._flows.get(column, 0.0) >= FULL_FLOW for column in columns)

    def is_first_chance(self, mismatch: Mismatch, flow: float) -> bool:
        """Could it not have shown before, as one of its tags is new or the line has never flowed nearly so fast?"""
        if mismatch.kind in (RANGE, COPY):
            return mismatch.kind == COPY or not self._in_range.issuperset(mismatch.columns)
        return shows_more(flow, min(self._flows.get(column, -math.inf) for column in mismatch.columns))

    def count(self, now: int, found: Survey, doubted: Collection[int]) -> None:
        before, self._fitting = self._fitting, {}
        for column in set(found.read).difference(doubted):
            since, least = before.get(column, (now, math.inf))
            flow = found.flows.get(column, -1.0)
            least = min(least, flow)
            if now - since >= self._lasting:
                self._in_range.add(column)
                if least >= 0:
                    self._flows[column] = max(self._flows.get(column, 0.0), least)
                since, least = now, flow
            self._fitting[column] = since, least
