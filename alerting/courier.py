"""Delivers one channel's messages from the outbox, retrying for ever. Each has a thread, so none holds up another."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from alerting.channels import DeliveryError, Sender
from alerting.messages import Message
from alerting.outbox import Outbox

LONGEST_WAIT = 30.0  # [s] between attempts; the wait doubles from one second up to this

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Failure:
    wait: float
    retry_at: float
    refused: bool
    text: str


class Courier:
    def __init__(self, name: str, send: Sender, outbox: Outbox, clock: Callable[[], float] = time.monotonic) -> None:
        self.name = name
        self.problem = ""
        self.wake = threading.Event()
        self._send = send
        self._outbox = outbox
        self._clock = clock
        self._failures: dict[str, _Failure] = {}

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self.wake.clear()
            if not self.attempt():
                self.wake.wait(0.5)

    def attempt(self) -> bool:
        """Tries the most urgent message that is due. False if none is."""
        message = self._next()
        if message is None:
            return False
        try:
            self._send(message)
        except DeliveryError as error:
            self._failed(message, str(error), error.refused)
        except Exception as error:  # a fault in a library must not end the channel; its text may hold a secret
            self._failed(message, f"The sender failed with {type(error).__name__}.", refused=True)
        else:
            self._outbox.remove(self.name, message)
            self._failures.pop(message.id, None)
            self.problem = next((failure.text for failure in self._failures.values()), "")
            log.info("Sent to %s: %s", self.name, message.title)
        return True

    def _next(self) -> Message | None:
        """A topic's messages go in order, except that one which the receiver refuses does not block the rest."""
        pending = self._outbox.pending(self.name)
        self._failures = {each.id: self._failures[each.id] for each in pending if each.id in self._failures}
        blocked: set[str] = set()
        for message in sorted(pending, key=lambda each: not each.leak):
            failure = self._failures.get(message.id)
            if message.topic in blocked:
                continue
            if failure is None or self._clock() >= failure.retry_at:
                return message
            if not failure.refused:
                blocked.add(message.topic)
        return None

    def _failed(self, message: Message, text: str, refused: bool) -> None:
        last = self._failures.get(message.id)
        wait = min(2 * last.wait, LONGEST_WAIT) if last else 1.0
        self._failures[message.id] = _Failure(wait, self._clock() + wait, refused, text)
        if text != self.problem:
            log.warning("Not sent to %s, and will be retried. %s", self.name, text)
        self.problem = text
