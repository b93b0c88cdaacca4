"""The console's link to the historian: the present state of every line, and the writing of the journal."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from werkzeug.exceptions import NotFound, ServiceUnavailable

from alerting.facts import Facts
from alerting.settings import AlertingSettings
from alerting.watch import Watch
from console.actions import Request, journal_entry
from historian.interface import Historian, HistorianError
from pipeline.line import Line
from pipeline.records import Alarm, JournalEntry
from pipeline.text import quoted, suggest
from pipeline.times import SECOND

FRESH = SECOND * 8 // 10  # all viewers within this time share one read of the historian
PATIENCE = 2.0  # [s] that a viewer waits for another's read before taking the older state, marked with its age


@dataclass(frozen=True)
class Snapshot:
    now: int
    facts: Mapping[str, Facts]
    alarms: Mapping[str, Mapping[str, Alarm]]
    unreadable: str  # why this may be out of date

    def line(self, line: str) -> Facts:
        if line not in self.facts:
            raise NotFound(f"There is no line {quoted(line)}. {suggest(line, self.facts)}")
        return self.facts[line]


class Desk:
    """Safe to share between threads."""

    def __init__(
        self, settings: AlertingSettings, lines: Sequence[Line], historian: Historian, clock: Callable[[], int]
    ) -> None:
        self.settings = settings
        self.historian = historian
        self.clock = clock
        self._watch = Watch(settings, lines, historian, clock())
        self._lock = threading.Lock()
        self._read_at = 0

    def look(self) -> Snapshot:
        if not self._lock.acquire(timeout=PATIENCE):
            return self._snapshot(self._watch.unreadable or "The historian is slow to answer.")
        try:
            if not 0 <= self.clock() - self._read_at < FRESH:
                self._read()
            return self._snapshot(self._watch.unreadable)
        finally:
            self._lock.release()

    def act(self, request: Request, who: str) -> JournalEntry:
        """An action has happened once it is in the journal, and not before."""
        with self._lock:
            self._read()
            state = self._snapshot(self._watch.unreadable)
            facts = state.line(request.line)
            if state.unreadable:
                raise ServiceUnavailable(f"Nothing was done. {state.unreadable}")
            entry = journal_entry(request, who, facts, state.alarms[request.line], self.settings, state.now)
            try:
                self.historian.write([entry])
            except HistorianError as error:
                raise ServiceUnavailable(f"The journal could not be written. {error}") from None
            self._watch.note([entry])
            self._watch.derive(self.clock())
            return entry

    def _read(self) -> None:
        self._watch.read_all(self.clock(), follow_stored=True)
        self._read_at = self.clock()
        self._watch.derive(self._read_at)

    def _snapshot(self, unreadable: str) -> Snapshot:
        return Snapshot(self.clock(), self._watch.facts, self._watch.alarms, unreadable)
