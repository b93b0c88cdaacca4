"""Who is logged in. Sessions live in memory, so a restart of the console ends them."""

import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass

from werkzeug.exceptions import TooManyRequests, Unauthorized

from console.operators import Operators
from pipeline.times import SECOND

SESSION = 13 * 3600  # [s], a twelve-hour shift and its handover
TRIES = 5  # wrong passwords from one address for one name, within PAUSE
PAUSE = 30  # [s]; short, since whoever mistyped may have an alarm to answer


@dataclass(frozen=True)
class _Session:
    name: str
    password_hash: str
    ends: int


class Logins:
    def __init__(self, operators: Operators, clock: Callable[[], int]) -> None:
        self._operators = operators
        self._clock = clock
        self._lock = threading.Lock()  # also keeps scrypt, at 32 MB a time, to one at once
        self._sessions: dict[str, _Session] = {}
        self._failures: list[tuple[int, str, str]] = []

    def verify(self, name: str, password: str, address: str) -> str:
        """The operator's name, or raises the HTTP refusal."""
        with self._lock:
            now, who = self._clock(), (name.strip().casefold(), address)
            self._failures = [each for each in self._failures if 0 <= now - each[0] < PAUSE * SECOND]
            if sum(each[1:] == who for each in self._failures) >= TRIES:
                raise TooManyRequests(f"Too many wrong passwords. Try again in {PAUSE} s.", retry_after=PAUSE)
            if known := self._operators.verify(name, password):
                return known
            self._failures.append((now, *who))
        if not self._operators.hashes():
            raise Unauthorized("There are no operators yet. Add one with: linewalker operator add NAME")
        raise Unauthorized("Wrong name or password.")

    def open(self, name: str) -> str:
        """A new session's token."""
        token, now = secrets.token_urlsafe(32), self._clock()
        session = _Session(name, self._operators.hashes().get(name, ""), now + SESSION * SECOND)
        with self._lock:
            self._sessions = {key: each for key, each in self._sessions.items() if each.ends > now} | {token: session}
        return token

    def close(self, token: str) -> None:
        with self._lock:
            self._sessions.pop(token, None)

    def operator(self, token: str) -> str | None:
        """Removing an operator, or giving them a new password, ends their sessions."""
        session = self._sessions.get(token)
        if session is None or self._clock() >= session.ends:
            return None
        return session.name if self._operators.hashes().get(session.name) == session.password_hash else None
