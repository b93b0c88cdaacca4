"""The plots of the evaluation report."""

import math
from collections.abc import Sequence

from linewalker.charts.axes import Axis
from linewalker.charts.chart import COLOURS, HALF, QUIET, Chart
from linewalker.evaluation.figures import Group
from linewalker.evaluation.jobs import CONDITIONS
from linewalker.evaluation.report import Report
from pipeline.line import Line
from pipeline.units import Unit

_PERCENT = Unit("%", 0.01)
_CHANCE = Axis("Chance of an alarm", _PERCENT, -0.04, 1.04)
_DELAY = Axis("Time to alarm (s)", log=True)
_COLOUR = dict(zip(CONDITIONS, COLOURS, strict=False))


def sensitivity_charts(line: Line, report: Report) -> list[Chart]:
    sizes = _size_axis(report)
    caption = "Shaded: the 95% interval, for steady flow."
    chance = Chart("Chance of detection, by condition", sizes, _CHANCE, HALF, caption=caption)
    delay = Chart("Time to alarm, by condition", sizes, _DELAY, HALF, caption="The median of the leaks alarmed.")
    for index, condition in enumerate(CONDITIONS):
        groups = [each for each in report.sensitivity if each.condition == condition and each.size]
        # Set a little apart, so that lines which agree do not hide each other.
        x = [(each.size or 0) * 1.03 ** (index - 1.5) for each in groups]
        if groups:
            low, high = [each.detection.chance_low for each in groups], [each.detection.chance_high for each in groups]
            if condition == "steady":
                chance.band(x, low, high, colour=_COLOUR[condition])
            _plot(chance, delay, x, groups, condition, _COLOUR[condition])

    along = _position_axis(line)
    caption = "In each fifth of the flowing line."
    chance_along = Chart("Chance of detection, by position", along, _CHANCE, HALF, caption=caption)
    delay_along = Chart("Time to alarm, by position", along, _DELAY, HALF, caption=caption)
    tried = sorted({each.size or 0 for each in report.sensitivity_by_position})
    for index, size in enumerate(tried):
        groups = [each for each in report.sensitivity_by_position if each.size == size]
        apart = 0.008 * line.length * (index - len(tried) / 2)
        x = [((each.from_m or 0) + (each.to_m or 0)) / 2 + apart for each in groups]
        _plot(chance_along, delay_along, x, groups, f"{100 * size:g}%", COLOURS[index % len(COLOURS)])
    return [chance, delay, chance_along, delay_along]


def accuracy_charts(line: Line, report: Report) -> list[Chart]:
    caption = "A dot for each alarm: the estimate less the truth."
    error = Axis("Position error", line.units.position)
    placed = Chart("Position", _position_axis(line), error, HALF, caption=caption)
    sizes = _size_axis(report)
    sized = Chart("Rate", sizes, Axis("Rate error", _PERCENT), HALF, caption="Errors over 100% are drawn at 100%.")
    sized.line([sizes.low or 0, sizes.high or 0], [0, 0], colour=QUIET, dashed=True)
    placed.line([line.stations[0].position, line.stations[-1].position], [0, 0], colour=QUIET, dashed=True)
    for index, (condition, colour) in enumerate(_COLOUR.items()):
        rows = [each for each in report.trials if (each.part, each.condition) == ("sensitivity", condition)]
        if places := [(each.true_position_m, each.position_m) for each in rows if each.position_m is not None]:
            placed.dots([true for true, _ in places], [found - true for true, found in places], condition, colour)
        if rates := [
            (each.size, each.rate_m3h / each.true_rate_m3h) for each in rows if each.rate_m3h and each.true_rate_m3h
        ]:
            x = [size * 1.07 ** (index - 1.5) for size, _ in rates]
            sized.dots(x, [min(ratio - 1, 1) for _, ratio in rates], condition, colour)
    return [placed, sized]


def _plot(chance: Chart, delay: Chart, x: list[float], groups: Sequence[Group], label: str, colour: str) -> None:
    chances = [each.detection.alarmed / each.detection.trials for each in groups]
    delays = [each.detection.median_alarm_s or math.nan for each in groups]
    for chart, y in ((chance, chances), (delay, delays)):
        chart.line(x, y, label, colour)
        chart.dots(x, y, label, colour)


def _size_axis(report: Report) -> Axis:
    sizes = sorted({each.size for each in report.sensitivity if each.size}) or [0.01]
    ticks = tuple((size, f"{100 * size:g}") for size in sizes)
    return Axis("Leak size (% of nominal flow)", None, sizes[0] / 1.3, sizes[-1] * 1.3, log=True, ticks=ticks)


def _position_axis(line: Line) -> Axis:
    return Axis("Position", line.units.position, line.stations[0].position, line.stations[-1].position)
