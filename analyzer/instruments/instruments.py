"""A line's instruments together: their readings, their recent history and their statuses."""

import numpy as np
from numpy.typing import NDArray

from analyzer.instruments.cycles import Cycle
from analyzer.instruments.feed import Feed
from analyzer.instruments.history import History
from analyzer.instruments.leaps import LeapFinder
from analyzer.instruments.readings import condition, new_readings
from analyzer.instruments.reporting import follow
from analyzer.instruments.setup.checks import SetupChecks
from analyzer.instruments.thermometers import Thermometers
from analyzer.instruments.validation import Validation
from analyzer.model.grid import Grid
from pipeline.line import Line, Quantity
from pipeline.records import SetupFinding
from pipeline.units import Floats

_UNTIL_CLEARED = 1e8  # [s]


class Instruments:
    def __init__(self, grid: Grid) -> None:
        line = grid.line
        self.readings = new_readings(line, grid.pressure_percent)
        self.history = History(len(line.instruments), grid.step)
        self.validation = Validation(line, grid.step, self.readings)
        self.setup = SetupChecks(line, grid.step)
        self._left_out: frozenset[int] = frozenset()  # for a wrong set-up
        self.gauges = _columns(line, "pressure")
        self._leaps = LeapFinder(grid)
        self.feed = Feed(grid.step)
        self.sampled = 0  # gauges and meters that gave a sample in the newest cycle
        self.transient_size = 0.0  # [%] in the newest cycle; see `readings.condition`
        self._thermometers, self._thermometer_columns = Thermometers(line), _columns(line, "temperature")
        self._step, self._memory = grid.step, max(grid.travel, 60.0)
        self._row = np.zeros(len(line.instruments) + 2)
        self._stood_at = np.full((len(line.instruments),) * 2, np.nan)

    @property
    def alive(self) -> bool:
        """False while the readings as a whole are silent or frozen."""
        return not self.feed.problem

    @property
    def gauges_in_use(self) -> int:
        readings = self.readings[self.gauges[self.gauges >= 0]]
        return int(np.count_nonzero(np.isfinite(readings["current"]) & ~readings["stale"]))

    def take(self, cycle: Cycle, calm: bool, stopped: bool) -> None:
        self.sampled, changed, soonest = follow(self.readings, cycle.values, self._step, not stopped, self._stood_at)
        self.setup.take(cycle.values)
        self.feed.update(self.sampled, changed, soonest, not stopped)
        self.transient_size = condition(
            self.readings, *cycle[1:], self._step, self._memory, calm, self.alive, self._row
        )

    def record(self, flow: float, steady: bool) -> None:
        """Adds the newest cycle to the history, with what the model has made of it."""
        self._row[-2], self._row[-1] = flow, steady
        self.history.append(self._row)

    def check(self, now: int, span: float, medians: Floats, calm: bool, flowing: bool) -> None:
        """Brings the statuses up to date. `medians` are the history's over the `span` [s] since the last check."""
        for index in self._leaps.check(self.readings, span, self.transient_size, flowing):
            self.validation.fail(now, index, "Its reading leapt and no other followed, as in a calibration.")
        self.validation.check(now, span, calm)
        for station, status, reason in self._thermometers.check(now, medians[self._thermometer_columns], flowing):
            index = int(self._thermometer_columns[station])
            self.validation.trust(index)
            if status == "failed":
                self.validation.fail(now, index, reason)
            elif status == "suspect":
                self.validation.doubt(now, index, reason, _UNTIL_CLEARED)

    def check_setup(self, now: int, leak_open: bool) -> tuple[list[SetupFinding], list[int], list[int]]:
        """Returns the findings that are new or cleared, and the gauges and meters newly left out and taken back."""
        statuses, readings = self.validation.current, self.readings
        findings = self.setup.check(now, [index for index, each in statuses.items() if each.out_of_service], leak_open)
        before, self._left_out = self._left_out, self.setup.left_out
        if not (before or self._left_out):
            return findings, [], []
        for index in before | self._left_out:
            failed = index in statuses and statuses[index].status == "failed"
            readings["excluded"][index] = failed or index in self._left_out
            readings["model_failed"][index] &= index not in self._left_out
        for index in self._left_out - before:
            self.history.forget(index)
        gone, back = sorted(self._left_out - before), sorted(before - self._left_out)
        hydraulic = readings["hydraulic"]
        return findings, [each for each in gone if hydraulic[each]], [each for each in back if hydraulic[each]]

    def restore(self, now: int, index: int) -> None:
        self.validation.restore(now, index)
        self.setup.restore(index)
        if index in self._thermometer_columns:
            self._thermometers.restore(self._thermometer_columns.tolist().index(index))
        else:
            self.history.forget(index)

    def temperatures(self, row: Floats) -> Floats:
        """[K] by station, from a row of the history."""
        return self._thermometers.interpolated(row[self._thermometer_columns])

    def pressure_step(self) -> float:
        """[Pa] the largest of the gauges' moves."""
        gauges = self.readings[self.gauges[self.gauges >= 0]]
        moves = np.nan_to_num(gauges["current"] - gauges["slow"])
        return float(moves[np.argmax(np.abs(moves))])


def _columns(line: Line, quantity: Quantity) -> NDArray[np.intp]:
    """By station, the index of its instrument of this kind, or -1."""
    found = [getattr(station, quantity) for station in line.stations]
    return np.array([line.instruments.index(each) if each else -1 for each in found])
