"""No simulated line here leaks, so any alarm is false."""

import pytest

from pipeline.records import SetupFinding
from simulator.scenario import Fault, Imperfections, NewBatch, OutletValve, PumpSpeed, Start, Stop
from tests.analyzer.trials import GAUGES_ONLY, METERED, TWO_STATIONS, example, like_the_field, made_line, run

LINES = pytest.mark.parametrize("line", [METERED, GAUGES_ONLY, TWO_STATIONS], ids=["metered", "gauges", "two"])
MOVES = PumpSpeed(1100, 0.85, 5), OutletValve(1500, 1.25, 8), PumpSpeed(1900, 1.08, 25)


def assert_calm(trial):
    assert not trial.alarms
    assert not trial.failed
    assert trial.assessment_at(1e6).sensitivity is not None  # it has not simply given up


@LINES
@pytest.mark.parametrize("spoil", [None, like_the_field], ids=["clean", "field"])
@pytest.mark.parametrize(
    "events", [MOVES, (Stop(1000), Start(1900)), (Stop(0), Start(1500))], ids=["moves", "stop", "parked"]
)
def test_ordinary_operation(line, events, spoil):
    assert_calm(run(line, 2700, *events, spoil=spoil))


def test_opening_the_valves_of_a_line_with_no_meter():
    line = made_line(48e3, 6, period=2.0, meters=False, valves=(1, 2, 3, 4))
    assert_calm(run(line, 2700, Stop(0, block_valves=True), Start(1500)))


@pytest.mark.parametrize("drift", [-80e3 / 3600, 80e3 / 3600])  # the most seen in closed sections of operating lines
def test_shut_sections_that_warm_or_cool(drift):
    trial = run(METERED, 4500, Stop(1000, True), Start(3600), imperfections=Imperfections(thermal_drift=drift))
    assert_calm(trial)
    assert trial.statuses("P2") == []  # a section that rings is no fault of its gauge


@LINES
@pytest.mark.parametrize("move", [Stop(1200), PumpSpeed(1200, 0.8, 5)], ids=["stop", "pump"])
def test_a_move_that_a_slow_tag_sees_late(line, move):
    faults = Fault(0, "slow_scan", "P0"), Fault(0, "repeated_seconds"), Fault(0, "skipped_seconds")
    trial = run(line, 2500, move, *faults)
    assert not trial.alarms
    assert not trial.failed


@pytest.mark.parametrize("line", [METERED, TWO_STATIONS], ids=["metered", "two"])
def test_meters_that_spike_and_disagree(line):
    spikes = [Fault(0, "spikes", station.flow.tag) for station in line.stations if station.flow]
    trial = run(line, 2500, *MOVES, *spikes, imperfections=Imperfections(meter_factor=0.04))
    assert not trial.alarms
    assert not trial.failed
    # Meters so far apart cannot be told from a leak that is older than the data, and that is said.
    assert trial.assessment_at(2500).sensitivity or [each.id for each in trial.all(SetupFinding)] == ["first-imbalance"]


@LINES
def test_a_move_while_no_data_comes(line):
    assert_calm(run(line, 2200, Fault(1100, "blackout", lasts=200), PumpSpeed(1150, 0.85)))


def test_batches_entering_and_moving():
    fill = tuple(zip(["diesel", "gasoline"] * 3, [0.0, 9e3, 31e3, 58e3, 77e3, 110e3], strict=True))
    assert_calm(run(example("demo"), 3600, NewBatch(1200, "gasoline"), PumpSpeed(2400, 0.9), fill=fill))


@pytest.mark.parametrize("name", ["airport", "trunk", "water"])
def test_moves_on_unlike_lines(name):
    assert_calm(run(example(name), 6000 if name == "trunk" else 2400, *MOVES))


@pytest.mark.parametrize("drift", [-80e3 / 3600, 80e3 / 3600])
def test_a_gauge_that_freezes_and_thaws_at_standstill(drift):
    events = Stop(0, block_valves=True), Fault(1200, "frozen", "P2", lasts=1400)
    assert not run(METERED, 3600, *events, imperfections=Imperfections(thermal_drift=drift)).alarms
