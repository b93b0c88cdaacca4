"""How records are stored: the one mapping that both stores follow. docs/schema.md describes it for users.

This is a stored format. A field may be added; none may be renamed or change its type.
"""

import dataclasses
import json
import math
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any

from historian.interface import HistorianError
from pipeline import records
from pipeline.records import Curve, Plot

VERSION = 1
LATEST_INSTANT = 2**63 - 2  # in the year 2262, where InfluxDB's time ends
_LONGEST_PLOT = 1_000_000  # characters; InfluxDB refuses a longer string, and the finding with it

Row = dict[str, Any]  # stored names to text, numbers and booleans; under a part's attribute, a list of rows


@dataclass(frozen=True)
class Measurement:
    """Where one kind of record, or one kind of part of a record, is stored.

    Every attribute that is not named here becomes a field of its own name and type.
    """

    name: str
    kind: type
    tags: tuple[str, ...] = ()  # with the line, these tell one series from another
    expires: bool = False  # bulky, so that it goes with the raw samples when their retention ends
    parts: Mapping[str, "Measurement"] = field(default_factory=dict)  # by the attribute that holds them
    renamed: Mapping[str, str] = field(default_factory=dict)  # attribute to stored name
    derived: Mapping[str, Callable[[Any], int]] = field(default_factory=dict)  # numbers for alert rules and panels

    @cached_property
    def attributes(self) -> dict[str, tuple[Any, bool]]:
        """Each attribute's plain type, and whether it may be None."""
        return {name: _plain_type(hint) for name, hint in typing.get_type_hints(self.kind).items()}

    @cached_property
    def choices(self) -> dict[str, tuple[str, ...]]:
        """Of each attribute that is one of a few words."""
        hints = {name: _without_none(hint) for name, hint in typing.get_type_hints(self.kind).items()}
        return {
            name: typing.get_args(hint) for name, hint in hints.items() if typing.get_origin(hint) is typing.Literal
        }


@dataclass(frozen=True)
class _Stretch:
    start: float
    end: float


_LEVELS = {"good": 0, "suspect": 1, "failed": 2, "missing": 3}
_FINDING = Measurement("finding", records.Finding, ("procedure",), renamed={"name": "procedure", "at": "seen_at"})

MEASUREMENTS: dict[type, Measurement] = {
    each.kind: each
    for each in (
        Measurement(
            "leak",
            records.Leak,
            ("id",),
            parts={"findings": _FINDING},
            derived={
                "alarmed": lambda leak: leak.alarmed_at is not None,
                "ended": lambda leak: leak.ended_at is not None,
            },
        ),
        Measurement(
            "instrument", records.InstrumentChange, ("tag",), derived={"level": lambda change: _LEVELS[change.status]}
        ),
        Measurement("state", records.StateChange),
        Measurement(
            "assessment",
            records.Assessment,
            expires=True,
            parts={
                "stations": Measurement("station", records.StationView, ("station",), renamed={"name": "station"}),
                "batches": Measurement("batch", records.Batch, ("index",)),
                "slack": Measurement("slack", _Stretch, ("index",)),
            },
            derived={"can_judge": lambda assessment: assessment.sensitivity is not None},
        ),
        Measurement(
            "setup",
            records.SetupFinding,
            ("id",),
            derived={"standing": lambda finding: not finding.cleared},
        ),
        Measurement("calibration", records.Calibration),
        Measurement("journal", records.JournalEntry, ("action", "subject")),
        Measurement("alarm", records.Alarm, ("id",)),
        Measurement("health", records.Health, ("service", "source"), expires=True),
        Measurement("gap", records.Gap, ("source", "tag")),
        Measurement("instrument_info", records.InstrumentInfo, ("tag",)),
        Measurement("trial", records.Trial, expires=True),
    )
}
_BY_NAME = {each.name: each for each in MEASUREMENTS.values()}


def check_version(version: int, store: str) -> None:
    if version > VERSION:
        raise HistorianError(
            f"{store} has schema version {version}, and this release reads up to {VERSION}. Upgrade Linewalker."
        )


def to_row(record: Any, measurement: Measurement) -> Row:
    """A record as it is stored. An unknown number, NaN included, is left out; unknown text is empty."""
    row: Row = {}
    for attribute, (kind, _) in measurement.attributes.items():
        name, value = measurement.renamed.get(attribute, attribute), getattr(record, attribute)
        if part := measurement.parts.get(attribute):
            row[name] = [to_row(_Stretch(*each) if part.kind is _Stretch else each, part) for each in value]
        elif kind is dict:
            row |= {figure: float(number) for figure, number in value.items() if math.isfinite(number)}
        elif kind is Plot:
            row[name] = _plot_text(value)
        elif kind is tuple:
            row[name] = json.dumps([_storable(text) for text in value], ensure_ascii=False)
        elif kind is str:
            row[name] = _storable(value or "")
        elif value is not None and math.isfinite(value):
            row[name] = kind(value)  # an int where a float belongs would change the field's type
    return row | {name: int(derive(record)) for name, derive in measurement.derived.items()}


def from_row(row: Row, measurement: Measurement) -> Any:
    """The record in a row. Fields that a later release added are passed over."""
    values: dict[str, Any] = {}
    has_default = {each.name for each in dataclasses.fields(measurement.kind) if each.default != dataclasses.MISSING}
    for attribute, (kind, optional) in measurement.attributes.items():
        stored = row.get(measurement.renamed.get(attribute, attribute))
        if part := measurement.parts.get(attribute):
            parts = (from_row(each, part) for each in stored or ())
            values[attribute] = tuple(dataclasses.astuple(each) if part.kind is _Stretch else each for each in parts)
        elif kind is dict:
            values[attribute] = {name: value for name, value in row.items() if isinstance(value, float)}
        elif kind is tuple:
            values[attribute] = tuple(json.loads(stored or "[]"))
        elif stored is not None and stored != "":
            values[attribute] = _plot(stored) if kind is Plot else stored
        elif optional:
            values[attribute] = None
        elif attribute not in has_default:
            values[attribute] = math.nan if kind is float else kind()
    return measurement.kind(**values)


def to_named_row(record: records.Record) -> tuple[str, Row]:
    """A record as the spool and the checkpoints keep it until it is stored."""
    measurement = MEASUREMENTS[type(record)]
    return measurement.name, to_row(record, measurement)


def from_named_row(name: str, row: Row) -> Any:
    return from_row(row, _BY_NAME[name])


def in_order(records: list[Any], measurement: Measurement) -> list[Any]:
    """By time, then line, then series, so that both stores give one order."""
    return sorted(records, key=attrgetter("at", "line", *measurement.tags))


def _without_none(hint: Any) -> Any:
    return typing.get_args(hint)[0] if type(None) in typing.get_args(hint) else hint


def _plain_type(hint: Any) -> tuple[Any, bool]:
    kind = _without_none(hint)
    origin = typing.get_origin(kind)
    return (str if origin is typing.Literal else origin or kind), kind is not hint


def _storable(text: str) -> str:
    """Line ends become LF, as InfluxDB returns no CR; a lone surrogate, which UTF-8 cannot hold, becomes `?`."""
    return text.replace("\r\n", "\n").replace("\r", "\n").encode(errors="replace").decode()


def _plot_text(plot: Plot | None) -> str:
    if plot is None:
        return ""
    curves = [
        {"label": curve.label, "x": _nullable(curve.x), "y": _nullable(curve.y), "points": bool(curve.points)}
        for curve in plot.curves
    ]
    text = json.dumps(vars(plot) | {"curves": curves}, separators=(",", ":"))
    return text if len(text) <= _LONGEST_PLOT else ""


def _nullable(numbers: tuple[float, ...]) -> list[float | None]:
    return [float(number) if math.isfinite(number) else None for number in numbers]


def _plot(text: str) -> Plot:
    def numbers(stored: list[float | None]) -> tuple[float, ...]:
        return tuple(math.nan if number is None else number for number in stored)

    plot = json.loads(text)
    curves = (Curve(each["label"], numbers(each["x"]), numbers(each["y"]), each["points"]) for each in plot["curves"])
    return Plot(plot["x"], plot["y"], plot["x_label"], plot["y_label"], tuple(curves))
