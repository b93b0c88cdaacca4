"""The spool's SQLite file, a stored format. Every method raises one of DISK_FAULTS if the disk fails it.

Samples, gaps and each gateway's progress go in by one transaction, so after a crash the progress says exactly from when
samples are missing. Reading writes nothing, so a file on a full or read-only disk can still be emptied.
"""

import json
import logging
import os
import sqlite3
import time
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from collector.parcel import Parcel, Progress
from historian import schema
from pipeline.errors import InputError
from pipeline.samples import Samples

VERSION = 1
DISK_FAULTS = (OSError, sqlite3.Error)

_ROW = np.dtype([("tag", "<i4"), ("time", "<i8"), ("value", "<f8"), ("status", "<u4"), ("held", "?")])
SAMPLE_BYTES = _ROW.itemsize
_TABLES = f"""
    BEGIN;
    CREATE TABLE IF NOT EXISTS parcel (
        id INTEGER PRIMARY KEY, source TEXT, line TEXT, complete_until INTEGER, tags TEXT, records TEXT, samples BLOB
    );
    CREATE TABLE IF NOT EXISTS progress (source TEXT, line TEXT, until INTEGER, PRIMARY KEY (source, line));
    PRAGMA user_version = {VERSION};
    COMMIT;
"""

log = logging.getLogger(__name__)


class SpoolFile:
    def __init__(self, path: Path) -> None:
        """Raises InputError if another collector has the file, or a newer release wrote it."""
        self._path = path
        self._database = _open(path)
        (size,) = self._database.execute("SELECT total(length(samples)) FROM parcel").fetchone()
        self.samples = int(size) // SAMPLE_BYTES
        self._stored_id = 0  # parcels up to this one are in the historian, and could not be deleted

    def append(self, parcels: Sequence[Parcel], progress: Progress) -> None:
        with self._database as database:
            database.executemany("INSERT INTO parcel VALUES (NULL, ?, ?, ?, ?, ?, ?)", map(_encode, parcels))
            rows = [(*key, until) for key, until in progress.items()]
            database.executemany("INSERT OR REPLACE INTO progress VALUES (?, ?, ?)", rows)
        self.samples += sum(len(parcel.samples) for parcel in parcels)

    def parcels(self) -> Generator[tuple[int, Parcel], None, None]:
        """Oldest first, each with its id."""
        query = "SELECT * FROM parcel WHERE id > ? ORDER BY id"
        with closing(self._database.execute(query, (self._stored_id,))) as rows:
            for row in rows:
                try:
                    parcel = _decode(*row[1:])
                except (ValueError, LookupError, TypeError) as error:
                    raise sqlite3.DatabaseError(f"a parcel cannot be read: {error}") from error
                yield row[0], parcel

    def remove(self, last_id: int, samples: int) -> None:
        """Deleting needs room on the disk. Even if it fails, those parcels are not given again."""
        self._stored_id, self.samples = last_id, self.samples - samples
        with self._database as database:
            database.execute("DELETE FROM parcel WHERE id <= ?", (last_id,))
        self._stored_id = 0  # an empty table counts from one again

    def progress(self) -> Progress:
        return {(source, line): until for source, line, until in self._database.execute("SELECT * FROM progress")}

    def is_empty(self) -> bool:
        return not self._database.execute("SELECT 1 FROM parcel WHERE id > ?", (self._stored_id,)).fetchone()

    def sizes(self) -> tuple[int, int]:
        """[bytes] in use, and free within the file."""
        pages, free, page_size = (
            self._database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        return (pages - free) * page_size, free * page_size

    def close(self) -> None:
        self._database.close()

    def delete(self) -> None:
        """Gives the file's room back, which a full disk allows in no other way."""
        self.close()
        for path in (_log_of(self._path), self._path):
            path.unlink(missing_ok=True)


def is_damage(error: Exception) -> bool:
    return isinstance(error, sqlite3.DatabaseError) and not isinstance(error, sqlite3.OperationalError)


def set_aside(path: Path, error: Exception) -> None:
    """A line must not go unwatched for the sake of a damaged queue."""
    aside = path.rename(f"{path}.damaged-{time.time_ns()}")
    _log_of(path).unlink(missing_ok=True)
    log.error("The spool is damaged (%s). It is kept as %s, and a new one is begun.", error, aside)


def _log_of(path: Path) -> Path:
    return Path(f"{path}-wal")


def _open(path: Path) -> sqlite3.Connection:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        return _connect(path)
    except sqlite3.DatabaseError as error:
        if "locked" in str(error):
            raise InputError(f"{path}: in use by another collector. Give each its own state folder.") from None
        if not is_damage(error):
            raise
        set_aside(path, error)
        return _connect(path)


def _connect(path: Path) -> sqlite3.Connection:
    address = path.absolute().as_uri()
    if os.name == "posix" and path.exists() and not os.access(path, os.W_OK):
        address += "?mode=ro&vfs=unix-none"  # a file that cannot be written cannot be locked either
    database = sqlite3.connect(address, timeout=1, check_same_thread=False, uri=True)
    try:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise InputError(f"{path}: written by a newer Linewalker (spool version {version}). Upgrade to read it.")
        (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)
        # NORMAL survives the death of the process. A power cut may undo the last commits, progress included.
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        if version < VERSION:
            database.executescript(_TABLES)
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
    if not ((samples.tag >= 0) & (samples.tag < len(samples.tags))).all():
        raise ValueError("a sample has no tag")
    decoded = tuple(schema.from_named_row(name, row) for name, row in json.loads(records))
    return Parcel(source, line, samples, decoded, complete_until)
