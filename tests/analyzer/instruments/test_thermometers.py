"""Temperatures come from advection with cooling: T(x, t) = ground + (inlet(t - x/w) - ground)·exp(-x/ℓ).

Its fronts stay perfectly sharp, which is harder on the checks than a real line is.
"""

from dataclasses import replace

import numpy as np
import pytest

from analyzer.instruments.thermometers import Thermometers
from pipeline.times import SECOND
from tests.analyzer.batch_trials import THREE_PRODUCTS as LINE
from tests.analyzer.batch_trials import with_stations

HOUR, GROUND = 3600.0, 283.0
TWO = with_stations(replace(LINE, stations=LINE.stations[:3]), 2)


def healthy(line, hours, inlet=lambda time: 295.0 + 0 * time, cooling=20e3):
    time = np.arange(0, hours * HOUR, 15.0)[:, None]
    positions = np.array([station.position for station in line.stations])
    entered = time - positions * line.area / line.nominal_flow
    random = np.random.default_rng(1)
    errors = random.uniform(-0.5, 0.5, len(positions)) + random.normal(0, 0.03, entered.shape)
    return time[:, 0], GROUND + (inlet(entered) - GROUND) * np.exp(-positions / cooling) + errors


def alternating(entered):
    """Batches of four hours, 20 K apart."""
    return np.where(entered // (4 * HOUR) % 2, 306.0, 286.0)


def changes(line, time, table, flowing=None, thermometers=None):
    thermometers = thermometers or Thermometers(line)
    flowing = np.ones(len(time), np.bool_) if flowing is None else flowing
    return [
        (moment, index, status)
        for moment, row, running in zip(time.tolist(), table, flowing.tolist(), strict=True)
        for index, status, _ in thermometers.check(round((1e9 + moment) * SECOND), row, running)
    ]


@pytest.mark.parametrize("station", [0, 7, 16])
@pytest.mark.parametrize("reading", [228.15, 423.15])
def test_a_reading_outside_the_envelope_fails(station, reading):
    time, table = healthy(LINE, 1)
    table[time >= 1800, station] = reading
    [(moment, index, status)] = changes(LINE, time, table)
    assert (index, status) == (station, "failed")
    assert 1800 < moment <= 1920


@pytest.mark.parametrize(("station", "step"), [(1, 12.0), (3, -9.0), (7, 8.0), (7, -8.0), (16, 8.0)])
def test_a_step_that_no_neighbour_shares_fails_within_two_minutes(station, step):
    time, table = healthy(LINE, 1)
    table[time >= 1800, station] += step
    [(moment, index, status)] = changes(LINE, time, table)
    assert (index, status) == (station, "failed")
    assert 1800 < moment <= 1920


def test_a_drift_is_suspect_and_then_failed():
    time, table = healthy(LINE, 3)
    table[:, 9] += 6 * time / HOUR
    assert [change[1:] for change in changes(LINE, time, table)] == [(9, "suspect"), (9, "failed")]


def test_a_suspect_clears_by_itself():
    time, table = healthy(LINE, 2)
    table[(time >= 1800) & (time < 2400), 9] += 3.8
    assert [change[1:] for change in changes(LINE, time, table)] == [(9, "suspect"), (9, "good")]


def test_a_failed_one_stays_out_until_restored():
    time, table = healthy(LINE, 1)
    table[(time >= 600) & (time < 900), 7] = 400.0
    table[time >= 1500, 7] = 400.0
    thermometers, half = Thermometers(LINE), len(time) // 2
    assert len(changes(LINE, time[:half], table[:half], thermometers=thermometers)) == 1
    thermometers.restore(7)
    assert [each[1:] for each in changes(LINE, time[half:], table[half:], thermometers=thermometers)] == [(7, "failed")]


@pytest.mark.parametrize("line", [LINE, TWO], ids=["17 stations", "2 stations"])
@pytest.mark.parametrize("cooling", [20e3, 200e3])
@pytest.mark.parametrize("resolution", [0.1, 1.0])
def test_batches_of_different_temperature_trouble_no_thermometer(line, cooling, resolution):
    time, table = healthy(line, 16, lambda entered: alternating(np.maximum(entered, 0)), cooling)
    assert changes(line, time, np.round(table / resolution) * resolution) == []


@pytest.mark.parametrize("line", [LINE, TWO], ids=["17 stations", "2 stations"])
@pytest.mark.parametrize("cooling", [20e3, 200e3])
def test_a_short_batch_that_entered_unwatched_fails_no_thermometer_and_its_doubt_passes(line, cooling):
    # A batch that covers one thermometer alone looks just like that thermometer's fault.
    seen = changes(line, *healthy(line, 16, alternating, cooling))
    assert {status for _, _, status in seen} == {"suspect", "good"}
    assert set({index: status for _, index, status in seen}.values()) == {"good"}
    assert seen[-1][0] < 4 * HOUR


def test_standstill_in_the_sun_and_the_start_after_it_trouble_no_thermometer():
    time, table = healthy(LINE, 8)
    standing = (time > HOUR) & (time < 6 * HOUR)
    weather = GROUND + np.random.default_rng(2).choice([0.0, 25.0], 17)  # buried, or above ground
    table += (weather - table[0]) * (standing * -np.expm1((HOUR - time) / HOUR))[:, None]
    assert changes(LINE, time, table, ~standing) == []


def test_spikes_gaps_and_constant_readings_trouble_no_thermometer():
    time, table = healthy(LINE, 2)
    table[:] = table[0]
    table[::37, 5] = 500.0
    table[np.arange(len(time)) % 4 > 0, 8] = np.nan  # a slow tag
    table[100:200], table[:, 12] = np.nan, np.nan
    assert changes(LINE, time, table) == []


def test_a_wrong_inlet_does_not_put_the_blame_on_its_neighbour():
    time, table = healthy(LINE, 1, lambda entered: 320.0 + 0 * entered)
    table[:, 0] = 275.0
    assert changes(LINE, time, table) == []


def test_on_two_stations_a_step_fails_only_once_nothing_can_be_on_its_way():
    time, table = healthy(TWO, 24)
    table[time >= HOUR, 1] += 8
    table[time >= 22 * HOUR, 1] -= 8
    [(moment, index, status)] = changes(TWO, time, table)
    assert (index, status) == (1, "failed")
    assert 22 * HOUR < moment <= 22 * HOUR + 120


def test_interpolation_follows_the_exponential():
    positions = np.array([station.position for station in LINE.stations])
    true = GROUND + 30 * np.exp(-positions / 18e3)
    filled = Thermometers(LINE).interpolated(np.where(np.isin(np.arange(17), (1, 2, 12, 16)), np.nan, true))
    assert filled == pytest.approx(true, abs=0.1)  # a straight line would be 3 K off at the second station
    assert np.isnan(Thermometers(LINE).interpolated(true * np.nan)).all()
