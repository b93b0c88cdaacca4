"""What every store promises. Each test runs on SQLite and on a real InfluxDB, and expects back what it wrote."""

import itertools
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from historian.stores import open_historian
from pipeline.records import Assessment, Curve, Gap, Health, InstrumentChange, JournalEntry, Leak, StateChange
from pipeline.samples import BAD, FORCED, Samples
from pipeline.times import SECOND
from tests.historian.examples import ASSESSMENT, CALIBRATION, FINDINGS, LEAK, PLOT, RECORDS, SETUP, T0

EVER = (0, 2**63 - 1)
AWKWARD = [
    'a "b", c=d',
    "\\\\server\\tag\\",
    "back\\,slash\\=",
    "${r.line}",
    "Давление №1 🛢",
    "'; DROP TABLE sample; --",
]


def block(*rows: tuple) -> Samples:
    """Samples from rows of tag, time, value, status and held."""
    tags = tuple(dict.fromkeys(row[0] for row in rows))
    tag, at, value, status, held = zip(*rows, strict=True)
    index = np.array([tags.index(each) for each in tag], np.int32)
    return Samples(tags, index, np.array(at), np.array(value, float), np.array(status, np.uint32), np.array(held))


def rows(samples: Samples) -> list[tuple]:
    values = [None if math.isnan(value) else value for value in samples.value.tolist()]
    tags = [samples.tags[index] for index in samples.tag]
    return list(zip(tags, samples.time.tolist(), values, samples.status.tolist(), samples.held.tolist(), strict=True))


def counter(count: int, start: int = T0) -> Samples:
    return Samples.from_table(("n",), start + SECOND * np.arange(count), np.arange(count, dtype=float)[:, None])


def test_samples_keep_time_value_status_and_held(historian):
    written = [
        ("P", T0, 0.1 + 0.2, 0, False),
        ("Q", T0, -1e-300, FORCED, False),
        ("P", T0 + 1, None, BAD | 0x00050000, False),
        ("Q", T0 + 2, 1e22, 0, True),
        ("P", T0 + 3, None, 0, False),
    ]
    assert historian.write_samples({"a": block(*written)}) == 0
    assert rows(historian.read_samples({"a": EVER})["a"]) == written


def test_an_infinite_value_is_stored_as_no_number(historian):
    historian.write_samples({"a": block(("P", T0, math.inf, 0, False), ("P", T0 + 1, 2, 0, False))})
    assert [row[2] for row in rows(historian.read_samples({"a": EVER})["a"])] == [None, 2.0]


def test_each_line_is_read_in_its_own_span(historian):
    historian.write_samples({line: counter(100) for line in "abcd"})
    spans = {"a": (2, 5), "b": (3, 4), "c": (90, 92), "d": (7, 7), "unknown": (0, 99)}
    found = historian.read_samples({line: (T0 + a * SECOND, T0 + b * SECOND) for line, (a, b) in spans.items()})
    assert {line: each.value.tolist() for line, each in found.items()} == {
        "a": [2, 3, 4], "b": [3], "c": [90, 91], "d": [], "unknown": []
    }  # fmt: skip


def test_overlapping_spans_give_each_sample_once(historian):
    historian.write_samples({line: counter(100) for line in "ab"})
    found = historian.read_samples({"a": (T0, T0 + 60 * SECOND), "b": (T0 + 30 * SECOND, T0 + 99 * SECOND)})
    assert (found["a"].value.tolist(), found["b"].value.tolist()) == (list(range(60)), list(range(30, 99)))


def test_hundreds_of_lines_are_read_together(historian):
    lines = [f"line-{number}" for number in range(300)]
    historian.write_samples({line: counter(2) for line in lines})
    assert [len(each) for each in historian.read_samples(dict.fromkeys(lines, EVER)).values()] == [2] * 300


def test_writing_twice_stores_once(historian):
    for _ in range(2):
        historian.write_samples({"a": counter(6000)})  # more than one batch
        historian.write(RECORDS)
    assert historian.read_samples({"a": EVER})["a"].value.tolist() == list(range(6000))
    assert historian.read(Leak, ["a"], *EVER) == [LEAK]


def test_of_two_readings_at_one_instant_the_later_holds(historian):
    historian.write_samples({"a": block(("P", T0, 1, BAD, False), ("P", T0, 2, 0, False))})
    assert rows(historian.read_samples({"a": EVER})["a"]) == [("P", T0, 2.0, 0, False)]


def test_next_sample_time(historian):
    historian.write_samples(
        {"a": block(("P", T0, 1, 0, False), ("Q", T0 + 5, None, BAD, False), ("P", T0 + 9, 1, 0, False))}
    )
    assert historian.next_sample_time("a", *EVER) == T0
    assert historian.next_sample_time("a", T0 + 1, T0 + 99) == T0 + 5
    assert historian.next_sample_time("a", T0 + 1, T0 + 5) is None
    assert historian.next_sample_time("a", T0, T0) is None
    assert historian.next_sample_time("b", *EVER) is None


def test_every_kind_of_record_comes_back_whole(historian):
    historian.write(RECORDS)
    for record in RECORDS:
        assert historian.read(type(record), ["a", "b"], T0, T0 + 1) == [record]
        assert historian.latest(type(record), ["a"]) == [record]
        assert historian.read(type(record), ["a"], 0, T0) == historian.latest(type(record), ["a"], T0) == []
        assert historian.read(type(record), ["b"], *EVER) == historian.latest(type(record), []) == []


def test_latest_takes_nothing_from_an_older_record(historian):
    blind = Assessment("a", T0 + 1, None, None, "No data.")
    bare = Leak("a", T0 + 1, LEAK.id, 1, 2, findings=FINDINGS[1:])
    well = Health("a", T0 + 1, "collector", "scada")
    historian.write([*RECORDS, blind, bare, well])
    assert [historian.latest(type(each), ["a"]) for each in (blind, bare, well)] == [[blind], [bare], [well]]
    assert historian.latest(Assessment, ["a"], T0 + 1) == [ASSESSMENT]


def test_latest_gives_each_series_in_time_order_even_ahead_of_the_clock(historian):
    ahead = time.time_ns() + 3600 * SECOND
    old, *newest = [
        Health("a", T0, "collector", "east"),
        Health("b", T0 + 1, "analyzer"),
        Health("a", T0 + 2, "collector", "west"),
        Health("a", ahead, "collector", "east"),
    ]
    historian.write([*reversed(newest), old])
    assert historian.latest(Health, ["a", "b"]) == newest
    assert historian.latest(Health, ["a", "b"], service="collector") == newest[1:]


def test_records_of_one_instant_are_kept_apart(historian):
    entries = [JournalEntry("a", T0, "x", action, subject) for action in ("close", "shelve") for subject in "pq"]
    gaps = [Gap("a", T0, T0 + 1, "scada", "Lost.", tag) for tag in ("", "P")]
    historian.write([*entries, *gaps])
    assert (historian.read(JournalEntry, ["a"], *EVER), historian.read(Gap, ["a"], *EVER)) == (entries, gaps)


def test_rewriting_a_record_with_fewer_parts_drops_the_rest(historian):
    shorter = replace(ASSESSMENT, batches=ASSESSMENT.batches[:1], slack=())
    historian.write([ASSESSMENT])
    historian.write([shorter])
    assert historian.latest(Assessment, ["a"]) == [shorter]


def test_text_stays_text(historian):
    changes = [
        InstrumentChange("a", T0 + n, text, "suspect", f"{text}\n\n#datatype,x") for n, text in enumerate(AWKWARD)
    ]
    samples = [(text, T0 + n, 1.0, 0, False) for n, text in enumerate(AWKWARD)]
    historian.write(changes)
    historian.write_samples({"a": block(*samples)})
    assert historian.read(InstrumentChange, ["a", *AWKWARD], *EVER) == changes
    assert rows(historian.read_samples({"a": EVER})["a"]) == samples


def test_line_ends_become_lf(historian):
    historian.write([JournalEntry("a", T0, "x", "close", "a-1", "one\r\ntwo\rthree")])
    assert historian.latest(JournalEntry, ["a"])[0].comment == "one\ntwo\nthree"


def test_numbers_of_any_type_store_alike_and_nan_is_unknown(historian):
    steps = [1.5, 2, np.float32(3), math.nan, math.inf]
    historian.write([StateChange("a", np.int64(T0 + n), "transient", step) for n, step in enumerate(steps)])
    assert [each.pressure_step for each in historian.read(StateChange, ["a"], *EVER)] == [1.5, 2.0, 3.0, None, None]


@pytest.mark.parametrize(("count", "kept"), [(20_000, True), (200_000, False)])
def test_a_plot_too_large_to_store_costs_only_the_plot(historian, count, kept):
    numbers = tuple(np.arange(count) + 0.125)
    finding = replace(FINDINGS[0], plot=replace(PLOT, curves=(Curve("long", numbers, numbers),)))
    historian.write([replace(LEAK, findings=(finding,))])
    assert historian.latest(Leak, ["a"])[0].findings == (finding if kept else replace(finding, plot=None),)


def test_samples_past_the_retention_are_refused_and_cost_no_others(historian_settings):
    now = time.time_ns()
    mixed = Samples.merge([counter(3, now - 30 * 86_400 * SECOND), counter(4, now - 60 * SECOND)])
    with closing(open_historian(historian_settings.model_copy(update={"retention": 86_400.0}))) as historian:
        assert historian.write_samples({"a": mixed}) == 3
        historian.write([LEAK, SETUP, CALIBRATION])
        assert historian.read_samples({"a": EVER})["a"].value.tolist() == [0, 1, 2, 3]
        for record in (LEAK, SETUP, CALIBRATION):  # years old, and kept for good
            assert historian.latest(type(record), ["a"]) == [record]


def test_threads_and_other_connections_share_a_new_store(historian, historian_settings):
    with closing(open_historian(historian_settings)) as other, ThreadPoolExecutor(6) as pool:
        stores = dict(zip("abcdef", [historian, other] * 3, strict=True))
        list(pool.map(lambda line: stores[line].write_samples({line: counter(50)}), stores))
    historian.check()
    assert [len(each) for each in historian.read_samples(dict.fromkeys(stores, EVER)).values()] == [50] * 6


def test_a_reader_never_sees_half_of_a_record_that_is_being_written(historian):
    def revision(number: int) -> Leak:
        findings = tuple(replace(finding, rate=float(number)) for finding in FINDINGS)
        return replace(LEAK, at=T0 + number, score=number, findings=findings)

    def write() -> None:
        for number in itertools.takewhile(lambda _: not done.wait(0.001), itertools.count(1)):
            historian.write([revision(number)])

    done = threading.Event()
    historian.write([revision(0)])
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write)
        try:
            seen = [historian.latest(Leak, ["a"])[0] for _ in range(60)]
            for _ in range(20):
                seen += historian.read(Leak, ["a"], seen[-1].at, EVER[1])[-2:]
        finally:
            done.set()
    writing.result()
    assert seen == [revision(leak.at - T0) for leak in seen]
