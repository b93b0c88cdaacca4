"""One attempt at a delivery: how it can fail, and the limit on its time."""

import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, Literal

from alerting.messages import Message

TIMEOUT = 10.0  # [s] that a receiver may be silent
LONGEST_ATTEMPT = 30.0  # [s] in all, since a receiver that trickles its answer is never silent

Send = Callable[[Message, str], None]  # the message, and which of the channel's recipients gets it
Cause = Literal[
    "outage",  # it may pass at any moment
    "error",  # the receiver failed on the message; it may be broken for all, or only for this one
    "message",  # the receiver is alive and objects to this one message
    "recipient",  # it will take nothing for this recipient until someone acts
    "login",  # the same for all recipients, and trying often may lock the account
]

_running: ContextVar["_Attempt | None"] = ContextVar("attempt", default=None)  # Apprise passes it to its own threads


class DeliveryError(Exception):
    """The message was not delivered. The text holds no secret."""

    def __init__(self, text: str, cause: Cause = "outage", retry_after: float = 0.0) -> None:
        super().__init__(text)
        self.cause = cause
        self.retry_after = retry_after  # [s] for which the receiver asked to be left alone


def within_time_limit(attempt: Callable[[], None]) -> None:
    """Runs it, or raises DeliveryError. One that overruns loses its connections, so it cannot deliver out of turn."""
    _watch_connections()
    thread = _Attempt(attempt)
    thread.start()
    thread.join(LONGEST_ATTEMPT)
    overran = thread.is_alive()
    thread.disconnect()
    if overran:
        raise DeliveryError(f"The receiver did not finish its answer in {LONGEST_ATTEMPT:g} s.")
    if thread.error:
        raise thread.error


class _Attempt(threading.Thread):
    def __init__(self, attempt: Callable[[], None]) -> None:
        super().__init__(name="delivery", daemon=True)
        self.error: DeliveryError | None = None
        self._attempt = attempt
        self._sockets: list[socket.socket] = []
        self._over = False
        self._lock = threading.Lock()

    def run(self) -> None:
        _running.set(self)
        try:
            self._attempt()
        except DeliveryError as error:
            self.error = error
        except Exception as error:  # a fault in a library must not end the channel; its text may hold a secret
            self.error = DeliveryError(f"The sender failed with {type(error).__name__}.", "message")

    def connecting(self, link: socket.socket) -> None:
        with self._lock:
            if self._over:
                raise TimeoutError
            self._sockets.append(socket.fromfd(link.fileno(), link.family, link.type))  # TLS detaches the original

    def disconnect(self) -> None:
        with self._lock:
            self._over = True
        for link in self._sockets:
            with link, suppress(OSError):
                if self.is_alive():
                    link.shutdown(socket.SHUT_RDWR)


@cache
def _watch_connections() -> None:
    """Neither requests nor Apprise has a limit on a whole call, or hands out its sockets. Python's audit event does."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "socket.connect" and (attempt := _running.get()):
            attempt.connecting(arguments[0])

    sys.addaudithook(hook)
