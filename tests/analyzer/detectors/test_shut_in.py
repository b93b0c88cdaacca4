"""A standing line. Expected times, places and volumes are the simulator's truth."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from analyzer.engine import Engine
from pipeline.line import Instrument, Line, Station
from pipeline.records import JournalEntry, StateChange
from pipeline.samples import Samples
from pipeline.times import SECOND
from pipeline.units import FLOW, PRESSURE
from simulator.scenario import BlockValve, Fault, Hole, Imperfections, Scada, Scenario, Start, Stop
from simulator.simulation import simulate
from tests.analyzer.trials import DIESEL, Trial, instant, like_the_field, made_line, run, seconds

LINE = made_line(48e3, 6, period=5.0, valves=(1, 2, 3, 4))  # P3 alone reads the section from 19.2 to 28.8 km
SHUT, OPEN = Stop(0, block_valves=True), Stop(0)
WEEP = Hole(700, 24e3, 0.001)
FAST_DRIFT = 80e3 / 3600  # [Pa/s] the most seen in closed sections of operating lines
FRESH_COOLING = 150.0  # [Pa/s] of a warm line that has just stopped
DATA = {
    "deadband": Scada(pressure_deadband=5e3, flow_deadband=0.005, bits=12),
    "staggered": Scada(staggered=True, bits=12),
    "archive": Scada(pressure_deadband=5e3, flow_deadband=0.005, archive=True),
    "minute": Scada(row_period=60.0),
}


def station(name, position, meter=False, valve=False):
    flow = Instrument(f"Q{name}", "flow", FLOW["m3/h"]) if meter else None
    return Station(name, position, 20.0, Instrument(f"P{name}", "pressure", PRESSURE["kPa"]), flow, block_valve=valve)


# The line file begins at A, and knows nothing of the 40 km of pipe that lie open behind its meter.
SPUR_STATIONS = station("A", 40e3, meter=True), station("B", 64e3, valve=True), station("C", 76e3, meter=True)
SPUR = Line("spur", "Spur", 2.0, 0.2, 5e-5, 0.023, (DIESEL,), SPUR_STATIONS)
WITH_FEEDER = replace(SPUR, stations=(station("X", 0.0), *SPUR_STATIONS))


def run_spur(duration, *events):
    samples, truth = simulate(WITH_FEEDER, Scenario(duration, (SHUT, *events), seed=1))
    engine = Engine(SPUR)
    return Trial(SPUR, engine.feed(like_the_field(WITH_FEEDER, samples, 1)) + engine.finish(), truth)


def check_draws(trial, volume):
    assert len(trial.alarms) == len(trial.truth.leaks)
    for found, true in zip(trial.alarms, trial.truth.leaks, strict=True):
        assert 0 < found.alarmed_at - true.onset <= 150 * SECOND
        assert found.position_low <= true.position <= found.position_high
        assert found.volume == pytest.approx(true.volume, rel=volume)
        assert abs(found.ended_at - true.ended_at) < 30 * SECOND


def standstill_alarms(trial):
    return [each for each in trial.alarms if {"shut_in", "signature"} & {found.name for found in each.findings}]


def test_two_short_draw_offs_from_one_section_are_two_alarms_with_their_volumes():
    draws = Hole(700, 24e3, 0.005, lasts=60), Hole(1060, 24e3, 0.005, lasts=60)
    check_draws(run(LINE, 1500, SHUT, *draws, spoil=like_the_field), volume=0.15)


def test_draw_offs_that_the_inlet_feeds_are_found_while_the_line_still_rings():
    trial = run_spur(1700, Hole(800, 63e3, 0.15, lasts=60), Hole(1250, 52e3, 0.1, lasts=60))
    check_draws(trial, volume=0.2)  # the section itself gives up only 24/64 of each
    assert [change.state for change in trial.all(StateChange)] == ["stopped"]


def test_a_draw_off_beyond_the_meter_is_not_a_leak_from_the_line():
    assert not run_spur(1700, Hole(800, 10e3, 0.08, lasts=60)).alarms


def test_with_the_valves_open_the_front_places_a_draw_off():
    (found,) = run(LINE, 1000, OPEN, Hole(700, 33e3, 0.03, lasts=60)).alarms
    assert found.position == pytest.approx(33e3, abs=5.5e3)  # a wave's travel in one poll


@pytest.mark.parametrize("period", [150.0, 300.0])
@pytest.mark.parametrize(("rise", "swing"), [(25.0, 15.0), (0.0, 20.0), (0.0, -20.0)])
def test_a_slow_swing_that_the_one_meter_shows_late_is_no_leak(period, rise, swing):
    line = replace(SPUR, stations=(SPUR_STATIONS[0], station("B", 64e3)))
    times, random = np.arange(0, 2200, 2), np.random.default_rng(1)
    since = np.maximum(times - 900, 0)
    wave = np.exp(-since / 500) * np.sin(2 * math.pi * since / period)
    pressure = 900 + rise * (1 - np.exp(-since / 20)) + swing * wave  # [kPa]
    inflow = np.gradient(pressure, times) * 0.75e-3 * 3600  # [m3/h]; the pipe takes 0.75 litres for each kPa
    table = np.column_stack([pressure, lfilter([0.07], [1, -0.93], inflow), pressure])  # damped over half a minute
    table += random.normal(0, (0.2, 0.005, 0.2), table.shape)
    engine = Engine(line)
    trial = Trial(line, engine.feed(Samples.from_table(line.tags, instant(0) + times * SECOND, table)), None)
    assert not trial.alarms
    assert not trial.failed


@pytest.mark.parametrize("opening", [1.0, 0.002])
def test_a_valve_that_opens_or_passes_between_sections_is_no_leak(opening):
    assert not run(LINE, 2600, Stop(300, block_valves=True), BlockValve(1500, "S2", opening)).alarms


@pytest.mark.parametrize(
    "fault", [Fault(700, "step", "P3", -40e3), Fault(700, "calibration", "P3", -8e3)], ids=lambda fault: fault.kind
)
def test_the_only_gauge_of_a_section_may_step_or_be_calibrated(fault):
    trial = run(LINE, 2200, SHUT, fault)
    assert not standstill_alarms(trial)
    assert trial.statuses("P3")


def test_a_rupture_that_empties_a_shut_section_at_once_is_not_taken_for_a_step():
    (found,) = run(LINE, 1000, SHUT, Hole(700, 24e3, 0.5)).alarms
    assert seconds(found.alarmed_at) < 700 + 120


def test_a_leak_that_opens_while_the_surge_of_a_stop_still_rings():
    trial = run(LINE, 1800, Stop(900), Hole(1100, 24e3, 0.02))
    (found,), (true,) = trial.alarms, trial.truth.leaks
    assert 0 < found.alarmed_at - true.onset < 300 * SECOND
    assert found.volume == pytest.approx(true.volume, rel=0.3)


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize(
    ("events", "drift"),
    [((SHUT,), FAST_DRIFT), ((Stop(300), Start(3000)), -FRESH_COOLING)],
    ids=["parked", "stop"],
)
def test_sparse_data_raises_no_false_alarm(data, events, drift):
    trial = run(LINE, 3400, *events, scada=DATA[data], imperfections=Imperfections(thermal_drift=drift))
    assert not standstill_alarms(trial)


def test_a_slow_start_of_a_line_with_no_meter_is_no_leak():
    line = made_line(56e3, 5, period=5.0, meters=False, valves=(1, 2, 3))
    assert not run(line, 1500, SHUT, Start(1000, over=120), seed=67, scada=DATA["staggered"]).alarms


def stated(stop, duration, *events, **scenario):
    """The last assessment."""
    engine = Engine(LINE, assess_every=15)
    samples, truth = simulate(LINE, Scenario(duration, (stop, *events), **scenario))
    return Trial(LINE, engine.feed(samples, until=instant(duration)), truth).assessment_at(duration)


@pytest.mark.parametrize("data", ["clean", *DATA])
def test_nine_of_ten_leaks_of_the_stated_size_are_alarmed_in_the_stated_time(data):
    onset, trials, caught = (800, 10, 0) if data == "clean" else (1500, 2, 0)
    for seed in range(trials):
        stop, scenario = (OPEN, SHUT)[seed % 2], {"seed": seed, "scada": DATA.get(data, Scada())}
        claim = stated(stop, onset, **scenario)
        rate, within = claim.sensitivity, claim.alarm_within
        assert rate < 0.02 * LINE.nominal_flow
        assert within <= (1900 if data in ("deadband", "archive") else 700)
        hole = Hole(onset, (seed + 0.5) / trials * LINE.length, rate / LINE.nominal_flow)
        alarms = run(LINE, onset + within + 60, stop, hole, **scenario).alarms
        caught += any(0 < seconds(each.alarmed_at) - onset <= within for each in alarms)
    assert caught >= 0.9 * trials


def test_a_deadband_worsens_the_stated_sensitivity():
    coarse, clean = stated(SHUT, 1500, scada=DATA["deadband"]), stated(SHUT, 1500)
    assert coarse.sensitivity > 1.5 * clean.sensitivity
    assert coarse.alarm_within > clean.alarm_within


def test_a_leak_in_an_archive_does_not_end_between_its_points():
    trial = run(LINE, 4200, OPEN, Hole(1500, 24e3, 0.005), scada=DATA["archive"])
    (found,) = trial.alarms
    assert found.ended_at is None
    assert found.volume == pytest.approx(trial.truth.leaks[0].volume, rel=0.2)


@pytest.mark.parametrize("kind", ["frozen", "dead"])
def test_a_section_without_a_live_gauge_has_no_sensitivity(kind):
    assert stated(SHUT, 1000, Fault(700, kind, "P3")).sensitivity is None  # it is a fifth of the line


@pytest.mark.parametrize("how", ["dead", "frozen", "out_of_service"])
def test_losing_the_gauge_does_not_end_the_leak(how):
    if how == "out_of_service":
        trial = run(LINE, 2400, SHUT, WEEP, journal=[JournalEntry(LINE.id, instant(1000), "kim", how, "P3")])
    else:
        trial = run(LINE, 2400, SHUT, WEEP, Fault(1000, how, "P3"))
    (found,), (true,) = trial.alarms, trial.truth.leaks
    assert found.ended_at is None
    assert found.volume == pytest.approx(true.volume, rel=0.2)


def test_a_section_that_has_drained_does_not_end_the_leak():
    trial = run(LINE, 3000, SHUT, Hole(700, 24e3, 0.03))
    (found,), (true,) = trial.alarms, trial.truth.leaks
    assert found.ended_at is None
    assert found.volume == pytest.approx(true.volume, rel=0.15)


def close_at(at, cause, *events):
    first = run(LINE, at, *events).alarms[0]
    return first, run(
        LINE, 2600, *events, journal=[JournalEntry(LINE.id, instant(at), "kim", "close", first.id, cause=cause)]
    )


def test_a_leak_that_is_closed_while_it_flows_is_raised_again_as_it_was():
    first, trial = close_at(1400, "leak", SHUT, WEEP)
    again = trial.alarms[-1]
    assert seconds(again.at) > 2500
    assert again.ended_at is None
    assert abs(again.onset - first.onset) < 30 * SECOND
    assert again.volume == pytest.approx(trial.truth.leaks[0].volume, rel=0.2)


def test_a_leak_that_is_closed_as_false_is_not_learned_as_cooling():
    _, trial = close_at(1400, "false", SHUT, WEEP)
    assert trial.assessment_at(2600).missing == pytest.approx(trial.truth.leaks[0].rate, rel=0.3)


def test_a_draw_off_that_is_closed_after_it_has_stopped_stays_closed():
    first, trial = close_at(880, "leak", SHUT, Hole(700, 24e3, 0.005, lasts=60))
    assert [each.id for each in trial.alarms] == [first.id]


def test_a_leak_is_not_learned_as_cooling_when_the_line_runs_for_a_while():
    trial = run(LINE, 3200, SHUT, replace(WEEP, size=0.002), Start(1100), Stop(1400, block_valves=True))
    (found,) = trial.alarms
    assert found.ended_at is None
    assert found.volume == pytest.approx(trial.truth.leaks[0].volume, rel=0.4)
