"""Delivers one channel's messages from the outbox, retrying for ever. Each has a thread, so none holds up another.

Each recipient has its own queue, which is gone through in order. An outage ends the round. A message that the
receiver objects to is passed over until the next round, so that it blocks nothing.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from alerting.channels import describe
from alerting.messages import Message
from alerting.outbox import Outbox
from alerting.senders.attempt import DeliveryError, Send

OUTAGE_WAITS = (1.0, 30.0)  # [s] between rounds: the first wait, which doubles, and the longest
REFUSAL_WAITS = (120.0, 900.0)  # [s], for a login or an address: four tries in a quarter of an hour lock few accounts
LONGEST_RETRY_AFTER = 900.0  # [s]; a receiver's mistake must not silence a channel for a day
ERRORS_TO_PASS_OVER = 5  # a receiver that fails so often on one message may be failing on that one alone
MOST_KEPT_REFUSED = 100  # messages for a recipient that refuses them, or the outbox would grow for ever

log = logging.getLogger(__name__)


@dataclass
class _Queue:
    """How one recipient's deliveries stand."""

    error: DeliveryError | None = None
    wait: float = 0.0
    retry_at: float = 0.0
    known: set[str] = field(default_factory=set)  # the ids that were waiting at the last failure
    passed_over: set[str] = field(default_factory=set)  # in this round
    errors: Counter[str] = field(default_factory=Counter)  # by message id


class Courier:
    def __init__(
        self,
        name: str,
        send: Send,
        outbox: Outbox,
        clock: Callable[[], float] = time.monotonic,
        recipients: Sequence[str] = ("",),
    ) -> None:
        self.name = name
        self.problem = ""
        self.wake = threading.Event()
        self._send = send
        self._outbox = outbox
        self._clock = clock
        self._queues = {recipient: _Queue() for recipient in recipients}
        self._quiet_until = 0.0  # as the receiver asked
        outbox.address(name, recipients)

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self.wake.clear()
            if not self.attempt():
                self.wake.wait(0.5)

    def attempt(self) -> bool:
        """Tries the most urgent message that is due, for one recipient. False if none is."""
        due = {name: waiting for name in self._queues if (waiting := self._due(name))}
        if not due or self._clock() < self._quiet_until:
            return False
        # A recipient that failed last time may take long to fail again.
        recipient = min(due, key=lambda name: (bool(self._queues[name].error), not any(m.leak for m in due[name])))
        message = _first(due[recipient])
        try:
            self._send(message, recipient)
        except DeliveryError as error:
            self._failed(message, recipient, error)
        else:
            self._delivered(message, recipient)
        problem = describe({name: queue.error for name, queue in self._queues.items() if queue.error})
        if problem and problem != self.problem:
            log.warning("Not sent to %s, and will be retried. %s", self.name, problem)
        self.problem = problem
        return True

    def _due(self, recipient: str) -> list[Message]:
        queue, waiting = self._queues[recipient], self._outbox.pending(self.name, recipient)
        if queue.error and self._clock() < queue.retry_at:
            news = [each for each in waiting if each.id not in queue.known]
            if queue.error.cause in ("login", "recipient"):
                news = [each for each in news if each.leak and each.reason in ("raised", "restart")]
            if not news:
                return []
            queue.retry_at = 0.0
        return [each for each in waiting if each.id not in queue.passed_over]

    def _delivered(self, message: Message, recipient: str) -> None:
        queue = self._queues[recipient]
        self._outbox.remove(self.name, message, recipient)
        log.info("Sent to %s: %s", f"{self.name} {recipient}".strip(), message.title)
        for earlier in self._outbox.pending(self.name, recipient):
            if earlier.id in queue.passed_over and _outdates(message, earlier):
                self._give_up(earlier, recipient)
        for other in self._queues.values():
            if other.error and other.error.cause == "login":
                other.retry_at = 0.0
        waiting = {each.id for each in self._outbox.pending(self.name, recipient)}
        if not waiting & queue.passed_over:
            self._queues[recipient] = _Queue()
        elif waiting <= queue.passed_over:
            self._end_round(recipient)

    def _failed(self, message: Message, recipient: str, error: DeliveryError) -> None:
        queue = self._queues[recipient]
        queue.error = error
        self._quiet_until = self._clock() + min(error.retry_after, LONGEST_RETRY_AFTER)
        queue.errors[message.id] += error.cause == "error"
        if error.cause in ("message", "recipient"):
            for oldest in self._outbox.pending(self.name, recipient)[:-MOST_KEPT_REFUSED]:
                self._give_up(oldest, recipient)
        if error.cause == "message" or (error.cause == "error" and queue.errors[message.id] >= ERRORS_TO_PASS_OVER):
            queue.passed_over.add(message.id)
            if self._due(recipient):
                return
        for name in self._queues if error.cause == "login" else [recipient]:
            self._queues[name].error = error
            self._end_round(name)

    def _end_round(self, recipient: str) -> None:
        queue = self._queues[recipient]
        refused = queue.error and queue.error.cause in ("login", "recipient")
        first, longest = REFUSAL_WAITS if refused else OUTAGE_WAITS
        queue.wait = min(max(2 * queue.wait, first), longest)
        queue.retry_at = self._clock() + queue.wait
        queue.known = {each.id for each in self._outbox.pending(self.name, recipient)}
        queue.passed_over.clear()

    def _give_up(self, message: Message, recipient: str) -> None:
        self._outbox.remove(self.name, message, recipient)
        log.warning("Refused by %s, and now out of date: %s", f"{self.name} {recipient}".strip(), message.title)


def _first(waiting: Sequence[Message]) -> Message:
    """The oldest leak's message, but before it all that is older of its line."""
    chosen = next((each for each in waiting if each.leak), waiting[0])
    for earlier in reversed(waiting[: waiting.index(chosen)]):
        if earlier.lines & chosen.lines:
            chosen = earlier
    return chosen


def _outdates(delivered: Message, refused: Message) -> bool:
    """Whether the refused one would mislead if it came now, as an old "Closed" would after a new alarm."""
    if refused.dedup_key:
        return refused.dedup_key == delivered.dedup_key
    if refused.severity == "info":
        return bool(refused.lines & delivered.lines)
    return bool(refused.subjects) and refused.subjects <= delivered.subjects
