"""PagerDuty's Events API v2. `alerting/incidents.py` decides which alert a message belongs to."""

from typing import Any

from alerting.messages import Message
from alerting.senders.attempt import Send
from alerting.senders.fitting import fitted, shortened
from alerting.senders.web import post
from alerting.settings import PagerDuty
from pipeline.pagerduty import ENDPOINTS

_SUMMARY = 1024  # characters
_DETAILS = 40_000  # characters, which at 12 bytes each in JSON stay within an event's 512 kB
_ACTIONS = {"acknowledged": "acknowledge", "shelved": "resolve", "closed": "resolve", "cleared": "resolve"}
_SEVERITIES = {"alarm": "critical", "warning": "warning", "info": "info"}


def pagerduty(channel: PagerDuty) -> Send:
    key = channel.key.reveal()

    def send(message: Message, _recipient: str) -> None:
        action = _ACTIONS.get(message.reason, "trigger")
        event = {"routing_key": key, "event_action": action, "dedup_key": message.dedup_key or message.id}
        post(ENDPOINTS[channel.region], event | (_description(message) if action == "trigger" else {}))

    return send


def _description(message: Message) -> dict[str, Any]:
    _title, _, *rows = fitted(message, lambda rows: len("\n".join(rows)) <= _DETAILS)
    payload = {
        "summary": shortened(message.title, _SUMMARY),
        "source": "linewalker",
        "component": "leak-detection",
        "severity": _SEVERITIES[message.severity],
        "custom_details": {"message": "\n".join(rows)},
    }
    links = [{"href": alarm["link"], "text": "Console"} for alarm in message.alarms[:1] if "link" in alarm]
    return {"payload": payload, "client": "Linewalker", "links": links}
