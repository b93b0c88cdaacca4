"""Follows the historian, reading little beyond what is new, and keeps each line's facts and alarms."""

import logging
import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from alerting.alarms import closing, derive
from alerting.conditions import newest_data
from alerting.facts import Facts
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
REREAD = 60 * SECOND  # all leaks and the whole journal are read this often, whatever their times
SPELL_BREAK = 60 * SECOND  # "cannot judge" is one spell until the analyzer has judged for this long

log = logging.getLogger(__name__)


def _is_behind(facts: Facts, now: int) -> bool:
    newest = newest_data(facts)
    return newest is None or newest < now - RECENT // 2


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
        self._states_from: dict[str, int] = {}
        self._started = False  # everything has been read at least once
        self._reread_at = 0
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
            self._reread_at = 0  # anything may have been written meanwhile
        self.unreadable = problem
        for line in self._ids:
            self._update(line, unreadable=problem)

    def read_leaks(self, now: int) -> bool:
        """One small query, for the path from a leak to its first message. True if it brought news."""
        if not self._started or self.unreadable:
            return False  # without the journal, a closed leak would look new
        analysed = [newest_data(facts) or now for facts in self.facts.values() if not _is_behind(facts, now)]
        start = min([now, *analysed]) - 5 * SECOND
        try:
            return self._merge_leaks(self._historian.read(Leak, self._ids, start, LATEST_INSTANT))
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

        # A line that was behind at the last look may have caught up since, and stored a leak with an old time.
        behind = [line for line, facts in self.facts.items() if reread or _is_behind(facts, now)]
        health = by_line(historian.latest(Health, ids))
        assessments = {each.line: each for each in historian.latest(Assessment, ids)}
        instruments = by_line(historian.latest(InstrumentChange, ids))
        setup = by_line(each for each in historian.latest(SetupFinding, ids) if not each.cleared)
        if behind:
            self._merge_leaks(historian.latest(Leak, behind))
        self._merge_leaks(historian.read(Leak, ids, now - RECENT, LATEST_INSTANT))
        self._read_states_under_alarm(reread)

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

    def _merge_leaks(self, revisions: Iterable[Leak]) -> bool:
        news, grouped = False, by_line(revisions)
        ruptures = {line: self._new_ruptures(self.facts[line], read) for line, read in grouped.items()}
        with self._lock:
            for line, read in grouped.items():
                known = self.facts[line].leaks
                newest = {leak.id: leak for leak in sorted((*known, *read), key=lambda leak: leak.at)}
                news |= {(leak.id, leak.at) for leak in newest.values()} != {(leak.id, leak.at) for leak in known}
                ruptured_at = {**ruptures[line], **self.facts[line].ruptured_at}
                self._update(line, leaks=tuple(newest.values()), ruptured_at=ruptured_at)
        return news

    def _new_ruptures(self, facts: Facts, revisions: Iterable[Leak]) -> dict[str, int]:
        """Each one's first revision as a rupture is looked up, so that every reader gives its alarm the same time."""
        found = {}
        for leak in revisions:
            if leak.rupture and leak.id not in found and leak.id not in facts.ruptured_at:
                known = facts.leak(leak.id)
                earlier = self._historian.read(Leak, [leak.line], known.at if known else leak.warned_at, leak.at)
                found[leak.id] = min(each.at for each in (*earlier, leak) if each.id == leak.id and each.rupture)
        return found

    def _read_states_under_alarm(self, reread: bool) -> None:
        """A line's states are read again only when it has a new one."""
        starts = {
            line: min(alarmed)
            for line, facts in self.facts.items()
            if (alarmed := [leak.alarmed_at for leak in facts.leaks if leak.alarmed_at and not closing(facts, leak)])
        }
        for newest in self._historian.latest(StateChange, list(starts)) if starts else ():
            line, start = newest.line, starts[newest.line]
            if reread or self._states_from.get(line) != start or newest not in self.facts[line].states:
                earlier = self._historian.latest(StateChange, [line], start)
                self._update(line, states=(*earlier, *self._historian.read(StateChange, [line], start, LATEST_INSTANT)))
                self._states_from[line] = start

    def _blind_since(self, facts: Facts, assessment: Assessment | None) -> int | None:
        if assessment is None or assessment.sensitivity is not None:
            return facts.blind_since
        line, start = facts.line.id, assessment.at
        if facts.blind_since is not None and start - self._last_blind[line] <= SPELL_BREAK:
            start = facts.blind_since
        elif facts.assessment is None or start - facts.assessment.at > SPELL_BREAK:  # we did not see it begin
            horizon = after(start, -self._settings.cannot_judge_after) - SPELL_BREAK
            for earlier in reversed(self._historian.read(Assessment, [line], horizon, start)):
                if earlier.sensitivity is None and start - earlier.at <= SPELL_BREAK:
                    start = earlier.at
        self._last_blind[line] = assessment.at
        return start
