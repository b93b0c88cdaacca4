"""Runs a scenario on a line, and gives its samples and the truth behind them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.line import Line
from pipeline.records import Batch
from pipeline.samples import Samples
from pipeline.times import SECOND
from simulator.controls import hole_opening
from simulator.instruments import Instruments
from simulator.plant import Plant, Spill
from simulator.scenario import Scenario, check_scenario
from simulator.telemetry import Telemetry

_BLOCK_STEPS = 20_000  # solver steps made at once, which bounds the memory


@dataclass(frozen=True)
class TrueLeak:
    onset: int
    ended_at: int | None
    position: float  # [m]
    rate: float  # [m3/s], the mean so far, as of a fully open hole
    volume: float  # [m3]


@dataclass(frozen=True)
class Truth:
    """What has really happened. Volumes and batches may be a few seconds ahead of the samples."""

    leaks: tuple[TrueLeak, ...]  # those that have opened, in order of onset
    batches: tuple[Batch, ...]  # inlet first


class Simulation:
    """The same line and scenario give the same samples, in whatever pieces they are asked for.

    An event changes nothing before its time, so scenarios that differ only in later events share their beginning.
    """

    def __init__(self, line: Line, scenario: Scenario) -> None:
        check_scenario(scenario, line)
        self.line, self.scenario = line, scenario
        plant_seeds, instrument_seeds, poll_seeds = np.random.SeedSequence(scenario.seed).spawn(3)
        self.plant = Plant(line, scenario, np.random.default_rng(plant_seeds))
        self.instruments = Instruments(line, scenario, instrument_seeds)
        self.telemetry = Telemetry(line, scenario, self.plant.pipework.grid, np.random.default_rng(poll_seeds))
        self.now = scenario.start  # every sample up to and including this instant has been given
        self._period = round(line.sample_period * SECOND)
        self._waiting = Samples.empty(line.tags)
        self._block_ticks = max(
            _BLOCK_STEPS // (self.plant.rows_per_tick * self.plant.pipework.grid.steps_per_sample), 1
        )

    def instant(self, seconds: float) -> int:
        """The instant of a time in the scenario."""
        return self.scenario.start + round(seconds * SECOND)

    @property
    def finished(self) -> bool:
        return math.isfinite(self.scenario.duration) and self.now >= self.instant(self.scenario.duration)

    @property
    def next_due(self) -> int:
        """An instant after `now` before which there is no further sample."""
        unmade = self.scenario.start + (self.plant.rows + 1) * self._period - self.telemetry.delay
        return min(unmade, int(self._waiting.time[0])) if len(self._waiting) else unmade

    def advance(self, until: int) -> Samples:
        """The samples after `now`, up to and including an instant or the scenario's end."""
        if math.isfinite(self.scenario.duration):
            until = min(until, self.instant(self.scenario.duration))
        blocks = [self._waiting]
        while (rows := (until + self.telemetry.delay - self.scenario.start) // self._period - self.plant.rows) > 0:
            blocks.append(self._make(min(math.ceil(rows / self.plant.rows_per_tick), self._block_ticks)))
        made = Samples.merge(blocks)
        due = int(np.searchsorted(made.time, until, side="right"))
        self._waiting, self.now = made[due:], max(self.now, until)
        return made[:due]

    def blocks(self, seconds: float = 600.0) -> Iterator[Samples]:
        """The rest of the scenario, so many seconds at a time."""
        while not self.finished:
            yield self.advance(self.now + round(seconds * SECOND))

    @property
    def truth(self) -> Truth:
        opened = [spill for spill in self.plant.spills if self.instant(spill.hole.at) <= self.now]
        return Truth(tuple(self._true_leak(spill) for spill in opened), self.plant.line_fill.batches())

    def _make(self, ticks: int) -> Samples:
        before = self.plant.rows
        pressure, flow = self.plant.run(ticks, self.telemetry.steps_early)
        rows = np.arange(before, self.plant.rows) + 1
        times = rows * self._period / SECOND
        readings, late = self.instruments.read(times, pressure, flow, self.plant.pipework.temperatures)
        return self.telemetry.send(rows, readings, late)

    def _true_leak(self, spill: Spill) -> TrueLeak:
        hole = spill.hole
        open_time = hole_opening(hole).area(self.plant.rows * self.line.sample_period)
        closed = (self.now - self.instant(hole.at)) / SECOND >= hole.lasts
        return TrueLeak(
            onset=self.instant(hole.at),
            ended_at=self.instant(hole.at + hole.lasts) if closed else None,
            position=spill.position,
            rate=spill.volume / open_time if open_time > 0 else 0.0,
            volume=spill.volume,
        )


def simulate(line: Line, scenario: Scenario) -> tuple[Samples, Truth]:
    """A whole scenario at once."""
    simulation = Simulation(line, scenario)
    return simulation.advance(simulation.instant(scenario.duration)), simulation.truth
