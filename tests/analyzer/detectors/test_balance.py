"""Flows and pressures are in percent, so an imbalance of 1 is 1% of the nominal flow."""

import numpy as np
import pytest

from analyzer.detectors.balance import FlowBalance
from analyzer.events.sighting import Level
from analyzer.model.grid import Grid
from pipeline.times import SECOND
from tests.analyzer.trials import METERED

GRID, BLOCK = Grid(METERED), 15.0


def first_alarm(hours, imbalance, pressure=lambda t: 0.0, excused=0.0):
    """The seconds to the first alarm and its sighting, with meters that disagree by 2% throughout. Time 0 is after
    half an hour of learning."""
    balance, noise = FlowBalance(GRID, GRID.positions[GRID.station_nodes], BLOCK), np.random.default_rng(0)
    for t in np.arange(-1800, 3600 * hours, BLOCK):
        ends = np.array([102.0 + imbalance(t), 100.0]) + noise.normal(0, 0.1, 2)
        seen = balance.update(round(t * SECOND), ends, np.full(6, pressure(t)), 0.0, excused * (t > 0), False, True)
        if seen and seen.level == Level.ALARM:
            return t, seen
    return None


@pytest.mark.parametrize(("size", "within"), [(20.0, 60), (3.0, 1200), (1.0, 24 * 3600)])  # the windows' limits
def test_an_imbalance_alarms_within_the_window_for_its_size(size, within):
    after, seen = first_alarm(25, lambda t: size * (t >= 0))
    assert 0 < after <= within
    assert 0.5 * size < seen.finding.rate / GRID.flow_percent <= 1.05 * size


def test_a_leak_that_grows_over_a_day_is_not_learned_as_meter_error():
    assert first_alarm(24, lambda t: max(t, 0) / 3600 / 12)  # 2% after a day


def test_meters_that_always_disagree_raise_nothing():
    assert first_alarm(25, lambda t: 0.0) is None


def test_packing_the_line_raises_nothing():
    # By continuity, an inflow of 12% raises the pressure by 12% for each travel time of a wave.
    def pressure(t):
        return 12 * min(max(t + BLOCK, 0), 600) / GRID.travel

    assert first_alarm(1, lambda t: 12.0 * (0 <= t < 600), pressure) is None
    assert first_alarm(1, lambda t: 12.0 * (0 <= t < 600))


def test_a_meter_that_the_model_blames_excuses_only_a_small_imbalance():
    assert first_alarm(3, lambda t: 2.5 * (t > 0), excused=2.5) is None
    assert first_alarm(3, lambda t: 8.0 * (t > 0), excused=8.0)
