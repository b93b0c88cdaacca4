"""Flows and imbalances are in percent of nominal. The limits are those that docs/methods.md states."""

import numpy as np
import pytest

from analyzer.detectors.balance.disagreement import Disagreement, Visit, wander

HOUR = 3600.0


def after(hours, flow, surplus):
    """What is learned from calm spans every 150 s."""
    learned = Disagreement()
    for time in np.arange(0, hours * HOUR, 150.0):
        learned.learn(Visit(time, flow(time), surplus(time)), wander(flow(time)))
    return learned


def test_one_long_visit_to_a_new_flow_teaches_nothing():
    learned = after(7, lambda t: 100.0 if t < HOUR else 80.0, lambda t: 0.0 if t < HOUR else 0.6)
    assert learned.expected(80.0)[0] == 0.0


def test_visits_over_a_day_teach_a_new_flow():
    learned = after(25, lambda t: 100.0 if t < HOUR else 80.0, lambda t: 0.0 if t < HOUR else 0.6)
    assert learned.expected(80.0) == pytest.approx((0.6, 0.0))


@pytest.mark.parametrize("flow", [lambda t: 100.0, lambda t: 100.0 - 20 * (t // HOUR % 3)], ids=["steady", "moving"])
def test_a_leak_that_grows_over_a_day_is_not_learned(flow):
    learned = after(25, flow, lambda t: 1.5 * max(t - HOUR, 0) / (24 * HOUR))
    for each in {flow(hour * HOUR) for hour in range(3)}:
        assert 1.5 - sum(learned.expected(each)) > wander(each)


def test_no_drift_however_slow_is_learned_past_what_sound_meters_do():
    learned = after(24 * 60, lambda t: 100.0, lambda t: 0.1 * t / (24 * HOUR))
    assert 2.0 < learned.expected(100.0)[0] <= 3.0


def test_another_nominal_flow_leaves_the_disagreement_in_cubic_metres_as_it_was():
    learned = after(1, lambda t: 100.0, lambda t: 1.0)
    assert learned.scaled(0.5).expected(50.0)[0] == pytest.approx(0.5)
