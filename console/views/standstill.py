"""A standing line, section by section between its block valves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from pipeline import display
from pipeline.line import Line
from pipeline.records import Assessment, Curve, Leak, Plot
from pipeline.times import SECOND


@dataclass(frozen=True)
class Section:
    start: float  # [m]
    end: float
    gauges: tuple[str, ...]  # the names of the stations that read its pressure

    def holds(self, leak: Leak) -> bool:
        return leak.position is not None and self.start <= leak.position <= self.end


def sections(line: Line) -> list[Section]:
    """A valve lies just downstream of its station's gauge."""
    found, start, gauges = [], line.stations[0].position, []
    for station in line.stations:
        if station.pressure:
            gauges.append(station.name)
        if station.block_valve or station is line.stations[-1]:
            if station.position > start:
                found.append(Section(start, station.position, tuple(gauges)))
            start, gauges = station.position, []
    return found


def table(line: Line, columns: Mapping[str, Assessment], leaks: Sequence[Leak]) -> dict[str, Any]:
    """Each section's rate of change of pressure, in a column for each assessment."""
    rows = [
        {
            "section": display.interval(line, section.start, section.end),
            "gauges": " to ".join(dict.fromkeys(section.gauges[:1] + section.gauges[-1:])),
            "rates": [_rate(line, section, assessment) for assessment in columns.values()],
            "leaking": any(section.holds(leak) for leak in leaks),
        }
        for section in sections(line)
    ]
    return {"columns": list(columns), "rows": rows}


def _rate(line: Line, section: Section, assessment: Assessment) -> str:
    rates = [view.pressure_rate for view in assessment.stations if view.name in section.gauges]
    known = [rate for rate in rates if rate is not None]
    return f"{display.amount(3600 * fmean(known), line.units.pressure)}/h" if known else display.UNKNOWN


def trend(line: Line, history: Sequence[Assessment], leak: Leak) -> Plot:
    """Each section's change of pressure, the leaking one first."""
    curves = []
    for section in sorted(sections(line), key=lambda each: not each.holds(leak)):
        zero: dict[str, float] = {}
        points = []
        for assessment in history:
            changes = [
                view.pressure - zero.setdefault(view.name, view.pressure)
                for view in assessment.stations
                if view.name in section.gauges and view.pressure is not None
            ]
            if changes:
                points.append((assessment.at / SECOND, fmean(changes)))
        if points:
            x, y = zip(*points, strict=True)
            curves.append(Curve(display.interval(line, section.start, section.end), x, y))
    return Plot("time", "pressure", "Time", "Change of pressure", tuple(curves))
