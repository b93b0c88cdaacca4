"""The replay report's charts along the line, and the procedures' own plots."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from linewalker.charts.axes import Axis
from linewalker.charts.chart import ALARM, FULL, HALF, QUIET, WARNING, Chart
from linewalker.charts.history import CloseUp
from pipeline import display, leak_words
from pipeline.line import Line
from pipeline.records import Assessment, Finding, Leak
from pipeline.times import SECOND
from pipeline.units import GRAVITY, Floats, Unit

_GROUND = "#8c6d31"
_VEE = "In a flowing line, a leak bends the profile into a V with its point at the leak."
_AVERAGED = 5  # assessments, to steady the change of head


def head_profile(line: Line, assessment: Assessment, leak: Leak | None = None) -> Chart:
    caption = f"At {display.moment(assessment.at)}."
    y = Axis("Head", line.units.elevation)
    chart = Chart("Head profile", _along(line), y, HALF if leak else FULL, 280, caption)
    ground = np.linspace(line.stations[0].position, line.stations[-1].position, 400)
    chart.line(ground, line.elevation_at(ground), "pipe elevation", _GROUND)
    _draw_stations(chart, line, _mean(line, [assessment], "head"), "head at the gauges")
    for stretch in assessment.slack:
        chart.box(stretch, None, WARNING, "may not run full")
    _mark_places(chart, line, leak)
    return chart


def head_break(line: Line, close_up: CloseUp, leak: Leak) -> Chart | None:
    """Drawn from pressures at one density, as a gauge's own head jumps when a batch interface passes it."""
    during = list(close_up.during)[-_AVERAGED:]
    weight = GRAVITY * sum(product.density for product in line.products) / len(line.products)
    change = (_mean(line, during, "pressure") - _mean(line, close_up.before, "pressure")) / weight
    residual = _mean(line, during, "residual") / weight
    if not np.isfinite([change, residual]).any():
        return None
    standing = all(each.state == "stopped" for each in during)
    caption = "Behind shut valves, a leak lowers its own section alone." if standing else _VEE
    chart = Chart("Break in the head profile", _along(line), Axis("Head", line.units.elevation), HALF, 280, caption)
    chart.line([line.stations[0].position, line.stations[-1].position], [0, 0], colour="#cbd2d9")
    # A pump or valve move bends the profile more than a leak does, and elsewhere. Only the model allows for it.
    moving = any(each.state in ("transient", "starting") for each in (*close_up.before, *during))
    if not (moving and np.isfinite(residual).any()):
        _draw_stations(chart, line, change, "less that before the onset")
    _draw_stations(chart, line, residual, "less the leak-free model's")
    _mark_places(chart, line, leak)
    return chart


def finding_chart(line: Line, leak: Leak, finding: Finding) -> Chart | None:
    plot, shown = finding.plot, line.units
    if plot is None:
        return None
    units = {"position": shown.position, "pressure": shown.pressure, "head": shown.elevation, "flow": shown.flow}
    units["pressure_rate"] = Unit(f"{shown.pressure.name}/h", shown.pressure.scale / 3600)
    x = Axis(f"{plot.x_label} (UTC)", time=True) if plot.x == "time" else Axis(plot.x_label, units.get(plot.x))
    chart = Chart(
        leak_words.procedure(finding.name), x, Axis(plot.y_label, units.get(plot.y)), HALF, 240, finding.reason
    )
    for curve in plot.curves:
        (chart.dots if curve.points else chart.line)(curve.x, curve.y, curve.label)
    if plot.x == "position" and finding.position is not None:
        chart.mark(finding.position, display.chainage(line, finding.position), ALARM)
    elif plot.x == "time":
        chart.mark(leak.onset / SECOND, "onset")
    return chart


def _along(line: Line) -> Axis:
    margin = 0.01 * line.length
    return Axis(
        "Position", line.units.position, line.stations[0].position - margin, line.stations[-1].position + margin
    )


def _mean(line: Line, assessments: Sequence[Assessment], field: Literal["head", "pressure", "residual"]) -> Floats:
    """Each station's mean, and NaN where any of the assessments lacks a value."""
    by_name = [{view.name: getattr(view, field) for view in each.stations} for each in assessments] or [{}]
    return np.asarray(np.array([[row.get(each.name) for each in line.stations] for row in by_name], float).mean(0))


def _draw_stations(chart: Chart, line: Line, values: Floats, label: str) -> None:
    if (known := np.isfinite(values)).any():
        positions = np.array([station.position for station in line.stations])[known]
        chart.dots(positions, values[known], colour=chart.line(positions, values[known], label))


def _mark_places(chart: Chart, line: Line, leak: Leak | None) -> None:
    if leak and leak.position_low is not None and leak.position_high is not None:
        chart.box((leak.position_low, leak.position_high), None, ALARM, "95% interval")
    if leak and leak.position is not None:
        chart.mark(leak.position, display.chainage(line, leak.position), ALARM)
    for station in line.stations:
        chart.label(station.position, station.name, QUIET)
