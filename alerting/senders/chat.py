"""Slack, Teams and Telegram. Each gets plain text, so that no name in a message can act as markup or as a mention."""

import html
import json
import re
from typing import Any
from urllib.parse import urlsplit

from alerting.messages import Message
from alerting.senders.attempt import Send
from alerting.senders.fitting import fitted
from alerting.senders.web import is_usable, post
from alerting.settings import Chat, Telegram
from pipeline.errors import InputError

TELEGRAM_API = "https://api.telegram.org"

_SLACK_TEXT = 4000  # characters; Slack splits a longer text
_TEAMS_MESSAGE = 28_000  # bytes; Teams refuses a larger one
_TELEGRAM_TEXT = 4096  # UTF-16 code units
_BOT_TOKEN = re.compile(r"(?:bot)?([0-9]+:[\w-]+)", re.ASCII)
_CHAT = re.compile(r"(?:(?P<number>-?[0-9]+)|@?(?P<name>[\w-]+))(?::(?P<topic>[0-9]+))?", re.ASCII)


def slack(channel: Chat) -> Send:
    url = _address(channel)
    # An address from the Workflow Builder takes only its own variable, `text`.
    options = {} if urlsplit(url).path.startswith(("/workflows/", "/triggers/")) else {"mrkdwn": False}

    def text(rows: list[str]) -> str:
        return html.escape("\n".join(rows), quote=False)

    def send(message: Message, _recipient: str) -> None:
        post(url, {"text": text(fitted(message, lambda rows: len(text(rows)) <= _SLACK_TEXT))} | options)

    return send


def teams(channel: Chat) -> Send:
    url = _address(channel)

    def send(message: Message, _recipient: str) -> None:
        links = {alarm["link"] for alarm in message.alarms if "link" in alarm}
        rows = fitted(message, lambda rows: len(json.dumps(_card(rows, links))) <= _TEAMS_MESSAGE)
        post(url, _card(rows, links))

    return send


def telegram(channel: Telegram) -> Send:
    token = _BOT_TOKEN.fullmatch(channel.token.reveal())
    chats = {each: _CHAT.fullmatch(each) for each in channel.recipients}
    if not token or not chats or not all(chats.values()):
        raise InputError(f"The channel {channel.name} has no valid telegram token or chat_id. Copy it in again.")

    def fits(rows: list[str]) -> bool:
        return len("\n".join(rows).encode("utf-16-le")) // 2 <= _TELEGRAM_TEXT

    def send(message: Message, recipient: str) -> None:
        chat = chats[recipient]
        assert chat
        body: dict[str, Any] = {
            "chat_id": int(chat["number"]) if chat["number"] else f"@{chat['name']}",
            "text": "\n".join(fitted(message, fits)),
            "link_preview_options": {"is_disabled": True},
        }
        if chat["topic"]:
            body["message_thread_id"] = int(chat["topic"])
        post(f"{TELEGRAM_API}/bot{token[1]}/sendMessage", body)

    return send


def _address(channel: Chat) -> str:
    """The address is the secret, so it leaves this machine only over TLS."""
    url = channel.url.reveal()
    if not is_usable(url):
        raise InputError(f"The channel {channel.name} has no valid {channel.kind} address. Copy it in again.")
    parts = urlsplit(url)
    return url if parts.hostname in ("localhost", "127.0.0.1", "::1") else parts._replace(scheme="https").geturl()


def _card(rows: list[str], links: set[str]) -> dict[str, Any]:
    """A block for each row: in a TextBlock, Teams would run single line breaks together and read Markdown."""
    blocks: list[dict[str, Any]] = []
    for before, row in zip(["", *rows], rows, strict=False):
        if row:
            run: dict[str, Any] = {"type": "TextRun", "text": row}
            if not blocks:
                run |= {"weight": "Bolder", "size": "Large"}
            if (link := row.rpartition(" ")[2]) in links:
                run["selectAction"] = {"type": "Action.OpenUrl", "url": link}
            blocks.append({"type": "RichTextBlock", "spacing": "None" if before else "Medium", "inlines": [run]})
    card = {"type": "AdaptiveCard", "version": "1.4", "body": blocks, "msteams": {"width": "Full"}}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "summary": rows[0], "attachments": [attachment]}
