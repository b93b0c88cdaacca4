"""The line between its block valves, and the volume that each gauge's pressure stands for."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analyzer.model.observer import Observer
from pipeline.units import GRAVITY, Floats

Mask = NDArray[np.bool_]

ZERO_ERROR = 15e3  # [Pa] within which a gauge reads nothing when it is open to the air
_DENSITY_ERROR = 0.05  # of a column of liquid whose product is not known


class Sections:
    """Nobody says which valves are shut, so each section may stand alone or be open to its neighbours."""

    def __init__(self, observer: Observer) -> None:
        grid = self._grid = observer.grid
        self.gauges = observer.channel_positions[: observer.gauges]  # [m]
        valves = [station.position for station in grid.line.stations if station.block_valve]
        self.edges = np.array(sorted({grid.stations[0].position, grid.stations[-1].position, *valves}))  # [m]
        self.lengths = np.diff(self.edges)  # [m]
        self.of_gauge = np.maximum(np.searchsorted(self.edges, self.gauges) - 1, 0)  # a gauge is before its valve
        self.holds = self.of_gauge[:, None] == np.arange(len(self.lengths))  # by gauge and section
        ground = [grid.line.elevation_at(np.linspace(*ends, 200)) for ends in pairwise(self.edges)]
        summits = np.array([each.max() for each in ground])[self.of_gauge]
        # [Pa] by gauge: what it reads more than the highest point of its section
        self._to_summit = grid.density * GRAVITY * np.maximum(summits - grid.line.elevation_at(self.gauges), 0)
        self.capacity = np.zeros(len(self.lengths))  # [m3/Pa] V/ρa²
        self._weights: dict[bytes, Floats] = {}
        self.calibrate(observer)

    def __len__(self) -> int:
        return len(self.lengths)

    def calibrate(self, observer: Observer) -> None:
        """Takes the stiffness of the liquid and the pipe from the model."""
        stiffness, grid = observer.density * observer.wave_speed**2, self._grid
        middles = np.searchsorted(grid.positions[grid.station_nodes][1:-1], self.edges[:-1] + self.lengths / 2)
        self.capacity = grid.line.area * self.lengths / stiffness[middles]
        self._weights.clear()

    def emptied(self, pressure: Floats) -> Mask:
        """By gauge, from its pressure [Pa]: is there none at its section's summit, so that a hole may be dry?"""
        return np.asarray(self.at_summit(pressure) < _DENSITY_ERROR * self._to_summit + ZERO_ERROR)

    def at_summit(self, pressure: Floats) -> Floats:
        """[Pa] by gauge, what its pressure leaves at the highest point of its section."""
        return np.asarray(pressure - self._to_summit)

    def packs(self, live: Mask) -> Floats:
        """[m3/Pa] by gauge, for each section's line pack, and last for the whole line's with its valves open.

        The array is shared between callers.
        """
        key = live.tobytes()
        if key not in self._weights:
            if len(self._weights) > 32:
                self._weights.clear()
            spans = zip(pairwise(self.edges), self.holds.T, strict=True)
            shares = [self._nearest(live & inside, *ends) for ends, inside in spans]
            shares.append(self._nearest(live, self.edges[0], self.edges[-1]))
            self._weights[key] = np.array(shares).T * np.append(self.capacity, self.capacity.sum())
        return self._weights[key]

    def _nearest(self, gauges: Mask, first: float, last: float) -> Floats:
        """The share of a stretch that is nearest to each of these gauges."""
        shares, places = np.zeros(len(gauges)), self.gauges[gauges]
        if len(places):
            shares[gauges] = np.diff([first, *(places[1:] + places[:-1]) / 2, last]) / (last - first)
        return shares
