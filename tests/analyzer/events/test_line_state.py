import pytest

from pipeline.records import StateChange
from simulator.scenario import Fault, PumpSpeed, Start, Stop
from tests.analyzer.trials import GAUGES_ONLY, METERED, run


@pytest.mark.parametrize("line", [METERED, GAUGES_ONLY], ids=["metered", "gauges"])
def test_the_states_follow_the_scenario(line):
    trial = run(line, 4000, PumpSpeed(600, 0.9), Stop(1500), Start(2700))
    expected = {500: "steady", 660: "transient", 1400: "steady", 2400: "stopped", 2780: "starting", 3900: "steady"}
    assert {at: trial.state_at(at) for at in expected} == expected


def test_a_transient_carries_the_step_that_began_it():
    (step,) = [each for each in run(METERED, 900, PumpSpeed(600, 0.9)).all(StateChange) if each.state == "transient"]
    assert step.pressure_step < 0  # a slower pump


def test_a_spiking_meter_does_not_restart_a_stopped_line():
    trial = run(METERED, 2000, Stop(0), Fault(0, "spikes", "Q0"))
    assert [change.state for change in trial.all(StateChange)] == ["stopped"]


def test_it_says_that_it_cannot_judge_until_it_has_learned_the_line():
    trial = run(METERED, 900)
    assert (trial.assessment_at(300).sensitivity, trial.assessment_at(300).cannot_judge) == (None, "Learning the line.")
    assert trial.assessment_at(900).sensitivity > 0  # ready after 15 minutes
