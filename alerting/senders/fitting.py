"""Shortens a message to what a service takes, and says that it did."""

from collections.abc import Callable

from alerting.messages import Message

_LONGEST_ROW = 400  # characters, so that one long name or reason cannot push the figures out


def shortened(text: str, most: int) -> str:
    """Loses the middle, as a title ends with the leak's place."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def fitted(message: Message, fits: Callable[[list[str]], bool]) -> list[str]:
    """The title and as many whole rows as fit. The last row, which gives the time, is always kept."""
    rows = [message.title, "", *message.text.split("\n")]
    if fits(rows):
        return rows
    *rows, last = (shortened(row, _LONGEST_ROW) for row in rows)
    if fits([*rows, last]):
        return [*rows, last]
    link = message.alarms[0].get("link", "") if message.alarms else ""
    ending = ["", shortened(f"The rest is in the console. {link}".strip(), _LONGEST_ROW), last]
    while len(rows) > 1 and not (rows[-1] and fits(rows + ending)):
        rows.pop()
    return rows + ending
