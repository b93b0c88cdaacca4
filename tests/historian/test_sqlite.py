"""What only the embedded historian does."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from historian.interface import HistorianError
from historian.settings import HistorianSettings
from historian.sqlite import SqliteHistorian
from pipeline.records import Assessment, Calibration, Leak, SetupFinding
from pipeline.times import SECOND
from tests.historian.examples import ASSESSMENT, CALIBRATION, LEAK, SAMPLES, SETUP, T0


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database:
        database.execute(statement)


def test_retention_removes_samples_and_assessments_and_keeps_events(tmp_path):
    now = T0
    with closing(SqliteHistorian(HistorianSettings(path=tmp_path / "db", retention=3600), lambda: now)) as historian:
        historian.write_samples({"a": SAMPLES})
        historian.write([LEAK, ASSESSMENT, SETUP, CALIBRATION])
        assert historian.next_sample_time("a", 0, now + 9) == T0
        now += 3601 * SECOND
        historian.write([replace(ASSESSMENT, at=now)])
        assert historian.next_sample_time("a", 0, now) is None
        assert [each.at for each in historian.read(Assessment, ["a"], 0, now + 1)] == [now]
        assert historian.latest(Leak, ["a"]) == [LEAK]
        assert historian.latest(SetupFinding, ["a"]) + historian.latest(Calibration, ["a"]) == [SETUP, CALIBRATION]


def test_a_newer_schema_is_refused(sqlite_historian, tmp_path):
    sqlite_historian.check()
    sqlite_historian.close()
    execute(tmp_path / "linewalker.db", "PRAGMA user_version = 2")
    with pytest.raises(HistorianError, match=r"schema version 2.*Upgrade"):
        sqlite_historian.write([LEAK])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: execute(path, "CREATE TABLE accounts (name)"), "another program's database"),
        (lambda path: path.write_text("time,value\n" * 100), "not a database"),
    ],
)
def test_somebody_elses_file_is_refused_and_left_alone(sqlite_historian, tmp_path, make, message):
    path = tmp_path / "linewalker.db"
    make(path)
    before = path.read_bytes()
    with pytest.raises(HistorianError, match=message):
        sqlite_historian.write([LEAK])
    assert path.read_bytes() == before
