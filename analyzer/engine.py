"""Samples in, events out. It has no clock and no I/O, so live analysis and replay are the same thing."""

from collections.abc import Iterable

from analyzer import stored_state
from analyzer.corroboration.evidence import Evidence
from analyzer.instruments.cycles import Cycle, Cycles
from analyzer.model.grid import Grid
from analyzer.route import Route
from pipeline.line import Line
from pipeline.records import AnalyzerRecord, JournalEntry
from pipeline.samples import Samples

READY_AFTER = 900.0  # [s] of data, flowing or standing


class Engine:
    """An event at time t rests on samples up to t, and any chunking of the same samples gives the same events."""

    def __init__(self, line: Line, assess_every: float = 3.0) -> None:
        grid = Grid(line)
        self._line = line
        self._cycles = Cycles(line, grid.step)
        self._route = Route(grid, assess_every)
        self._journal: list[JournalEntry] = []  # waiting for their time
        self._applied: dict[str, int] = {}  # by action and subject, the newest

    @property
    def watermark(self) -> int | None:
        """Samples up to and including this instant have been analysed, and any more of them are ignored."""
        return self._cycles.watermark

    def feed(self, samples: Samples, until: int | None = None) -> list[AnalyzerRecord]:
        """Takes samples in time order. `until` promises that none is still to come up to and including it."""
        return self._run(self._cycles.feed(samples, until))

    def finish(self) -> list[AnalyzerRecord]:
        """At the end of a recording: closes the last cycle, and brings open events up to date."""
        records = self._run(self._cycles.finish())
        return records if self.watermark is None else records + self._route.last_revisions(self.watermark)

    def apply(self, entry: JournalEntry) -> None:
        """Queues an operator's action for when the data reaches its time. Applying one twice is harmless."""
        key = f"{entry.action} {entry.subject}"
        if entry.action in ("restore", "out_of_service", "close") and entry.at > self._applied.get(key, 0):
            self._applied[key] = entry.at
            self._journal = sorted([*self._journal, entry], key=lambda each: each.at)

    def evidence(self) -> Evidence | None:
        """What the corroborating procedures would be given now, for measuring each of them alone."""
        return None if self.watermark is None else self._route.evidence(self.watermark)

    def checkpoint(self) -> bytes:
        lasting = self._route.lasting(self.watermark, self._journal, self._applied)
        return stored_state.dump(self._line, lasting, self._route.history, self)

    @classmethod
    def restore(cls, line: Line, data: bytes) -> "Engine":
        """Goes on exactly where the checkpoint was taken. Raises InputError if it cannot be read.

        After an upgrade or a change of the line file, it keeps the open events and the failed instruments, and
        calibrates again on the readings that the checkpoint holds.
        """
        lasting, recent, exact = stored_state.load(line, data)
        if isinstance(exact, cls):
            return exact
        engine = cls(line)
        engine._journal, engine._applied = lasting.journal, lasting.applied
        if lasting.watermark is not None:
            journal, engine._journal = engine._journal, []
            engine._route.take_over_instruments(lasting)
            engine.feed(recent, lasting.watermark)
            engine._route.take_over_events(lasting)
            engine._journal = journal
        return engine

    def _run(self, cycles: Iterable[Cycle]) -> list[AnalyzerRecord]:
        records: list[AnalyzerRecord] = []
        for cycle in cycles:
            while self._journal and self._journal[0].at <= cycle.end:
                self._route.obey(cycle.end, self._journal.pop(0))
            records += self._route.cycle(cycle)
        return records
