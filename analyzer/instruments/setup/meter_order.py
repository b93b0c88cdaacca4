"""Whether the inlet's and the outlet's meter are each at their own end.

In steady flow the two read alike, so only an event can tell. What flows in less what flows out must be the change of
line pack plus any leak. Swapped meters turn a move's packing the wrong way round, and turn a leak into a gain.
"""

import math
from collections import deque

import numpy as np

from analyzer.instruments.history import column_means
from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.stretch import Stretch
from pipeline import display
from pipeline.units import Floats

KIND = "meters_swapped"
SLOT = 30.0  # [s] over which readings are averaged
_BEFORE, _EVENT, _AFTER = 8, 16, 4  # slots: the calm before, the most that an event may take, and its settled end
_SIGMAS = 5.0
_LEAST_GAIN = 0.003  # of nominal flow; meters wander by less in a quarter of an hour
_LEAST_MOVE = 0.02  # of the surge that stopping the nominal flow makes
_LEAST_FALL = 0.1  # of the wave that the gain would make; a leak's own is half, and the ends give way to it
_MISFIT = 0.3  # of the wrong order's, at most, in the right order
_CALM = 0.5  # of the event's change of pressure, by which it may have moved before
_CLOCKS = 15.0  # [s] by which two stations' clocks may differ


class MeterOrder:
    """Takes a slot at a time. `swapped` is None until an event has told."""

    def __init__(self, stretch: Stretch) -> None:
        self.stretch, self.columns = stretch, (stretch.meters[0], stretch.meters[-1])
        self._taken = [*self.columns, *stretch.gauges]
        self._positions = np.array([stretch.stations[column].position for column in stretch.gauges])
        self._slots: deque[Floats] = deque(maxlen=_BEFORE + _EVENT + _AFTER)
        self._first_imbalance = math.nan  # [m3/s]
        self.swapped: bool | None = None
        self._evidence = ""

    def update(self, rows: Floats, unused: list[int]) -> None:
        """`rows` are the slot's raw readings, and `unused` the gauges that are known to be wrong."""
        rows[:, unused] = np.nan
        slot = column_means(rows)[self._taken]
        self._slots.append(np.where(np.isnan(slot), self._slots[-1], slot) if self._slots else slot)
        if len(self._slots) < _BEFORE + 2 * _AFTER:
            return
        if math.isnan(self._first_imbalance):
            self._first_imbalance = float(np.median([each[0] - each[1] for each in self._slots]))
        (inflow, outflow), (old_in, old_out) = self._slots[-1][:2].tolist(), self._slots[0][:2].tolist()
        if not max(abs(inflow - old_in), abs(outflow - old_out)) > self.stretch.line.nominal_flow * 2 * _LEAST_GAIN:
            return
        slots = np.array(self._slots)
        read = ~np.isnan(slots[0, 2:]) & ~np.isin(self._taken[2:], unused)
        if np.count_nonzero(read) < 2:
            return
        places = self._positions[read]
        pressure = np.trapezoid(slots[:, 2:][:, read], places, axis=1) / np.ptp(places)
        if not np.ptp(pressure[:_BEFORE]) < _CALM * abs(pressure[-1] - pressure[:_BEFORE].mean()):
            return
        self._weigh_packing(slots[:, 0], slots[:, 1], pressure)
        if self.swapped is None:
            self._weigh_gain(slots[:, 0], slots[:, 1], pressure)

    def mismatch(self) -> Mismatch:
        inlet, outlet = (self.stretch.line.tags[column] for column in self.columns)
        problem = f"{inlet} and {outlet} seem to be swapped: {self._evidence} Check which meter is at which end."
        return Mismatch(KIND, self.columns, problem, left_out=self.columns)

    def _weigh_packing(self, inflow: Floats, outflow: Floats, pressure: Floats) -> None:
        """After a move, the volume that the meters have counted is the change of line pack, or its opposite."""
        stretch, imbalance = self.stretch, inflow - outflow
        imbalance = imbalance - imbalance[:_BEFORE].mean()
        rise = pressure[_BEFORE:] - pressure[:_BEFORE].mean()
        if abs(rise[-1]) < _LEAST_MOVE * stretch.impedance * stretch.line.nominal_flow:
            return
        counted, packed = SLOT * (np.cumsum(imbalance) - imbalance / 2)[_BEFORE:], stretch.capacity * rise
        # A leak's imbalance goes on. A late clock or a slow tag miscounts the change of flow for as long as it lags.
        still = _MISFIT / 2 * np.abs(imbalance).max()
        settled = np.abs(imbalance[-2:]).max() < still and imbalance[:_BEFORE].std() < still
        lag = _CLOCKS + stretch.line.sample_period + SLOT * max(_longest_stand(inflow), _longest_stand(outflow))
        if not settled or abs(packed[-1]) < lag * abs(inflow[-1] - inflow[:_BEFORE].mean()):
            return
        straight, crossed = np.linalg.norm(counted - packed), np.linalg.norm(counted + packed)
        if straight < _MISFIT * crossed:
            self.swapped = False
        elif crossed < _MISFIT * straight:
            self.swapped = True
            self._evidence = f"as the pressure {'rose' if rise[-1] > 0 else 'fell'}, they showed the line " + (
                "emptying." if rise[-1] > 0 else "filling."
            )

    def _weigh_gain(self, inflow: Floats, outflow: Floats, pressure: Floats) -> None:
        """A meter's fault leaves the pressure alone, and a leak that closes raises it. Here it falls with the gain."""
        stretch, imbalance = self.stretch, inflow - outflow
        before = min(float(imbalance[:_BEFORE].mean()), self._first_imbalance)
        gain = float(imbalance[:_BEFORE].mean() - imbalance[-_AFTER:].mean())
        least = max(_LEAST_GAIN * stretch.line.nominal_flow, _SIGMAS * float(imbalance[:_BEFORE].std()) / _AFTER**0.5)
        unpacking = stretch.capacity * np.ptp(pressure[-_AFTER - 1 :]) / (_AFTER * SLOT)
        if imbalance[-_AFTER:].max() > before - least or max(unpacking, imbalance[-_AFTER:].std()) > gain / 5:
            return
        # A leak draws more from upstream and leaves less for downstream, while a move takes both the same way.
        upstream = float(outflow[-_AFTER:].mean() - outflow[:_BEFORE].mean())
        if not -gain / 4 < upstream < 5 * gain / 4:
            return
        halfway = int(np.flatnonzero(imbalance > imbalance[:_BEFORE].mean() - gain / 2)[-1])
        width = 2 + round(2 * stretch.travel / SLOT)  # slots in which the pressure takes its fall
        falls = pressure[:-width] - pressure[width:]
        usual = falls[: max(halfway - 2 * width, 0)]
        frozen = min(np.ptp(inflow[halfway:]), np.ptp(outflow[halfway:])) == 0
        if frozen or len(usual) < _AFTER:
            return
        fall = float(falls[halfway - width : halfway].max())
        lasting = pressure[halfway - width] - pressure[-_AFTER:].mean()
        if min(fall, lasting) > max(_LEAST_FALL * stretch.impedance * gain, _SIGMAS * np.sqrt(np.mean(usual**2))):
            self.swapped = True
            self._evidence = (
                f"the pressure fell as {display.rate(stretch.line, gain)} more began to come out than goes in. "
                "If so, that much is leaking now: treat it as a leak."
            )


def _longest_stand(series: Floats) -> int:
    """The most slots in a row in which a value only repeated the one before."""
    changes = np.flatnonzero(np.diff(series, prepend=np.nan, append=np.nan) != 0)
    return int(np.diff(changes).max()) - 1
