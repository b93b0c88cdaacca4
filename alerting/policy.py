"""Decides what staff are told and when: new alarms, repeats, escalation and endings. No clock and no I/O inside."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from alerting.alarms import SETTLE, calls_for_attention, is_leak_alarm, last_change
from alerting.settings import AlertingSettings, Channel
from pipeline.records import Alarm
from pipeline.times import after

GROUP_INTERVAL = 60.0  # [s] between messages of one kind, leaks apart, so that a common fault makes no flood
INSTRUMENT_REPEAT = 3600.0  # [s]: the line is still watched without one instrument

Reason = Literal["raised", "repeat", "escalated", "restart", "acknowledged", "shelved", "closed", "cleared"]
Key = tuple[str, str]  # line, alarm id
ENDINGS = ("acknowledged", "shelved", "closed", "cleared")  # the reasons that ask nothing of anyone


@dataclass(frozen=True)
class Told:
    """What staff last heard of one alarm."""

    since: int  # the alarm's
    reason: Reason
    at: int
    calling_since: int
    restarts: int = 0
    escalated: bool = False
    unanswered_since: int | None = None  # what escalation counts from, if not `calling_since`


@dataclass(frozen=True)
class Notice:
    alarm: Alarm
    reason: Reason
    escalated: bool  # it goes to the escalation channels too


def decide(
    alarms: Iterable[Alarm], told: Mapping[Key, Told], settings: AlertingSettings, now: int
) -> tuple[list[list[Notice]], dict[Key, Told]]:
    """The notices due, in groups that each make one message, and what staff will then have heard."""
    families: dict[Key, list[Alarm]] = defaultdict(list)
    for alarm in alarms:
        families[_key(alarm) if alarm.kind == "leak" else ("", alarm.kind)].append(alarm)

    groups: dict[tuple[Key, Reason], list[Notice]] = defaultdict(list)
    heard = dict(told)
    for family, members in families.items():
        last = [told[_key(alarm)].at for alarm in members if _key(alarm) in told]
        if members[0].kind != "leak" and not all(_elapsed(at, GROUP_INTERVAL, now) for at in last):
            continue
        reasons = [_reason(alarm, told.get(_key(alarm)), settings, now) for alarm in members]
        for alarm, reason in zip(members, reasons, strict=True):
            if reason is None and "repeat" in reasons and calls_for_attention(alarm):
                reason = "repeat"  # a family repeats together
            if reason:
                heard[_key(alarm)] = _hear(alarm, reason, told.get(_key(alarm)), now)
                groups[family, reason].append(Notice(alarm, reason, heard[_key(alarm)].escalated))
    return list(groups.values()), heard


def is_for(channel: Channel, notice: Notice) -> bool:
    return channel.covers(notice.alarm.line) and (notice.escalated or not channel.escalation)


def _key(alarm: Alarm) -> Key:
    return alarm.line, alarm.id


def _elapsed(start: int, seconds: float, now: int) -> bool:
    """True too when the clock has stepped far back, which must not put off a repeat."""
    return not after(start, -seconds) < now < after(start, seconds)


def _reason(alarm: Alarm, told: Told | None, settings: AlertingSettings, now: int) -> Reason | None:
    calling = calls_for_attention(alarm)
    # An open leak is news even if an operator got there first.
    open_leak = is_leak_alarm(alarm) and alarm.state != "normal"
    if told is None or told.since != alarm.since:
        if calling or open_leak:
            return "restart" if alarm.restarts > (told.restarts if told else 0) else "raised"
        if told is None:
            return None
    if calling:
        if told.reason in ENDINGS:
            return "raised"
        if alarm.kind == "instrument":
            return "repeat" if _elapsed(told.at, max(INSTRUMENT_REPEAT, settings.repeat_every), now) else None
        if not told.escalated and now >= after(told.unanswered_since or told.calling_since, settings.escalate_after):
            return "escalated"
        return "repeat" if _elapsed(told.at, settings.repeat_every, now) else None
    ending = _ending(alarm, now)
    return None if ending == told.reason or told.reason in ("closed", "cleared") else ending


def _ending(alarm: Alarm, now: int) -> Reason | None:
    if alarm.state == "acknowledged" or alarm.state == "shelved":
        return alarm.state
    if alarm.kind == "leak":
        return "closed" if alarm.cause else "cleared"
    if alarm.state in ("normal", "returned") and _elapsed(last_change(alarm, now), SETTLE, now):
        return "cleared"
    return None


def _hear(alarm: Alarm, reason: Reason, told: Told | None, now: int) -> Told:
    fresh = told is None or reason in ("raised", "restart")
    # Those who were woken for a leak hear the rest of its story.
    stays_escalated = told is not None and told.escalated and (not fresh or alarm.kind == "leak")
    escalates = reason in ("escalated", "restart") or (alarm.rupture and reason == "raised")
    heard = Told(alarm.since, reason, now, now, alarm.restarts, stays_escalated or escalates)
    worse = alarm.kind == "leak" and alarm.detail
    if told is None or (fresh and (told.reason in ENDINGS or not worse)):
        return heard
    # Neither a leak that gets worse while it calls, nor a clock that was ahead, may put off the escalation.
    heard = replace(heard, unanswered_since=min(now, told.unanswered_since or told.calling_since))
    return heard if fresh else replace(heard, calling_since=told.calling_since)
