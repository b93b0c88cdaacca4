"""Sorting and writing recordings that span many blocks."""

import tracemalloc
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from collector.files import sorter, table
from collector.files.recording import Recording
from collector.files.writer import write_long_recording, write_recording
from pipeline.errors import InputError
from pipeline.samples import BAD, FORCED, GOOD, UNCERTAIN, Samples
from pipeline.times import SECOND
from tests.collector.files.plain import TAGS, line_of

COLUMNS = ("time", "tag", "value", "status", "held")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(sorter, "_PAGE", 64)
    monkeypatch.setattr(sorter, "_PAGES_IN_BLOCK", 16)
    monkeypatch.setattr(table, "_CELLS_AT_ONCE", 4000)


def samples(rows: int, tags=TAGS) -> Samples:
    time = 1_779_371_994 * SECOND + np.arange(rows) * 3_000_001_000
    return Samples.from_table(tags, time, np.random.default_rng(1).uniform(200, 900, (rows, 3)))


def assert_same(blocks, expected):
    found = Samples.merge(list(blocks))
    for name in COLUMNS:
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), name)


@pytest.mark.parametrize("order", ["shuffled", "by tag", "reversed"])
def test_any_order_comes_back_sorted_in_bounded_blocks(order):
    whole = samples(5000)
    rows = {
        "shuffled": np.random.default_rng(2).permutation(len(whole)),
        "by tag": np.argsort(whole.tag, kind="stable"),
        "reversed": np.arange(len(whole))[::-1],
    }[order]
    with closing(sorter.Sorter(TAGS)) as sorting:
        for part in np.array_split(rows, 9):
            sorting.add(whole[part])
        blocks = list(sorting)
    assert_same(blocks, whole)
    assert max(map(len, blocks)) < 2000
    assert all(before.time[-1] < after.time[0] for before, after in pairwise(blocks))


def test_memory_does_not_grow_with_a_shuffled_recording(tmp_path):
    def peak(rows: int) -> int:
        write_recording(path := tmp_path / "shuffled.csv", TAGS, [samples(rows)])
        header, *body = path.read_text().splitlines()
        path.write_text("\n".join([header, *np.random.default_rng(3).permutation(body)]))
        tracemalloc.start()
        try:
            with Recording([path], line_of()) as recording:
                assert sum(map(len, recording)) == 3 * rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Holding the 54,000 extra readings, even as bare columns, would take 1.3 MB.
    assert peak(24_000) - peak(6000) < 400_000


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz"])
def test_the_wide_form_reads_back_exactly(tmp_path, name):
    whole = samples(3000)
    assert write_recording(tmp_path / name, TAGS, [whole[:4500], whole[4500:]]) == 9000
    with Recording([tmp_path / name], line_of()) as recording:
        assert_same(recording, whole)


def test_the_long_form_keeps_statuses_and_dead_tags(tmp_path):
    whole = samples(4)
    whole = whole[whole.tag != 1]
    whole.status[:4], whole.value[1], whole.held[5] = [GOOD, BAD | 0x50000, UNCERTAIN, FORCED], np.nan, True
    write_long_recording(tmp_path / "out.csv", TAGS, [whole])
    with Recording([tmp_path / "out.csv"], line_of()) as recording:
        assert_same(recording, whole)


def test_a_recording_that_the_first_release_exported_opens(tmp_path):
    (tmp_path / "old.csv").write_text(
        "time,tag,value,status,held\n"
        "2026-05-21T13:59:54.250000Z,A.PT,2882.8,0x00960000,1\n"
        "2026-05-21T13:59:57Z,B.PT,,0x80050000,0\n"
        "2026-05-21T13:59:57Z,A.FT,,,\n"
    )
    time = np.array([1_779_371_994_250_000_000, 1_779_371_997 * SECOND])  # from `date -ud 2026-05-21T13:59:54 +%s`
    columns = [0, 2], time, [2882.8, np.nan], [FORCED, BAD | 0x50000], [True, False]
    with Recording([tmp_path / "old.csv"], line_of()) as recording:
        assert_same(recording, Samples(TAGS, *map(np.array, columns)))


@pytest.mark.parametrize("write", [write_recording, write_long_recording])
def test_a_tag_is_never_written_as_a_formula(tmp_path, write):
    tags = ("=1+1", '@x,"y"', "-P1")
    write(tmp_path / "out.csv", tags, [samples(4, tags)])
    assert ",'=1+1," in (tmp_path / "out.csv").read_text()
    with Recording([tmp_path / "out.csv"], line_of(tags)) as recording:
        assert_same(recording, samples(4, tags))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def blocks():
        yield samples(4)
        raise InputError("the source failed")

    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(InputError):
        write_recording(path, TAGS, blocks())
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out.csv", "old")]
