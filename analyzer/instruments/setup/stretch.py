"""A run of stations that carries one flow, with no pump, regulator or side stream inside it."""

import math
from collections.abc import Sequence

import numpy as np

from analyzer.instruments.setup.levels import Levels
from analyzer.instruments.setup.sections import AT_REST, Sections
from pipeline.line import Line, Station

_STEADY = 0.15  # of nominal flow, or of the surge that stopping it makes; in a larger move levels say too little


class Stretch:
    def __init__(self, line: Line, stations: Sequence[Station]) -> None:
        self.line = line
        self.stations = {line.instruments.index(each): at for at in stations for each in (at.pressure, at.flow) if each}
        self.gauges = [column for column in self.stations if line.instruments[column].quantity == "pressure"]
        self.meters = [column for column in self.stations if line.instruments[column].quantity == "flow"]
        self.wave_speed = float(np.mean([each.wave_speed for each in line.products]))  # [m/s]
        self.travel = (stations[-1].position - stations[0].position) / self.wave_speed  # [s]
        density = float(np.mean([each.density for each in line.products]))
        self.impedance = density * self.wave_speed / line.area  # [Pa] of a wave, for each m3/s that it changes
        self.capacity = self.travel / self.impedance  # [m3/Pa] of line pack
        self._sections: dict[tuple[int, ...], Sections] = {}

    def sections(self, gauges: Sequence[int]) -> Sections:
        """Between these two or more gauges."""
        key = tuple(gauges)
        if key not in self._sections:
            newest = dict(list(self._sections.items())[-7:])
            self._sections = newest | {key: Sections(self.line, [self.stations[column] for column in gauges])}
        return self._sections[key]

    def is_steady(self, levels: Levels) -> bool:
        """Of four or more instruments, one may move alone: it is then its own fault."""
        nominal, columns = self.line.nominal_flow, levels.known(list(self.stations))
        scales = np.array([nominal if column in self.meters else nominal * self.impedance for column in columns])
        # A tag that reads many times too high also moves that much more.
        moving = levels.spread[columns] > _STEADY * np.maximum(scales, np.abs(levels.value[columns]) / 3)
        return int(np.count_nonzero(moving)) <= (len(columns) >= 4)

    def flows(self, levels: Levels) -> tuple[float, float] | None:
        """[m3/s] the least and the most that its meters have read, or None if it has none."""
        if not (meters := levels.known(self.meters)):
            return None
        value, half = levels.value[meters], levels.spread[meters] / 2
        return float((value - half).min()), float((value + half).max())

    def is_at_rest(self, flows: tuple[float, float]) -> bool:
        return math.fabs(sum(flows)) / 2 < AT_REST * self.line.nominal_flow
