"""The gauges and end meters of a standing line, as a mean for each block of cycles."""

import math

import numpy as np
from numpy.typing import NDArray

from analyzer.detectors.standstill.archive import LEAST_WIDTH, SILENT_AFTER, Archive
from analyzer.detectors.standstill.fits import line_fit, scatter_of, smoothed
from analyzer.detectors.standstill.sections import Mask
from analyzer.instruments.history import History
from analyzer.kernels.compiled import Table, allocating_kernel
from analyzer.model.observer import Observer
from pipeline.units import Floats

_BLOCK = 15.0  # [s]
_KEPT = 3600.0  # [s] the longest horizon with its baseline, and some to spare
_FEWEST_KEPT = 96  # blocks, for a line whose cycle is long
_WANDER_SPAN = 420.0  # [s] several times the minute for which a gauge's error lasts
_WANDER_MEAN = 45.0  # [s] the means whose scatter is taken
MOST_WANDER = 2.5e3  # [Pa] no sound gauge wanders further, so more is the line ringing
_RINGS_FOR = 1800.0  # [s] after that, below it
_WANDERS_KEPT = 16


class Record:
    """The newest block is last. A gauge's pressure is NaN where it was dead, frozen or out of service."""

    def __init__(self, observer: Observer, history: History, readings: Table) -> None:
        self._history, self._readings = history, readings
        self.columns = observer.channels["reading"][: observer.gauges].copy()  # the gauges' places among the readings
        self._meters = np.array(observer.end_meters)
        self._channels = np.append(self.columns, self._meters)
        self.block = history.rows_in(_BLOCK) * history.step  # [s]
        size, gauges = max(self.blocks_in(_KEPT), _FEWEST_KEPT), observer.gauges
        self.pressure = np.full((size, gauges), np.nan)  # [Pa]
        self.inflow = np.full((size, 2), np.nan)  # [m3/s] into the line, at its inlet and at its outlet
        self.changed = np.zeros((size, gauges), np.bool_)  # the gauge gave a value unlike its last
        self.unbroken = np.zeros((size, gauges), np.int64)  # blocks up to this one that a baseline may use
        self.surprises = np.zeros((size, gauges))  # [Pa] by which an archive's point left the line before it
        self.archive = Archive(gauges, self.block)
        self.count = 0  # blocks ever added
        self.wander = np.zeros(gauges)  # [Pa] each gauge's usual slow noise
        self._wanders = np.full((_WANDERS_KEPT, gauges), np.nan)
        self._rang_until = np.zeros(gauges, np.int64)  # a count of blocks
        self._begun = np.zeros(gauges, np.int64)  # the count of blocks before which no baseline may reach
        self._held = np.full(gauges + 2, np.nan)
        self._unchanged = np.zeros(gauges, np.int64)  # blocks

    def blocks_in(self, seconds: float) -> int:
        return max(round(seconds / self.block), 1)

    def clear(self) -> None:
        self.pressure[:] = self.inflow[:] = self._held[:] = np.nan
        self.changed[:], self.unbroken[:], self._unchanged[:] = False, 0, 0
        self.surprises[:], self.archive = 0, Archive(len(self.columns), self.block)

    def add(self, missed: int) -> None:
        """Takes the history's newest block, which follows `missed` blocks of which nothing is known."""
        self.count += missed + 1
        for table in self.pressure, self.inflow, self.changed, self.unbroken, self.surprises:
            table[: -missed - 1] = table[missed + 1 :]
            table[-missed - 1 :] = np.nan if table is self.pressure or table is self.inflow else 0
        means, changed = _hold(self._history.last(self.block), self._channels, self._held)
        self.changed[-1] = changed[:-2]
        self._unchanged = np.where(self.changed[-1], 0, self._unchanged + 1)

        readings = self._readings
        out = (readings["excluded"] | readings["frozen"] | readings["silent"])[self._channels] | (self._channels < 0)
        sampled = readings["silence"][self.columns] < self.block
        self.surprises[-1] = self.archive.take(
            missed + 1, sampled & ~out[:-2], readings["value"][self.columns], self.steps
        )
        archived = self._archived & ~out[:-2]
        out[:-2] |= (self._unchanged * self.block > SILENT_AFTER) & (self.steps == 0)  # its noise should change it
        self._held[out] = means[out] = np.nan
        self.pressure[-1], self.inflow[-1] = means[:-2], means[-2:] * (1, -1)
        self.unbroken[-1] = np.where(np.isnan(self.pressure[-1]), 0, self.unbroken[-2] + 1)
        for gauge in (out[:-2] & (self.unbroken[-2] > 0)).nonzero()[0]:
            since = -self._unchanged[gauge] - 1  # it failed when it last changed, not when that was noticed
            self.pressure[since:, gauge], self.unbroken[since:, gauge] = np.nan, 0
        for gauge in archived.nonzero()[0]:
            self._rewrite(int(gauge), self.archive.read(int(gauge))[1 - len(self.pressure) :])
        if self.count % self.blocks_in(_WANDER_SPAN / 2) == 0:
            self._learn_wander()

    def begin_again(self, gauges: Mask, ago: int) -> None:
        """No baseline of these gauges may reach further back than `ago` blocks."""
        self._begun[gauges] = self.count - ago
        allowed = np.maximum(np.arange(1 - len(self.unbroken), 1) + ago, 0)
        self.unbroken[:, gauges] = np.minimum(self.unbroken[:, gauges], allowed[:, None])

    @property
    def deadbands(self) -> Floats:
        """[Pa] by gauge, and 0 for one that has none."""
        own: Floats = self._readings["deadband"][self.columns]
        return np.maximum(own, LEAST_WIDTH * self.archive.silent) if self.archive.recognised else own

    @property
    def steps(self) -> Floats:
        """[Pa] by gauge: how far the pressure may move while its value stands. 0 if noise keeps the value changing."""
        quantum, white = self._readings["quantum"][self.columns], self._readings["white"][self.columns]
        return np.maximum(self.deadbands, np.where((white < quantum**2) & (quantum < math.inf), quantum, 0.0))

    @property
    def meter_noise(self) -> Floats:
        """[m3/s] one deviation, at the inlet and at the outlet."""
        return np.where(self._meters >= 0, np.sqrt(self._readings["white"][self._meters]), 0.0)

    def cycles(self, seconds: float) -> Floats:
        """[Pa] by cycle and gauge, as they came in the last seconds."""
        return self._history.last(seconds)[:, self.columns]

    def last_changes(self, ago: int) -> NDArray[np.intp]:
        """By gauge, the place of its last change among the last `ago` blocks, or 0 if it had none."""
        return np.asarray((self.changed[-ago:] * np.arange(ago)[:, None]).max(axis=0))

    @property
    def _archived(self) -> Mask:
        return self.archive.silent & self.archive.recognised

    def _rewrite(self, gauge: int, pressure: Floats) -> None:
        ages = np.arange(1, len(pressure) + 1)
        unbroken = np.minimum(
            self.unbroken[-len(ages) - 1, gauge] + ages, self.count - len(ages) + ages - self._begun[gauge]
        )
        self.pressure[-len(ages) :, gauge], self.unbroken[-len(ages) :, gauge] = pressure, np.maximum(unbroken, 0)

    def _learn_wander(self) -> None:
        """One baseline holds too few independent errors to show their size, so the median of many is kept."""
        residuals = line_fit(self.pressure[-max(self.blocks_in(_WANDER_SPAN), 12) :])[2]
        scatter = scatter_of(smoothed(residuals, float(self.blocks_in(_WANDER_MEAN))))
        self._rang_until[scatter >= MOST_WANDER] = self.count + self.blocks_in(_RINGS_FOR)
        calm = scatter < np.where(self._rang_until > self.count, self.wander, MOST_WANDER)
        self._wanders[:, calm] = np.vstack([self._wanders[1:, calm], scatter[calm]])
        known = np.isfinite(self._wanders).sum(axis=0)
        middles = np.sort(self._wanders, axis=0)[np.maximum(known - 1, 0) // 2, np.arange(len(known))]
        self.wander = np.nan_to_num(middles)


@allocating_kernel
def _hold(rows: Floats, columns: NDArray[np.intp], held: Floats) -> tuple[Floats, Mask]:
    """These columns' means, and whether each changed. A value stands until the next comes, and is kept in `held`."""
    means, changed = np.zeros(len(columns)), np.zeros(len(columns), np.bool_)
    for index, column in enumerate(columns):
        for value in rows[:, column]:
            if not math.isnan(value):
                changed[index] |= abs(value - held[index]) > 0
                held[index] = value
            means[index] += held[index]
        means[index] /= len(rows)
    return means, changed
