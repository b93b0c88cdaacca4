"""No click of an operator's makes a flowing leak disappear. Expected values are the simulator's truth."""

from dataclasses import replace
from functools import cache

import pytest

from pipeline.records import JournalEntry
from pipeline.times import SECOND
from simulator.scenario import Fault, Hole, Start, Stop
from tests.analyzer.trials import GAUGES_ONLY, METERED, instant, run, seconds

LINES = pytest.mark.parametrize("line", [METERED, GAUGES_ONLY], ids=["metered", "gauges"])
LEAK = Hole(1000, 20e3, 0.05)


def order(at, action, subject, cause=None):
    return JournalEntry("made", instant(at), "operator", action, subject, cause=cause)


@cache
def first_alarm(line, *events):
    return run(line, 1500, *events).alarms[0]


@LINES
def test_a_leak_closed_as_false_is_still_said_to_be_missing_hours_later(line):
    trial = run(line, 9000, LEAK, journal=[order(1500, "close", first_alarm(line, LEAK).id, "false")])
    assert len(trial.events) == 1
    assert trial.says_no_leak(1100, 9000) == []
    assert trial.assessment_at(9000).missing == pytest.approx(trial.truth.leaks[0].rate, rel=0.2)


def test_a_leak_closed_as_false_is_raised_again_when_it_grows():
    journal = [order(1500, "close", first_alarm(METERED, LEAK).id, "false")]
    first, again = run(METERED, 2400, LEAK, Hole(2000, LEAK.position, 0.1), journal=journal).alarms
    assert 2000 < seconds(again.alarmed_at) < 2060
    assert again.onset == first.onset


@LINES
def test_a_leak_closed_as_real_comes_back_at_once_with_its_onset_and_volume(line):
    trial = run(line, 2400, LEAK, journal=[order(1500, "close", first_alarm(line, LEAK).id, "leak")])
    first, again = trial.alarms
    assert seconds(again.alarmed_at) <= 1520
    assert again.onset == first.onset
    assert again.volume == pytest.approx(trial.truth.leaks[0].volume, rel=0.15)
    assert trial.says_no_leak(1100, 2400) == []


def test_a_leak_that_is_mended_at_standstill_can_be_closed_for_good():
    events = Hole(1000, 20e3, 0.05, lasts=1500), Stop(1400, block_valves=True), Start(3000)
    trial = run(METERED, 4200, *events, journal=[order(2800, "close", first_alarm(METERED, *events).id, "leak")])
    assert len(trial.alarms) == 1
    assert trial.says_no_leak(4000, 4200)


@pytest.mark.parametrize(("line", "tag"), [(METERED, "Q0"), (GAUGES_ONLY, "P0")], ids=["metered", "gauges"])
def test_an_accepted_imbalance_is_shown_and_can_be_taken_back(line, tag):
    journal = [order(1500, "close", first_alarm(line, LEAK).id, "false"), order(1600, "accept_imbalance", tag)]
    trial = run(line, 4800, LEAK, journal=[*journal, order(3300, "revoke_imbalance", tag)])
    (first, again), (true,) = trial.alarms, trial.truth.leaks
    accepted = trial.assessment_at(3200)
    assert (accepted.missing, accepted.accepted) == (None, pytest.approx(true.rate, rel=0.2))
    assert accepted.sensitivity is not None
    assert abs(again.alarmed_at - instant(3300)) < 10 * SECOND
    assert (again.onset, again.ended_at, trial.assessment_at(4800).accepted) == (first.onset, None, None)
    assert again.volume == pytest.approx(true.volume, rel=0.2)


def test_restoring_a_meter_under_a_leak_does_not_end_it():
    journal = [order(1500, "out_of_service", "Q0"), order(1800, "restore", "Q0")]
    trial = run(METERED, 5400, LEAK, journal=journal)
    trial.check_leaks(within=60, position=0.05, rate=0.3)
    assert trial.assessment_at(5400).imbalance == pytest.approx(trial.truth.leaks[0].rate, rel=0.15)


@pytest.mark.parametrize(("lasts", "alarms"), [(300, 0), (1e6, 1)], ids=["mended", "not mended"])
def test_a_restored_meter_is_believed(lasts, alarms):
    trial = run(METERED, 3000, Fault(1200, "meter_error", "Q0", 0.03, lasts), journal=[order(2000, "restore", "Q0")])
    assert [seconds(each.alarmed_at) > 2000 for each in trial.alarms] == [True] * alarms


def test_a_closed_leak_is_still_missing_when_its_meter_dies():
    events = Hole(1500, 20e3, 0.015, over=7200), Fault(9300, "dead", "Q5")
    (first,) = run(METERED, 9000, *events).alarms
    trial = run(METERED, 14_400, *events, journal=[order(9000, "close", first.id, "false")])
    assert trial.says_no_leak(9000, 14_400) == []


def test_meters_that_do_not_span_a_leak_cannot_refute_it():
    stations = list(METERED.stations)
    stations[2], stations[5] = replace(stations[2], flow=stations[5].flow), replace(stations[5], flow=None)
    line, leak = replace(METERED, stations=tuple(stations)), replace(LEAK, position=30e3)
    trial = run(line, 3600, leak, journal=[order(1500, "close", first_alarm(line, leak).id, "false")])
    assert trial.says_no_leak(1100, 3600) == []
