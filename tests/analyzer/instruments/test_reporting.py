"""Each tag's way of reporting is recognised. The series are made here, so their kinds and widths are known."""

import numpy as np
import pytest

from analyzer.instruments.cycles import Cycle
from analyzer.instruments.instruments import Instruments
from analyzer.model.grid import Grid
from tests.analyzer.trials import TWO_STATIONS

GRID = Grid(TWO_STATIONS)  # a cycle is 2 s; the tags are P0, Q0, P1, Q1
LEVELS, NOISE = np.array([3e6, 0.07, 1e6, 0.07]), np.array([2e3, 1e-4, 2e3, 1e-4])


def noisy(cycles, seed=0):
    return LEVELS + NOISE * np.random.default_rng(seed).standard_normal((cycles, 4))


def by_exception(series, width, silent):
    sent, result = np.inf, []
    for value in series:
        new = abs(value - sent) > width
        sent = value if new else sent
        result.append(np.nan if silent and not new else sent)
    return result


def first_gauge(rows, ages=(0.0,) * 4):
    """Its reading after each cycle."""
    instruments, seen = Instruments(GRID), []
    for row in rows:
        instruments.take(Cycle(0, row, np.array(ages), np.zeros(4, np.int8)), calm=True, stopped=False)
        seen.append(instruments.readings[0].copy())
    return np.array(seen)


@pytest.mark.parametrize("silent", [True, False], ids=["silent", "repeated"])
@pytest.mark.parametrize("seed", range(3))
def test_a_deadband_is_learned_and_the_value_held_within_it(silent, seed):
    rows = noisy(1500, seed)
    rows[:, 0] = by_exception(rows[:, 0], 5e3, silent)
    seen = first_gauge(rows)[-300:]
    assert seen["deadband"][-1] == pytest.approx(5e3, rel=0.15)
    assert seen["usable"].all()


@pytest.mark.parametrize("step", [1.0, 5e3], ids=["fine", "coarse"])
def test_a_tag_that_is_scanned_once_a_minute_is_used_only_when_it_changes(step):
    rows = noisy(1500)
    rows[:, 0] = np.repeat(np.round(rows[::30, 0] / step) * step, 30)
    seen = first_gauge(rows)[-600:]
    assert 0 < seen["usable"].sum() <= 20
    assert step > 1 or not seen["frozen"].any()  # a coarse one can stand for so long that it is doubted


def test_a_held_value_is_stale_once_the_line_has_moved_without_it():
    rows = noisy(900)
    rows[:, 0] = by_exception(rows[:, 0], 5e3, silent=False)
    rows[800:, 0], rows[810:, 1:] = rows[799, 0], 0.95 * rows[810:, 1:]
    seen = first_gauge(rows)
    assert seen["usable"][800:810].all()
    assert not seen["usable"][815:].any()


def test_a_station_that_is_polled_later_is_read_back_to_the_moment_of_the_first():
    rows = noisy(100)
    rows[:, 0] = 3e6 + 1e3 * GRID.step * np.arange(100)  # 1 kPa/s
    seen = first_gauge(rows, ages=(0.2, 0.2, 1.7, 1.7))[-1]
    assert seen["value"] - seen["aligned"] == pytest.approx(1.5e3)
