"""The embedded historian: one SQLite file, which several processes on one machine may share."""

import json
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from historian import schema
from historian.damage import DAMAGE, DamageLog, sound_record
from historian.interface import HistorianError, R
from historian.settings import HistorianSettings
from pipeline.records import Record
from pipeline.samples import Samples
from pipeline.times import SECOND

_APPLICATION_ID = 0x4C574C4B  # "LWLK", which tells our file from another program's database
_PRUNE_EVERY = 600 * SECOND
_SAMPLE_ROW = np.dtype([("time", "i8"), ("value", "f8"), ("status", "u4"), ("held", "?")])
_TABLES = (
    """CREATE TABLE series (
        id INTEGER PRIMARY KEY, measurement TEXT NOT NULL, line TEXT NOT NULL, key TEXT NOT NULL,
        UNIQUE (measurement, line, key))""",
    """CREATE TABLE sample (
        series INTEGER NOT NULL, time INTEGER NOT NULL, value REAL, status INTEGER NOT NULL, held INTEGER NOT NULL,
        PRIMARY KEY (series, time)) WITHOUT ROWID""",
    "CREATE TABLE record (series INTEGER NOT NULL, time INTEGER NOT NULL, body TEXT NOT NULL, UNIQUE (series, time))",
)
# As in InfluxDB, a reading with no number leaves alone the number stored for that instant.
_WRITE_SAMPLE = """INSERT INTO sample VALUES (?, ?, ?, ?, ?) ON CONFLICT (series, time) DO UPDATE
    SET value = coalesce(excluded.value, value), status = excluded.status, held = excluded.held"""


class SqliteHistorian:
    def __init__(self, settings: HistorianSettings, clock: Callable[[], int] = time.time_ns) -> None:
        self._settings = settings
        self._clock = clock
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None
        self._pruned_at = 0
        self._damage = DamageLog()

    def write_samples(self, samples: Mapping[str, Samples]) -> int:
        refused, oldest = 0, self._oldest_kept()
        with self._transaction("IMMEDIATE") as database:
            for line, block in samples.items():
                kept = block[block.time >= oldest]
                refused += len(block) - len(kept)
                series = np.zeros(len(kept.tags), np.int64)
                for index in np.unique(kept.tag):
                    series[index] = _series_id(database, "sample", line, kept.tags[index])
                values = np.where(np.isfinite(kept.value), kept.value, np.nan)  # SQLite stores NaN as NULL
                columns = (series[kept.tag], kept.time, values, kept.status, kept.held)
                database.executemany(_WRITE_SAMPLE, zip(*(column.tolist() for column in columns), strict=True))
            self._prune(database)
        return refused

    def read_samples(self, spans: Mapping[str, tuple[int, int]]) -> dict[str, Samples]:
        with self._transaction() as database:
            return {line: _read_line(database, line, start, stop) for line, (start, stop) in spans.items()}

    def next_sample_time(self, line: str, start: int, stop: int) -> int | None:
        query = """SELECT min((SELECT min(time) FROM sample WHERE series = id AND time >= ? AND time < ?))
            FROM series WHERE measurement = 'sample' AND line = ?"""
        with self._transaction() as database:
            first: int | None = database.execute(query, (start, stop, line)).fetchone()[0]
            return first

    def write(self, records: Iterable[Record]) -> None:
        with self._transaction("IMMEDIATE") as database:
            for record in records:
                measurement = schema.MEASUREMENTS[type(record)]
                row = schema.to_row(record, measurement)
                key = json.dumps([row[tag] for tag in measurement.tags])
                series = _series_id(database, measurement.name, record.line, key)
                body = json.dumps(row, separators=(",", ":"))
                database.execute("INSERT OR REPLACE INTO record VALUES (?, ?, ?)", (series, row["at"], body))
            self._prune(database)

    def read(self, kind: type[R], lines: Sequence[str], start: int, stop: int) -> list[R]:
        return self._records(kind, lines, "time >= ? AND time < ?", (start, stop))

    def latest(self, kind: type[R], lines: Sequence[str], stop: int | None = None, **tags: str) -> list[R]:
        newest = "time = (SELECT max(time) FROM record WHERE series = id AND time < ?)"
        found = self._records(kind, lines, newest, (schema.LATEST_INSTANT if stop is None else stop,), or_earlier=True)
        return [record for record in found if all(getattr(record, tag) == value for tag, value in tags.items())]

    def damaged(self) -> list[str]:
        return self._damage.names()

    def check(self) -> None:
        with self._transaction("IMMEDIATE") as database:
            self._check_file(database)

    def close(self) -> None:
        with self._lock:
            if self._connection:
                self._connection.close()
                self._connection = None

    def _records(
        self, kind: type[R], lines: Sequence[str], condition: str, values: tuple[int, ...], or_earlier: bool = False
    ) -> list[R]:
        """With `or_earlier`, a damaged record gives way to the last sound one of its series."""
        measurement = schema.MEASUREMENTS[kind]
        # As bytes, since one body that is not UTF-8 would fail the whole query.
        select = (
            "SELECT id, record.rowid, line, key, time, CAST(body AS BLOB) FROM series CROSS JOIN record ON series = id"
        )
        query = f"{select} WHERE measurement = ? AND line IN ({','.join('?' * len(lines))}) AND {condition}"
        earlier = f"{select} WHERE id = ? AND time < ? ORDER BY time DESC LIMIT 1"
        with self._transaction() as database:
            rows = database.execute(query, (measurement.name, *lines, *values)).fetchall()
        records = []
        while rows:
            series, number, line, key, at, body = rows.pop()
            try:
                row = json.loads(body.decode())
                if [row["line"], row["at"], *(row[tag] for tag in measurement.tags)] != [line, at, *json.loads(key)]:
                    raise ValueError("The record is not the one that its series and time say.")
                records.append(sound_record(row, measurement))
            except DAMAGE:
                self._damage.note(measurement, line, at, f" (rowid {number})")
                if or_earlier:
                    with self._transaction() as database:
                        rows += database.execute(earlier, (series, at)).fetchall()
        return schema.in_order(records, measurement)

    @contextmanager
    def _transaction(self, mode: str = "DEFERRED") -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                self._connection = self._connection or self._connect()
                with self._connection as database:
                    database.execute(f"BEGIN {mode}")
                    yield database
            except (sqlite3.Error, OSError) as error:
                raise HistorianError(f"The historian {self._settings.path} cannot be used: {error}.") from error

    def _connect(self) -> sqlite3.Connection:
        self._settings.path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(
            self._settings.path, timeout=self._settings.timeout, isolation_level=None, check_same_thread=False
        )
        try:
            with database:
                database.execute("BEGIN IMMEDIATE")  # two processes may start on one new file
                if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
                    for table in _TABLES:
                        database.execute(table)
                    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                    database.execute(f"PRAGMA user_version = {schema.VERSION}")
                self._check_file(database)
            _use_write_ahead_log(database, self._settings.timeout)
            database.execute("PRAGMA synchronous = FULL")  # the collector drops from its spool what is written here
        except BaseException:
            database.close()
            raise
        return database

    def _check_file(self, database: sqlite3.Connection) -> None:
        path = self._settings.path
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise HistorianError(f"{path} is another program's database. Give [historian] path a file of its own.")
        schema.check_version(database.execute("PRAGMA user_version").fetchone()[0], str(path))

    def _oldest_kept(self) -> int:
        retention = self._settings.retention
        return -schema.LATEST_INSTANT if retention is None else max(self._clock() - round(retention * SECOND), 0)

    def _prune(self, database: sqlite3.Connection) -> None:
        if self._settings.retention is None or abs(self._clock() - self._pruned_at) < _PRUNE_EVERY:
            return
        self._pruned_at = self._clock()
        expiring = [("record", each.name) for each in schema.MEASUREMENTS.values() if each.expires]
        for table, measurement in [("sample", "sample"), *expiring]:
            database.execute(
                f"DELETE FROM {table} WHERE time < ? AND series IN (SELECT id FROM series WHERE measurement = ?)",
                (self._oldest_kept(), measurement),
            )


def _use_write_ahead_log(database: sqlite3.Connection, timeout: float) -> None:
    """Lets readers work beside a writer. Unlike other statements, this one does not wait for another's lock."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            database.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def _series_id(database: sqlite3.Connection, measurement: str, line: str, key: str) -> int:
    identity = (measurement, line, key)
    found = database.execute("SELECT id FROM series WHERE measurement = ? AND line = ? AND key = ?", identity)
    if row := found.fetchone():
        return int(row[0])
    return database.execute("INSERT INTO series VALUES (NULL, ?, ?, ?)", identity).lastrowid or 0


def _read_line(database: sqlite3.Connection, line: str, start: int, stop: int) -> Samples:
    series = database.execute("SELECT key, id FROM series WHERE measurement = 'sample' AND line = ?", (line,))
    query = "SELECT time, value, status, held FROM sample WHERE series = ? AND time >= ? AND time < ?"
    by_tag = {tag: database.execute(query, (number, start, stop)).fetchall() for tag, number in sorted(series)}
    tags = tuple(tag for tag, rows in by_tag.items() if rows)
    table = np.array([row for tag in tags for row in by_tag[tag]], _SAMPLE_ROW)
    index = np.repeat(np.arange(len(tags), dtype=np.int32), [len(by_tag[tag]) for tag in tags])
    return Samples.merge([Samples(tags, index, table["time"], table["value"], table["status"], table["held"])])
