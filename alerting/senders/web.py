"""Posts JSON, and tells from the answer what to do next. The webhook is the plainest use of it."""

import time
from collections.abc import Mapping
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from typing import Any
from urllib.parse import urlsplit

import requests

from alerting.messages import Message
from alerting.senders import attempt
from alerting.senders.attempt import Cause, DeliveryError, Send
from alerting.settings import Webhook
from pipeline.errors import InputError

_CAUSES: dict[int, Cause] = {
    400: "message",
    401: "login",
    403: "recipient",
    407: "login",
    413: "message",
    422: "message",
    500: "error",
}
_RATE_LIMITED = 429


def webhook(channel: Webhook) -> Send:
    url = channel.url.reveal()
    headers = {"Authorization": f"Bearer {channel.token.reveal()}"} if channel.token else {}
    if not is_usable(url, headers):
        raise InputError(f"The channel {channel.name} needs an http or https url, and a token of one ASCII line.")

    def send(message: Message, _recipient: str) -> None:
        post(url, message.payload(), headers | {"Idempotency-Key": message.id})

    return send


def is_usable(url: str, headers: Mapping[str, str] | None = None) -> bool:
    try:
        requests.Request("POST", url, dict(headers or {})).prepare()
        return urlsplit(url).scheme in ("http", "https") and all(map(str.isascii, (headers or {}).values()))
    except (ValueError, requests.RequestException):
        return False


def post(url: str, body: Mapping[str, Any], headers: Mapping[str, str] | None = None) -> None:
    try:
        # A followed redirect turns the POST into a GET, which would pass for a delivery.
        with requests.post(
            url, json=body, headers=headers, timeout=attempt.TIMEOUT, allow_redirects=False, stream=True
        ) as reply:
            status, retry_after = reply.status_code, _retry_after(reply.headers)
    except requests.Timeout:
        raise DeliveryError(f"The receiver did not answer in {attempt.TIMEOUT:g} s.") from None
    except requests.exceptions.SSLError:
        raise DeliveryError("The receiver's certificate is not trusted. Set REQUESTS_CA_BUNDLE.") from None
    except requests.RequestException:
        raise DeliveryError("The receiver cannot be reached. Check the url and that it is running.") from None
    if not 200 <= status < 300:
        remedy = "" if status >= 500 or status == _RATE_LIMITED else " Check the channel's address and its secret."
        raise DeliveryError(f"The receiver answered HTTP {status}.{remedy}", _CAUSES.get(status, "outage"), retry_after)


def _retry_after(headers: Mapping[str, str]) -> float:
    """Seconds or a date (RFC 9110, 10.2.3). A date is held against the receiver's own clock, where it tells that."""
    value = headers.get("Retry-After", "").strip()
    with suppress(ValueError, OverflowError):
        if until := parsedate_tz(value):
            now = parsedate_tz(headers.get("Date", ""))
            return max(0.0, mktime_tz(until) - (mktime_tz(now) if now else time.time()))
        return max(0.0, float(value))
    return 0.0
