"""Follows the historian, reading little beyond what is new, and keeps each line's facts and alarms."""

import logging
import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from alerting.alarms import closing, derive
from alerting.conditions import newest_data
from alerting.facts import Facts, horizon
from alerting.leak_reader import with_revisions
from alerting.settings import AlertingSettings
from historian.interface import Historian, HistorianError
from historian.schema import LATEST_INSTANT
from pipeline.line import Line
from pipeline.records import (
    Alarm,
    Assessment,
    Health,
    InstrumentChange,
    JournalEntry,
    Leak,
    SetupFinding,
    StateChange,
    by_line,
)
from pipeline.times import SECOND, after

RECENT = 120 * SECOND  # leaks and the journal are read this far back, which covers an analyzer that keeps up
REREAD = 60 * SECOND  # the whole journal is read this often, whatever its times, and so are all leaks
REREAD_FOR_EACH_LEAK = SECOND  # but many leaks less often, as each takes some milliseconds
SPELL_BREAK = 60 * SECOND  # "cannot judge" is one spell until the analyzer has judged for this long

log = logging.getLogger(__name__)


def _is_behind(facts: Facts, now: int) -> bool:
    newest = newest_data(facts)
    return newest is None or newest < now - RECENT // 2


def _unread_from(facts: Facts, now: int) -> int:
    """The analyzer stores a line's events in the order of their data, so no older revision is still to come."""
    revised = (leak.at for leak in facts.leaks if leak.at < horizon(now))
    return max([0, *revised, (newest_data(facts) or 0) - RECENT])


class Watch:
    """`facts` and `alarms` are replaced and never altered, so any thread may read them. One at a time may derive."""

    def __init__(self, settings: AlertingSettings, lines: Sequence[Line], historian: Historian, now: int) -> None:
        self.facts = {line.id: Facts(line, now) for line in lines}
        self.alarms: dict[str, dict[str, Alarm]] = {line.id: {} for line in lines}
        self.unreadable = ""
        self._settings = settings
        self._historian = historian
        self._ids = list(self.facts)
        self._lock = threading.RLock()
        self._merging = {line: threading.Lock() for line in self._ids}
        self._states_from: dict[str, int] = {}
        self._started = False  # everything has been read at least once
        self._reread_at = 0
        self._leaks_reread_at = 0
        self._last_blind: dict[str, int] = {}

    def read_all(self, now: int, follow_stored: bool = False) -> None:
        """Brings every fact up to date. A failure is itself a fact, `unreadable`.

        The stored alarms are read at the start, and each time by those who `follow_stored`, as they do not write them.
        """
        try:
            if follow_stored or not self._started:
                self._adopt_stored_alarms()
            self._read_facts(now)
            self._started, problem = True, ""
        except HistorianError as error:
            problem = str(error)
            if problem != self.unreadable:
                log.warning("The historian cannot be read. %s", problem)
            self._reread_at = self._leaks_reread_at = 0  # anything may have been written meanwhile
        self.unreadable = problem
        for line, facts in self.facts.items():
            self._update(line, unreadable=problem, watched_since=min(facts.watched_since, now))

    def read_leaks(self, now: int) -> bool:
        """One small query, for the path from a leak to its first message. True if it brought news."""
        if not self._started and not self.unreadable:
            return False  # without the journal, an answered leak would look new; only a journal that fails excuses that
        analysed = [newest_data(facts) or now for facts in self.facts.values() if not _is_behind(facts, now)]
        start = now - RECENT if self.unreadable else min([now, *analysed]) - 5 * SECOND
        try:
            return self._merge_leaks(self._historian.read(Leak, self._ids, start, LATEST_INSTANT), now)
        except HistorianError:
            return False  # the next full read reports it

    def _adopt_stored_alarms(self) -> None:
        """Takes the alerting service's record of an alarm, unless the one derived here is of a later occurrence."""
        for line, stored in by_line(self._historian.latest(Alarm, self._ids)).items():
            ours = self.alarms[line]
            newer = {
                alarm.id: alarm
                for alarm in stored
                if alarm.id not in ours or alarm.since >= ours[alarm.id].since or alarm.at >= ours[alarm.id].at
            }
            self.alarms = self.alarms | {line: ours | newer}

    def derive(self, now: int) -> list[Alarm]:
        """Brings the alarms up to date, and returns those that changed."""
        before = self.alarms
        self.alarms = {line: derive(facts, before[line], self._settings, now) for line, facts in self.facts.items()}
        return [
            alarm
            for line, alarms in self.alarms.items()
            for alarm in alarms.values()
            if alarm is not before[line].get(alarm.id)
        ]

    def note(self, entries: Iterable[JournalEntry]) -> None:
        for line, new in by_line(entries).items():
            journal = dict(self.facts[line].journal)
            for entry in new:
                known = journal.get(entry.subject, ())
                if not any((each.at, each.action) == (entry.at, entry.action) for each in known):
                    journal[entry.subject] = tuple(sorted((*known, entry), key=lambda each: each.at))
            self._update(line, journal=journal)

    def _update(self, line: str, **changes: Any) -> None:
        with self._lock:
            self.facts = self.facts | {line: replace(self.facts[line], **changes)}

    def _read_facts(self, now: int) -> None:
        historian, ids = self._historian, self._ids
        reread = not 0 <= now - self._reread_at < REREAD
        self.note(historian.read(JournalEntry, ids, 0 if reread else now - RECENT, LATEST_INSTANT))

        health = by_line(historian.latest(Health, ids, horizon(now)))
        assessments = {each.line: each for each in historian.latest(Assessment, ids, horizon(now))}
        instruments = by_line(historian.latest(InstrumentChange, ids, horizon(now)))
        setup = by_line(each for each in historian.latest(SetupFinding, ids, horizon(now)) if not each.cleared)
        self._read_all_leaks(now)
        self._read_states_under_alarm(reread, horizon(now))

        for line, facts in self.facts.items():
            assessment = assessments.get(line)
            self._update(
                line,
                health=tuple(health[line]),
                instruments=tuple(instruments[line]),
                setup=tuple(setup[line]),
                blind_since=self._blind_since(facts, assessment),
                assessment=assessment,
            )
        if reread:
            self._reread_at = now

    def _read_all_leaks(self, now: int) -> None:
        historian, count = self._historian, sum(len(facts.leaks) for facts in self.facts.values())
        if 0 <= now - self._leaks_reread_at < max(REREAD, count * REREAD_FOR_EACH_LEAK):
            # A line that was behind at the last look may have caught up since, and stored a leak with an old time.
            for line, facts in self.facts.items():
                if _is_behind(facts, now):
                    self._merge_leaks(historian.read(Leak, [line], _unread_from(facts, now), now - RECENT), now)
        else:
            newest = historian.latest(Leak, self._ids)
            if ahead := sorted({leak.line for leak in newest if leak.at >= horizon(now)}):
                newest += historian.latest(Leak, ahead, horizon(now))
            self._merge_leaks(newest, now)
            self._leaks_reread_at = now
        self._merge_leaks(historian.read(Leak, self._ids, now - RECENT, LATEST_INSTANT), now)

    def _merge_leaks(self, revisions: Iterable[Leak], now: int) -> bool:
        news = False
        for line, read in by_line(revisions).items():
            with self._merging[line]:
                known = self.facts[line]
                merged = with_revisions(known, read, self._historian, now)
                news |= [leak.at for leak in merged.leaks] != [leak.at for leak in known.leaks]
                self._update(line, leaks=merged.leaks, ruptured_at=merged.ruptured_at, courses=merged.courses)
        return news

    def _read_states_under_alarm(self, reread: bool, stop: int) -> None:
        """A line's states are read again only when it has a new one."""
        starts = {
            line: min(alarmed)
            for line, facts in self.facts.items()
            if (alarmed := [leak.alarmed_at for leak in facts.leaks if leak.alarmed_at and not closing(facts, leak)])
        }
        for newest in self._historian.latest(StateChange, list(starts), stop) if starts else ():
            line, start = newest.line, starts[newest.line]
            if reread or self._states_from.get(line) != start or newest not in self.facts[line].states:
                earlier = self._historian.latest(StateChange, [line], start)
                self._update(line, states=(*earlier, *self._historian.read(StateChange, [line], start, stop)))
                self._states_from[line] = start

    def _blind_since(self, facts: Facts, assessment: Assessment | None) -> int | None:
        if assessment is None or assessment.sensitivity is not None:
            return facts.blind_since
        line, start = facts.line.id, assessment.at
        if facts.blind_since is not None and start - self._last_blind[line] <= SPELL_BREAK:
            start = min(start, facts.blind_since)
        elif facts.assessment is None or start - facts.assessment.at > SPELL_BREAK:  # we did not see it begin
            earliest = after(start, -self._settings.cannot_judge_after) - SPELL_BREAK
            for earlier in reversed(self._historian.read(Assessment, [line], earliest, start)):
                if earlier.sensitivity is None and start - earlier.at <= SPELL_BREAK:
                    start = earlier.at
        self._last_blind[line] = assessment.at
        return start
