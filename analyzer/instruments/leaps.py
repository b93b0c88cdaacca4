"""A gauge that leaps far while the rest of a flowing line stays put: it is being calibrated, or has broken.

The model gives so wild a reading no weight, and so cannot name it.
"""

from analyzer.instruments.reporting import BRISK
from analyzer.kernels.compiled import Table
from analyzer.model.grid import Grid

_LEAP = 400e3  # [Pa] more than a pig takes to move
_ALONE = 0.1  # share of the leap that the other instruments may have moved


class LeapFinder:
    def __init__(self, grid: Grid) -> None:
        self._percent, self._answered = grid.pressure_percent, grid.longest_travel + BRISK
        self._alone_for: dict[int, float] = {}  # [s] by instrument

    def check(self, readings: Table, span: float, transient_size: float, flowing: bool) -> list[int]:
        """The gauges that have leapt. `span` [s] has passed since the last check."""
        least = max(_LEAP, transient_size * self._percent / _ALONE)
        leapt = (abs(readings["quick"] - readings["slow"]) > least).nonzero()[0].tolist() if flowing else []
        before = self._alone_for
        self._alone_for = {each: before.get(each, -span) + span for each in leapt if not readings["excluded"][each]}
        if not self._alone_for:
            return []
        # A rupture beside the gauge would do the same, until its wave reaches instruments that are heard from.
        heard = readings["hydraulic"] & ~readings["excluded"]
        return [
            index
            for index, alone_for in self._alone_for.items()
            if alone_for > self._answered
            and (readings["age"][heard] < alone_for - self._answered + BRISK).mean() > 0.75
        ]
