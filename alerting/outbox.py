"""Messages that are not yet delivered, and what staff have been told, kept in one file across restarts.

Both change in one write, so a crash neither loses a message nor makes it twice. Memory holds the working copy:
on a full disk messages still go out, and `problem` says that they would not survive a restart.
"""

import json
import logging
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from alerting.messages import Message
from alerting.policy import Key, Told
from pipeline.errors import InputError
from pipeline.output import save_file

VERSION = 1

log = logging.getLogger(__name__)


class _File(BaseModel):
    version: int
    told: list[tuple[str, str, Told]]
    pending: list[tuple[str, Message]]  # channel and message, oldest first
    served: list[tuple[str, str, str]] = []  # channel, message id, and a recipient who has it while others wait


class Outbox:
    """Safe to share between threads."""

    def __init__(self, path: Path) -> None:
        self.problem = ""
        self._path = path
        self._lock = threading.Lock()
        stored = _load(path)
        self._pending = stored.pending
        self._served = set(stored.served)
        self._recipients: dict[str, Sequence[str]] = {}
        self.told: Mapping[Key, Told] = {(line, alarm): told for line, alarm, told in stored.told}

    def add(self, messages: Iterable[tuple[str, Message]], told: Mapping[Key, Told]) -> None:
        """A repeat takes the place of one that is still waiting, so a receiver that comes back meets no flood."""
        with self._lock:
            for channel, message in messages:
                kept = [each for each in self._pending if each[0] != channel or not _replaces(message, each[1])]
                self._pending = [*kept, (channel, message)]
            self.told = told
            self._save()

    def address(self, channel: str, recipients: Sequence[str]) -> None:
        """Says who must have a channel's messages. None is kept for a recipient who has left the settings."""
        with self._lock:
            self._recipients[channel] = recipients
            self._forget_delivered()

    def remove(self, channel: str, message: Message, recipient: str = "") -> None:
        """The message itself goes once no recipient waits for it."""
        with self._lock:
            self._served.add((channel, message.id, recipient))
            self._forget_delivered()
            self._save()

    def pending(self, channel: str, recipient: str | None = None) -> list[Message]:
        """Does not wait for a write to the disk."""
        served = self._served
        return [each for name, each in self._pending if name == channel and (name, each.id, recipient) not in served]

    def channels(self) -> set[str]:
        return {name for name, _ in self._pending}

    def save(self) -> None:
        with self._lock:
            self._save()

    def _forget_delivered(self) -> None:
        self._pending = [
            (name, message)
            for name, message in self._pending
            if any((name, message.id, each) not in self._served for each in self._recipients.get(name, [""]))
        ]
        waiting = {(name, message.id) for name, message in self._pending}
        self._served = {each for each in self._served if each[:2] in waiting}

    def _save(self) -> None:
        told = [(line, alarm, each) for (line, alarm), each in self.told.items()]
        stored = _File(version=VERSION, told=told, pending=self._pending, served=sorted(self._served))
        try:
            save_file(self._path, stored.model_dump_json(indent=1).encode())
            self.problem = ""
        except InputError as error:
            if not self.problem:
                log.error("Waiting messages would not survive a restart. %s", error)
            self.problem = str(error)


def _replaces(new: Message, old: Message) -> bool:
    return new.reason == old.reason == "repeat" and new.topic == old.topic


def _load(path: Path) -> _File:
    try:
        content = json.loads(path.read_bytes())
        if content["version"] > VERSION:
            raise InputError(f"{path}: a newer release wrote this outbox. Upgrade Linewalker.")
        return _File.model_validate(content)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check its owner and permissions.") from None
    except (ValueError, KeyError, TypeError):
        # Refusing to start would tell nobody anything. Starting afresh announces every open alarm again.
        aside = path.with_suffix(".damaged")
        with suppress(OSError):  # a read-only folder must not stop the pages either
            path.replace(aside)
        log.error("The outbox is damaged, and was moved to %s. Open alarms will be announced again.", aside)
    return _File(version=VERSION, told=[], pending=[])
