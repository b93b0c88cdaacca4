"""Puts each Flux query together from the definitions in `flux/` and the facts of the site.

Flux cannot import a user's package, so a query is one definition preceded by all those that it uses. Definitions
are named in camelCase, and columns in snake_case, so that a column is never taken for a definition.
"""

import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files

import numpy as np

from grafana.site import Site
from historian.flux_text import string
from pipeline import worsening
from pipeline.display import position_decimals
from pipeline.leak_words import NO_PLACE, PROCEDURES
from pipeline.line import Line
from pipeline.records import FAULT_AFTER, ORDER_TAKES
from pipeline.times import SECOND
from pipeline.units import volume_unit

# In order of use.
_FILES = ("reading", "words", "worsening", "alarms", "rules", "overview", "profile", "events", "leak", "health")
_PACKAGES = ("array", "dict", "math", "regexp", "strings")
_GROUND_POINTS = 80
_NO_END = 1e12  # [m], beyond any line

_DEFINITION = re.compile(r"^(\w+) =.*\n(?:(?:[ }\])].*)?\n)*", re.MULTILINE)
_COMMENT = re.compile(r"^ *//.*\n", re.MULTILINE)
_STRING = re.compile(r'"(?:\\.|[^"\\])*"')
_NAME = re.compile(r"(?<![.\w])[a-z]\w*\b(?!:)")
# Grafana rewrites these even inside a string: its variables, and a macro's name after any word and a dot.
_REWRITTEN = re.compile(r"\\?\$(?=\{)|\$|\[(?=\[)|\.(?=timeRange|windowPeriod|bucket|defaultBucket|organization)")


class Queries:
    """With `picked`, the queries are of the line in the dashboard's picker; otherwise of all the site's lines."""

    def __init__(self, site: Site, picked: bool) -> None:
        facts = _site_facts(site, picked)
        self._definitions = {name: f"{name} = {value}" for name, value in facts.items()} | _library()

    def __call__(self, expression: str) -> str:
        used: set[str] = set()
        waiting = [expression]
        while waiting:
            names = set(_NAME.findall(_STRING.sub("", waiting.pop()))) - used
            used |= names
            waiting += [self._definitions[name] for name in names if name in self._definitions]
        imports = "\n".join(f'import "{package}"' for package in _PACKAGES if package in used)
        definitions = [text for name, text in self._definitions.items() if name in used]
        return "\n".join([imports, *definitions, expression]).lstrip()


def literal(value: object) -> str:
    """A Flux value that comes through Grafana's substitutions unchanged."""
    match value:
        case str():
            return _REWRITTEN.sub(lambda found: f"\\x{ord(found[0][-1]):x}", string(value))
        case float():
            return np.format_float_positional(value, trim="0")  # Flux has no exponents
        case int():
            return str(value).lower()
        case dict():
            return "{" + ", ".join(f"{key}: {literal(each)}" for key, each in value.items()) + "}"
        case list():
            return "[" + ", ".join(map(literal, value)) + "]"
    raise TypeError(value)


@cache
def _library() -> dict[str, str]:
    text = "".join((files("grafana") / "flux" / f"{name}.flux").read_text(encoding="utf-8") for name in _FILES)
    return {found[1]: found[0].rstrip() for found in _DEFINITION.finditer(_COMMENT.sub("", text))}


def _site_facts(site: Site, picked: bool) -> dict[str, str]:
    def by_line(describe: Callable[[Line], object]) -> str:
        return "[\n" + "".join(f"    {literal(line.id)}: {literal(describe(line))},\n" for line in site.lines) + "]"

    def nanoseconds(seconds: float) -> str:
        return str(round(seconds * SECOND))

    # A link can set a variable to anything. Percent-encoding leaves an id as it is, and makes all else harmless.
    line = "${line:percentencode}"
    return {
        "eventsBucket": literal(site.historian.bucket),
        "samplesBucket": literal(site.historian.expiring_bucket),
        "pickedLine": f'"{line}"',
        "pickedLeak": '"${leak:percentencode}"',
        "inScope": f"/^({line if picked else '|'.join(each.id for each in site.lines)})$/",
        "analyzerSilentAfter": nanoseconds(site.delays.analyzer_silent_after),
        "noDataAfter": nanoseconds(site.delays.no_data_after),
        "cannotJudgeAfter": nanoseconds(site.delays.cannot_judge_after),
        "faultAfter": nanoseconds(min(FAULT_AFTER, site.delays.cannot_judge_after)),
        "orderTakes": nanoseconds(ORDER_TAKES),
        "growthFactor": literal(worsening.GROWTH),
        "smallestShare": literal(worsening.SMALLEST_SHARE),
        "noPlace": literal(NO_PLACE),
        "procedureNames": f"[{', '.join(f'{literal(key)}: {literal(name)}' for key, name in PROCEDURES.items())}]",
        "repeatEvery": nanoseconds(site.delays.repeat_every),
        "escalateAfter": nanoseconds(site.delays.escalate_after),
        "siteLines": "[\n" + "".join(f"    {literal(_summary(line))},\n" for line in site.lines) + "]",
        "siteSpans": by_line(_spans),
        "siteValves": by_line(lambda line: _rows([(each,) for each in (-_NO_END, *worsening.valves(line), _NO_END)])),
        "siteTags": by_line(lambda line: "\n".join(["", *line.tags, ""])),
        "siteInstruments": by_line(_instruments),
        "siteSections": by_line(_sections),
        "siteGround": by_line(_ground),
    }


def _summary(line: Line) -> dict[str, object]:
    units, volume = line.units, volume_unit(line.units.flow)
    summary: dict[str, object] = {
        "id": line.id,
        "name": line.name,
        "length": float(line.length),
        "nominal_flow": float(line.nominal_flow),
        "sample_period": round(line.sample_period * SECOND),
        "position_decimals": float(position_decimals(line)),
    }
    shown = {"position": units.position, "height": units.elevation, "pressure": units.pressure, "flow": units.flow}
    for quantity, unit in (shown | {"volume": volume}).items():
        summary |= {f"{quantity}_unit": unit.name, f"{quantity}_scale": float(unit.scale)}
    return summary


def _rows(rows: list[tuple[object, ...]]) -> str:
    """A table as one string, which `unpack` reads. Flux takes far longer to check the types of as many records."""
    return "\n".join("\t".join(str(cell) for cell in row) for row in rows)


def _spans(line: Line) -> str:
    """Each pair of neighbouring stations, after the position at which it ends. The last has no end."""
    ends = [*(station.position for station in line.stations[1:-1]), _NO_END]
    pairs = zip(ends, line.stations, line.stations[1:], strict=False)
    return _rows([(end, f"{before.name} and {after.name}") for end, before, after in pairs])


def _instruments(line: Line) -> str:
    """Tag, station, quantity, unit, and the factor from that unit to the one in which the line is shown."""
    return _rows(
        [
            (each.tag, station.name, each.quantity, each.unit.name, each.unit.scale / shown.scale)
            for station in line.stations
            for each in station.instruments
            for shown in [getattr(line.units, each.quantity)]
        ]
    )


def _sections(line: Line) -> str:
    """Each station, with the name and the ends of the section that holds its gauge when the block valves are shut."""
    stations = line.stations
    ends = [0, *(at for at, station in enumerate(stations[:-1]) if station.block_valve), len(stations) - 1]
    rows: list[tuple[object, ...]] = []
    for at, station in enumerate(stations):
        last = next(number for number in range(1, len(ends)) if ends[number] >= at)
        start, end = stations[ends[last - 1]], stations[ends[last]]
        rows.append((station.name, f"{start.name} to {end.name}", start.position, end.position))
    return _rows(rows)


def _ground(line: Line) -> str:
    """The elevation at the stations and the profile's points. Of a fine survey, only each stretch's summit is kept."""
    first, last = line.stations[0].position, line.stations[-1].position
    summits: dict[int, tuple[float, float]] = {}
    for position, elevation in line.profile:
        if first < position < last:
            stretch = int((position - first) / line.length * _GROUND_POINTS)
            summits[stretch] = max(summits.get(stretch, (elevation, position)), (elevation, position))
    points = {position: elevation for elevation, position in summits.values()}
    points |= {station.position: station.elevation for station in line.stations}
    return _rows([(position, round(elevation, 2)) for position, elevation in sorted(points.items())])
