"""Chooses each channel's sender, and tests it."""

import time

from alerting.messages import Message, trial
from alerting.senders import chat
from alerting.senders.apprise_url import through_apprise
from alerting.senders.attempt import DeliveryError, Send, within_time_limit
from alerting.senders.mail import mail
from alerting.senders.pagerduty import pagerduty
from alerting.senders.web import webhook
from alerting.settings import AlertingSettings, Channel, Chat, Email, PagerDuty, Telegram, Webhook
from pipeline.errors import InputError


def make_sender(settings: AlertingSettings, channel: Channel) -> Send:
    """Raises InputError if a secret is missing or malformed. Connects to nothing."""
    attempt = _sender(settings, channel)

    def send(message: Message, recipient: str) -> None:
        within_time_limit(lambda: attempt(message, recipient))

    return send


def check_channel(settings: AlertingSettings, channel: Channel, send: bool) -> None:
    """Raises InputError or DeliveryError, with the remedy. With `send`, a test message goes to each recipient."""
    sender, message = make_sender(settings, channel), trial(channel.name, time.time_ns())
    failures: dict[str, DeliveryError] = {}
    for recipient in channel.recipients if send else ():
        try:
            sender(message, recipient)
        except DeliveryError as error:
            if error.cause == "login":
                raise
            failures[recipient] = error
    if failures:
        raise DeliveryError(describe(failures), next(iter(failures.values())).cause)


def describe(failures: dict[str, DeliveryError]) -> str:
    """What is wrong, and for which recipients."""
    texts = dict.fromkeys(map(str, failures.values()))
    named = {text: ", ".join(name for name, error in failures.items() if str(error) == text) for text in texts}
    return " ".join(f"To {names}: {text}" if names else text for text, names in named.items())


def _sender(settings: AlertingSettings, channel: Channel) -> Send:
    match channel:
        case Webhook():
            return webhook(channel)
        case Email():
            if not settings.smtp:
                raise InputError(f"Only Grafana can test the channel {channel.name}, as there is no [alerting.smtp].")
            return mail(settings.smtp)
        case Telegram():
            return chat.telegram(channel)
        case PagerDuty():
            return pagerduty(channel)
        case Chat() if channel.url.reveal().lower().startswith(("http:", "https:")):
            return chat.slack(channel) if channel.kind == "slack" else chat.teams(channel)
        case _:
            return through_apprise(channel)
