from dataclasses import replace

import numpy as np

from pipeline.samples import BAD, GOOD, Samples

TAGS = ("A", "B")


def rows(samples: Samples) -> list[tuple]:
    columns = (samples.time, samples.tag, samples.value, samples.status, samples.held)
    return [(time, samples.tags[tag], *rest) for time, tag, *rest in zip(*map(list, columns), strict=True)]


def test_a_table_gives_its_readings_in_time_order_and_an_empty_cell_gives_none():
    samples = Samples.from_table(TAGS, np.array([10, 20, 30]), np.array([[1, 2], [np.nan, np.nan], [np.nan, 0]]))
    assert rows(samples) == [(10, "A", 1, GOOD, False), (10, "B", 2, GOOD, False), (30, "B", 0, GOOD, False)]


def test_a_selection_keeps_each_reading_whole():
    samples = Samples.from_table(TAGS, np.array([10, 20]), np.array([[1.0, 2], [3, 4]]))
    samples = replace(samples, status=np.array([0, 0, 0, BAD], np.uint32), held=np.array([False, True, False, False]))
    assert rows(samples[samples.tag == 1]) == [(10, "B", 2, GOOD, True), (20, "B", 4, BAD, False)]
    assert rows(samples[2:3]) == [(20, "A", 3, GOOD, False)]


def test_merging_sorts_by_time_and_the_later_block_stays_later_within_an_instant():
    """Of two readings with one tag and time the later stands, so the sort must be stable at any size."""
    times = np.arange(1000)
    first, second = (Samples.from_table(TAGS, times, np.full((1000, 2), [value, np.nan])) for value in (1.0, 2.0))
    merged = Samples.merge([first, Samples.empty(TAGS), second])
    assert merged.time.tolist() == np.repeat(times, 2).tolist()
    assert merged.value.tolist() == [1, 2] * 1000


def test_instants_keep_their_nanoseconds_through_a_merge_with_no_samples():
    instant = 1_700_000_000_000_000_001  # more digits than a float holds
    merged = Samples.merge([Samples.empty(TAGS), Samples.from_table(TAGS, np.array([instant]), np.ones((1, 2)))])
    assert merged.time.tolist() == [instant, instant]
