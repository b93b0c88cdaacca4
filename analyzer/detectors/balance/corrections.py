"""The part of inflow less outflow that is the liquid itself changing its volume on the way."""

import math
import statistics
from collections import deque

from pipeline.line import Line
from pipeline.products import compressibility, thermal_expansion

# [s] the quickest and slowest in which a buried line's contents settle to the ground's temperature. No liquid takes
# longer than it stays in the pipe.
_COOLING_TIMES = 3600.0, 12 * 3600.0
_LIQUID = 220.0, 400.0  # [K] no line runs outside these
_REMEMBERED = 40  # readings of each thermometer, which span about ten minutes
_LEAP = 20.0  # [K] in that time, which is the thermometer's doing


class Corrections:
    """Flows are in percent. An instrument that drops out keeps its last value."""

    def __init__(self, line: Line, transit: float) -> None:
        """`transit` [s] is the time that the liquid takes from meter to meter at nominal flow."""
        self._compressibility = statistics.mean(map(compressibility, line.products))
        self._expansion = statistics.mean(map(thermal_expansion, line.products))
        self._times = min(_COOLING_TIMES[0], transit / 6), min(_COOLING_TIMES[1], transit)
        self._pressures = [0.0, 0.0]  # [Pa] at inlet and outlet
        self._temperatures: list[deque[float]] = [deque(maxlen=_REMEMBERED), deque(maxlen=_REMEMBERED)]  # [K]
        self._shrinking: list[float] = []  # [%] by each of the two times

    def squeezed(self, inflow: float, outflow: float, pressures: list[float]) -> float:
        """[%] to add to inflow less outflow, for the pressures [Pa] at which they are metered."""
        self._pressures = [old if math.isnan(new) else new for new, old in zip(pressures, self._pressures, strict=True)]
        return self._compressibility * (inflow * self._pressures[0] - outflow * self._pressures[1])

    def shrinking(self, elapsed: float, flow: float, temperatures: list[float]) -> tuple[float, float] | None:
        """[%] by which the liquid shrinks as it gives its heat to the ground, with a bound on the error, if known.

        In steady flow that is the flow times the fall in temperature. After a change of either, it follows only as
        fast as the whole contents cool.
        """
        for earlier, new in zip(self._temperatures, temperatures, strict=True):
            if _LIQUID[0] < new < _LIQUID[1] and abs(new - (earlier[0] if earlier else new)) < _LEAP:
                earlier.append(new)
            elif earlier:  # its last readings before it was found out are not to be trusted either
                earlier.extend([earlier[0]] * _REMEMBERED)
        if not all(self._temperatures):
            return None
        steady = self._expansion * flow * (self._temperatures[0][-1] - self._temperatures[1][-1])
        self._shrinking = [
            each - (steady - each) * math.expm1(-elapsed / time)
            for each, time in zip(self._shrinking or [steady, steady], self._times, strict=True)
        ]
        quick, slow = self._shrinking
        return (quick + slow) / 2, abs(quick - slow) / 2
