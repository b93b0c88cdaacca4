"""Samples in, events out. It has no clock and no I/O, so live analysis and replay are the same thing."""

from collections.abc import Iterable

from analyzer import calibration, handover, orders, stored_state
from analyzer.corroboration.evidence import Evidence
from analyzer.instruments.cycles import Cycle, Cycles
from analyzer.model.grid import Grid
from analyzer.route import Route
from analyzer.stored_state import PortableState
from pipeline.line import Line
from pipeline.records import AnalyzerRecord, Calibration, JournalEntry
from pipeline.samples import Samples
from pipeline.times import SECOND

READY_AFTER = 900.0  # [s] of data, flowing or standing
_CALIBRATION_EVERY = 3600 * SECOND


class Engine:
    """An event at time t rests on samples up to t, and any chunking of the same samples gives the same events."""

    def __init__(self, line: Line, assess_every: float = 3.0, *, view_stations: bool = True) -> None:
        """Without `view_stations` the assessments have none, which saves time where nothing shows them."""
        grid = Grid(line)
        self._line = line
        self._cycles = Cycles(line, grid.step)
        self._route = Route(grid, assess_every, view_stations)
        self._journal: list[JournalEntry] = []  # waiting for their time
        self._applied: dict[str, int] = {}  # by action and subject, the newest
        self._past: PortableState | None = None  # an earlier engine's, until the readings reach its watermark
        self._prepared = False
        self._calibration_due: int | None = None

    @classmethod
    def succeeding(cls, line: Line, past: PortableState) -> "Engine":
        """Goes on from an earlier engine. Feed it readings from an hour before that one's watermark, if there are any.

        It reports nothing up to the watermark. Raises InputError if the calibration cannot be read.
        """
        calibration.loads(past.calibration)
        engine = cls(line)
        engine._journal, engine._applied = list(past.journal), dict(past.applied)
        engine._past = past if past.watermark is not None else None
        return engine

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
        if self.watermark is not None and self._past is None:
            records += self._route.verdict.revise(self.watermark, 0.0, stopped=False, last=True)
        return records

    def apply(self, entry: JournalEntry) -> None:
        """Queues an operator's action for when the data reaches its time. Applying one twice is harmless."""
        key = f"{entry.action} {entry.subject}"
        if entry.action in orders.ACTIONS and entry.at > self._applied.get(key, 0):
            self._applied[key] = entry.at
            self._journal = sorted([*self._journal, entry], key=lambda each: each.at)

    def evidence(self) -> Evidence | None:
        """What the corroborating procedures would be given now, for measuring each of them alone."""
        return None if self.watermark is None else self._route.segment.evidence(self.watermark)

    def checkpoint(self) -> bytes:
        state = self._past or handover.portable(self._route, self.watermark, self._journal, self._applied)
        return stored_state.dump(self._line, state, self._route.instruments.history, self)

    @classmethod
    def restore(cls, line: Line, data: bytes) -> "Engine":
        """Goes on exactly where the checkpoint was taken. Raises InputError if it cannot be read.

        After an upgrade or a change of the line file, it keeps the events, the instruments' statuses and the balance's
        calibration. The model learns the line again from the readings that the checkpoint holds.
        """
        past, recent, exact = stored_state.load(line, data)
        if isinstance(exact, cls):
            return exact
        engine = cls.succeeding(line, past)
        engine.feed(recent, past.watermark)
        return engine

    def _run(self, cycles: Iterable[Cycle]) -> list[AnalyzerRecord]:
        records: list[AnalyzerRecord] = []
        for cycle in cycles:
            if self._route.skips(cycle) or (self._past and self._relearn(self._past, cycle)):
                continue
            closed = len(self._route.verdict.closed)
            while self._journal and self._journal[0].at <= cycle.end:
                orders.obey(self._route, cycle.end, self._journal.pop(0))
                self._calibration_due = cycle.end
            records += self._route.cycle(cycle)
            if self._calibration_due is None:
                self._calibration_due = cycle.end + round(READY_AFTER * SECOND)
            elif cycle.end >= self._calibration_due or closed != len(self._route.verdict.closed):
                self._calibration_due = cycle.end + _CALIBRATION_EVERY
                records.append(Calibration(self._line.id, cycle.end, calibration.dumps(handover.learned(self._route))))
        return records

    def _relearn(self, past: PortableState, cycle: Cycle) -> bool:
        """True if the cycle is one that the earlier engine has reported on."""
        if not self._prepared:
            handover.prepare(self._route, past, cycle.end)
            self._prepared = True
        if cycle.end <= (past.watermark or 0):
            self._route.cycle(cycle)
            return True
        handover.take_over(self._route, past)
        self._past = None
        return False
