"""Expected fills are the simulator's own, on a pipe that differs from its line file as much as is allowed."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from analyzer.batches.tracker import BatchTracker
from analyzer.engine import Engine
from pipeline.records import Assessment
from pipeline.times import SECOND
from simulator.scenario import BlockValve, Fault, Hole, NewBatch, PumpSpeed, Scenario, Start, Stop
from simulator.simulation import Simulation
from tests.analyzer.batch_trials import (
    THREE_PRODUCTS,
    TWO_PRODUCTS,
    interface_errors,
    minutes,
    names,
    random_fill,
    share_right,
    with_stations,
    without_meters,
)

HOUR = 3600.0
FOUR = (("gasoline", 0.0), ("jet", 24e3), ("diesel", 58e3), ("gasoline", 101e3))


@cache
def four_batches():
    return list(minutes(THREE_PRODUCTS, Scenario(1.5 * HOUR, seed=1, fill=FOUR)))


def follow(line, record):
    tracker = BatchTracker(line)
    return [minute.feed(tracker) for minute in record]


def assert_found(found, truth, within):
    assert names(found) == names(truth)
    assert max(interface_errors(found, truth), default=0.0) < within


@pytest.mark.parametrize("line", [TWO_PRODUCTS, THREE_PRODUCTS], ids=["two products", "three products"])
def test_finds_seven_batches(line):
    record = list(minutes(line, Scenario(2 * HOUR, seed=11, fill=random_fill(line, 7, 11))))
    found = follow(line, record)
    assert len(record[-1].truth) == 7
    # Products as alike as diesel and jet fuel are told apart only as their interface moves, within about an hour.
    assert share_right(found[59], record[59].truth) > 0.9
    assert_found(found[-1], record[-1].truth, within=500)


@pytest.mark.parametrize("product", ["diesel", "gasoline", "jet"])
def test_one_product_is_never_shown_as_several(product):
    scenario = Scenario(1.5 * HOUR, (PumpSpeed(1800, 0.88),), seed=len(product), fill=((product, 0.0),))
    found = follow(THREE_PRODUCTS, minutes(THREE_PRODUCTS, scenario))
    assert {tuple(names(each)) for each in found} == {(), (product,)}


def test_nothing_is_shown_at_first_or_without_steady_flow():
    assert not any(follow(THREE_PRODUCTS, four_batches()[:8]))
    assert not any(follow(THREE_PRODUCTS, [replace(minute, steady=False) for minute in four_batches()]))
    assert not any(follow(THREE_PRODUCTS, [replace(each, pressure=each.pressure * np.nan) for each in four_batches()]))


def test_a_line_with_one_product_has_no_batches():
    assert not any(follow(replace(THREE_PRODUCTS, products=THREE_PRODUCTS.products[:1]), four_batches()))


def test_follows_a_new_batch_through_a_stop():
    events = NewBatch(1800, "diesel"), Stop(4200), Start(5400)
    record = list(minutes(THREE_PRODUCTS, Scenario(2.2 * HOUR, events, seed=2, fill=FOUR)))
    found = follow(THREE_PRODUCTS, record)
    for minute in (65, 88, -1):  # before the stop, at standstill, and running again
        assert_found(found[minute], record[minute].truth, within=1500)
    assert found[-1][0].front == pytest.approx(record[-1].truth[0].front, abs=200)
    assert all(batch.arrival is None for batch in found[88])


def test_batches_move_between_updates_and_arrive_at_the_present_flow():
    tracker, last = BatchTracker(THREE_PRODUCTS), four_batches()[-1]
    found = [minute.feed(tracker) for minute in four_batches()][-1]
    speed = last.flow / THREE_PRODUCTS.area  # continuity
    later = tracker.batches(last.now + 30 * SECOND, last.flow)
    assert later[1].tail - found[1].tail == pytest.approx(30 * speed, rel=0.03)
    assert (found[0].arrival - last.now) / SECOND == pytest.approx((124e3 - last.truth[0].front) / speed, rel=0.03)
    assert found[-1].arrival is None  # it is arriving already


def test_works_without_meters_on_a_flow_that_is_five_percent_off():
    record = list(minutes(THREE_PRODUCTS, Scenario(3 * HOUR, seed=3, fill=FOUR), flow_factor=1.05))
    assert_found(follow(without_meters(THREE_PRODUCTS), record)[-1], record[-1].truth, within=500)


def test_neighbours_span_gauges_that_are_left_out_and_thermometers_are_not_needed():
    lost = np.where(np.isin(np.arange(17), (0, 4, 9)), np.nan, 1.0)
    record = [
        replace(minute, pressure=minute.pressure * (lost if count > 30 else 1), temperature=np.full(17, np.nan))
        for count, minute in enumerate(four_batches())
    ]
    assert_found(follow(THREE_PRODUCTS, record)[-1], record[-1].truth, within=1000)


def test_the_inlet_need_not_be_at_zero():
    line = replace(
        THREE_PRODUCTS,
        stations=tuple(replace(each, position=each.position + 5e5) for each in THREE_PRODUCTS.stations),
        profile=tuple((position + 5e5, elevation) for position, elevation in THREE_PRODUCTS.profile),
    )
    truth = tuple(replace(each, tail=each.tail + 5e5, front=each.front + 5e5) for each in four_batches()[-1].truth)
    assert_found(follow(line, four_batches())[-1], truth, within=1000)


@pytest.mark.parametrize(
    "upset",
    [Fault(3000, "step", "S06.PT", 30e3), BlockValve(3000, "S05", 0.15), Hole(3000, 50e3, 0.02)],
    ids=["gauge step", "throttled valve", "leak"],
)
def test_an_upset_that_nobody_reported_makes_no_batch(upset):
    scenario = Scenario(1.6 * HOUR, (upset,), seed=4, fill=(("jet", 0.0),))
    found = follow(THREE_PRODUCTS, minutes(THREE_PRODUCTS, scenario))
    assert {tuple(names(each)) for each in found[30:]} == {("jet",)}


def test_a_pickled_tracker_goes_on_exactly_as_it_would_have():
    tracker = BatchTracker(THREE_PRODUCTS)
    for minute in four_batches()[:33]:
        minute.feed(tracker)
    copy = pickle.loads(pickle.dumps(tracker))
    rest = [minute.feed(copy) for minute in four_batches()[33:]]
    assert rest[-1]
    assert rest == follow(THREE_PRODUCTS, four_batches())[33:]


@pytest.mark.slow
def test_two_gauges_are_enough_on_a_short_line():
    line = with_stations(replace(TWO_PRODUCTS, stations=TWO_PRODUCTS.stations[:4]), 2)
    events = NewBatch(2 * HOUR, "diesel"), NewBatch(6 * HOUR, "gasoline")
    record = list(minutes(line, Scenario(8 * HOUR, events, seed=5, fill=(("gasoline", 0.0), ("diesel", 9e3)))))
    assert_found(follow(line, record)[-1], record[-1].truth, within=500)


@pytest.mark.slow
def test_the_engine_reports_the_batches_across_a_checkpoint():
    simulation = Simulation(THREE_PRODUCTS, Scenario(1.5 * HOUR, seed=1, fill=FOUR))
    engine = Engine(THREE_PRODUCTS, assess_every=60)
    engine.feed(simulation.advance(simulation.instant(HOUR)))
    engine = Engine.restore(THREE_PRODUCTS, engine.checkpoint())
    records = engine.feed(simulation.advance(simulation.instant(1.5 * HOUR)))
    views = [record.batches for record in records if isinstance(record, Assessment)]
    assert names(views[0]) == names(simulation.truth.batches)
    assert_found(views[-1], simulation.truth.batches, within=1000)
