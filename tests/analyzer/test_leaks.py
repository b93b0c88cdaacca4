"""Leaks are found, placed and sized in every state of the line."""

from dataclasses import replace

import pytest

from pipeline.records import Leak
from pipeline.times import SECOND
from simulator.scenario import Fault, Hole, OutletValve, PumpSpeed, Start, Stop
from tests.analyzer.trials import GAUGES_ONLY, METERED, TWO_STATIONS, example, like_the_field, made_line, run, seconds

LINES = pytest.mark.parametrize("line", [METERED, GAUGES_ONLY, TWO_STATIONS], ids=["metered", "gauges", "two"])


@LINES
@pytest.mark.parametrize("size", [0.01, 0.2])
def test_a_leak_in_steady_flow(line, size):
    run(line, 1700, Hole(1000, 0.37 * line.length, size)).check_leaks(within=60, position=0.025, rate=0.2)


@LINES
@pytest.mark.parametrize("move", [PumpSpeed(1000, 0.88, 20), OutletValve(1000, 0.7, 20)], ids=["pump", "valve"])
def test_a_leak_that_opens_during_a_move(line, move):
    trial = run(line, 1900, move, Hole(1010, 0.6 * line.length, 0.03))
    # With two stations the position rests on timing alone, and two samples' error is 7% of that line.
    trial.check_leaks(within=120, position=0.07 if line is TWO_STATIONS else 0.03, rate=0.3)
    assert trial.alarms[0].position_low <= trial.truth.leaks[0].position <= trial.alarms[0].position_high


def test_onset_and_lost_volume():
    trial = run(METERED, 1900, Hole(1000, 20e3, 0.02))
    (found,), (true,) = trial.alarms, trial.truth.leaks
    assert abs(found.onset - true.onset) < 10 * SECOND
    assert found.volume == pytest.approx(true.volume, rel=0.1)
    assert found.score == 100
    assert {"signature", "flow_balance", "pressure_drop"} <= {finding.name for finding in found.findings}


@LINES
def test_a_tap_that_is_closed_is_marked_as_ended(line):
    trial = run(line, 1900, Hole(1000, 0.55 * line.length, 0.01, lasts=240))
    trial.check_leaks(within=120, position=0.03, rate=0.3)
    assert seconds(trial.alarms[0].ended_at) == pytest.approx(1240, abs=60)


@LINES
def test_a_second_leak_is_a_second_event(line):
    holes = Hole(1000, 0.25 * line.length, 0.02), Hole(1600, 0.75 * line.length, 0.02)
    run(line, 2300, *holes).check_leaks(within=60, position=0.03, rate=0.3)


def test_a_creeping_leak_is_not_learned_away():
    run(METERED, 3000, Hole(1200, 20e3, 0.01, over=900)).check_leaks(within=1200, position=0.1, rate=0.3)


def test_a_leak_that_opens_during_a_restart():
    trial = run(METERED, 3400, Stop(1000), Start(1900), Hole(1920, 28e3, 0.03))
    trial.check_leaks(within=900, position=0.05, rate=0.3)


def test_a_leak_that_opens_while_no_data_comes():
    trial = run(METERED, 2400, Fault(1100, "blackout", lasts=300), Hole(1200, 20e3, 0.02))
    trial.check_leaks(within=600, position=0.05, rate=0.3)
    assert trial.assessment_at(1300).sensitivity is None


@pytest.mark.parametrize("block_valves", [False, True])
def test_an_alarm_stays_one_open_event_through_a_stop_and_a_restart(block_valves):
    trial = run(METERED, 3300, Hole(1000, 22e3, 0.02), Stop(1400, block_valves), Start(2300))
    (found,), (true,) = trial.alarms, trial.truth.leaks
    assert found.ended_at is None
    assert found.volume == pytest.approx(true.volume, rel=0.3)


@pytest.mark.parametrize("position", [600.0, 47.4e3])
def test_a_leak_just_inside_a_meter_is_not_put_down_to_the_meter(position):
    trial = run(METERED, 1800, Hole(1100, position, 0.02))
    trial.check_leaks(within=300, position=0.03, rate=0.2)
    assert not trial.failed


def test_a_leak_with_a_gauge_dead_and_another_slow():
    faults = Fault(500, "dead", "P2"), Fault(0, "slow_scan", "P4"), Fault(0, "skipped_seconds")
    run(METERED, 1900, *faults, Hole(1200, 22e3, 0.02)).check_leaks(within=90, position=0.03, rate=0.2)


def test_a_leak_through_field_instruments():
    trial = run(GAUGES_ONLY, 2000, Hole(1300, 30e3, 0.02), spoil=like_the_field)
    trial.check_leaks(within=60, position=0.03, rate=0.3)


def test_a_leak_at_standstill_with_the_valves_open():
    line = GAUGES_ONLY
    run(line, 2900, Stop(1000), Hole(2300, 0.4 * line.length, 0.005)).check_leaks(within=600, position=0.1, rate=0.3)


def test_a_weep_behind_shut_valves_is_put_in_its_section():
    trial = run(METERED, 3100, Stop(1000, block_valves=True), Hole(2500, 24e3, 0.001))
    (found,), (true,) = trial.alarms, trial.truth.leaks
    assert 0 < found.alarmed_at - true.onset <= 300 * SECOND
    assert (found.position_low, found.position_high) == pytest.approx((19.2e3, 28.8e3))  # the valves either side
    assert found.rate == pytest.approx(true.rate, rel=0.3)
    assert [finding.name for finding in found.findings] == ["shut_in"]


def test_two_draw_offs_from_a_line_that_has_never_run():
    holes = Hole(1300, 12e3, 0.005, lasts=60), Hole(2300, 45e3, 0.005, lasts=60)
    trial = run(METERED, 3000, Stop(0, block_valves=True), *holes, spoil=like_the_field)
    assert len(trial.alarms) == 2
    for found, true in zip(trial.alarms, trial.truth.leaks, strict=True):
        assert 0 < found.alarmed_at - true.onset <= 120 * SECOND
        assert found.position_low <= true.position <= found.position_high
        assert found.ended_at is not None


def test_the_stated_sensitivity_is_a_leak_that_is_caught():
    stated = run(METERED, 1500).assessment_at(1500).sensitivity / METERED.nominal_flow
    assert 0.0005 < stated < 0.01
    assert run(METERED, 2100, Hole(1500, 22e3, stated)).alarms
    assert not run(METERED, 2100, Hole(1500, 22e3, 0.1 * stated)).alarms


@pytest.mark.parametrize(
    ("line", "within", "position"),
    [
        pytest.param(example("airport"), 30, 0.1, id="5 km at 10 Hz"),  # a cycle is a tenth of a wave's travel
        pytest.param(example("trunk"), 180, 0.03, id="400 km of viscous crude at 10 s"),
        pytest.param(example("water"), 30, 0.03, id="water, no meter"),
        pytest.param(example("demo"), 30, 0.01, id="17 stations"),
        pytest.param(made_line(150e3, 50, period=3.0), 30, 0.01, id="50 stations"),
    ],
)
def test_unlike_lines(line, within, position):
    travel = line.length / line.products[0].wave_speed
    hole = Hole(1000 + travel, line.stations[0].position + 0.42 * line.length, 0.05)
    run(line, 1400 + 5 * travel, hole).check_leaks(within, position, rate=0.2)


def test_a_short_taps_volume():
    trial = run(METERED, 1800, Hole(1000, 20e3, 0.03, lasts=200))
    assert trial.alarms[0].volume == pytest.approx(trial.truth.leaks[0].volume, rel=0.15)


@LINES
@pytest.mark.parametrize(("size", "rupture"), [(0.15, False), (0.4, True)])
def test_a_rupture_is_marked_and_a_large_leak_is_not(line, size, rupture):
    trial = run(line, 1400, Hole(1000, 0.4 * line.length, size))
    marked = [seconds(each.at) for each in trial.all(Leak) if each.rupture]
    assert len(trial.alarms) == 1
    assert bool(marked) == rupture == (trial.truth.leaks[0].rate > 0.2 * line.nominal_flow)
    assert min(marked, default=0) <= 1090  # the time that a rupture is allowed


@LINES
def test_a_leak_that_bursts_is_followed_as_soon_as_its_wave_is_seen(line):
    trial = run(line, 1700, Hole(1000, 0.4 * line.length, 0.01), Hole(1500, 0.4 * line.length, 0.4))
    first = next(each for each in trial.all(Leak) if each.rate > 0.2 * line.nominal_flow)
    assert seconds(first.at) <= 1500 + line.length / 1100 + 6 * line.sample_period
    assert [each.rupture for each in trial.alarms] == [True]


@pytest.mark.parametrize("seed", range(6))
def test_the_interval_holds_at_the_alarm_between_gauges_that_are_far_apart(seed):
    mile, line = 1609.344, made_line(36.4 * 1609.344, 4, period=2.0, valves=(1, 2))
    stations = (replace(each, position=at * mile) for each, at in zip(line.stations, (0, 8.2, 17.5, 36.4), strict=True))
    trial = run(replace(line, stations=tuple(stations)), 1200, Hole(1000 + seed / 3, 21 * mile, 0.02), seed=seed)
    for each in (each for each in trial.all(Leak) if each.alarmed_at):
        assert each.position_low <= 21 * mile <= each.position_high
    assert trial.alarms[0].position_high - trial.alarms[0].position_low < 5 * mile


@pytest.mark.parametrize("share", [0.3, 0.6])
def test_the_interval_of_a_leak_that_grows_for_two_hours_holds_it(share):
    line = example("trunk")
    position = line.stations[0].position + share * line.length
    trial = run(line, 12_000, Hole(4000, position, 0.02, over=7200))
    assert len(trial.alarms) == 1
    for each in (each for each in trial.all(Leak) if each.alarmed_at and each.position_low is not None):
        assert each.position_low <= position <= each.position_high
