"""Turns a group of notices into the message that a channel sends."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from alerting import wording
from alerting.alarms import is_leak_alarm
from alerting.facts import Facts
from alerting.policy import ENDINGS, Notice
from pipeline import leak_words
from pipeline.display import moment
from pipeline.records import Alarm
from pipeline.text import printable
from pipeline.times import rfc3339

PAYLOAD_VERSION = 1
MOST_LISTED = 10  # alarms spelt out in one text; the JSON has them all

_PREFIXES = {
    "raised": "",
    "repeat": "Still unacknowledged: ",
    "escalated": "ESCALATED, nobody has acknowledged: ",
    "restart": "ESCALATED, line restarted under ",
    "acknowledged": "Acknowledged: ",
    "shelved": "Shelved: ",
    "closed": "Closed: ",
    "cleared": "Cleared: ",
}


@dataclass(frozen=True)
class Message:
    id: str  # the same at every attempt, so that a receiver can drop a duplicate
    topic: str  # a repeat replaces the waiting one of its topic
    reason: str
    severity: Literal["alarm", "warning", "info"]
    title: str
    text: str
    made_at: str
    escalated: bool = False
    leak: bool = False  # goes ahead of other lines' messages
    alarms: tuple[dict[str, Any], ...] = ()
    dedup_key: str = ""  # the PagerDuty alert that it belongs to

    @property
    def subjects(self) -> set[tuple[str, str]]:
        """The line and the id of each alarm."""
        return {(alarm.get("line", ""), alarm.get("id", "")) for alarm in self.alarms}

    @property
    def lines(self) -> set[str]:
        return {line for line, _ in self.subjects}

    def payload(self) -> dict[str, Any]:
        """The webhook's body."""
        public = ("id", "reason", "severity", "escalated", "title", "text", "made_at", "alarms")
        return {"version": PAYLOAD_VERSION} | {name: getattr(self, name) for name in public}


def compose(notices: Sequence[Notice], facts: Mapping[str, Facts], console_url: str, now: int) -> Message:
    """The notices share their reason and their kind; a leak comes alone."""
    first, reason = notices[0].alarm, notices[0].reason
    alarms = [notice.alarm for notice in notices]
    paragraphs = [_paragraph(facts[alarm.line], alarm, console_url) for alarm in alarms[:MOST_LISTED]]
    if len(alarms) > MOST_LISTED:
        paragraphs.append(f"And {len(alarms) - MOST_LISTED} more: {console_url}/")
    return Message(
        id=uuid.uuid4().hex,
        topic=f"{first.line}/{first.id}" if first.kind == "leak" else first.kind,
        reason=reason,
        severity="info" if reason in ENDINGS else first.level,
        title=printable(_prefix(first, reason, facts[first.line]) + _subject(alarms, facts)),
        text="\n\n".join([*paragraphs, f"As of {moment(now)}."]),
        made_at=rfc3339(now),
        escalated=any(notice.escalated for notice in notices),
        leak=first.kind == "leak",
        alarms=tuple(wording.as_json(facts[alarm.line], alarm, console_url) for alarm in alarms),
    )


def trial(channel: str, now: int) -> Message:
    text = f"This tests the channel {channel}. There is no alarm."
    return Message(uuid.uuid4().hex, "test", "test", "info", "Linewalker test message", text, rfc3339(now))


def _prefix(alarm: Alarm, reason: str, facts: Facts) -> str:
    if reason == "raised" and alarm.kind == "leak" and alarm.detail and (course := facts.courses.get(alarm.id)):
        return "GROWN: " if course.change == "grown" else "MOVED: "
    return _PREFIXES[reason]


def _subject(alarms: Sequence[Alarm], facts: Mapping[str, Facts]) -> str:
    first, lines = alarms[0], {alarm.line for alarm in alarms}
    line = facts[first.line].line
    subject = f"{wording.name(first)} on {line.name if len(lines) == 1 else f'{len(lines)} lines'}"
    if first.kind == "leak" and (leak := facts[first.line].leak(first.id)):
        return f"{subject}: {leak_words.place(line, leak)}"
    if first.kind == "instrument":
        return f"{subject}: {first.id if len(alarms) == 1 else f'{len(alarms)} instruments'}"
    return subject


def _paragraph(facts: Facts, alarm: Alarm, console_url: str) -> str:
    rows = {"Line": facts.line.name}
    if alarm.kind == "leak" and (leak := facts.leak(alarm.id)):
        rows |= {"Called again": alarm.detail} | wording.leak_figures(facts.line, leak)
        rows["Seen by"] = ", ".join(leak_words.procedure(finding.name) for finding in leak.findings)
        rows["Instruments"] = wording.instrument_health(facts)
        if is_leak_alarm(alarm) and alarm.restarts:
            called_since = alarm.detail or alarm.since == facts.ruptured_at.get(leak.id)
            last = "" if called_since else f", the last at {moment(alarm.since)}"
            rows["Restarts under this alarm"] = f"{alarm.restarts}{last}"
    else:
        rows |= {"Why" if alarm.active else "It was": alarm.detail, "Raised": moment(alarm.since)}
        if alarm.kind == "liquid_missing":
            rows["Rate"] = wording.missing_rate(facts)
    rows |= {"State": wording.standing(alarm), "Console": wording.link(console_url, alarm.line, alarm.id)}
    # `printable` keeps a line break in a name from passing as a row of its own.
    return "\n".join(f"{label}: {printable(value)}" for label, value in rows.items() if value)
