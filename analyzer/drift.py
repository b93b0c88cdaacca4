"""A drifting gauge: the drop in the section before it and the drop after it change by equal and opposite amounts."""

import numpy as np

from analyzer.model.observer import Observer
from pipeline.records import Batch

_LIMIT = 3e3  # [Pa]
_MEMORY = 4 * 3600.0  # [s]


class Drift:
    def __init__(self, observer: Observer) -> None:
        self._total = np.zeros(len(observer.sections) - 1)  # [Pa] by inner station

    def update(self, observer: Observer, elapsed: float, batches: tuple[Batch, ...]) -> list[int]:
        """The instruments that have drifted past the limit. End gauges cannot be told from a change of friction."""
        grid, at = observer.grid, observer.at
        rates = observer.state[at.trend : at.colour] * observer.sections["flow"] / 100 * grid.pressure_percent
        before, after = rates[:-1], rates[1:]
        alone = np.abs(before + after) < 0.25 * np.abs(before - after)
        stations = grid.positions[grid.station_nodes]
        for batch in batches[1:]:  # two interfaces can do the same
            alone &= (batch.tail < stations[:-2]) | (batch.tail > stations[2:])
        self._total = self._total * (1 - elapsed / _MEMORY) + np.where(alone, (before - after) / 2 * elapsed, 0.0)
        drifted = np.flatnonzero(np.abs(self._total) > _LIMIT) + 1
        gauges = [grid.stations[index].pressure for index in drifted]
        return [grid.line.instruments.index(gauge) for gauge in gauges if gauge]

    def forget(self) -> None:
        self._total[:] = 0
