"""Each fault is held against the same run without it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from pipeline.samples import Samples
from simulator.scenario import IDEAL, Fault, Hole, Imperfections, NewBatch, Scenario, Stop
from simulator.simulation import Simulation, simulate
from tests.simulator.lines import DEMO, mean, same, series


def run(*events, seed=5, duration=900, **more):
    return simulate(DEMO, Scenario(duration, events, seed, **more))[0]


@pytest.fixture(scope="module")
def healthy():
    return run()


def test_the_pieces_asked_for_do_not_change_the_samples():
    faults = (Fault(0, "repeated_seconds", size=0.2), Fault(20, "slow_scan", "S03.PT"), Fault(9, "spikes", "S01.FT"))
    scenario = Scenario(900, (*faults, NewBatch(100, "jet"), Hole(333, 7e4, 0.02), Stop(500, True)), seed=1)
    simulation, random, blocks = Simulation(DEMO, scenario), np.random.default_rng(0), []
    while not simulation.finished:
        before = simulation.now
        blocks.append(simulation.advance(before + int(random.uniform(0, 40e9))))
        assert np.all((blocks[-1].time > before) & (blocks[-1].time <= simulation.now))
    assert same(Samples.merge(blocks), simulate(DEMO, scenario)[0])


def test_an_event_changes_nothing_before_its_time_and_a_seed_changes_all(healthy):
    eventful = run(Hole(601, 5e4, 0.1), Stop(601), NewBatch(601, "jet"), Fault(601, "blackout", lasts=30))
    early = healthy.time <= Scenario.start + 600e9
    assert same(eventful[: early.sum()], healthy[early])
    assert np.mean(run(seed=6).value == healthy.value) < 0.01


def test_an_endless_scenario_streams():
    simulation = Simulation(DEMO, Scenario(math.inf))
    blocks = simulation.blocks(60)
    assert [len(next(blocks)) for _ in range(3)] == [20 * len(DEMO.tags)] * 3


def test_the_plant_differs_from_its_line_file_within_the_limits():
    plants = [Simulation(DEMO, Scenario(seed=seed)) for seed in range(30)]
    gauges = [each.quantity == "pressure" for each in DEMO.instruments]
    for errors, limit in (
        ([each.plant.pipework.friction_factors - 1 for each in plants], 0.10),
        ([each.plant.pipework.wave_factor - 1 for each in plants], 0.03),
        ([each.instruments.zero[gauges] for each in plants], 7.5e3),
        ([each.instruments.gain - 1 for each in plants], 0.004),
    ):
        assert 0.8 * limit < np.abs(errors).max() <= limit


def test_noise_is_coloured_differs_between_gauges_and_is_rounded():
    samples = run(Stop(0), duration=3600, imperfections=Imperfections(thermal_drift=0))
    gauges = [series(samples, each.tag)[1] for each in DEMO.instruments if each.quantity == "pressure"]
    scatter = [values.std() for values in gauges]
    assert 3 < max(scatter) / min(scatter) < 10
    assert np.median([np.corrcoef(values[1:], values[:-1])[0, 1] for values in gauges]) > 0.15
    assert np.array_equal(gauges[0], gauges[0].round(1))
    assert 0.02 < abs(mean(samples, "S01.FT")) < 0.008 * 250  # a meter reads something at rest


def test_the_ends_wander():
    samples = run(duration=7200, imperfections=replace(IDEAL, wander=1))
    assert 0.5 < series(samples, "S01.PT")[1].std() < 5  # [kPa]: 0.1% of a pump's rise of a few MPa


def spoiled(healthy, kind, tag, size=None):
    """What a fault from 300 s to 600 s does: the faulty readings, and the healthy ones at the same times."""
    faulty = run(Fault(300, kind, tag, size, lasts=300))
    untouched = [
        each[(each.tag != DEMO.tags.index(tag)) | (np.abs(each.time - Scenario.start - 449e9) > 150e9)]
        for each in (faulty, healthy)
    ]
    assert same(*untouched)
    return series(faulty, tag, 299, 599)[1], series(healthy, tag, 299, 599)[1]


def test_step(healthy):
    bad, good = spoiled(healthy, "step", "S07.PT", -25e3)
    assert bad - good == pytest.approx(-25)


def test_drift(healthy):
    bad, good = spoiled(healthy, "drift", "S07.PT", 120e3)
    assert bad - good == pytest.approx(np.arange(100) * 0.1, abs=0.11)  # 120 kPa/h is 0.1 kPa a sample


def test_frozen(healthy):
    bad, good = spoiled(healthy, "frozen", "S07.PT")
    assert set(bad) == {good[0]}


def test_slow_scan(healthy):
    bad, good = spoiled(healthy, "slow_scan", "S07.PT", 60)
    assert np.array_equal(bad, np.repeat(good[::20], 20))


def test_spikes(healthy):
    bad, good = spoiled(healthy, "spikes", "S17.FT")
    assert 1 <= np.sum(bad != good) <= 8  # one in fifty of 100
    assert np.all(bad[bad != good] > 3 * 250)  # the nominal flow, and a spike of 250% of it


def test_noisy(healthy):
    bad, good = spoiled(healthy, "noisy", "S07.PT", 9e3)
    assert (bad - good).std() == pytest.approx(9, rel=0.25)


def test_meter_error(healthy):
    bad, good = spoiled(healthy, "meter_error", "S01.FT", 0.05)
    assert bad / good == pytest.approx(1.05, abs=1e-4)


def test_open_loop_reads_below_any_real_pressure_and_dead_reads_nothing(healthy):
    assert spoiled(healthy, "open_loop", "S07.PT")[0].max() < -101.3
    assert len(spoiled(healthy, "dead", "S07.TT")[0]) == 0


def test_blackout_and_skipped_and_repeated_seconds():
    samples = run(Fault(0, "skipped_seconds", size=0.1, lasts=300), Fault(400, "blackout", lasts=100))
    assert 80 < len(series(samples, "S05.PT", 0, 300)[0]) < 98
    # None in the blackout, and all of the 134 from 501 s to 900 s after it.
    assert [len(series(samples, "S05.PT", *span)[0]) for span in ((400, 500), (500, 900))] == [0, 134]
    steps = np.diff(series(run(Fault(0, "repeated_seconds", size=0.1)), "S05.PT")[0])
    assert set(steps) == {0, 3, 6}
