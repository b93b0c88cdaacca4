"""One pass over all the lines, with a fixed number of queries however many they are."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from numba.core.event import install_listener

from analyzer.service.compiling import CompilingHeartbeat
from analyzer.service.follower import Follower
from analyzer.service.frontier import CLOCK_SKEW
from analyzer.service.settings import AnalyzerSettings
from analyzer.service.watch import Watch
from historian.interface import Historian, HistorianError
from historian.schema import LATEST_INSTANT
from pipeline import display
from pipeline.line import Line
from pipeline.records import Health, JournalEntry, Leak, Record, by_line
from pipeline.times import SECOND

log = logging.getLogger(__name__)

_SAMPLES_A_CYCLE = 20_000  # shared by the lines that are catching up, so that they keep the others waiting little
_JOURNAL_WINDOW = 3600 * SECOND  # far more than a console's clock may be behind ours


class Analyzer:
    def __init__(
        self,
        settings: AnalyzerSettings,
        lines: Sequence[Line],
        historian: Historian,
        state_dir: Path,
        gateways: Mapping[str, Sequence[str]] | None = None,
        clock: Callable[[], int] = time.time_ns,
    ) -> None:
        """`gateways` names, by line id, the gateways that a line waits for even before their first heartbeat."""
        self._historian = historian
        self._clock = clock
        self._followers = {
            line.id: Follower(line, (gateways or {}).get(line.id, ()), settings, historian, state_dir / "analyzer")
            for line in lines
        }
        self._compiling = CompilingHeartbeat(list(self._followers), historian, clock)
        self._journal_read_at = clock()
        self._store_problem = ""

    def cycle(self) -> bool:
        """Reads what is new, analyses it and stores the results. True if a line has more to catch up on."""
        problem = ""
        try:
            with install_listener("numba:compile", self._compiling):
                self._analyse()
        except HistorianError as error:
            problem = str(error)
            for follower in self._followers.values():
                follower.frontier.wait_afresh(self._clock())
        self._store(problem)
        return not (problem or self._store_problem) and any(each.behind for each in self._followers.values())

    def close(self) -> None:
        """Takes last checkpoints, so that the next start has nothing to go over again."""
        for follower in self._followers.values():
            with follower.isolated(self._clock()):
                if follower.watch:
                    follower.watch.save(self._clock())

    def _analyse(self) -> None:
        now, ids = self._clock(), list(self._followers)
        # Heartbeats are read before samples, so all that they vouch for is there.
        reports = by_line(self._historian.latest(Health, ids, now + CLOCK_SKEW, service="collector"))
        since = min(self._journal_read_at, now) - _JOURNAL_WINDOW
        journal = by_line(self._historian.read(JournalEntry, ids, since, LATEST_INSTANT))
        self._journal_read_at = now

        catching_up = sum(each.behind or each.watch is None for each in self._followers.values())
        spans = {}
        for line, follower in self._followers.items():
            with follower.isolated(now):
                follower.frontier.hear(reports[line], now)
                # While results cannot be stored, making more of them would only fill the memory.
                span = follower.plan(journal[line], _SAMPLES_A_CYCLE // max(catching_up, 1), now)
                if span and not self._store_problem:
                    spans[line] = span
        for line, samples in self._historian.read_samples(spans).items():
            with self._followers[line].isolated(now):
                self._followers[line].feed(samples, now)

    def _store(self, problem: str) -> None:
        """Events go line by line, so that one which is refused holds up no other line; the rest goes in one batch."""
        batch: list[Record] = []
        compiled, self._compiling.standing = self._compiling.standing, False
        watches = [follower.watch for follower in self._followers.values() if follower.watch]
        for follower in self._followers.values():
            watch, own_problem, stored = follower.watch, problem or self._store_problem, False
            if watch and watch.events and not problem:
                try:
                    self._historian.write(watch.events)
                except HistorianError as error:
                    own_problem = str(error)
                else:
                    _log_events(watch)
                    watch.events, stored = [], True
            batch += watch.assessments if watch else ()
            batch += follower.report(self._clock(), own_problem, urgent=stored or compiled)
        if not batch:
            return
        try:
            self._historian.write(batch)
        except HistorianError as error:
            self._store_problem = str(error)
        else:
            self._store_problem = ""
            for watch in watches:
                watch.assessments = []


def _log_events(watch: Watch) -> None:
    line = watch.line
    for leak in watch.events:
        if isinstance(leak, Leak) and leak.at in (leak.warned_at, leak.alarmed_at):
            level = "ALARM" if leak.alarmed_at else "warning"
            place, rate = display.position(line, leak.position), display.rate(line, leak.rate)
            log.warning("%s: leak %s %s: position %s; rate %s", line.id, level, leak.id, place, rate)
