"""The replay report's charts against time."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from linewalker.charts.axes import Axis
from linewalker.charts.chart import ALARM, COLOURS, FULL, QUIET, WARNING, Chart
from linewalker.charts.history import Span
from linewalker.replaying.outcome import Outcome
from pipeline import display
from pipeline.line import Line, Quantity
from pipeline.records import Leak
from pipeline.times import SECOND
from pipeline.units import Floats

_STATE_COLOURS = {"steady": "#b7dfd0", "transient": "#0072b2", "starting": "#56b4e9", "stopped": "#52606d"}
_STATUS_COLOURS = {"suspect": "#f0c419", "failed": ALARM, "missing": "#9aa5b1"}
_INLET_TO_OUTLET = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 190, 98), (200, 180, 20)])
_LOW_TO_HIGH = np.array([(140, 20, 20), (230, 130, 100), (255, 255, 255), (110, 170, 210), (10, 60, 130)])
_NO_VALUE = (205, 210, 217)
_MAP_ROWS = 200
_MOST_IN_LEGEND = 24
_MOST_TIMELINE_ROWS = 30


def timeline(outcome: Outcome, span: Span) -> Chart:
    """A row each for the line's state, the verdict, and every instrument that was ever less than good."""
    tags = list(dict.fromkeys(each.tag for each in outcome.instruments if each.status != "good"))[:_MOST_TIMELINE_ROWS]
    rows = ["State", "Verdict", *tags]
    names = Axis(low=0.5 - len(rows), high=0.5, ticks=tuple((-row, name) for row, name in enumerate(rows)))
    chart = Chart("Timeline", _time_axis(span), names, height=60 + 22 * len(rows))

    def bar(row: int, start: int, stop: int | None, colour: str, label: str) -> None:
        chart.box((start / SECOND, (stop or outcome.end) / SECOND), (-row - 0.38, -row + 0.38), colour, label)

    for state, after in pairwise([*outcome.states, None]):
        if state:
            bar(0, state.at, after.at if after else None, _STATE_COLOURS[state.state], state.state)
    for blind in outcome.blind:
        bar(1, blind.start, blind.stop, "#cbd2d9", "cannot judge")
    for leak in outcome.leaks:
        if leak.warned_at != leak.alarmed_at:
            bar(1, leak.warned_at, leak.alarmed_at or leak.ended_at, WARNING, "leak warning")
        if leak.alarmed_at is not None:
            bar(1, leak.alarmed_at, leak.ended_at, ALARM, "rupture" if leak.rupture else "leak alarm")
    for row, tag in enumerate(tags, 2):
        for change, following in pairwise([*(each for each in outcome.instruments if each.tag == tag), None]):
            if change and change.status != "good":
                bar(row, change.at, following.at if following else None, _STATUS_COLOURS[change.status], change.status)
    return chart


def trend(outcome: Outcome, span: Span, quantity: Quantity) -> Chart | None:
    caption = "Means, with the range of the readings shaded."
    y = Axis(quantity.capitalize(), getattr(outcome.line.units, quantity))
    chart = Chart(y.label, _time_axis(span), y, height=340 if quantity == "pressure" else 220, caption=caption)
    return chart if _draw_readings(chart, outcome, span, quantity, None) else None


def change_trend(outcome: Outcome, span: Span, quantity: Quantity, leak: Leak, width: int) -> Chart | None:
    """Each reading less its level before the leak, as a small leak is invisible at full scale."""
    y = Axis("Change", getattr(outcome.line.units, quantity))
    chart = Chart(f"{quantity.capitalize()} around the onset", _time_axis(span), y, width, 300)
    # The onset may since have been traced back to before the span.
    level_before = max(leak.onset, span.start + (span.stop - span.start) // 10)
    return chart if _draw_readings(chart, outcome, span, quantity, level_before) else None


def balance(outcome: Outcome, span: Span) -> Chart | None:
    seconds, imbalance = span.balance.seconds, span.balance.mean[1]
    if not np.isfinite(imbalance).any():
        return None
    y = Axis("Imbalance", outcome.line.units.flow)
    chart = Chart("Flow balance", _time_axis(span), y, height=200, caption="Inflow less outflow.")
    chart.line(seconds[[0, -1]], [0, 0], colour="#cbd2d9")
    chart.line(seconds, imbalance, colour=COLOURS[1])
    _mark_leaks(chart, outcome.leaks, span)
    return chart


def sensitivity(outcome: Outcome, span: Span) -> Chart:
    """On a log scale, as it is a thousand times finer at standstill than in a start."""
    y, caption = Axis("Rate", outcome.line.units.flow, log=True), "The smallest sudden leak that would be alarmed."
    chart = Chart("Sensitivity", _time_axis(span), y, height=200, caption=caption)
    for blind in outcome.blind:
        chart.box((blind.start / SECOND, blind.stop / SECOND), None, QUIET, "cannot judge")
    chart.line(span.balance.seconds, span.balance.high[0], colour=COLOURS[0])
    _mark_leaks(chart, outcome.leaks, span)
    return chart


def residual_map(outcome: Outcome, span: Span, width: int = FULL) -> Chart | None:
    line, residuals = outcome.line, span.residuals.mean
    if not np.isfinite(residuals).any():
        return None
    steps = np.abs(np.diff(residuals))
    noise = np.median(steps[np.isfinite(steps)]) if np.isfinite(steps).any() else 0
    full = float(max(np.nanpercentile(np.abs(residuals), 99.5), 8 * noise)) or 1.0  # so that mere noise stays pale
    stations, rows = np.array([station.position for station in span.gauged]), _map_rows(line)
    shares = np.full((len(rows), residuals.shape[1]), np.nan)
    for step, column in enumerate(residuals.T):
        if (known := np.isfinite(column)).any():
            shares[:, step] = np.interp(rows, stations[known], column[known] / full, left=np.nan, right=np.nan)
    caption = "Measured pressure less the leak-free model's, interpolated between gauges. A leak pulls it down."
    chart = _map("Residuals", outcome, span, _shade(shares / 2 + 0.5, _LOW_TO_HIGH), caption, width)
    size = display.amount(full, line.units.pressure, digits=2)
    for label, colour in ((f"−{size} or less", _LOW_TO_HIGH[0]), (f"+{size} or more", _LOW_TO_HIGH[-1])):
        chart.key(label, _hex(colour))
    chart.key("no residual", _hex(_NO_VALUE))
    return chart


def batch_map(outcome: Outcome, span: Span) -> Chart | None:
    line = outcome.line
    if len(line.products) < 2 or not any(span.batches.values()):
        return None
    rows = _map_rows(line)
    pixels = np.full((len(rows), len(span.balance.seconds), 3), _NO_VALUE, np.uint8)
    colours: dict[str, NDArray[np.uint8]] = {}
    for step, batches in span.batches.items():
        for batch in batches:
            full = np.frombuffer(bytes.fromhex(COLOURS[len(colours) % len(COLOURS)][1:]), np.uint8)
            pale = colours.setdefault(batch.product, full // 2 + 120)
            pixels[(rows >= batch.tail) & (rows <= batch.front), step] = pale
    chart = _map("Batches", outcome, span, pixels, "Which product was where, as worked out from the hydraulics.", FULL)
    for product, colour in colours.items():
        chart.key(product, _hex(colour))
    chart.key("not known", _hex(_NO_VALUE))
    return chart


def _draw_readings(chart: Chart, outcome: Outcome, span: Span, quantity: Quantity, level_before: int | None) -> bool:
    bins, means = span.readings, span.readings.mean
    shown = [(tag, each) for tag, each in enumerate(outcome.line.instruments) if each.quantity == quantity]
    shown = [(tag, each) for tag, each in shown if np.isfinite(means[tag]).any()]
    for number, (tag, instrument) in enumerate(shown):
        seconds, mean, low, high = _bridged(bins.seconds, means[tag], bins.low[tag], bins.high[tag])
        mean, low, high = (instrument.unit.to_si(each) for each in (mean, low, high))
        colour = COLOURS[number] if len(shown) <= 4 else _hex(_shade(np.array(number / len(shown)), _INLET_TO_OUTLET))
        if level_before is None:
            chart.band(seconds, low, high, colour=colour, fit=False)
            chart.include(np.nanpercentile(low, 2), np.nanpercentile(high, 98))  # a lone spike may leave the chart
        else:
            before = mean[(seconds < level_before / SECOND) & np.isfinite(mean)]
            mean = mean - (np.median(before) if len(before) else np.nan)
        listed = number % (len(shown) // _MOST_IN_LEGEND + 1) == 0
        chart.line(seconds, mean, instrument.tag if listed else "", colour)
    _mark_leaks(chart, outcome.leaks, span)
    return bool(shown)


def _bridged(seconds: Floats, mean: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Leaves out the empty bins between a slow tag's readings, so that only a real gap breaks its line."""
    filled = np.flatnonzero(np.isfinite(mean))
    steps = np.diff(filled)
    gaps = filled[:-1][steps > 3 * np.median(steps)] + 1 if len(steps) else filled[:0]
    kept = np.union1d(filled, gaps)
    return seconds[kept], mean[kept], low[kept], high[kept]


def _map(title: str, outcome: Outcome, span: Span, pixels: NDArray[np.uint8], caption: str, width: int) -> Chart:
    line = outcome.line
    inlet, outlet = line.stations[0].position, line.stations[-1].position
    chart = Chart(title, _time_axis(span), Axis("Position", line.units.position, inlet, outlet), width, 300, caption)
    chart.image((span.start / SECOND, span.stop / SECOND), (inlet, outlet), pixels)
    for leak in outcome.leaks:
        if leak.position is not None and leak.onset <= span.stop:
            flowed = [leak.onset / SECOND, (leak.ended_at or span.stop) / SECOND]
            chart.line(flowed, [leak.position] * 2, "leak", "#000000", dashed=True)
    _mark_leaks(chart, outcome.leaks, span)
    return chart


def _map_rows(line: Line) -> Floats:
    """The position at the middle of each row of pixels, the outlet at the top."""
    return line.stations[-1].position - (np.arange(_MAP_ROWS) + 0.5) * line.length / _MAP_ROWS


def _mark_leaks(chart: Chart, leaks: Sequence[Leak], span: Span) -> None:
    """Of a leak's marks that would lie on top of each other, only the gravest is drawn."""
    for leak in leaks:
        drawn: list[int] = []
        for at, label, colour in (
            (leak.alarmed_at, "alarm", ALARM),
            (leak.warned_at, "warning", WARNING),
            (leak.onset, "onset", QUIET),
            (leak.ended_at, "ended", QUIET),
        ):
            if at is not None and all(abs(at - other) > (span.stop - span.start) / 150 for other in drawn):
                chart.mark(at / SECOND, label, colour)
                drawn.append(at)


def _time_axis(span: Span) -> Axis:
    return Axis("Time (UTC)", low=span.start / SECOND, high=span.stop / SECOND, time=True)


def _shade(share: Floats, scale: NDArray[np.int64]) -> NDArray[np.uint8]:
    """The colours at shares from 0 to 1 along a scale."""
    stops = np.linspace(0, 1, len(scale))
    colours = np.stack([np.interp(share, stops, channel) for channel in scale.T], axis=-1)
    return np.where(np.isnan(colours), _NO_VALUE, colours).astype(np.uint8)


def _hex(colour: Sequence[int] | NDArray[np.uint8]) -> str:
    return "#" + bytes(map(int, colour)).hex()
