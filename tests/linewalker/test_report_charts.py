from collections import deque

import numpy as np
import pytest

from linewalker.charts.axes import Axis, Scale
from linewalker.charts.chart import HALF, Chart
from linewalker.charts.history import Bins, CloseUp, Span
from linewalker.charts.line_charts import head_break
from linewalker.charts.time_charts import change_trend
from linewalker.replaying.outcome import Outcome
from pipeline.records import StationView
from pipeline.times import SECOND
from pipeline.units import LENGTH
from tests.alerting.records import LINE, START, assessment, leak


@pytest.mark.parametrize(
    ("axis", "ticks"),
    [
        (Axis(unit=LENGTH["km"], low=0, high=100e3), [(0, "0"), (50, "50"), (100, "100")]),
        (Axis(low=0.1, high=10, log=True), [(0, "0.1"), (50, "1"), (100, "10")]),
        (Axis(low=82_800, high=90_000, time=True), [(0, "23:00"), (50, "2 Jan"), (100, "01:00")]),
    ],
)
def test_ticks_fall_at_round_values_in_the_shown_unit(axis, ticks):
    assert Scale(axis, np.empty(0), (0, 100), margin=0).ticks(2) == ticks


@pytest.mark.parametrize("values", [[], [0, 0], [5, 5], [np.nan, np.nan], [1, np.inf], [1e-15, 2e-15], [-1e25, 1e25]])
def test_any_values_can_be_drawn(values):
    chart = Chart("Title", Axis(), Axis())
    chart.line(range(len(values)), values)
    chart.band(range(len(values)), values, values)
    drawn = str(chart.__html__())
    assert "nan" not in drawn
    assert "inf" not in drawn


def test_a_gap_breaks_a_line():
    chart = Chart("Title", Axis(), Axis())
    chart.line(range(5), [1, 2, np.nan, 2, 1])
    assert str(chart.__html__()).split('class="line"')[1].count("M") == 2


def test_bins_keep_a_spike_however_long_the_recording():
    seconds = np.arange(100_000)
    bins = Bins(0, 100_000 * SECOND, 1, 1.0)
    bins.add(np.zeros(len(seconds), np.int32), seconds * SECOND, np.where(seconds == 50_100, 201.0, 1.0))
    # A bin has 200 readings, so the spike raises its mean by 1.
    assert (len(bins.seconds), bins.high[0, 250], bins.mean[0, 250], bins.low[0, 250]) == (500, 201, 2, 1)


@pytest.mark.parametrize(("state", "shown"), [("steady", True), ("transient", False)])
def test_the_head_break_leaves_out_a_change_that_a_pump_move_has_made(state, shown):
    views = tuple(StationView(each.name, each.position, 2e6, 300.0, -5e3, None) for each in LINE.stations)
    seen = assessment(START, state=state, stations=views)
    close_up = CloseUp(Span(LINE, START, START + 600 * SECOND, 3.0), [seen], deque([seen]))
    drawn = str(head_break(LINE, close_up, leak(START)).__html__())
    assert "less the leak-free model" in drawn
    assert ("less that before the onset" in drawn) == shown


def test_a_close_up_is_drawn_although_the_onset_has_been_traced_back_to_before_it():
    span, times = Span(LINE, START, START + 600 * SECOND, 3.0), START + np.arange(0, 600, 3) * SECOND
    gauge = LINE.tags.index(LINE.stations[1].pressure.tag)
    span.readings.add(np.full(len(times), gauge, np.int32), times, np.linspace(2000, 1990, len(times)))
    outcome = Outcome(LINE, span.start, span.stop, [])
    chart = change_trend(outcome, span, "pressure", leak(START, onset=START - 3600 * SECOND), HALF)
    assert str(chart.__html__()).split('class="line"')[1].count("M") == 1
