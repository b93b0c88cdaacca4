"""The engine's rules. The expected records are those of one uninterrupted run on the same samples."""

import io
import json
import pickle
import zipfile
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analyzer.engine import Engine
from pipeline.errors import InputError
from pipeline.records import InstrumentChange, JournalEntry, Leak
from simulator.scenario import Fault, Hole, Scenario
from simulator.simulation import simulate
from tests.analyzer.trials import METERED, instant

EVENTS = Fault(0, "repeated_seconds"), Fault(0, "skipped_seconds"), Fault(700, "open_loop", "P4"), Hole(900, 20e3, 0.03)
VERSION_1 = Path(__file__).with_name("checkpoint-v1.zip")  # of this scenario at 1,100 s, less its exact.pickle


@cache
def samples():
    return simulate(METERED, Scenario(1300, EVENTS, seed=5))[0]


@cache
def whole():
    engine = Engine(METERED)
    return engine.feed(samples()) + engine.finish()


def between(first, last):
    return samples()[(samples().time > instant(first)) & (samples().time <= instant(last))]


def last_leaks(records):
    return list({record.id: record for record in records if isinstance(record, Leak)}.values())


def rewritten(data, **members):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            new.writestr(name, members.get(name.partition(".")[0], old.read(name)))
    return result.getvalue()


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1), max_size=40))
def test_any_chunking_gives_the_same_records(shares):
    assert last_leaks(whole())[0].alarmed_at
    cuts = [0, *sorted(round(share * len(samples())) for share in shares), len(samples())]  # also inside a row
    engine = Engine(METERED)
    records = [each for start, stop in pairwise(cuts) for each in engine.feed(samples()[start:stop])]
    assert records + engine.finish() == whole()


def test_an_alarm_rests_on_no_later_sample():
    (leak,) = last_leaks(whole())
    engine = Engine(METERED)
    (early,) = last_leaks(engine.feed(samples()[samples().time <= leak.alarmed_at]) + engine.finish())
    assert (early.id, early.alarmed_at) == (leak.id, leak.alarmed_at)


@pytest.mark.parametrize("at", [30, 600, 912, 1100])  # before the model starts, learning, leak forming, leak followed
def test_a_checkpoint_goes_on_exactly(at):
    first = Engine(METERED)
    records = first.feed(between(-1, at), instant(at))
    second = Engine.restore(METERED, first.checkpoint())
    assert records + second.feed(between(at, 1e6)) + second.finish() == whole()


def test_a_version_1_checkpoint_keeps_its_alarm_and_its_failed_gauge():
    with zipfile.ZipFile(VERSION_1) as archive:
        (stored,) = json.loads(archive.read("lasting.json"))["lasting"]["leaks"]
    engine = Engine.restore(METERED, VERSION_1.read_bytes())
    records = engine.feed(between(1100, 1e6)) + engine.finish()
    (leak,) = last_leaks(records)
    assert (leak.id, leak.alarmed_at, leak.ended_at) == (stored["id"], stored["alarmed_at"], None)
    assert leak.volume > stored["volume"]
    assert not [record for record in records if isinstance(record, InstrumentChange)]  # P4 is not failed afresh


def test_a_changed_line_file_keeps_the_open_alarm():
    first = Engine(METERED)
    (before,) = last_leaks(first.feed(between(-1, 1100), instant(1100)))
    second = Engine.restore(replace(METERED, roughness=1e-4), first.checkpoint())
    (after,) = last_leaks(second.feed(between(1100, 1e6)) + second.finish())
    assert (after.id, after.alarmed_at, after.ended_at) == (before.id, before.alarmed_at, None)


def test_a_checkpoint_that_cannot_be_used_says_why():
    data = Engine(METERED).checkpoint()
    with pytest.raises(InputError, match="damaged"):
        Engine.restore(METERED, data[: len(data) // 2])
    with pytest.raises(InputError, match="newer"):
        Engine.restore(METERED, rewritten(data, lasting=b'{"version": 2}'))
    with pytest.raises(InputError, match="damaged"):
        Engine.restore(METERED, rewritten(data, exact=pickle.dumps(Path())))  # not one of the engine's types


def test_a_leak_that_is_closed_while_it_flows_is_alarmed_again():
    engine = Engine(METERED)
    (first,) = last_leaks(engine.feed(between(-1, 1100), instant(1100)))
    engine.apply(JournalEntry("made", instant(1101), "operator", "close", first.id, cause="leak"))
    again = [leak for leak in last_leaks(engine.feed(between(1100, 1e6))) if leak.id != first.id]
    assert [leak.alarmed_at is not None for leak in again] == [True]


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1))
def test_wild_values_never_stop_it(seed):
    random, clean = np.random.default_rng(seed), samples()
    wild = random.choice([np.nan, np.inf, 0.0, -1e30, 1e300, 5e3, 40.0], len(clean))
    hit = random.random(len(clean)) < random.choice([0.002, 0.05, 0.5]) * (
        clean.time > instant(random.uniform(0, 1000))
    )
    engine = Engine(METERED)
    records = engine.feed(replace(clean, value=np.where(hit, wild, clean.value))) + engine.finish()
    assert records[-1].at > instant(1290)
    assert all(np.isfinite([leak.rate or 0, leak.volume, leak.position or 0]).all() for leak in last_leaks(records))
