"""A wave from one end must reach the gauges in their order, and at the speed that the line file gives.

Clocks differ and fronts are blunt, so this finds only gross errors, such as miles taken for kilometres. It takes two
moves that agree, since an operator may work both ends at once.
"""

import math
from collections import deque
from itertools import combinations

import numpy as np

from analyzer.instruments.setup.levels import CLOCKS, SLOT, RawReadings
from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.stretch import Stretch
from pipeline import display
from pipeline.text import listed
from pipeline.units import Floats

_CALM_SLOTS = 4
_MOVE = 0.03  # of the surge that stopping the nominal flow makes
_FRONT = 0.1  # of a gauge's own move, at which the wave has reached it
# Of the design's travel. Products differ by a tenth either way, and friction blunts a front so that it seems slower.
_USUAL_TRAVEL, _POSSIBLE_TRAVEL = (0.85, 1.25), (0.8, 1.35)
_SCATTER = 0.1  # of the travel, by which a blunt front is timed wrongly


class WaveTiming:
    """Takes a slot at a time, until a move has borne the line file out."""

    KINDS = ("wave_speed", "wave_order")

    def __init__(self, stretch: Stretch) -> None:
        self._stretch = stretch
        self.span = 3 * stretch.travel + (_CALM_SLOTS + 4) * SLOT  # [s] of readings that it needs
        self._least_move = _MOVE * stretch.impedance * stretch.line.nominal_flow  # [Pa]
        self.begin_again()

    def begin_again(self) -> None:
        self.confirmed = False
        self.mismatch: Mismatch | None = None
        self._slots: deque[Floats] = deque(maxlen=_CALM_SLOTS + 2)
        self._wait = math.inf  # [s] until the move that has begun is timed
        self._once: Mismatch | None = None

    def covers(self, columns: tuple[int, ...]) -> bool:
        return set(columns).issubset(self._stretch.gauges)

    def update(self, raw: RawReadings, means: Floats, unused: list[int]) -> None:
        """`means` are the slot's, and `unused` the instruments that are known to be wrong."""
        self._wait -= SLOT
        slot = means[self._stretch.gauges]
        self._slots.append(np.where(np.isnan(slot), self._slots[-1], slot) if self._slots else slot)
        if self._wait <= 0:
            self._wait = math.inf
            self._time(raw, [column for column in self._stretch.gauges if column not in unused])
        elif self._wait == math.inf and (np.abs(slot - self._slots[0]) > self._least_move).any():
            calm = np.array(self._slots)[:_CALM_SLOTS]
            if len(self._slots) > _CALM_SLOTS + 1 and not (np.ptp(calm, axis=0) > self._least_move / 4).any():
                self._wait = self.span - len(self._slots) * SLOT

    def _time(self, raw: RawReadings, gauges: list[int]) -> None:
        rows, step = raw.held(self.span), raw.step
        timed = {column: at for column in gauges if (at := self._arrival(rows[:, column], step)) is not None}
        if len(timed) < 3:
            return
        found = self._compare(np.array(list(timed)), np.array(list(timed.values())), CLOCKS + 2 * step)
        if found and self._once and (found.kind, found.columns) == (self._once.kind, self._once.columns):
            self.mismatch = self.mismatch or found
        self._once = found or self._once

    def _arrival(self, pressure: Floats, step: float) -> float | None:
        """[s] from the first row. None if the gauge hardly moved, or is too slow a tag to tell."""
        calm = max(round((_CALM_SLOTS - 1) * SLOT / step), 1)
        away = np.abs(pressure - pressure[:calm].mean())
        front = max(_FRONT * away.max(), 2 * away[:calm].max())
        if not away.max() > max(self._least_move, 2 * front):
            return None
        reached = int(np.argmax(away > front))
        following = pressure[reached : reached + 1 + math.ceil(CLOCKS / step)]
        return reached * step if np.ptp(following) > 0 else None

    def _compare(self, columns: Floats, times: Floats, doubt: float) -> Mismatch | None:
        stretch, line = self._stretch, self._stretch.line
        stations = [stretch.stations[column] for column in columns.tolist()]
        places = np.array([station.position for station in stations])
        pairs = combinations(range(len(places)), 2)
        slowness = float(np.median([(times[a] - times[b]) / (places[a] - places[b]) for a, b in pairs]))  # [s/m]
        late = times - slowness * places
        late -= np.median(late)
        travel, design = abs(slowness) * float(np.ptp(places)), float(np.ptp(places)) / stretch.wave_speed
        stray = np.abs(late) > doubt + _SCATTER * travel
        # A wave that starts inside the stretch, or at both ends, lies on no straight line.
        straight = np.abs(late[~stray]).max(initial=0) < _SCATTER * travel + line.sample_period
        if not straight or stray[0] or stray[-1] or stray.mean() > 0.4 or travel < design / 4:
            return None
        skew = doubt / (len(places) - 2)  # the more gauges, the less one clock tilts the line
        if not _POSSIBLE_TRAVEL[0] * design - skew < travel < _POSSIBLE_TRAVEL[1] * design + skew:
            problem = (
                f"A wave takes {display.duration(travel)} from {stations[0].name} to {stations[-1].name}, where the "
                f"line file gives {display.duration(design)}. Check wave_speed, and the positions and their unit."
            )
            return Mismatch(self.KINDS[0], (stretch.gauges[0], stretch.gauges[-1]), problem, blocks=False)
        if stray.any():
            problem = (
                f"Waves reach {listed(line.tags[column] for column in columns[stray].tolist())} out of turn, by up to "
                f"{display.duration(float(np.abs(late).max()))}. Check which station each tag is at, and its clock."
            )
            return Mismatch(self.KINDS[1], tuple(columns[stray].tolist()), problem, blocks=False)
        if _USUAL_TRAVEL[0] < travel / design < _USUAL_TRAVEL[1] and len(places) > 0.75 * len(stretch.gauges):
            self.confirmed, self.mismatch = True, None
        return None
