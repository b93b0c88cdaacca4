"""Answers for an HttpReceiver that enforce what each service's manual says of its requests."""

import json
import re


class PagerDutyEvents:
    """Events API v2, "Send an Alert Event": the required keys, their limits, and what each action does to an alert."""

    def __init__(self):
        self.open: dict[str, str] = {}  # dedup_key to "triggered" or "acknowledged"
        self.pages: list[str] = []  # the summary of each new alert: only these notify anyone

    def __call__(self, _method, _path, event):
        key, payload = event.get("dedup_key", f"random-{len(self.pages)}"), event.get("payload", {})
        if len(event["routing_key"]) != 32 or len(key) > 255 or len(json.dumps(event)) > 512_000:
            return 400, {}
        if event["event_action"] == "trigger":
            known = payload["severity"] in ("critical", "error", "warning", "info")
            if not (known and payload["source"] and 0 < len(payload["summary"]) <= 1024):
                return 400, {}
            if key not in self.open:
                self.open[key] = "triggered"
                self.pages.append(payload["summary"])
        elif event["event_action"] == "resolve":
            self.open.pop(key, None)
        elif event["event_action"] != "acknowledge":
            return 400, {}
        elif key in self.open:
            self.open[key] = "acknowledged"
        return 202, {}


def slack(_method, _path, body):
    """Text of up to 4,000 characters, in which &, < and > are escaped, as they make links and mentions."""
    return (400 if len(body["text"]) > 4000 or re.search(r"[<>]|&(?!amp;|lt;|gt;)", body["text"]) else 200), {}


def teams(_method, _path, body):
    """An Adaptive Card in a message of up to 28 kB."""
    (attachment,) = body["attachments"]
    card = (body["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    return (413 if len(json.dumps(body)) > 28 * 1024 else 202 if card else 400), {}


def telegram(_method, path, body):
    """sendMessage takes 1 to 4,096 characters. A bot that a chat has thrown out gets 403."""
    if path != "/bot123456789:abc_DEF/sendMessage":
        return 401, {}
    if body["chat_id"] == "@left":
        return 403, {}
    return (200 if 0 < len(body["text"].encode("utf-16-le")) // 2 <= 4096 else 400), {}
