"""The bounded queue on disk between the gateways and the historian.

It is one SQLite file. Samples, gaps and each gateway's progress go in by one transaction, so after a crash the
progress says exactly from when samples are missing. A parcel leaves only once the historian has it.
"""

import json
import logging
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from historian import schema
from pipeline.errors import InputError
from pipeline.records import Gap, Health
from pipeline.samples import Samples

VERSION = 1
Progress = dict[tuple[str, str], int]  # (gateway, line) -> the instant up to which nothing more will come

_ROW = np.dtype([("tag", "<i4"), ("time", "<i8"), ("value", "<f8"), ("status", "<u4"), ("held", "?")])
_ROOM_SHARE = 0.8  # a full spool takes samples again once it has drained to this share
_FULL = "the spool is full"
_TABLES = f"""
    CREATE TABLE IF NOT EXISTS parcel (
        id INTEGER PRIMARY KEY, source TEXT, line TEXT, complete_until INTEGER, tags TEXT, records TEXT, samples BLOB
    );
    CREATE TABLE IF NOT EXISTS progress (source TEXT, line TEXT, until INTEGER, PRIMARY KEY (source, line));
    PRAGMA user_version = {VERSION};
"""

log = logging.getLogger(__name__)


class SpoolError(Exception):
    """The spool is full, or its disk has failed. Nothing of that call was kept."""


@dataclass(frozen=True)
class Parcel:
    """What one gateway has for one line."""

    source: str
    line: str
    samples: Samples
    records: tuple[Gap | Health, ...] = ()
    complete_until: int | None = None  # counting this parcel and all before it


@dataclass(frozen=True)
class Load:
    """The oldest parcels, and the progress that storing them makes."""

    parcels: list[Parcel]
    progress: Progress
    last_id: int
    more: bool


class Spool:
    """Safe to share between threads, and locked against other processes."""

    def __init__(self, path: Path, capacity: int) -> None:
        self._capacity = capacity  # [bytes]
        self._lock = threading.Lock()
        self._database = _open(path)
        (size,) = self._database.execute("SELECT total(length(samples)) FROM parcel").fetchone()
        self.samples = int(size) // _ROW.itemsize

    def append(self, parcels: Sequence[Parcel], even_if_full: bool = False) -> None:
        filled = [parcel for parcel in parcels if len(parcel.samples) or parcel.records]
        progress = [(each.source, each.line, each.complete_until) for each in parcels if each.complete_until]
        rows = [_encode(parcel) for parcel in filled]
        with self._transaction() as database:
            if rows and not even_if_full and self.samples and self._size() >= self._capacity:
                raise SpoolError(_FULL)
            database.executemany("INSERT INTO parcel VALUES (NULL, ?, ?, ?, ?, ?, ?)", rows)
            database.executemany("INSERT OR REPLACE INTO progress VALUES (?, ?, ?)", progress)
            database.commit()
            self.samples += sum(len(parcel.samples) for parcel in filled)

    def oldest(self, most_samples: int) -> Load:
        parcels: list[Parcel] = []
        count = last_id = 0
        with self._transaction() as database:
            for row in database.execute("SELECT * FROM parcel ORDER BY id"):
                if count >= most_samples:
                    progress = {
                        (each.source, each.line): each.complete_until for each in parcels if each.complete_until
                    }
                    return Load(parcels, progress, last_id, more=True)
                last_id = row[0]
                parcels.append(_decode(*row[1:]))
                count += len(parcels[-1].samples) + 10 * len(parcels[-1].records)
            return Load(parcels, self._progress(), last_id, more=False)

    def remove(self, load: Load) -> None:
        with self._transaction() as database:
            database.execute("DELETE FROM parcel WHERE id <= ?", (load.last_id,))
            database.commit()
            self.samples -= sum(len(parcel.samples) for parcel in load.parcels)

    def progress(self) -> Progress:
        with self._transaction():
            return self._progress()

    def has_room(self) -> bool:
        with self._transaction():
            return not self.samples or self._size() < _ROOM_SHARE * self._capacity

    def require_room(self) -> None:
        if not self.has_room():
            raise SpoolError(_FULL)

    def close(self) -> None:
        with self._lock:
            self._database.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                with self._database:
                    yield self._database
            except sqlite3.Error as error:
                raise SpoolError(f"the spool has failed: {error}") from error

    def _progress(self) -> Progress:
        return {(source, line): until for source, line, until in self._database.execute("SELECT * FROM progress")}

    def _size(self) -> int:
        pages, free, page_size = (
            self._database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * page_size)


def _open(path: Path) -> sqlite3.Connection:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            return _connect(path)
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError as error:  # a line must not go unwatched for the sake of a damaged queue
            aside = path.rename(f"{path}.damaged-{time.time_ns()}")
            Path(f"{path}-wal").unlink(missing_ok=True)
            log.error("The spool is damaged (%s). It is kept as %s, and a new one is begun.", error, aside)
            return _connect(path)
    except (OSError, sqlite3.Error) as error:
        if "locked" in str(error):
            raise InputError(f"{path}: in use by another collector. Give each its own state folder.") from None
        raise InputError(f"{path}: the spool cannot be opened: {error}. Check the folder's rights and space.") from None


def _connect(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=1, check_same_thread=False)
    try:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise InputError(f"{path}: written by a newer Linewalker (spool version {version}). Upgrade to read it.")
        (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)
        # NORMAL survives the death of the process. A power cut may undo the last commits, progress included.
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;" + _TABLES)
    except BaseException:
        database.close()
        raise
    return database


def _encode(parcel: Parcel) -> tuple[str, str, int | None, str, str, bytes]:
    rows = np.empty(len(parcel.samples), _ROW)
    for column in _ROW.names or ():
        rows[column] = getattr(parcel.samples, column)
    records = json.dumps([schema.to_named_row(record) for record in parcel.records])
    return parcel.source, parcel.line, parcel.complete_until, json.dumps(parcel.samples.tags), records, rows.tobytes()


def _decode(source: str, line: str, complete_until: int | None, tags: str, records: str, data: bytes) -> Parcel:
    rows = np.frombuffer(data, _ROW)
    samples = Samples(tuple(json.loads(tags)), *(rows[column].copy() for column in _ROW.names or ()))
    decoded = tuple(schema.from_named_row(name, row) for name, row in json.loads(records))
    return Parcel(source, line, samples, decoded, complete_until)
