"""What a SCADA system makes of the instruments' readings: when it polls them, which it keeps and how it stamps them."""

import math

import numpy as np
from numpy.typing import NDArray

from pipeline.line import Line
from pipeline.samples import Samples
from pipeline.times import SECOND
from pipeline.units import Floats
from simulator.grid import Grid
from simulator.scenario import Fault, Scenario

Instants = NDArray[np.int64]
_USUAL_SKEW = 10.0  # [s]
_MILLISECOND = SECOND // 1000


class ExceptionReport:
    """Passes a tag's reading when it has left the deadband around the last one passed, or follows a failed poll."""

    def __init__(self, width: float, most_polls: int) -> None:
        self._width, self._most_polls = width, most_polls
        self._reported, self._polls = math.nan, 0

    def select(self, readings: list[float]) -> tuple[list[bool], list[float]]:
        """Whether each reading is reported, and the value that stands after each."""
        kept, standing = [], []
        for reading in readings:
            self._polls += 1
            kept.append(not abs(reading - self._reported) <= self._width or self._polls >= self._most_polls)
            if kept[-1]:
                self._reported, self._polls = reading, 0
            standing.append(self._reported)
        return kept, standing


class SwingingDoor:
    """Keeps so many of a tag's readings that straight lines between them pass within `width` of all the others."""

    def __init__(self, width: float, most_polls: int) -> None:
        self._width, self._most_polls = width, most_polls
        self._previous = math.nan
        self._hinge_on_previous()

    def _hinge_on_previous(self) -> None:
        self._hinge, self._polls, self._least_slope, self._most_slope = self._previous, 0, -math.inf, math.inf

    def select(self, readings: list[float]) -> list[bool]:
        """For each reading, whether the one before it is kept: that is known only now."""
        kept = []
        for reading in readings:
            slope = (reading - self._hinge) / (self._polls + 1)
            kept.append(not self._least_slope <= slope <= self._most_slope or self._polls >= self._most_polls)
            if kept[-1]:
                self._hinge_on_previous()
            self._polls += 1
            self._least_slope = max(self._least_slope, (reading - self._width - self._hinge) / self._polls)
            self._most_slope = min(self._most_slope, (reading + self._width - self._hinge) / self._polls)
            self._previous = reading
        return kept


class Telemetry:
    """Turns rows of readings into samples. A row is one round of polls, which ends at the row's time."""

    def __init__(self, line: Line, scenario: Scenario, grid: Grid, random: np.random.Generator) -> None:
        self._line, self._scenario, scada = line, scenario, scenario.scada
        self._period = round(line.sample_period * SECOND)
        self._station = np.array([index for index, each in enumerate(line.stations) for _ in each.instruments])
        stations, steps = len(line.stations), grid.steps_per_sample
        self.steps_early = np.zeros(stations, np.int64)  # solver steps by which each station is polled before its row
        if scada.staggered or scada.stamped_by_row:
            self.steps_early = random.choice(steps, stations, replace=stations > steps)
        early = np.floor(self.steps_early * grid.step * 1000).astype(np.int64) * _MILLISECOND
        self._early = early[self._station] * (not scada.stamped_by_row)

        self._skews = [
            (fault, round((_USUAL_SKEW if fault.size is None else fault.size) * SECOND))
            for fault in scenario.all(Fault)
            if fault.kind == "clock_skew"
        ]
        # A sample comes from a row no later than this after its stamp.
        self.delay = int(self._early.max()) + self._period * scada.archive - sum(min(by, 0) for _, by in self._skews)
        self._newest_stamps = np.full(len(line.tags), scenario.start)
        self.answered = np.full(len(line.tags), scenario.start)  # each tag's newest row with a reading

        bands = {
            "pressure": scada.pressure_deadband,
            "flow": scada.flow_deadband * line.nominal_flow,
            "temperature": scada.temperature_deadband,
        }
        widths = {column: bands[each.quantity] / abs(each.unit.scale) for column, each in enumerate(line.instruments)}
        widths = {column: width for column, width in widths.items() if width > 0}
        most_polls = max(round(scada.longest_silence * SECOND) // self._period, 1)
        self._reports = {column: ExceptionReport(widths[column], most_polls) for column in widths if not scada.archive}
        self._doors = {column: SwingingDoor(widths[column], most_polls) for column in widths if scada.archive}
        self._undecided = self._newest_stamps[None], np.full((1, len(line.tags)), np.nan)  # the archive's newest row

    def is_polling(self, now: int) -> bool:
        """False while the gateway is frozen, or cut off from the field."""
        seconds = (now - self._scenario.start) / SECOND
        faults = (each for each in self._scenario.all(Fault) if each.kind in ("frozen_gateway", "blackout"))
        return not any(fault.at <= seconds < fault.at + fault.lasts for fault in faults)

    def send(self, rows: NDArray[np.int64], readings: Floats, late: NDArray[np.bool_]) -> Samples:
        """The samples of these rows, not yet in time order. `late` rows carry the next row's time."""
        times = self._scenario.start + rows * self._period
        self.answered = np.maximum(self.answered, np.where(np.isnan(readings), 0, times[:, None]).max(axis=0))
        stamps = times[:, None] - self._early
        if self._skews:
            stamps, readings = self._skewed(rows * self._period / SECOND, stamps, readings)
        stamps = stamps + late[:, None] * self._period
        if self._scenario.scada.archive:
            stamps, readings = self._archived(stamps, readings)
        else:
            readings = self._reported(rows, readings)
        row, column = np.nonzero(~np.isnan(readings))
        good, held = np.zeros(len(row), np.uint32), np.zeros(len(row), np.bool_)
        return Samples(self._line.tags, column.astype(np.int32), stamps[row, column], readings[row, column], good, held)

    def _skewed(self, seconds: Floats, stamps: Instants, readings: Floats) -> tuple[Instants, Floats]:
        """After a clock is set back, readings are lost until it passes its newest stamp, as a historian drops them."""
        for fault, by in self._skews:
            station = self._station == self._station[self._line.tags.index(fault.tag)]
            stamps = stamps + by * np.outer((seconds >= fault.at) & (seconds < fault.at + fault.lasts), station)
        newest = np.maximum.accumulate(np.vstack([self._newest_stamps, stamps]))
        self._newest_stamps = newest[-1]
        return stamps, np.where(stamps > newest[:-1], readings, np.nan)

    def _reported(self, rows: NDArray[np.int64], readings: Floats) -> Floats:
        row_period, reported = self._scenario.scada.row_period, readings.copy()
        for column, report in self._reports.items():
            kept, standing = report.select(readings[:, column].tolist())
            reported[:, column] = standing if row_period else np.where(kept, standing, np.nan)
        if row_period:
            reported[rows % round(row_period / self._line.sample_period) > 0] = np.nan
        return reported

    def _archived(self, stamps: Instants, readings: Floats) -> tuple[Instants, Floats]:
        """Gives the rows before these. With nothing after the scenario's end, each tag's last reading is kept."""
        readings = np.where(stamps - self._scenario.start > self._scenario.duration * SECOND, np.nan, readings)
        earlier_stamps = np.vstack([self._undecided[0], stamps[:-1]])
        earlier = np.vstack([self._undecided[1], readings[:-1]])
        self._undecided = stamps[-1:], readings[-1:]
        for column, door in self._doors.items():
            earlier[~np.array(door.select(readings[:, column].tolist())), column] = np.nan
        return earlier_stamps, earlier
