"""Each SCADA option is held against the same run without it."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.samples import Samples
from simulator.example_files import EXAMPLES
from simulator.scenario import IDEAL, DragReducer, Fault, Hole, Pig, PumpSpeed, Scada, Scenario
from simulator.scenario_file import read_scenario
from simulator.simulation import Simulation, simulate
from simulator.telemetry import ExceptionReport, SwingingDoor
from tests.simulator.lines import same, series

LINE = read_scenario(EXAMPLES / "scada" / "leak.toml")[0]
MOVE = (PumpSpeed(1500, 0.9, 60), Hole(1520, 47e3, 0.02))
BANDS = Scada(pressure_deadband=5e3, flow_deadband=0.005)
WIDTHS = {"ORG.PT": 5, "BV2.PT": 5, "TRM.FT": 2}  # [kPa], and 0.5% of 400 m3/h


def run(scada, *events, **more):
    return simulate(LINE, Scenario(1800, (*MOVE, *events), seed=3, scada=scada, **more))[0]


@pytest.fixture(scope="module")
def plain():
    return run(Scada())


def test_a_staggered_poll_reads_the_line_at_its_own_stamp():
    scenario = Scenario(1800, MOVE, seed=3, imperfections=IDEAL)
    polled, truth = simulate(LINE, replace(scenario, scada=Scada(staggered=True)))
    finely, fine_truth = simulate(replace(LINE, sample_period=0.5), scenario)
    moments = {tag: set(np.round(series(polled, tag)[0] % 5, 3)) for tag in LINE.tags}
    assert moments["ORG.PT"] == moments["ORG.FT"]
    assert len(set.union(*moments.values())) == 5
    for tag in ("ORG.PT", "BV1.PT", "BV2.PT"):
        times, values = series(polled, tag, since=1400)
        # The move takes several kPa a second, so a stamp that was a second out would show.
        assert np.abs(np.diff(values)).max() / 5 > 3
        assert values == pytest.approx(np.interp(times, *series(finely, tag)), abs=1.5)
    assert truth.leaks[0].rate == pytest.approx(fine_truth.leaks[0].rate, rel=0.01)


def test_a_wide_export_has_the_staggered_values_at_the_rows_times(plain):
    staggered, by_row = run(Scada(staggered=True)), run(Scada(stamped_by_row=True))
    assert np.array_equal(by_row.time, plain.time)
    for tag in LINE.tags:
        assert np.array_equal(series(by_row, tag)[1], series(staggered, tag)[1])


def test_report_by_exception():
    nan = float("nan")
    kept, standing = ExceptionReport(1.0, 4).select([10, 10.9, 9, 11.5, 11, 11, 11, 11, nan, 11])
    assert kept == [True, False, False, True, False, False, False, True, True, True]
    assert standing[:8] == [10, 10, 10, 11.5, 11.5, 11.5, 11.5, 11]


def test_a_silent_tag_is_within_its_deadband_and_speaks_every_ten_minutes(plain):
    samples = run(BANDS)
    for tag, width in WIDTHS.items():
        (times, values), (all_times, all_values) = series(samples, tag), series(plain, tag)
        standing = values[np.searchsorted(times, all_times, side="right") - 1]
        assert 0.8 * width < np.abs(all_values - standing).max() <= width + 1e-9
        assert len(times) < len(all_times) / 3
        assert np.diff(times).max() <= 600
    assert np.diff(series(samples, "TRM.FT")[0]).max() == 600
    assert len(series(samples, "ORG.TT")[0]) == 360  # it has no deadband


def test_a_swinging_door_keeps_the_corners_of_a_ramp():
    readings = [0, 0, 0, 0, 10, 20, 30, 30, 30, float("nan")]
    kept = SwingingDoor(1.0, 100).select(readings)[1:]
    assert np.flatnonzero(kept).tolist() == [0, 3, 6, 8]


def test_lines_between_an_archives_points_pass_within_its_width(plain):
    samples = run(replace(BANDS, archive=True))
    for tag, width in WIDTHS.items():
        (times, values), (all_times, all_values) = series(samples, tag), series(plain, tag)
        assert (times[0], times[-1]) == (5, 1800)
        assert 0.6 * width < np.abs(np.interp(all_times, times, values) - all_values).max() <= width + 1e-9
        assert len(times) < len(all_times) / 5
        assert np.diff(times).max() <= 600


def test_twelve_bits_are_steps_of_a_4095th_of_the_range(plain):
    values, exact = series(run(Scada(bits=12)), "BV1.PT")[1], series(plain, "BV1.PT")[1]
    step = 10_000 / 4095  # [kPa]
    assert np.diff(np.unique(values)).min() == pytest.approx(step, abs=0.1)
    assert np.abs(values - exact).max() == pytest.approx(step / 2, abs=0.15)


def test_a_row_a_minute_holds_every_tag(plain):
    assert same(run(Scada(row_period=60)), plain[(plain.time - Scenario.start) % (60 * 10**9) == 0])
    times, values = series(run(replace(BANDS, row_period=60)), "BV2.PT")
    assert len(times) == 30
    assert set(values) <= set(series(run(BANDS), "BV2.PT")[1])


def test_a_frozen_gateway_repeats_every_value_with_fresh_stamps(plain):
    samples = run(Scada(), Fault(1400, "frozen_gateway", lasts=300))
    assert np.array_equal(samples.time, plain.time)
    for tag in LINE.tags:
        assert set(series(samples, tag, 1399, 1699)[1]) == set(series(plain, tag, 1399, 1400)[1])
        assert np.array_equal(series(samples, tag, 1699)[1], series(plain, tag, 1699)[1])


@pytest.mark.parametrize("skew", [12, -12])
def test_a_skewed_clock_moves_the_stamps_of_its_whole_station(plain, skew):
    samples = run(Scada(), Fault(600, "clock_skew", "TRM.PT", skew))
    for tag, by in (("TRM.PT", skew), ("TRM.FT", skew), ("BV3.PT", 0)):
        times, values = series(samples, tag, 700 + by, 1700 + by)
        assert np.array_equal((times - by, values), series(plain, tag, 700, 1700))
        assert np.diff(series(samples, tag)[0]).min() > 0


def test_a_gauge_is_blocked_in_vented_pumped_up_and_put_back_with_a_new_zero(plain):
    samples = run(Scada(), Fault(1470, "calibration", "ORG.PT", -6e3, lasts=240))
    steps = series(samples, "ORG.PT", 1469, 1709)[1].reshape(12, 4).mean(axis=1)
    before = series(plain, "ORG.PT", 1469, 1470)[1][0]
    assert steps == pytest.approx([before, before, 0, 0, 2500, 5000, 7500, 10_000, 7500, 5000, 2500, 0], abs=10)
    assert series(samples, "ORG.PT", 1709)[1] - series(plain, "ORG.PT", 1709)[1] == pytest.approx(-6)
    assert np.array_equal(series(samples, "BV1.PT"), series(plain, "BV1.PT"))


@pytest.mark.parametrize("more", [{}, {"archive": True}, {"row_period": 60, "stamped_by_row": True}])
def test_the_pieces_asked_for_do_not_change_the_samples(more):
    faults = (
        Fault(100, "clock_skew", "BV1.PT", -13, lasts=500),
        Fault(200, "calibration", "BV2.PT"),
        Fault(900, "frozen_gateway", lasts=100),
        Fault(1100, "blackout", lasts=30),
        Fault(0, "repeated_seconds", size=0.1),
    )
    scenario = Scenario(
        1800, (*MOVE, *faults, Pig(301), DragReducer(77)), scada=replace(BANDS, staggered=True, bits=12, **more)
    )
    simulation, random, blocks = Simulation(LINE, scenario), np.random.default_rng(0), []
    while not simulation.finished:
        before, due = simulation.now, simulation.next_due
        blocks.append(simulation.advance(before + int(random.uniform(0, 20e9))))
        assert np.all((blocks[-1].time >= due) & (blocks[-1].time > before) & (blocks[-1].time <= simulation.now))
    assert same(Samples.merge(blocks), simulate(LINE, scenario)[0])
