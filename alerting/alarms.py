"""The ISA-18.2 state of every alarm, as a pure function of the records, the journal and the clock.

The console and the alerting service each call `derive`, so neither depends on the other being alive.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from alerting import conditions, wording
from alerting.conditions import Condition
from alerting.facts import Facts, horizon
from alerting.settings import AlertingSettings
from pipeline.records import Alarm, AlarmState, JournalEntry, Leak, StateChange
from pipeline.times import after

SETTLE = 300.0  # [s]: a condition that comes back sooner than this is still the same alarm


@dataclass(frozen=True)
class _Response:
    """What operators have done about an alarm as it now stands."""

    acknowledged: JournalEntry | None = None
    shelf: JournalEntry | None = None
    silenced: bool = False


def derive(facts: Facts, previous: Mapping[str, Alarm], settings: AlertingSettings, now: int) -> dict[str, Alarm]:
    """The line's alarms by id. `previous` is the latch; an alarm that has not changed keeps its `at`."""
    alarms: dict[str, Alarm] = {}

    def keep(alarm: Alarm) -> None:
        before = previous.get(alarm.id)
        if before is None:
            alarms[alarm.id] = alarm
        elif replace(alarm, at=before.at, changed_at=before.changed_at) == before:
            alarms[alarm.id] = before
        else:  # a later `at` even when the clock steps back, since the newest stored record holds
            alarms[alarm.id] = alarm if now > before.at else replace(alarm, at=before.at + 1, changed_at=now)

    def follow(condition: Condition, masked_by: Iterable[str] = (), not_before: int = 0) -> None:
        """One fault raises one alarm: those that merely follow from it are suppressed, and get time to recover."""
        masks = [alarms[each] for each in masked_by if each in alarms]
        not_before = max([not_before, *(after(last_change(mask, now), settings.no_data_after) for mask in masks)])
        masked = any(mask.active for mask in masks)
        if alarm := _condition_alarm(facts, condition, previous.get(condition.id), masked, not_before, now):
            keep(alarm)

    for leak in facts.leaks:
        keep(_leak_alarm(facts, leak, previous.get(leak.id), now))

    start, blackouts = facts.watched_since, ("analyzer_silent", "no_data")
    follow(conditions.analyzer_silent(facts, settings), (), after(start, settings.analyzer_silent_after))
    follow(conditions.no_data(facts, settings), blackouts[:1], after(start, settings.no_data_after))
    raised = {alarm.id for alarm in previous.values() if alarm.active}
    # What is stored may be from before a long stop. A fault that was reported since then needs no time to recover.
    faulty = facts.at_fault and facts.assessment is not None and facts.assessment.at > start
    blind = conditions.cannot_judge(facts, settings, "cannot_judge" in raised)
    follow(blind, blackouts, 0 if faulty else after(start, settings.no_data_after))
    follow(conditions.liquid_missing(facts, "liquid_missing" in raised, now))
    for change in (each for each in facts.instruments if each.tag in facts.line.tags):
        missing = change.status == "missing"
        condition = conditions.instrument(change, settings)
        follow(condition, blackouts if missing else (), after(start, settings.no_data_after) if missing else 0)
    for alarm in previous.values():
        if alarm.kind == "instrument" and alarm.id not in facts.line.tags:  # since taken out of the line file
            follow(Condition(alarm.id, "instrument"))
    return dict(previous) | alarms


def calls_for_attention(alarm: Alarm) -> bool:
    """Whether it should repeat. A leak alarm does so even after the outflow stops: the oil is still on the ground."""
    return alarm.state == "unacknowledged" or (alarm.state == "returned" and is_leak_alarm(alarm))


def last_change(alarm: Alarm, now: int) -> int:
    """0 if the clock was then ahead, so that nothing which waits for a time after it waits for a day."""
    at = alarm.changed_at or alarm.at
    return at if at < horizon(now) else 0


def is_leak_alarm(alarm: Alarm) -> bool:
    return alarm.kind == "leak" and alarm.level == "alarm"


def closing(facts: Facts, leak: Leak) -> JournalEntry | None:
    """The entry that closed a leak. It does not close the alarm, or the rupture, that the leak had meanwhile become."""
    closes = (entry for entry in facts.entries(leak.id) if entry.action == "close")
    return next((entry for entry in closes if _seen(entry) >= raised_at(facts, leak)), None)


def raised_at(facts: Facts, leak: Leak) -> int:
    """When it reached its present level: warning, alarm or rupture."""
    return max(leak.alarmed_at or leak.warned_at, facts.ruptured_at.get(leak.id, 0))


def _seen(entry: JournalEntry) -> int:
    return entry.at if entry.seen is None else entry.seen


def _restarts(states: Iterable[StateChange], since: int) -> list[int]:
    return [
        then.at
        for first, then in pairwise(states)
        if first.state == "stopped" and then.state != "stopped" and then.at > since
    ]


def _respond(entries: Iterable[JournalEntry], now: int) -> _Response:
    """A shelf wipes out earlier responses, so that the alarm calls again when it comes off."""
    response = _Response()
    for entry in entries:
        if entry.action in ("acknowledge", "restore", "out_of_service"):
            response = replace(response, acknowledged=entry)
        elif entry.action == "shelve":
            until = entry.until or 0
            timed_ahead = horizon(now) <= entry.at < until  # it would last for as long as the clock was wrong
            response = _Response(shelf=entry if now < until and not timed_ahead else None)
        elif entry.action == "unshelve":
            response = _Response()
        elif entry.action == "silence":
            response = replace(response, silenced=True)
    return response


def _with_response(alarm: Alarm, response: _Response, held_open: bool) -> Alarm:
    """`held_open` keeps an acknowledged alarm on the list although its condition has gone."""
    if response.shelf:
        return replace(alarm, state="shelved", who=response.shelf.who, shelved_until=response.shelf.until)
    if response.acknowledged:
        state: AlarmState = "acknowledged" if alarm.active or held_open else "normal"
        return replace(alarm, state=state, who=response.acknowledged.who)
    return replace(alarm, state="unacknowledged" if alarm.active else "returned", silenced=response.silenced)


def _leak_alarm(facts: Facts, leak: Leak, before: Alarm | None, now: int) -> Alarm:
    alarmed = leak.alarmed_at is not None
    since, count = leak.alarmed_at or leak.warned_at, 0
    if alarmed and (restarts := _restarts(facts.states, since)):
        since, count = restarts[-1], len(restarts)
    if before and before.restarts > count:
        since, count = before.since, before.restarts
    since, active = max(since, raised_at(facts, leak)), leak.ended_at is None
    level: Literal["warning", "alarm"] = "alarm" if alarmed else "warning"
    alarm = Alarm(leak.line, now, leak.id, "leak", level, "normal", since, active, restarts=count, rupture=leak.rupture)
    if closed := closing(facts, leak):
        return replace(alarm, since=max(since, before.since if before else 0), who=closed.who, cause=closed.cause)
    if (course := facts.courses.get(leak.id)) and course.called_at > since:
        since = course.called_at
        alarm = replace(alarm, since=since, detail=wording.worsening(facts.line, course))
    # Data can arrive late, so what the operator saw decides what an action covers, and not when it was taken.
    response = _respond((entry for entry in facts.entries(leak.id) if _seen(entry) >= since), now)
    return _with_response(alarm, response, held_open=alarmed)


def _condition_alarm(
    facts: Facts, condition: Condition, before: Alarm | None, masked: bool, not_before: int, now: int
) -> Alarm | None:
    was_active = before is not None and before.active
    present = condition.due is not None and now >= condition.due and (was_active or now >= not_before)
    active = was_active if masked else present
    if before is None and not active:
        return None

    since = max(condition.due or 0, not_before)
    if before and (
        was_active or not active or (condition.kind != "instrument" and now < after(last_change(before, now), SETTLE))
    ):
        since = before.since
    detail = condition.detail if before is None or (active and not masked) else before.detail
    level: Literal["warning", "alarm"] = "warning" if condition.kind == "instrument" else "alarm"
    alarm = Alarm(facts.line.id, now, condition.id, condition.kind, level, "normal", since, active, detail)
    if condition.out_of_service:
        return replace(alarm, state="out_of_service", active=False, detail=condition.detail)
    if before and not active and before.state in ("normal", "out_of_service"):
        return replace(alarm, who=before.who)
    if masked and active:
        return replace(alarm, state="suppressed")
    # A shelf is put on the alarm point, and so covers the condition each time that it comes back.
    entries = (
        entry
        for entry in facts.entries(condition.id)
        if entry.action in ("shelve", "unshelve") or _answers(entry, since, now)
    )
    return _with_response(alarm, _respond(entries, now), held_open=False)


def _answers(entry: JournalEntry, since: int, now: int) -> bool:
    """One that is stamped ahead of the clock answers the call that its operator saw, and none that came later."""
    return entry.seen == since or any(since <= instant < horizon(now) for instant in (entry.at, _seen(entry)))
