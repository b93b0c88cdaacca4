"""A simulated line with a leak, and the analyzer service beside it on a clock that the test moves."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from analyzer.engine import Engine
from analyzer.service.cycle import Analyzer
from analyzer.service.settings import AnalyzerSettings
from historian import schema
from historian.interface import Historian
from pipeline.line import Line
from pipeline.line_file import read_line
from pipeline.records import Assessment, Health, InstrumentChange, Leak, StateChange
from pipeline.samples import Samples
from pipeline.times import SECOND
from simulator.example_files import DEMO_LINE
from simulator.scenario import Hole, Scenario
from simulator.simulation import simulate

LINE = read_line(DEMO_LINE)
START = 1_700_000_100 * SECOND
ONSET, END = 1020, 1200  # [s]; the engine is ready after 900
POSITION = 51_300.0
EVER = (0, schema.LATEST_INSTANT)
EVENTS = (Leak, InstrumentChange, StateChange)


def at(seconds: float) -> int:
    return START + round(seconds * SECOND)


@cache
def recording() -> Samples:
    return simulate(LINE, Scenario(END, (Hole(ONSET, POSITION, 0.05),), seed=1, start=START))[0]


def between(start: float, stop: float, tags: Sequence[str] = LINE.tags) -> Samples:
    """The recording after `start`, up to and including `stop`."""
    samples = recording()
    wanted = np.isin(samples.tag, [samples.tags.index(tag) for tag in tags])
    return samples[wanted & (samples.time > at(start)) & (samples.time <= at(stop))]


def as_stored(records: Sequence) -> list:
    """Comparable rows, as a NaN in a plot equals nothing. Of two records with one time and series, the later holds."""
    rows = {}
    for record in records:
        measurement = schema.MEASUREMENTS[type(record)]
        row = schema.to_row(record, measurement)
        rows[row["at"], measurement.name, *(row[tag] for tag in measurement.tags)] = row
    return [rows[key] for key in sorted(rows)]


@cache
def replayed_events() -> list:
    """What the engine finds when it is given the whole recording at once."""
    records = Engine(LINE).feed(recording(), at(END))
    assert any(isinstance(record, Leak) and record.alarmed_at for record in records)
    return as_stored([record for record in records if isinstance(record, EVENTS)])


def stored_events(historian: Historian, line: str = LINE.id) -> list:
    return as_stored([record for kind in EVENTS for record in historian.read(kind, [line], *EVER)])


class Site:
    def __init__(
        self,
        historian: Historian,
        folder: Path,
        gateways: Sequence[str] = ("scada",),
        lines: Sequence[Line] = (LINE,),
        **settings: float,
    ) -> None:
        self.historian, self.folder, self.lines, self.now = historian, folder, lines, START
        self.checkpoint = folder / "analyzer" / f"{LINE.id}.checkpoint"
        self._gateways = {line.id: gateways for line in lines}
        self._settings = AnalyzerSettings(**settings)
        self.restart()

    def restart(self) -> None:
        """Drops the analyzer with no chance to tidy up, as `kill -9` does, and starts another."""
        clock = lambda: self.now  # noqa: E731
        self.analyzer = Analyzer(self._settings, self.lines, self.historian, self.folder, self._gateways, clock)

    def collect(self, start: float, stop: float, gateway: str = "scada", tags: Sequence[str] = LINE.tags) -> None:
        """Stores what a collector stores: the samples, and then its word that they are all there."""
        self.now = max(self.now + 1, at(stop))
        self.historian.write_samples({line.id: between(start, stop, tags) for line in self.lines})
        self.historian.write([Health(line.id, self.now, "collector", gateway, "", at(stop)) for line in self.lines])

    def cycle(self, seconds: float | None = None) -> None:
        if seconds is not None:
            self.now = max(self.now, at(seconds))
        while self.analyzer.cycle():
            pass

    def run(self, start: int, stop: int, step: int = 30) -> None:
        for moment in range(start, stop, step):
            self.collect(moment, min(moment + step, stop))
            self.cycle()

    def heartbeat(self, line: str = LINE.id) -> Health:
        return self.historian.latest(Health, [line], service="analyzer")[0]

    def assessment(self) -> Assessment:
        return self.historian.latest(Assessment, [LINE.id])[0]

    def alarms(self, line: str = LINE.id) -> list[Leak]:
        return [leak for leak in self.historian.latest(Leak, [line]) if leak.alarmed_at]


def twin(name: str) -> Line:
    return replace(LINE, id=name)
