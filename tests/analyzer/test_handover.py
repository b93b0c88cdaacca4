"""A new engine takes over from an old one: after an edit of the line file, an upgrade, or a lost checkpoint.

The leak is older than all the readings that the new engine is given. Expected values are the simulator's truth.
"""

import io
import json
import zipfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from analyzer import calibration
from analyzer.engine import Engine
from analyzer.stored_state import PortableState
from pipeline.errors import InputError
from pipeline.records import Calibration, JournalEntry, Leak, SetupFinding
from simulator.scenario import Fault, Hole, Scenario, Start, Stop
from simulator.simulation import simulate
from tests.analyzer.trials import GAUGES_ONLY, METERED, Trial, instant

AT, END = 8400, 12_000  # [s] the handover, two hours after the leak has opened, and the end
LEAK = Hole(1200, 20e3, 0.02)
LINES = pytest.mark.parametrize("line", [METERED, GAUGES_ONLY], ids=["metered", "gauges"])
FROZEN = Path(__file__).with_name("calibration-v1.json")  # of LEAK on METERED, closed as false


@cache
def simulated(line, hole):
    return simulate(line, Scenario(END, (hole,), seed=2))


@cache
def before(line, hole=LEAK, journal=(), first=-1):
    samples, engine = simulated(line, hole)[0], Engine(line, assess_every=15)
    for entry in journal:
        engine.apply(entry)
    records = engine.feed(samples[(samples.time > instant(first)) & (samples.time <= instant(AT))], instant(AT))
    return Trial(line, records, simulated(line, hole)[1]), engine.checkpoint()


def after(engine, line, hole=LEAK, start=AT):
    samples, truth = simulated(line, hole)
    return Trial(line, engine.feed(samples[samples.time > instant(start)]) + engine.finish(), truth)


def as_version_1(data):
    """Without the keys that have been added since, and by other code."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w") as new:
        stored = json.loads(old.read("lasting.json")) | {"made_by": "0.1"}
        del stored["lasting"]["calibration"], stored["lasting"]["setup"]
        new.writestr("lasting.json", json.dumps(stored))
        new.writestr("readings.npy", old.read("readings.npy"))
    return result.getvalue()


def assert_still_counted(old, new):
    (was,), (found,), (true,) = old.alarms, new.events, new.truth.leaks
    assert (found.id, found.onset, found.alarmed_at, found.ended_at) == (was.id, was.onset, was.alarmed_at, None)
    assert found.rate == pytest.approx(true.rate, rel=0.15 if new.line is METERED else 0.25)
    assert found.volume == pytest.approx(true.volume, rel=0.1)
    assert found.position == pytest.approx(true.position, abs=0.05 * new.line.length)


@LINES
def test_an_edited_line_file(line):
    old, data = before(line)
    assert_still_counted(old, after(Engine.restore(replace(line, roughness=1e-4, nominal_flow=0.08), data), line))


@LINES
def test_an_upgrade_from_version_1(line):
    old, data = before(line)
    assert_still_counted(old, after(Engine.restore(line, as_version_1(data)), line))


@LINES
def test_a_lost_checkpoint(line):
    old, _ = before(line)
    past = PortableState(instant(AT), "steady", old.alarms, [], [], {}, [], old.all(Calibration)[-1].state)
    new = after(Engine.succeeding(line, past), line, start=AT - 3600)
    assert min(record.at for record in new.records) > instant(AT)
    assert_still_counted(old, new)


@LINES
def test_the_new_engine_sees_the_leak_end(line):
    tap = replace(LEAK, lasts=9000)
    _, data = before(line, tap)
    (found,) = after(Engine.restore(line, as_version_1(data)), line, tap).events
    assert abs(found.ended_at - instant(10_200)) < instant(300) - instant(0)


def test_a_leak_that_opens_while_nothing_runs_is_not_learned_as_the_meters_error():
    late = replace(LEAK, at=AT + 60)
    old, _ = before(METERED, late)
    past = PortableState(instant(AT), "steady", [], [], [], {}, [], old.all(Calibration)[-1].state)
    (found,) = after(Engine.succeeding(METERED, past), METERED, late, start=AT + 1800).alarms
    assert found.rate == pytest.approx(0.02 * METERED.nominal_flow, rel=0.2)


def test_a_leak_closed_as_false_is_still_missing():
    closing = JournalEntry("made", instant(2000), "operator", "close", before(METERED)[0].alarms[0].id, cause="false")
    _, data = before(METERED, journal=(closing,))
    new = after(Engine.restore(replace(METERED, roughness=1e-4), data), METERED)
    assert (new.all(Leak), new.says_no_leak(AT, END)) == ([], [])


def test_a_set_up_finding_still_stands_and_is_not_reported_twice():
    older = replace(LEAK, at=0, size=0.06)
    old, data = before(METERED, older, first=600)
    assert [each.blocks for each in old.all(SetupFinding)] == [True]
    new = after(Engine.restore(replace(METERED, roughness=1e-4), data), METERED, older)
    assert (new.all(SetupFinding), new.says_no_leak(AT, END)) == ([], [])


def test_version_1_of_the_calibration_opens_whole():
    stored = json.loads(FROZEN.read_text())
    assert json.loads(calibration.dumps(calibration.loads(FROZEN.read_text()))).items() >= stored.items()
    assert stored["disagreement"]["first"]
    assert stored["closed"]


@pytest.mark.parametrize(("text", "words"), [('{"version": 2}', "newer"), ('{"version": 1, "closed": 3}', "damaged")])
def test_a_calibration_that_cannot_be_used_says_why(text, words):
    with pytest.raises(InputError, match=words):
        calibration.loads(text)


@LINES
def test_a_line_that_was_stopped_for_its_leak_still_has_it_when_it_starts(line):
    samples, _ = simulate(line, Scenario(END, (LEAK, Stop(AT - 600), Start(AT + 900)), seed=2))
    first = Engine(line)
    first.feed(samples[samples.time <= instant(AT)], instant(AT))
    second = Engine.restore(line, as_version_1(first.checkpoint()))
    (found,) = Trial(line, second.feed(samples[samples.time > instant(AT)]), None).events
    assert found.ended_at is None
    # With no meter, a start lets the friction take up a part of it.
    assert found.rate == pytest.approx(LEAK.size * line.nominal_flow, rel=0.3 if line is METERED else 0.7)


def test_an_acceptance_on_a_meter_that_never_reported_can_be_stored():
    samples, _ = simulate(METERED, Scenario(1600, (Fault(0, "dead", "Q5"), LEAK)))
    engine = Engine(METERED)
    engine.apply(JournalEntry("made", instant(1500), "operator", "accept_imbalance", "Q0"))
    stored = Trial(METERED, engine.feed(samples), None).all(Calibration)[-1]
    assert list(calibration.loads(stored.state).accepted) == ["Q0"]
