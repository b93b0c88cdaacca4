"""The hydraulics, on a plant with perfect instruments that is exactly what its line file says."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.friction import friction_gradient
from pipeline.line import Product
from pipeline.products import vapour_pressure
from pipeline.units import GRAVITY
from simulator.scenario import (
    IDEAL,
    BlockValve,
    DragReducer,
    Hole,
    NewBatch,
    OutletValve,
    Pig,
    PumpSpeed,
    Scenario,
    Start,
    Stop,
)
from simulator.simulation import Simulation, simulate
from tests.simulator.lines import DEMO, DIESEL, made_line, mean, series

LINE = made_line([0, 10e3, 20e3, 30e3, 40e3], [0, 30, 10, 50, 20], valves=(1, 2, 3))
STIFFNESS = DIESEL.density * DIESEL.wave_speed**2


def run(*events, line=LINE, duration=600, imperfections=IDEAL, **more):
    return simulate(line, Scenario(duration, events, imperfections=imperfections, **more))


def test_it_begins_and_stays_in_steady_flow_by_darcy_weisbach():
    samples, _ = run()
    assert series(samples, "Q0")[1] == pytest.approx(LINE.nominal_flow, rel=1e-5)
    assert np.ptp(series(samples, "P2")[1]) < 5
    friction = friction_gradient(LINE.nominal_flow, 0.3, 5e-5, DIESEL.density, DIESEL.viscosity) * 40e3
    lift = DIESEL.density * GRAVITY * 20
    assert mean(samples, "P0") - mean(samples, "P4") == pytest.approx(friction + lift, rel=0.01)


def test_a_leaks_wave_has_joukowskys_depth_and_travels_at_the_wave_speed():
    samples, truth = run(Hole(100, 13e3, 0.05, over=0), line=replace(LINE, sample_period=0.1), duration=130)
    assert truth.leaks[0].position == pytest.approx(13e3)
    depth = DIESEL.density * DIESEL.wave_speed * 0.05 * LINE.nominal_flow / LINE.area / 2  # half goes each way
    for tag, distance in (("P1", 3e3), ("P2", 7e3), ("P3", 17e3)):
        time, pressure = series(samples, tag)
        arrival = time[np.argmax(pressure < pressure[0] - 0.35 * depth)]
        assert arrival == pytest.approx(100 + distance / DIESEL.wave_speed, abs=0.15)
    assert mean(samples, "P1", 0, 100) - mean(samples, "P1", 103.5, 104) == pytest.approx(depth, rel=0.1)


def test_the_meters_miss_what_two_leaks_spill():
    samples, truth = run(Hole(60, 5e3, 0.02), Hole(200, 33e3, 0.04), duration=1500)
    shares = [leak.rate / LINE.nominal_flow for leak in truth.leaks]
    assert shares == pytest.approx([0.02, 0.04], rel=0.04)
    imbalance = mean(samples, "Q0", 1400) - mean(samples, "Q4", 1400) - mean(samples, "Q0", 0, 60)
    assert imbalance + mean(samples, "Q4", 0, 60) == pytest.approx(sum(leak.rate for leak in truth.leaks), rel=0.01)


def test_a_tap_closes_and_a_crack_grows():
    _, truth = run(Hole(60, 5e3, 0.01, lasts=120), Hole(100, 25e3, 0.01, over=1000))
    tap, crack = truth.leaks
    assert (tap.ended_at - tap.onset) / 1e9 == 120
    assert tap.volume == pytest.approx(120 * 0.01 * LINE.nominal_flow, rel=0.02)
    assert crack.ended_at is None
    assert crack.volume == pytest.approx(500 * 0.25 * 0.01 * LINE.nominal_flow, rel=0.02)  # a triangle, half open


def test_at_standstill_a_leak_drains_its_own_section_alone():
    samples, truth = run(Stop(0, block_valves=True), Hole(100, 15e3, 0.001, lasts=200))
    fall = mean(samples, "P2", 0, 100) - mean(samples, "P2", 400)
    assert fall == pytest.approx(STIFFNESS * truth.leaks[0].volume / (LINE.area * 10e3), rel=0.01)  # Δp = ρa² ΔV/V
    assert max(np.ptp(series(samples, tag)[1]) for tag in ("P0", "P1", "P3", "P4")) < 20
    assert abs(series(samples, "Q0")[1]).max() < 1e-9


@pytest.mark.parametrize("kilopascals_an_hour", [60, -60])
def test_a_standing_line_drifts_either_way_along_a_curve_that_flattens(kilopascals_an_hour):
    drifting = replace(IDEAL, thermal_drift=kilopascals_an_hour / 3.6)
    samples, _ = run(Stop(0), imperfections=drifting, duration=3600)
    pressure = series(samples, "P2")[1]
    assert (pressure[120] - pressure[0]) * 30 == pytest.approx(kilopascals_an_hour * 1e3, rel=0.03)
    assert 0.5 < (pressure[-1] - pressure[-121]) / (pressure[120] - pressure[0]) < 0.7  # exp(-1 h / 2 h) is 0.61


def test_the_line_stops_and_returns_to_the_speed_last_set():
    samples, _ = run(PumpSpeed(10, 0.9), Stop(600, block_valves=True), Start(1200), duration=2200)
    slowed = mean(samples, "Q0", 550, 600)
    assert 0.8 < slowed / LINE.nominal_flow < 0.9  # by the affinity laws, less the share of static head
    assert series(samples, "Q0")[1].min() >= 0
    assert abs(series(samples, "Q4", 640, 1200)[1]).max() < 1e-9
    assert mean(samples, "Q4", 2150) == pytest.approx(slowed, rel=0.005)


@pytest.mark.parametrize("move", [OutletValve(60, 0.6), BlockValve(60, "S2", 0.05)])
def test_throttling_lowers_the_flow_and_raises_the_pressure_upstream(move):
    samples, _ = run(move)
    assert mean(samples, "Q0", 550) < 0.95 * LINE.nominal_flow
    assert mean(samples, "P2", 550) > mean(samples, "P2", 0, 60) + 100e3


@pytest.mark.parametrize("after", [0, 2, 4])
def test_a_local_loss_shows_between_two_close_stations(after):
    line = made_line([0, 6, 20e3, 20e3 + 8, 40e3 - 5, 40e3])
    samples, _ = run(line=line, local_losses=((f"S{after}", 30e3),), duration=60)
    assert mean(samples, f"P{after}") - mean(samples, f"P{after + 1}") == pytest.approx(30e3, rel=0.01)
    assert series(samples, "Q0")[1] == pytest.approx(line.nominal_flow, rel=1e-5)


def test_batches_travel_with_the_flow_and_take_their_friction_along():
    fill = tuple((("diesel", "gasoline", "jet")[index % 3], index * 17.6e3) for index in range(7))
    samples, truth = run(NewBatch(600, "jet"), line=DEMO, fill=fill, duration=7200)
    time, flow = series(samples, "S01.FT")
    pumped = np.cumsum(flow) * 3 / 3600 / DEMO.area  # [m] of pipe
    assert [batch.product for batch in truth.batches] == ["jet"] + [name for name, _ in fill]
    assert truth.batches[0].front == pytest.approx(pumped[-1] - pumped[time == 600][0], rel=0.01)
    assert truth.batches[4].tail == pytest.approx(3 * 17.6e3 + pumped[-1], abs=40)
    # Gasoline leaves the section from km 22.6 to 31.2 as diesel enters it, and diesel rubs more.
    drop = series(samples, "S04.PT")[1] - series(samples, "S05.PT")[1]
    assert drop[-1] - drop[len(drop) * 3 // 4] > 15


def travelled(samples):
    """The times, and how far [m] the liquid has moved by each."""
    time, flow = series(samples, "Q0")
    return time, np.cumsum(flow) / LINE.area


def test_a_pig_takes_its_drop_from_one_section_and_then_at_once_from_the_next():
    samples, _ = run(Pig(60, 90e3, 9.5e3), duration=900)
    time, distance = travelled(samples)
    passes = np.interp(distance[time == 60][0] + 500, distance, time)
    friction = friction_gradient(mean(samples, "Q0", 400), 0.3, 5e-5, DIESEL.density, DIESEL.viscosity) * 10e3
    for since, until, drops in ((400, passes - 3, (90e3, 0)), (passes + 3, 900, (0, 90e3))):
        first, second, third = (series(samples, tag, since, until)[1] for tag in ("P0", "P1", "P2"))
        assert first - second - friction - DIESEL.density * GRAVITY * 30 == pytest.approx(drops[0], abs=3e3)
        assert second - third - friction + DIESEL.density * GRAVITY * 20 == pytest.approx(drops[1], abs=3e3)
    assert np.abs(np.diff(series(samples, "P2", 400)[1])).max() < 100  # it makes no waves as it goes


def test_a_pig_is_launched_at_the_inlet_waits_out_a_stop_and_is_received():
    line = made_line([0, 300, 600])
    samples, _ = run(Pig(60), Stop(200), Start(500), line=line, duration=1300)
    healthy = mean(samples, "P0", 0, 60) - mean(samples, "P2", 0, 60)
    assert (
        70e3 < mean(samples, "P0", 150, 200) - mean(samples, "P1", 150, 200) - healthy / 2 < 80e3
    )  # it slows the flow
    assert mean(samples, "P0", 450, 500) == pytest.approx(mean(samples, "P2", 450, 500), abs=1e3)
    assert mean(samples, "P1", 900, 950) - mean(samples, "P2", 900, 950) > 70e3
    assert mean(samples, "P0", 1250) - mean(samples, "P2", 1250) == pytest.approx(healthy, rel=0.01)


def test_drag_reducer_cuts_the_friction_of_the_dosed_liquid_alone():
    samples, _ = run(DragReducer(0, 0.4, lasts=2000), duration=3000)
    time, distance = travelled(samples)
    gradient = friction_gradient(mean(samples, "Q0", 2990), 0.3, 5e-5, DIESEL.density, DIESEL.viscosity)
    first, second, third = (series(samples, tag)[1] for tag in ("P0", "P1", "P2"))
    between_sections = (second - third) - (first - second)
    assert between_sections[-1] - between_sections[0] == pytest.approx(
        0.4 * gradient * distance[time == 2000][0], rel=0.02
    )


def test_a_batch_leaves_at_the_outlet():
    _, truth = run(line=DEMO, fill=(("diesel", 0), ("jet", 123.8e3)))
    assert [(batch.product, batch.front) for batch in truth.batches] == [("diesel", 124e3)]


def test_the_product_cools_along_the_line_and_shrinks():
    samples, _ = run(line=DEMO, imperfections=replace(IDEAL, warmth=12), duration=30)
    assert mean(samples, "S01.TT") - mean(samples, "S17.TT") == pytest.approx(12, abs=0.1)
    # Diesel shrinks by 0.087% a kelvin, and swells by 0.075% for each of the 2.4 MPa that it loses.
    assert mean(samples, "S17.FT") / mean(samples, "S01.FT") == pytest.approx(1 - 12 * 8.7e-4 + 2.4 * 7.5e-4, abs=4e-4)


def test_a_rupture_takes_a_summit_down_to_the_vapour_pressure_and_no_further():
    line = made_line([0, 10e3, 20e3, 30e3], [0, 0, 200, 0])
    samples, _ = run(Hole(30, 10.5e3, 2.0), Stop(60), line=line)
    assert series(samples, "P2")[1].min() == pytest.approx(vapour_pressure(DIESEL))


@pytest.mark.parametrize("seed", range(12))
def test_any_line_runs_full_at_its_nominal_flow_and_survives_a_stop(seed):
    random = np.random.default_rng(seed)
    length, stations = [(100, 2), (5e3, 50), (5e3, 2), (60e3, 9), (400e3, 3), (400e3, 50)][seed % 6]
    positions = 7e3 + np.sort(np.concatenate([[0, length], random.uniform(0, length, stations - 2)]))
    heights = np.cumsum(random.normal(0, 0.8 * np.sqrt(np.diff(positions, prepend=7e3))))
    product = [DIESEL, Product("crude", 930, 300e-6, 1050), Product("water", 999, 1.1e-6, 400)][random.integers(3)]
    period = [0.1, 1, 10][random.integers(1 if length > 1e5 else 0, 3)]
    line = made_line(positions, heights, period=period, product=product, diameter=0.5, flow=0.2, valves=(0, 1))
    events = (Hole(30, 7e3 + length * random.uniform(), 0.02), Stop(50, True), Start(200))
    simulation = Simulation(line, Scenario(300, events, seed))
    steady = simulation.advance(simulation.instant(30))
    assert mean(steady, "Q0") == pytest.approx(0.2, rel=0.015)
    assert min(mean(steady, f"P{index}") for index in range(stations)) > 100e3
    rest = simulation.advance(simulation.instant(300))
    assert len(rest) == round(270 / period) * 2 * stations  # a NaN would be no reading
    assert abs(rest.value).max() < 50e6
    assert simulation.truth.leaks[0].position == pytest.approx(events[0].position, abs=length / 40)
