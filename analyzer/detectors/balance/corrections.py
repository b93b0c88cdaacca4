"""The part of inflow less outflow that is the liquid itself changing its volume on the way."""

import math
import statistics

from pipeline.line import Line
from pipeline.products import compressibility, thermal_expansion

# [s] the quickest and slowest in which a buried line's contents settle to the ground's temperature. No liquid takes
# longer than it stays in the pipe.
_COOLING_TIMES = 3600.0, 12 * 3600.0


class Corrections:
    """Flows are in percent. An instrument that drops out keeps its last value."""

    def __init__(self, line: Line, transit: float) -> None:
        """`transit` [s] is the time that the liquid takes from meter to meter at nominal flow."""
        self._compressibility = statistics.mean(map(compressibility, line.products))
        self._expansion = statistics.mean(map(thermal_expansion, line.products))
        self._times = min(_COOLING_TIMES[0], transit / 6), min(_COOLING_TIMES[1], transit)
        self._pressures, self._temperatures = [0.0, 0.0], [math.nan, math.nan]  # [Pa], [K] at inlet and outlet
        self._shrinking: list[float] = []  # [%] by each of the two times
        self.first_shrinkage: float | None = None  # [%] when the temperatures were first known

    def update(
        self, elapsed: float, inflow: float, outflow: float, pressures: list[float], temperatures: list[float]
    ) -> tuple[float, float]:
        """Returns what to add to inflow less outflow [%], and a bound on its error.

        The liquid shrinks as it gives its heat to the ground. In steady flow that is the flow times the fall in
        temperature, and after a change of either it follows only as fast as the whole contents cool.
        """
        for end in (0, 1):
            self._pressures[end] = _known(pressures[end], self._pressures[end])
            self._temperatures[end] = _known(temperatures[end], self._temperatures[end])
        squeezed = self._compressibility * (inflow * self._pressures[0] - outflow * self._pressures[1])
        steady = self._expansion * (inflow + outflow) / 2 * (self._temperatures[0] - self._temperatures[1])
        if math.isnan(steady):
            return squeezed, 0.0
        if self.first_shrinkage is None:
            self.first_shrinkage = steady
        self._shrinking = [
            each - (steady - each) * math.expm1(-elapsed / time)
            for each, time in zip(self._shrinking or [steady, steady], self._times, strict=True)
        ]
        quick, slow = self._shrinking
        return squeezed + self.first_shrinkage - (quick + slow) / 2, abs(quick - slow) / 2


def _known(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value
