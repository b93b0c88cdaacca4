"""Whether the inlet's and the outlet's meter are each at their own end.

In steady flow the two read alike, so only an event can tell. What flows in less what flows out must be the change of
line pack plus any leak. Swapped meters turn a move's packing the wrong way round, and turn a leak into a gain.
"""

import math
from collections import deque

import numpy as np

from analyzer.instruments.setup.levels import CLOCKS, SLOT, RawReadings
from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.stretch import Stretch
from pipeline import display
from pipeline.units import Floats

_KEPT = 80  # slots, from which the usual wander is known
_BEFORE, _EVENT, _AFTER = 8, 16, 4  # slots: the calm before an event, the most that it may take, and its settled end
_SIGMAS = 5.0
_LEAST_GAIN = 0.003  # of nominal flow; meters wander by less in a quarter of an hour
_LEAST_MOVE = 0.02  # of the surge that stopping the nominal flow makes
_LEAST_FALL = 0.1  # of the wave that the gain would make; a leak's own is half, and the ends give way to it
_SETTLED = 0.2  # of the event's size, by which things may still move before it and at its end
_LAGS = 3.0  # times, by which a meter's damping and line pack may put a front's pressure and flow out of proportion
_MISFIT = 0.3  # of the wrong order's, at most, in the right order


class MeterOrder:
    """Takes a slot at a time, until an event has borne the line file out."""

    KINDS = ("meters_swapped",)
    span = SLOT  # [s] of readings that it needs

    def __init__(self, stretch: Stretch) -> None:
        self._stretch, self.columns = stretch, (stretch.meters[0], stretch.meters[-1])
        self._taken = np.array([*self.columns, *stretch.gauges])
        self._positions = np.array([stretch.stations[column].position for column in stretch.gauges])
        self.begin_again()

    def begin_again(self) -> None:
        self.confirmed = False
        self.mismatch: Mismatch | None = None
        self._slots: deque[Floats] = deque(maxlen=_KEPT)
        self._first_imbalance = math.nan  # [m3/s]

    def covers(self, columns: tuple[int, ...]) -> bool:
        """Not once the line file has them the other way round."""
        return columns == self.columns

    def update(self, raw: RawReadings, means: Floats, unused: list[int]) -> None:
        """`means` are the slot's, and `unused` the instruments that are known to be wrong."""
        if not self.mismatch and any(column in unused for column in self.columns):
            self.begin_again()
            return
        slot = means[self._taken]
        self._slots.append(np.where(np.isnan(slot), self._slots[-1], slot) if self._slots else slot)
        if len(self._slots) < _BEFORE + 2 * _AFTER:
            return
        if math.isnan(self._first_imbalance):
            self._first_imbalance = float(np.median([each[0] - each[1] for each in self._slots]))
        span = min(len(self._slots), _BEFORE + _EVENT + _AFTER)
        if not np.abs(self._slots[-1][:2] - self._slots[-span][:2]).max() > _LEAST_GAIN * self._nominal:
            return
        slots = np.array(self._slots)
        slots = slots[~np.isnan(slots[:, :2]).any(axis=1)]
        read = ~np.isnan(slots[0, 2:]) & ~np.isin(self._taken[2:], unused)
        if np.count_nonzero(read) < 2:
            return
        places, gauges = self._positions[read], slots[:, 2:][:, read]
        pressure = np.trapezoid(gauges[-span:], places, axis=1) / np.ptp(places)
        self._weigh_packing(slots[-span:, 0], slots[-span:, 1], pressure)
        if not (self.confirmed or self.mismatch) and (gain := self._gain(slots[-span:, 0], slots[-span:, 1], pressure)):
            self._weigh_gain(slots[:, 0], slots[:, 1], gauges, gain)

    def watch_front(self, raw: RawReadings, unused: list[int]) -> None:
        """Call it as often as may be, as swapped meters make a move look like a leak within a minute.

        A wave that enters at an end moves that end's gauge and meter together. The far meter cannot follow it while
        the gauges on the way have yet to move.
        """
        if self.confirmed or self.mismatch or len(self._slots) < _BEFORE or len(self._positions) < 3:
            return
        rows, stretch = raw.last(SLOT / 2)[:, self._taken], self._stretch
        if not (np.abs(rows[:, :2] - self._slots[-3][:2]) > _LEAST_MOVE * self._nominal).any():
            return
        before = np.array(self._slots)[-_BEFORE:-2]
        newest = np.where(np.isnan(rows), 0, np.arange(len(rows))[:, None]).argmax(axis=0)
        scale = np.append([stretch.impedance] * 2, np.ones(len(self._positions)))
        waves = (rows[newest, np.arange(len(scale))] - before.mean(axis=0)) * scale  # [Pa]
        waves[np.isin(self._taken, unused)] = np.nan
        live = np.fmax.reduce(rows) > np.fmin.reduce(rows)  # a value that is held says nothing of the last seconds
        for own, far, gauge, far_gauge, way in ((0, 1, 2, -1, 1), (1, 0, -1, 2, -1)):
            wave = way * waves[far]
            still = np.abs(waves) < _SETTLED * abs(wave)
            # If both ends are worked at once, the far gauge moves too. One inner gauge may just have a late clock.
            ahead = still[far_gauge] and still[3:-1].mean() >= 0.5 and (still & live)[3:-1].any()
            calm = (np.ptp(before, axis=0) * scale)[[own, far, gauge]].max() < _SETTLED * abs(wave)
            large = abs(wave) > _LEAST_MOVE * self._nominal * stretch.impedance
            if large and calm and ahead and still[own] and live[own] and 1 / _LAGS < waves[gauge] / wave < _LAGS:
                tags = stretch.line.tags
                moved = (
                    f"{tags[self.columns[far]]} moved with {tags[self._taken[gauge]]}, before any wave could reach it"
                )
                self._find_swapped(moved, 0.0)

    def _find_swapped(self, evidence: str, missing: float) -> None:
        line = self._stretch.line
        inlet, outlet = (line.tags[column] for column in self.columns)
        problem = f"{inlet} and {outlet} seem to be swapped: {evidence}. Check which meter is at which end."
        if missing > _LEAST_GAIN * self._nominal:
            problem += f" If they are, about {display.rate(line, missing)} is missing now: treat it as a leak."
        self.mismatch = self.mismatch or Mismatch(self.KINDS[0], self.columns, problem, left_out=self.columns)

    @property
    def _nominal(self) -> float:
        return self._stretch.line.nominal_flow

    def _weigh_packing(self, inflow: Floats, outflow: Floats, pressure: Floats) -> None:
        """After a move, the volume that the meters have counted is the change of line pack, or its opposite."""
        stretch, imbalance, rise = self._stretch, inflow - outflow, pressure - pressure[:_BEFORE].mean()
        if abs(rise[-1]) < _LEAST_MOVE * stretch.impedance * self._nominal:
            return
        if rise[-1] < 0 and abs(inflow[:_BEFORE].mean()) < _LEAST_MOVE * self._nominal:
            return  # a draw-off from a standing line also lowers the pressure while liquid comes in
        imbalance -= imbalance[:_BEFORE].mean()
        for series in (imbalance, rise):
            if max(np.ptp(series[:_BEFORE]), np.ptp(series[-_AFTER:])) > _SETTLED * np.abs(series).max():
                return
        counted, packed = SLOT * (np.cumsum(imbalance) - imbalance / 2), stretch.capacity * rise
        # A late clock or a slow tag miscounts a change of flow for as long as it lags.
        late = (CLOCKS + stretch.line.sample_period) * abs(inflow[-1] - inflow[:_BEFORE].mean())
        if abs(packed[-1]) < late + max(_held_back(inflow), _held_back(outflow)):
            return
        # Either way a leak may have opened. As wired, so may a meter's error, which can have either sign.
        straight = min(_beside_leak(counted - packed)[0], _beside_leak(packed - counted)[0])
        crossed, leak = _beside_leak(-counted - packed)
        if straight < _MISFIT * crossed:
            self.confirmed, self.mismatch = True, None
        elif crossed < _MISFIT * straight:
            moved, shown = ("rose", "emptying") if rise[-1] > 0 else ("fell", "filling")
            self._find_swapped(f"as the pressure {moved}, they showed the line {shown}", leak)

    def _gain(self, inflow: Floats, outflow: Floats, pressure: Floats) -> float:
        """[m3/s] more that steadily comes out than goes in, if that is new and is the mirror of a leak; else 0."""
        stretch, imbalance = self._stretch, inflow - outflow
        before, after = imbalance[:_BEFORE], imbalance[-_AFTER:]
        gain = float(before.mean() - after.mean())
        least = max(_LEAST_GAIN * self._nominal, _SIGMAS * float(before.std()) / math.sqrt(_AFTER))
        new = after.mean() < min(before.mean(), self._first_imbalance) - least
        unpacking = stretch.capacity * np.ptp(pressure[-_AFTER - 1 :]) / (_AFTER * SLOT)
        steady = max(unpacking, after.std()) < _SETTLED * gain
        # A leak draws more from upstream and leaves less for downstream, while a move takes both the same way.
        opposed = -gain / 2 < outflow[-_AFTER:].mean() - outflow[:_BEFORE].mean() < 3 * gain / 2
        return gain if new and steady and opposed else 0.0

    def _weigh_gain(self, inflow: Floats, outflow: Floats, gauges: Floats, gain: float) -> None:
        """A meter's fault leaves the pressure alone, and a leak that closes raises it. Did it fall with the gain?"""
        stretch, imbalance = self._stretch, inflow - outflow
        unchanged = np.flatnonzero(imbalance > imbalance[-_AFTER:].mean() + gain / 2)
        # The gauges see a leak before the meters do, by as much as a wave's travel.
        lead = 1 + math.ceil(stretch.travel / SLOT)
        first, width = int(unchanged[-1]) - lead, lead + 2
        # A meter that is frozen, or stands within a wide deadband, may be off by more than the gain.
        live = all(np.count_nonzero(np.diff(flow[unchanged[-1] :])) >= _AFTER - 1 for flow in (inflow, outflow))
        if not live or first < width + _BEFORE or first + width >= len(gauges):
            return
        falls = gauges[:-width] - gauges[width:]
        # The floor is for a tag that has stood within its deadband.
        least = _LEAST_FALL * stretch.impedance * gain
        weights = 1 / (np.mean(falls[: first - width] ** 2, axis=0) + (least / _SIGMAS) ** 2)
        fall = falls @ weights / weights.sum()
        if fall[first] > max(least, _SIGMAS * math.sqrt(np.mean(fall[: first - width] ** 2))):
            self._find_swapped("as the pressure fell, more began to come out than goes in", gain)


def _beside_leak(lost: Floats) -> tuple[float, float]:
    """The misfit [m3] of a lost volume to the steady leak that fits it best, and that leak's rate [m3/s]."""
    slots = np.arange(len(lost))
    ramps = SLOT * np.maximum(slots - np.arange(_BEFORE - 1, len(lost) - _AFTER, 0.5)[:, None], 0)
    rates = np.maximum(ramps @ lost / (ramps**2).sum(axis=1), 0)
    misfits = np.linalg.norm(lost - rates[:, None] * ramps, axis=1)
    return float(misfits.min()), float(rates[misfits.argmin()])


def _held_back(flow: Floats) -> float:
    """[m3] the most that a meter can have miscounted while its value stood, by the jump that ended the stand."""
    changes = np.flatnonzero(np.diff(flow, prepend=np.nan) != 0)
    return float(np.max(SLOT * (np.diff(changes) - 1) * np.abs(np.diff(flow[changes])), initial=0))
