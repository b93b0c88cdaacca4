import math

import pytest

from analyzer.events.line_state import LineState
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


def states_after_a_stop(flows):
    """The states that a stopped line goes through, given each second's flows [%] at its two meters."""
    state = LineState(step=1.0, travel=30.0)
    return [state.state for ends in [(0.0, 0.0)] * 60 + flows if state.update(ends, (True, True), 0.0)]


def test_a_meter_that_rings_is_not_a_start():
    assert states_after_a_stop([(12 * math.sin(2 * math.pi * t / 280), 0.0) for t in range(900)]) == ["stopped"]


@pytest.mark.parametrize(("ends", "lasts"), [((40.0, 0.0), 5), ((8.0, 8.0), 5), ((8.0, 0.0), 200)])
def test_a_flow_that_is_large_or_passes_through_or_lasts_is_a_start(ends, lasts):
    assert states_after_a_stop([ends] * lasts) == ["stopped", "starting"]
