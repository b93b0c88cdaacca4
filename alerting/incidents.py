"""Keeps PagerDuty's alerts in step with the alarms: one for each call for attention, resolved when that is over.

Alarms that were raised in one message share an alert. An alarm that calls afresh gets a new one, since PagerDuty
notifies nobody of a further trigger on an alert that is acknowledged.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from alerting.policy import ENDINGS, Key, Notice, Reason, Told, is_for
from alerting.settings import Channel
from pipeline.records import Alarm


def events(
    channel: Channel,
    notices: Iterable[Notice],
    alarms: Iterable[Alarm],
    before: Mapping[Key, Told],
    after: Mapping[Key, Told],
) -> Iterator[tuple[str, list[Notice]]]:
    """Each alert that has news, by its dedup_key, with the notices for its message. Triggers come first."""
    standing: dict[str, set[Reason]] = defaultdict(set)
    for alarm in alarms:
        if (told := after.get((alarm.line, alarm.id))) and is_for(channel, Notice(alarm, told.reason, told.escalated)):
            standing[_dedup_key(alarm, told)].add(told.reason)

    triggers: dict[str, list[Notice]] = defaultdict(list)
    endings: dict[str, Notice] = {}
    for notice in notices:
        alarm = notice.alarm
        if notice.reason not in ENDINGS and is_for(channel, notice):
            triggers[_dedup_key(alarm, after[alarm.line, alarm.id])].append(notice)
        told = before.get((alarm.line, alarm.id))
        if (
            told
            and told.reason not in ("closed", "cleared")
            and is_for(channel, replace(notice, escalated=told.escalated))
        ):
            endings[_dedup_key(alarm, told)] = notice

    yield from triggers.items()
    for key, notice in endings.items():
        if standing[key] <= set(ENDINGS):
            yield key, [replace(notice, reason="acknowledged" if "acknowledged" in standing[key] else "cleared")]


def _dedup_key(alarm: Alarm, told: Told) -> str:
    subject = f"{alarm.line}/{alarm.id}"[-200:] if alarm.kind == "leak" else alarm.kind  # 255 characters in all
    return f"linewalker/{subject}/{told.calling_since}"
