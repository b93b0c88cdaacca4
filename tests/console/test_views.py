"""Figures as the page gets them. Expected values are worked from the units' definitions."""

import json
import math
from dataclasses import replace

import pytest

from pipeline import units
from pipeline.line import DisplayUnits
from pipeline.records import Curve, Finding, Health, Plot
from pipeline.times import SECOND
from tests.alerting.records import LINE, START, all_well, assessment, leak
from tests.console.client import Console

US = DisplayUnits(units.LENGTH["mi"], units.LENGTH["ft"], units.PRESSURE["psi"], units.FLOW["bbl/h"])


def standing(at):
    """The first section holds its pressure. The second falls by 10 Pa a second, or 36 kPa an hour, from START."""
    fall = 10.0 if at > START else 0.0
    stations = tuple(
        replace(view, pressure=1e6 - rate * (at - START) / SECOND, pressure_rate=-rate)
        for view, rate in zip(assessment(at).stations, (0, 0, 0, fall, fall), strict=True)
    )
    return assessment(at, state="stopped", flow=0.0, stations=stations)


def test_plots_are_in_the_lines_units_and_keep_a_spike_and_a_hole(sqlite_historian, operators):
    console = Console(sqlite_historian, operators, replace(LINE, units=US))
    heads = [304.8] * 5000
    heads[1234], heads[3000:3100] = 609.6, [math.nan] * 100
    curve = Curve("head", tuple(16.09344 * index for index in range(5000)), tuple(heads))
    finding = Finding("grade_line", START, 16_093.44, plot=Plot("position", "head", "Distance", "Head", (curve,)))
    console.write(leak(START, findings=(finding,)))

    text = console.client.get("/page/leak?line=north&id=L1").text
    (shown,) = json.loads(text, parse_constant=pytest.fail)["findings"]
    points = shown["plot"]["curves"][0]["points"]
    assert (shown["place"], shown["plot"]["x_label"], shown["plot"]["y_label"]) == (
        "mile 10.00",
        "Distance (mi)",
        "Head (ft)",
    )
    assert len(points) <= 602
    assert pytest.approx([12.34, 2000]) in points
    assert any(y is None for _, y in points)


def test_the_standstill_table_marks_the_section_and_its_trend_starts_15_minutes_before(historian, operators):
    console = Console(historian, operators)
    alarm = leak(START + 120 * SECOND, onset=START, position=75_000.0)
    console.now = alarm.at
    console.write(alarm, *(standing(START + minute * 60 * SECOND) for minute in range(-30, 3)))
    console.write(replace(standing(START), at=alarm.at + 3600 * SECOND))  # the tap has since been shut
    console.now += 3600 * SECOND

    shown = console.get("/page/leak?line=north&id=L1")["standstill"]
    assert shown["table"]["rows"] == [
        {"section": "km 0.0 to 50.0", "gauges": "S1 to S3", "rates": ["0 kPa/h"] * 2, "leaking": False},
        {"section": "km 50.0 to 100.0", "gauges": "S4 to S5", "rates": ["-36 kPa/h", "0 kPa/h"], "leaking": True},
    ]
    points = shown["trend"]["curves"][0]["points"]
    assert (points[0], points[-1]) == ([START / SECOND - 900, 0], [START / SECOND + 120, pytest.approx(-1.2)])


def test_the_score_is_shown_as_it_grew(sqlite_historian, operators):
    console = Console(sqlite_historian, operators)
    console.write(
        *(replace(leak(START), at=START + step * SECOND, score=score) for step, score in enumerate((40, 40, 90)))
    )
    points = console.get("/page/leak?line=north&id=L1")["score"]["curves"][0]["points"]
    assert [(x - START / SECOND, y) for x, y in points][:5] == [(-20, 0), (0, 0), (0, 40), (2, 40), (2, 90)]


def test_the_page_says_when_nobody_is_being_told(sqlite_historian, operators):
    console = Console(sqlite_historian, operators)
    console.now += 61 * SECOND
    console.write(*all_well(console.now), Health(LINE.id, console.now, "collector", "gateway"))
    assert console.get("/page/overview")["problems"] == ["alerting: not running"]
    console.write(Health(LINE.id, console.now, "alerting", "duty", "The receiver answered HTTP 503."))
    assert console.get("/page/overview")["problems"] == ["alerting duty: The receiver answered HTTP 503."]
