"""The balance alone: the other detectors are silenced. Expected values are the simulator's truth."""

from dataclasses import replace

import pytest

from analyzer.detectors.searches import Searches
from analyzer.detectors.signature import Look, Signature
from analyzer.events.sensitivity import Sensitivity
from pipeline.records import JournalEntry, SetupFinding
from simulator.scenario import BlockValve, Fault, Hole, OutletValve, Pig, PumpSpeed, Start, Stop
from tests.analyzer.trials import BY_THE_MINUTE, FIVE_STATIONS, POLLED, TWO_STATIONS, instant, run, seconds

LINE = FIVE_STATIONS
INLET, OUTLET = LINE.stations[0].flow.tag, LINE.stations[-1].flow.tag
MIDDLE = LINE.stations[2]


@pytest.fixture(autouse=True)
def balance_alone(monkeypatch):
    monkeypatch.setattr(Signature, "look", lambda *_: Look())
    monkeypatch.setattr(Signature, "sensitivity", lambda *_: Sensitivity())
    monkeypatch.setattr(Searches, "update", lambda *_: None)


@pytest.mark.parametrize(("size", "within"), [(0.3, 60), (0.02, 300), (0.012, 900)])
def test_it_alarms_places_and_counts_a_leak(size, within):
    trial = run(LINE, 3000, Hole(1500, 30e3, size), scada=POLLED)
    trial.check_leaks(within, position=0.08, rate=0.15)
    (found,), (true,) = trial.alarms, trial.truth.leaks
    assert found.position_low <= true.position <= found.position_high
    assert found.volume == pytest.approx(true.volume, rel=0.2)


@pytest.mark.parametrize("position", [900.0, 40e3, 81e3])
@pytest.mark.parametrize("speed", [0.8, 1.08])
def test_the_meters_are_not_learned_from_the_move_in_which_a_leak_opens(position, speed):
    trial = run(LINE, 2700, PumpSpeed(1500, speed), Hole(1530, position, 0.025), scada=POLLED)
    (found,) = trial.alarms
    assert 1530 < seconds(found.alarmed_at) <= 1530 + 600
    assert found.ended_at is None


@pytest.mark.parametrize(
    "events",
    [
        (PumpSpeed(1200, 0.8, 5), OutletValve(1700, 1.3, 8), PumpSpeed(2200, 1.1)),
        (Stop(1200, block_valves=True), Start(2100)),
        (BlockValve(1200, MIDDLE.name, 0.0),),
        (Pig(1200, position=MIDDLE.position - 300),),
        (Fault(1200, "calibration", MIDDLE.pressure.tag),),
        (Fault(0, "slow_scan", INLET), Fault(0, "slow_scan", LINE.stations[0].pressure.tag), Stop(1505, over=5)),
        (Fault(1200, "frozen", OUTLET, lasts=1200), PumpSpeed(1300, 1.1)),
        (Fault(1200, "dead", INLET, lasts=900), PumpSpeed(1300, 0.8), PumpSpeed(1700, 1.0)),
        (Fault(0, "clock_skew", OUTLET, 15.0), PumpSpeed(1300, 1.1), PumpSpeed(1900, 0.8)),
    ],
    ids=["moves", "stop", "closure", "pig", "calibration", "slow inlet", "frozen meter", "dead meter", "skew"],
)
def test_nothing_but_a_loss_alarms_it(events):
    assert not run(LINE, 3000, *events, scada=POLLED).events


def test_it_works_on_a_row_a_minute():
    run(LINE, 3300, PumpSpeed(1300, 0.85), Hole(2400, 50e3, 0.05), scada=BY_THE_MINUTE).check_leaks(420, 0.1, 0.2)


@pytest.mark.parametrize(("tag", "error"), [(INLET, 0.03), (OUTLET, -0.03), (INLET, -0.03)])
def test_a_meter_that_steps_alone_is_named_and_hides_no_later_leak(tag, error):
    trial = run(LINE, 3300, Fault(1500, "meter_error", tag, error), Hole(2400, 30e3, 0.02), scada=POLLED)
    assert 1500 < trial.statuses(tag)[0][0] < 1800
    trial.check_leaks(within=400, position=0.15, rate=0.25)


def test_a_meter_that_drifts_is_an_imbalance_of_unknown_cause_that_names_it():
    trial = run(LINE, 7200, Fault(1500, "drift", INLET, 0.012 * LINE.nominal_flow), scada=POLLED)
    (found,) = trial.alarms
    reason = next(each.reason for each in found.findings if each.name == "flow_balance")
    assert "cause is unknown" in reason
    assert INLET in reason


def test_a_tap_ends_when_the_meters_agree_again_and_a_long_window_does_not_raise_it_again():
    trial = run(LINE, 6000, Hole(1500, 30e3, 0.05, lasts=900), scada=POLLED)
    (found,), (true,) = trial.alarms, trial.truth.leaks
    assert seconds(found.ended_at) == pytest.approx(2400, abs=300)
    assert found.volume == pytest.approx(true.volume, rel=0.2)


@pytest.mark.parametrize("loss", [Fault(2000, "dead", OUTLET), Fault(2000, "frozen", OUTLET), Stop(2000)])
def test_losing_sight_of_a_leak_does_not_end_it(loss):
    (found,) = run(LINE, 6000, Hole(1200, 30e3, 0.03), loss, scada=POLLED).alarms
    assert found.ended_at is None


@pytest.mark.parametrize("line", [LINE, TWO_STATIONS], ids=["five", "two"])
def test_it_alarms_the_leak_that_it_says_it_would(line):
    stated = run(line, 2000).assessment_at(2000)
    assert stated.sensitivity < 0.025 * line.nominal_flow
    for share in (0.02, 0.5, 0.98):
        (found,) = run(line, 2700, Hole(2000, share * line.length, stated.worst_sensitivity / line.nominal_flow)).alarms
        assert seconds(found.alarmed_at) <= 2000 + stated.alarm_within


def test_a_meter_out_of_service_leaves_it_no_claim():
    out = JournalEntry(LINE.id, instant(1500), "operator", "out_of_service", OUTLET)
    trial = run(LINE, 1700, journal=[out], scada=POLLED)
    assert trial.assessment_at(1490).sensitivity is not None
    assert trial.assessment_at(1560).sensitivity is None


def older_leak(line, samples, seed):
    return samples[samples.time > instant(600)]


def test_a_leak_older_than_the_data_is_a_finding_that_blocks_until_it_is_mended():
    trial = run(LINE, 5400, Hole(0, 30e3, 0.05, lasts=4200), spoil=older_leak, scada=POLLED)
    found, cleared = trial.all(SetupFinding)
    assert (found.tags, found.blocks, cleared.cleared) == ((INLET, OUTLET), True, True)
    assert seconds(cleared.at) > 4200
    assert trial.says_no_leak(0, 4200) == []
    assert not trial.alarms


def test_an_operator_can_put_that_down_to_a_meter_and_take_it_back():
    accept = JournalEntry(LINE.id, instant(2000), "operator", "accept_imbalance", INLET)
    revoke = replace(accept, at=instant(2600), action="revoke_imbalance")
    trial = run(LINE, 3000, Hole(0, 30e3, 0.05), spoil=older_leak, journal=[accept, revoke], scada=POLLED)
    assert [each.cleared for each in trial.all(SetupFinding)] == [False, True, False]
    assert trial.assessment_at(2500).accepted == pytest.approx(
        0.05 * LINE.nominal_flow, rel=0.35
    )  # with the meters' own
    assert (bool(trial.says_no_leak(2100, 2600)), trial.says_no_leak(2605, 3000)) == (True, [])


@pytest.mark.parametrize("fault", [("step", 150.0), ("step", 1e30), ("dead", None)], ids=["hot", "wild", "late"])
def test_a_thermometers_fault_neither_raises_nor_hides_a_leak(fault):
    kind, size = fault
    spoilt = Fault(1500, kind, LINE.stations[-1].temperature.tag, size)
    spoilt = replace(spoilt, at=0, lasts=2500) if kind == "dead" else spoilt
    run(LINE, 9600, spoilt, Hole(9000, 30e3, 0.02), scada=POLLED).check_leaks(300, position=0.15, rate=0.25)


def test_a_meter_whose_loop_opens_is_left_out_of_the_next_move():
    trial = run(LINE, 3000, Fault(1500, "open_loop", INLET, lasts=400), PumpSpeed(1800, 0.85), scada=POLLED)
    assert trial.failed == {INLET}
    assert not trial.events
