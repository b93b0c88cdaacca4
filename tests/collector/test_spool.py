import math
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from collector.forwarder import Forwarder
from collector.spool import Parcel, Spool, SpoolError
from historian.stores import open_historian
from pipeline.errors import InputError
from pipeline.records import Gap, Health
from pipeline.samples import Samples
from tests.collector.collecting import Stored

VERSION_1 = Path(__file__).with_name("spool-v1.sql").read_text()
RECORDS = Gap("test", 1, 2, "main", "down", "A"), Health("test", 3, "collector", "main", "down", None, {"connected": 1})


def parcel(start, count=100, tags=("A",), source="main"):
    time = np.arange(start, start + count)
    samples = Samples.from_table(tags, time, np.outer(time, np.arange(1, len(tags) + 1)).astype(float))
    return Parcel(source, "test", samples, (), start + count - 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "spool.sqlite"


def test_version_1_is_read(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(VERSION_1)
    with closing(Spool(path, 10**6)) as spool:
        load = spool.oldest(100)
    (found,), samples = load.parcels, load.parcels[0].samples
    assert (samples.tags, load.progress, spool.samples) == (("A", "B"), {("main", "test"): 50}, 1)
    columns = samples.tag, samples.time, samples.value, samples.status, samples.held
    assert [column.item() for column in columns] == [1, 30, 2.5, 0x00960000, True]
    assert found.records == RECORDS


def test_a_field_that_a_later_release_added_is_passed_over(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(VERSION_1.replace('"until": 2,', '"until": 2, "added_later": 5,'))
    with closing(Spool(path, 10**6)) as spool:
        assert spool.oldest(100).parcels[0].records == RECORDS


def test_a_newer_version_is_refused_and_left_alone(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(VERSION_1 + "PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer Linewalker"):
        Spool(path, 10**6)
    assert path.read_bytes() == before


def test_a_backlog_leaves_in_pieces_each_with_only_its_own_progress(path):
    with closing(Spool(path, 10**6)) as spool:
        spool.append([parcel(1), parcel(101), parcel(201)])
        spool.append([Parcel("main", "test", Samples.empty(("A",)), (), 999)])
        first = spool.oldest(150)
        assert (len(first.parcels), first.progress, first.more) == (2, {("main", "test"): 200}, True)
        spool.remove(first)
    with closing(Spool(path, 10**6)) as spool:
        rest = spool.oldest(150)
        assert (spool.samples, rest.progress, rest.more) == (100, {("main", "test"): 999}, False)
        spool.append([parcel(1000)])
        spool.remove(rest)
        assert [each.complete_until for each in spool.oldest(150).parcels] == [1099]


def test_a_full_spool_keeps_what_it_has_and_takes_more_once_drained(path):
    with closing(Spool(path, 100_000)) as spool:
        with pytest.raises(SpoolError, match="full"):
            for taken in range(1000):
                spool.append([parcel(1 + 100 * taken)])
        assert 20 < taken <= 40  # 100 kB, at 25 bytes a sample
        assert spool.progress() == {("main", "test"): 100 * taken} and not spool.has_room()
        load = spool.oldest(math.inf)
        assert Samples.merge([each.samples for each in load.parcels]).time.tolist() == list(range(1, 100 * taken + 1))
        spool.remove(load)
        assert spool.has_room()
    assert path.stat().st_size < 110_000


def test_two_collectors_cannot_share_a_spool(path):
    with closing(Spool(path, 10**6)), pytest.raises(InputError, match="in use by another collector"):
        Spool(path, 10**6)


def test_a_damaged_spool_is_set_aside(path):
    path.write_bytes(b"not a database" * 1000)
    with closing(Spool(path, 10**6)) as spool:
        spool.append([parcel(1)])
    (aside,) = path.parent.glob("*.damaged-*")
    assert aside.read_bytes() == b"not a database" * 1000


def test_parcels_of_one_line_keep_their_tags_whatever_their_order(path, sqlite_historian):
    """As when gateways share a line, or its file is edited while samples wait."""
    with closing(Spool(path, 10**6)) as spool:
        spool.append([parcel(1, 2, ("A", "B")), parcel(3, 2, ("B", "A")), parcel(1, 2, ("C",), "other")])
        Forwarder(spool, sqlite_historian, [], lambda: 0).step()
        assert spool.samples == 0
    values = {tag: Stored(sqlite_historian).samples(tag).value.tolist() for tag in "ABC"}
    assert values == {"A": [1, 2, 6, 8], "B": [2, 4, 3, 4], "C": [1, 2]}


def test_a_gap_that_influxdb_will_never_take_holds_up_no_sample(path, influx):
    unstorable = Gap("test", 1, 2, "main", "x" * 2_000_000)  # InfluxDB takes a string of at most a megabyte
    good = Gap("test", 3, 4, "main", "down")
    with closing(Spool(path, 10**7)) as spool, closing(open_historian(influx.settings())) as historian:
        spool.append([Parcel("main", "test", parcel(1).samples, (unstorable, good), 100)])
        Forwarder(spool, historian, [], lambda: 0).step()
        assert (spool.samples, Stored(historian).gaps()) == (0, [good])


def test_a_file_that_is_damaged_while_in_use_leaves_a_gap_and_holds_up_nothing(path, sqlite_historian):
    with closing(Spool(path, 10**6)) as spool:
        spool.append([parcel(1), parcel(101)])
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE parcel SET tags = '[\"A' WHERE id = 2")
    with closing(Spool(path, 10**6)) as spool:
        forwarder = Forwarder(spool, sqlite_historian, [], lambda: 0)
        forwarder.step()
        spool.append([parcel(201)])
        forwarder.step()
    stored = Stored(sqlite_historian)
    assert stored.samples("A").time.tolist() == [*range(1, 101), *range(201, 301)]
    assert [(gap.at, gap.until, gap.reason) for gap in stored.gaps()] == [(100, 200, "the spool could not be read")]


def test_with_no_folder_parcels_wait_in_memory_up_to_the_limit_and_go_to_disk_once_there_is_one(tmp_path):
    now, path = 0, tmp_path / "state" / "spool.sqlite"
    path.parent.write_text("a file")
    with closing(Spool(path, 100_000, lambda: now)) as spool:
        with pytest.raises(SpoolError, match="full"):
            for taken in range(1000):
                spool.append([parcel(1 + 100 * taken)])
        assert 20 < taken <= 40 and "cannot be written" in spool.problem
        spool.remove(spool.oldest(200))
        path.parent.unlink()
        now += 6
        spool.oldest(1)
        assert spool.problem == ""
    with closing(Spool(path, 100_000)) as spool:
        times = Samples.merge([each.samples for each in spool.oldest(math.inf).parcels]).time
    assert times.tolist() == list(range(201, 100 * taken + 1))


def test_the_room_that_a_backlog_took_is_given_back(path):
    now = 0
    with closing(Spool(path, 10**8, lambda: now)) as spool:
        spool.append([parcel(1, 400_000)])
        spool.remove(spool.oldest(math.inf))
        now += 6
        spool.oldest(1)
        assert sum(each.stat().st_size for each in path.parent.iterdir()) < 100_000
    with closing(Spool(path, 10**8)) as spool:
        assert spool.progress() == {("main", "test"): 400_000}
