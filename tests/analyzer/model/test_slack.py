"""Expected stretches are worked by hand on a 20 km line with one 200 m ridge."""

from dataclasses import replace

import numpy as np
import pytest

from analyzer.engine import Engine
from analyzer.model.slack import SlackFinder
from pipeline.line import Line, Product, Station
from pipeline.products import vapour_pressure
from pipeline.records import Assessment, Leak
from pipeline.times import SECOND
from pipeline.units import GRAVITY
from simulator.scenario import Hole, Scenario, Stop
from simulator.simulation import simulate
from tests.analyzer.batch_trials import THREE_PRODUCTS

DIESEL, GASOLINE = Product("diesel", 840.0, 4e-6, 1170.0), Product("gasoline", 740.0, 0.6e-6, 1030.0)
STATIONS = Station("A", 0.0, 0.0), Station("B", 20e3, 0.0)
RIDGE = Line("ridge", "Ridge", 1.0, 0.3, 5e-5, 0.07, (DIESEL, GASOLINE), STATIONS, ((10e3, 200.0),))


def stretches(heads, line=RIDGE, positions=(0.0, 20e3), product=DIESEL, boiling=DIESEL):
    """`heads` [m] are measured from the pressure at which `boiling` boils."""
    positions = np.array(positions)
    pressure = GRAVITY * product.density * (np.array(heads) - line.elevation_at(positions)) + vapour_pressure(boiling)
    return SlackFinder(line).stretches(positions, pressure, np.full(len(positions) - 1, product.density))


def test_none_while_the_head_line_clears_the_crest():
    assert stretches([400, 300]) == ()
    assert stretches([255, 155]) == ()  # 5 m over the crest, though the outlet's head is below it


def test_runs_from_the_crest_to_where_the_downstream_head_line_meets_the_ground():
    # Friction takes 5 m/km. The ground, 400 - 20x, meets the head line, 50 + 5(20 - x), at x = 16.67 km.
    [(start, end)] = stretches([250, 50])
    assert start == pytest.approx(10e3, abs=100)
    assert end == pytest.approx(16.67e3, abs=150)


def test_at_standstill_both_sides_drain_to_their_own_levels():
    [(start, end)] = stretches([150, 100])
    assert (start, end) == pytest.approx((7.5e3, 15e3), abs=150)


def test_a_volatile_product_boils_sooner():
    # 3 m over diesel's vapour pressure is about 23 kPa, and gasoline's lies 38 kPa higher.
    assert stretches([253, 153]) == ()
    assert len(stretches([253, 153], product=GASOLINE)) == 1


def test_a_gauge_inside_a_stretch_does_not_split_it():
    [(start, end)] = stretches([250, 160, 50], positions=(0.0, 12e3, 20e3))
    assert start == pytest.approx(10e3, abs=100)
    assert 16.5e3 < end < 17.7e3  # that gauge tells no gradient, so the stretch errs long


def test_two_ridges_give_two_stretches():
    line = replace(RIDGE, profile=((4e3, 200.0), (8e3, 0.0), (14e3, 100.0)))
    # From 220 m the head grazes the first crest, falls with the ground to 130 m at 8 km, and grazes the second.
    first, second = stretches([220, 130, 20], line, (0.0, 8e3, 20e3))
    assert first == pytest.approx((4e3, 5.11e3), abs=150)
    assert second == pytest.approx((14e3, 18.29e3), abs=200)


def test_nothing_is_said_beyond_the_gauges_in_use():
    assert stretches([190, 170], positions=(16e3, 20e3)) == ()
    assert stretches([50], positions=(20e3,)) == ()


@pytest.mark.slow
def test_a_ruptured_line_that_drains_from_its_crest_shows_slack_flow_and_keeps_its_alarm():
    """The simulator's line is full until it stops. It then drains through the hole, 8 km past the crest."""
    along, crest = np.arange(0.0, 124001.0, 500.0), 97.5e3
    ground = THREE_PRODUCTS.elevation_at(along) + 300 * np.maximum(1 - np.abs(along - crest) / 4e3, 0)
    line = replace(THREE_PRODUCTS, profile=tuple(zip(along.tolist(), ground.tolist(), strict=True)))
    samples, _ = simulate(line, Scenario(3000, (Hole(1500, 105e3, 0.6), Stop(2100)), seed=1))
    records = Engine(line, assess_every=60).feed(samples)
    views = [each for each in records if isinstance(each, Assessment)]
    assert not any(view.slack for view in views if view.at < Scenario.start + 1500 * SECOND)
    [(start, end)] = views[-1].slack
    assert crest - 1e3 < start <= crest <= end < crest + 1e3
    revisions = [each for each in records if isinstance(each, Leak)]
    last = [each for each in revisions if each.id == revisions[0].id][-1]
    assert (last.alarmed_at is not None, last.ended_at) == (True, None)
