"""Why the analyzer believes in a leak: each procedure's finding and plot, the score's growth, the standstill table."""

from typing import Any

from werkzeug.exceptions import NotFound

from alerting import wording
from alerting.facts import Facts
from console.desk import Snapshot
from console.views import standstill
from console.views.profile import scaled
from historian.interface import Historian
from pipeline import display, leak_words
from pipeline.line import Line
from pipeline.records import Assessment, Curve, Finding, Leak, Plot
from pipeline.text import quoted
from pipeline.times import SECOND
from pipeline.units import Unit

BEFORE = 900 * SECOND  # trends run from this long before a leak, to as long after it was seen
LONGEST_TREND = 4 * BEFORE
MOST_POINTS = 600  # of one curve


def view(historian: Historian, state: Snapshot, facts: Facts, leak_id: str) -> dict[str, Any]:
    line, leak, alarm = facts.line, facts.leak(leak_id), state.alarms[facts.line.id].get(leak_id)
    if leak is None or alarm is None:
        raise NotFound(f"The line has no leak {quoted(leak_id)}.")
    revisions = historian.read(Leak, [line.id], leak.warned_at, min(leak.warned_at + BEFORE, leak.at))
    return {
        "id": leak.id,
        "title": f"{wording.name(alarm)}, {leak_words.place(line, leak)}",
        "standing": wording.standing(alarm),
        "open": alarm.state != "normal",
        "figures": list(wording.leak_figures(line, leak).items()),
        "findings": [_finding(line, leak, each) for each in sorted(leak.findings, key=lambda each: each.at)],
        "score": _plot(line, leak, _score([each for each in revisions if each.id == leak.id] + [leak], state.now)),
        "standstill": _standstill(historian, facts, leak),
    }


def _finding(line: Line, leak: Leak, finding: Finding) -> dict[str, Any]:
    return {
        "name": leak_words.procedure(finding.name),
        "at": display.moment(finding.at),
        "place": "" if finding.position is None else display.chainage(line, finding.position),
        "rate": "" if finding.rate is None else display.rate(line, finding.rate),
        "reason": finding.reason,
        "plot": finding.plot and _plot(line, leak, finding.plot),
    }


def _score(revisions: list[Leak], now: int) -> Plot:
    """A staircase from nothing at the onset. It stops soon after the last change, or that would be squeezed out."""
    x, y = [revisions[0].onset / SECOND], [0.0]
    for revision in revisions:
        if revision.score != y[-1]:
            x += [revision.at / SECOND] * 2
            y += [y[-1], float(revision.score)]
    x.append(min(max(now / SECOND, x[-1]), x[-1] + (x[-1] - x[0]) / 2))
    return Plot("time", "number", "Time", "Score", (Curve("Score", tuple(x), (*y, y[-1])),))


def _standstill(historian: Historian, facts: Facts, leak: Leak) -> dict[str, Any] | None:
    """For a leak that was found while the line stood."""
    line, seen_at = facts.line, leak.alarmed_at or leak.warned_at
    then = next(iter(historian.latest(Assessment, [line.id], seen_at + 1)), None)
    if then is None or then.state != "stopped":
        return None
    columns = {"When seen": then}
    if facts.assessment and facts.assessment.state == "stopped":
        columns["Now"] = facts.assessment
    stop = seen_at + BEFORE
    history = historian.read(Assessment, [line.id], max(leak.onset - BEFORE, stop - LONGEST_TREND), stop)
    trend = standstill.trend(line, [each for each in history if each.state == "stopped"], leak)
    return {"table": standstill.table(line, columns, [leak]), "trend": _plot(line, leak, trend)}


def _plot(line: Line, leak: Leak, plot: Plot) -> dict[str, Any]:
    units = line.units
    unit_of = {
        "position": units.position,
        "pressure": units.pressure,
        "head": units.elevation,
        "flow": units.flow,
        "pressure_rate": Unit(f"{units.pressure.name}/h", units.pressure.scale / 3600),
        "time": Unit("UTC", 1),
    }
    x_unit, y_unit = (unit_of.get(axis, Unit("", 1)) for axis in (plot.x, plot.y))
    marks = {"time": ("onset", leak.onset / SECOND), "position": ("leak", scaled(leak.position, x_unit))}
    return {
        "time": plot.x == "time",
        "x_label": _label(plot.x_label, x_unit),
        "y_label": _label(plot.y_label, y_unit),
        "mark": marks.get(plot.x),
        "curves": [
            {"label": curve.label, "dots": curve.points, "points": _points(curve, x_unit, y_unit)}
            for curve in plot.curves
        ],
    }


def _label(text: str, unit: Unit) -> str:
    return f"{text} ({unit.name})" if unit.name else text


def _points(curve: Curve, x_unit: Unit, y_unit: Unit) -> list[tuple[float | None, float | None]]:
    """Thinned to each stretch's lowest and highest point, so that a spike survives."""
    points = [(scaled(x, x_unit), scaled(y, y_unit)) for x, y in zip(curve.x, curve.y, strict=False)]
    if len(points) <= MOST_POINTS:
        return points
    step = 2 * len(points) // MOST_POINTS + 1
    kept: set[int] = {0, len(points) - 1}
    for start in range(0, len(points), step):
        known = {index: y for index, (_, y) in enumerate(points[start : start + step], start) if y is not None}
        kept |= {min(known, key=known.__getitem__), max(known, key=known.__getitem__)} if known else {start}
    return [points[index] for index in sorted(kept)]
