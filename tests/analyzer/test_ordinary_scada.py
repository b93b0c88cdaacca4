"""The whole engine on the data that real lines send. Expected values are the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.records import Assessment
from pipeline.samples import Samples
from simulator.scenario import DragReducer, Fault, Hole, OutletValve, Pig, PumpSpeed, Start, Stop
from tests.analyzer.trials import BY_EXCEPTION, BY_THE_MINUTE, FIVE_STATIONS, POLLED, instant, run, seconds

LINE = FIVE_STATIONS
MIDDLE = LINE.stations[2]
ARCHIVE = replace(BY_EXCEPTION, archive=True)


def held(line, samples, seed):
    """As the collector stores a tag with a deadband: its last value again in every period."""
    times = np.arange(samples.time[0] + 5 * 10**9, samples.time[-1], 5 * 10**9)
    own = [samples[samples.tag == tag] for tag in range(len(line.tags))]
    table = np.array([each.value[np.searchsorted(each.time, times, side="right") - 1] for each in own])
    return Samples.from_table(line.tags, times, table.T)


KINDS = pytest.mark.parametrize(
    ("scada", "spoil"),
    [(BY_EXCEPTION, None), (BY_EXCEPTION, held), (ARCHIVE, None), (BY_THE_MINUTE, None)],
    ids=["by exception", "held", "archive", "a row a minute"],
)


@KINDS
def test_a_leak_is_found_in_sparse_data(scada, spoil):
    trial = run(LINE, 4200, PumpSpeed(1500, 0.85), Hole(2700, 30e3, 0.05), scada=scada, spoil=spoil)
    trial.check_leaks(within=900 if scada.archive else 420, position=0.1, rate=0.3)
    assert len(trial.events) == 1
    assert not trial.failed


@KINDS
def test_sparse_data_is_judged_at_a_worse_sensitivity_and_raises_nothing(scada, spoil):
    events = PumpSpeed(2000, 0.85), OutletValve(2700, 1.2), Stop(3400, block_valves=True), Start(6000)
    trial = run(LINE, 7000, *events, scada=scada, spoil=spoil)
    assert not trial.alarms
    assert not trial.failed
    assert trial.assessment_at(1900).sensitivity > 2 * run(LINE, 1900, scada=POLLED).assessment_at(1900).sensitivity


@pytest.mark.parametrize("scada", [POLLED, BY_THE_MINUTE], ids=["polled", "a row a minute"])
def test_a_rupture_behind_frozen_values_is_never_no_leak(scada):
    trial = run(LINE, 1500 + 2 * 3600, Fault(1500, "frozen_gateway"), Hole(1560, 30e3, 0.4), scada=scada)
    patience = 90 if scada is POLLED else 360  # a minute, or three times the longest pause between rows
    assert trial.says_no_leak(1400, 1500)
    assert trial.says_no_leak(1500 + patience, 1e6) == []
    assert all(view.fault for view in trial.all(Assessment) if view.at > instant(1500 + patience))


def test_old_values_that_are_sent_again_do_not_end_an_outage():
    trial = run(LINE, 6000, Fault(1800, "frozen_gateway"), scada=BY_EXCEPTION)
    assert trial.says_no_leak(1800 + 700, 1e6) == []  # a healthy tag may be silent for ten minutes


def test_a_freeze_does_not_teach_that_freezes_are_usual():
    freezes = (Fault(at, "frozen_gateway", lasts=500) for at in (1200, 2400, 3600))
    trial = run(LINE, 4500, *freezes, scada=POLLED)
    assert trial.says_no_leak(3400, 3600)
    assert trial.says_no_leak(3600 + 120, 4100) == []


def test_frozen_gauges_count_for_nothing_in_the_sensitivity():
    frozen = [Fault(1200, "frozen", station.pressure.tag) for station in LINE.stations[1:-1]]
    sound, spoilt = (run(LINE, 3000, *each).assessment_at(3000).sensitivity for each in ((), frozen))
    dead = run(LINE, 3000, *(replace(each, kind="dead") for each in frozen)).assessment_at(3000).sensitivity
    assert spoilt > sound
    assert spoilt == pytest.approx(dead, rel=0.25)


def test_the_owners_limit_turns_a_poor_sensitivity_into_cannot_judge():
    view = run(replace(LINE, sensitivity_limit=0.005), 2000, scada=BY_THE_MINUTE).assessment_at(2000)
    assert view.sensitivity is None
    assert "too few or too coarse" in view.cannot_judge


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "events",
    [
        (PumpSpeed(1800, 0.82),),
        (Stop(1000), Start(1760)),
        (Pig(0, position=MIDDLE.position - 1790 * LINE.nominal_flow / LINE.area),),
    ],
    ids=["pump", "restart", "pig"],
)
def test_a_leak_of_two_percent_anywhere_in_an_operation(events, seed):
    position = 1500.0 if seed == 0 else np.random.default_rng(seed).uniform(0, LINE.length)
    trial = run(LINE, 2700, *events, Hole(1830, position, 0.02), seed=seed, scada=POLLED)
    (found,) = trial.alarms
    assert 1830 < seconds(found.alarmed_at) <= 1830 + 600
    reach = 0.03 * LINE.length  # a 95% interval misses now and then, but not by much
    assert found.position_low is None or found.position_low - reach <= position <= found.position_high + reach


def test_a_leak_at_a_fifth_of_nominal_flow():
    run(LINE, 2400, Hole(1500, 45e3, 0.02), flow=0.2, scada=POLLED).check_leaks(within=300, position=0.1, rate=0.3)


def test_a_leak_that_grows_over_four_hours():
    (found,) = run(LINE, 3600 + 3 * 3600, Hole(3600, 20e3, 0.015, over=4 * 3600), scada=POLLED).alarms
    assert found.ended_at is None


def test_a_pig_and_drag_reducer_fail_nothing():
    events = Pig(1200), Pig(1500, 100e3, MIDDLE.position - 900), DragReducer(2000), PumpSpeed(4000, 0.9)
    trial = run(LINE, 5400, *events, scada=POLLED)
    assert not trial.events
    assert not trial.failed


@pytest.mark.parametrize("station", LINE.stations[::2], ids=lambda station: station.name)
def test_a_gauge_under_calibration_is_flagged_and_raises_nothing(station):
    trial = run(LINE, 3300, Fault(1500, "calibration", station.pressure.tag), scada=POLLED)
    assert not trial.alarms
    assert 1500 < trial.statuses(station.pressure.tag)[0][0] <= 1800
    assert trial.failed <= {station.pressure.tag}
