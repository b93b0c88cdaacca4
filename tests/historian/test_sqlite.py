"""What only the embedded historian does."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from historian.interface import HistorianError
from historian.settings import HistorianSettings
from historian.sqlite import SqliteHistorian
from pipeline.records import Assessment, Calibration, Leak, SetupFinding
from pipeline.times import SECOND
from tests.historian.examples import ASSESSMENT, CALIBRATION, LEAK, SAMPLES, SETUP, T0
from tests.servers import CACHE, missing

# A Python that was built for a later SQLite names functions that 3.34 lacks, so they are bound only if called.
ON_OLD_SQLITE = """
import os, sys
sys.setdlopenflags(os.RTLD_LAZY)
import sqlite3, pytest
assert sqlite3.sqlite_version == "3.34.0", sqlite3.sqlite_version
sys.exit(pytest.main(sys.argv[1:]))
"""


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


@pytest.mark.slow
def test_the_historian_and_the_spool_pass_their_tests_on_sqlite_3_34(tmp_path):
    """That of Debian 11 and Red Hat Enterprise Linux 9. Python takes the library that the loader finds first."""
    library = CACHE / "sqlite-3.34.0" / "lib" / "libsqlite3.so.0"
    if not library.exists():
        missing("SQLite 3.34", "run `bash .ci/install old-sqlite`")
    (tmp_path / library.name).symlink_to(library)
    here = Path(__file__).parent
    tests = [__file__, here / "test_contract.py", here.parent / "collector/test_spool.py"]
    command = [sys.executable, "-c", ON_OLD_SQLITE, "-q", *tests, "-k", "not influx and not 3_34"]
    result = subprocess.run(
        command, env=os.environ | {"LD_LIBRARY_PATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
