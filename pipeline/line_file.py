"""The line file: its keys, its checks, and the Line that it describes."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from pipeline import units
from pipeline.line import DisplayUnits, Instrument, Line, Product, Quantity, Station
from pipeline.text import quoted
from pipeline.toml_file import Measure, Table, parse_quantity, parse_toml, parse_unit, read_toml
from pipeline.units import Unit

MAX_STATIONS = 200
MAX_PRODUCTS = 50
MAX_PROFILE_POINTS = 50_000
LENGTHS = (10.0, 5e6)  # [m]
ELEVATIONS = (-4000.0, 6000.0)  # [m]
VELOCITIES = (0.01, 15.0)  # [m/s] at nominal flow
SENSITIVITY_LIMITS = (0.0001, 1.0)  # shares of nominal flow
_PERCENT = Unit("%", 0.01)


def read_line(path: Path | str) -> Line:
    """The line that a line file describes. Raises InputError, naming the key and the remedy."""
    return read_toml(Path(path), _LineTable).line()


def parse_line(text: str, place: str) -> Line:
    """The same from a line file's text, with messages that begin with `place`."""
    return parse_toml(text, _LineTable, place, Path()).line()


def _plausible(measure: Measure, low: float, high: float) -> Measure:
    if not low <= measure.si <= high:
        unit = measure.unit
        raise ValueError(
            f"{unit.from_si(measure.si):g} {unit.name} is not plausible: it should be from "
            f"{unit.from_si(low):.4g} to {unit.from_si(high):.4g} {unit.name}. Check the number and its unit"
        )
    return measure


def _measure(table: dict[str, Unit], low: float, high: float) -> PlainValidator:
    return PlainValidator(lambda text: _plausible(parse_quantity(text, table), low, high))


def _unit(table: dict[str, Unit]) -> PlainValidator:
    return PlainValidator(lambda name: parse_unit(name, table))


def _density(text: object) -> Measure:
    api = Unit("API", 1)
    measure = parse_quantity(text, units.DENSITY | {api.name: api})
    if measure.unit is api:
        return Measure(units.density_of_api(_plausible(measure, -60, 300).si), units.DENSITY["kg/m3"])
    return _plausible(measure, 300, 2000)


def _share_or_flow(text: object) -> Measure:
    return parse_quantity(text, {_PERCENT.name: _PERCENT} | units.FLOW)


def _name(text: str) -> str:
    name = text.strip() if text.isprintable() else " ".join(text.split())
    if not 0 < len(name) <= 200 or not re.sub("[\u200c\u200d]", "", name).isprintable():  # Persian needs the joiners
        raise ValueError("should be 1 to 200 characters, with no control characters")
    return name


def _id(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text):
        raise ValueError(f'{quoted(text)} should be 1 to 64 of A-Z, a-z, 0-9, "_" and "-". Put free text in "name"')
    return text


def _once_each(what: str, names: Iterable[str]) -> None:
    """Letter case does not tell names apart, as the columns of a recording are matched without it."""
    seen = set()
    for name in names:
        if name.casefold() in seen:
            raise ValueError(f"the {what} {quoted(name)} is used twice. Give each its own")
        seen.add(name.casefold())


_Name = Annotated[str, AfterValidator(_name)]


class _ProductTable(Table):
    name: _Name
    density: Annotated[Measure, PlainValidator(_density)]
    viscosity: Annotated[Measure, _measure(units.VISCOSITY, 0.05e-6, 0.1)]
    wave_speed: Annotated[Measure, _measure(units.SPEED, 100, 2000)]


def _scale(number: object) -> float:
    if not 1e-12 <= abs(_number(number)) <= 1e12:
        raise ValueError("should be the value in `unit` of one count of the tag, such as 0.1, and not zero")
    return _number(number)


def _number(number: object) -> float:
    if isinstance(number, bool) or not isinstance(number, int | float) or not abs(number) <= 1e12:
        raise ValueError("should be a plain number, with no quotes and no unit, of at most 1e12")
    return float(number)


class _InstrumentTable(Table):
    tag: _Name
    unit: Unit
    scale: Annotated[float, PlainValidator(_scale)] = 1.0
    offset: Annotated[float, PlainValidator(_number)] = 0.0


class _Gauge(_InstrumentTable):
    unit: Annotated[Unit, _unit(units.PRESSURE)]


class _Meter(_InstrumentTable):
    unit: Annotated[Unit, _unit(units.FLOW)]


class _Thermometer(_InstrumentTable):
    unit: Annotated[Unit, _unit(units.TEMPERATURE)]


def _instrument(table: _InstrumentTable | None, quantity: Quantity) -> Instrument | None:
    if table and (table.scale, table.offset) != (1, 0):
        return Instrument(table.tag, quantity, table.unit.counted(table.scale, table.offset), table.unit)
    return Instrument(table.tag, quantity, table.unit) if table else None


class _StationTable(Table):
    name: _Name
    position: Annotated[Measure, _measure(units.LENGTH, -1e7, 1e7)]
    elevation: Annotated[Measure, _measure(units.LENGTH, *ELEVATIONS)]
    pressure: _Gauge | None = None
    flow: _Meter | None = None
    temperature: _Thermometer | None = None
    block_valve: bool = False

    def station(self) -> Station:
        return Station(
            self.name,
            self.position.si,
            self.elevation.si,
            _instrument(self.pressure, "pressure"),
            _instrument(self.flow, "flow"),
            _instrument(self.temperature, "temperature"),
            self.block_valve,
        )


def _pair(point: Any) -> tuple[float, float]:
    if not isinstance(point, list) or len(point) != 2 or any(type(each) not in (int, float) for each in point):
        raise ValueError("a point is two numbers: [position, elevation]")
    if not all(abs(each) < 1e12 for each in point):
        raise ValueError("a point is two finite numbers: [position, elevation]")
    return float(point[0]), float(point[1])


class _ProfileTable(Table):
    position_unit: Annotated[Unit, _unit(units.LENGTH)]
    elevation_unit: Annotated[Unit, _unit(units.LENGTH)]
    points: list[Annotated[tuple[float, float], PlainValidator(_pair)]] = Field(
        min_length=2, max_length=MAX_PROFILE_POINTS
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for (before, _), (position, _) in pairwise(self.points):
            if position <= before:
                raise ValueError(f"the point at {position:g} follows the one at {before:g}. List them inlet first")
        for _, elevation in self.in_si():
            _plausible(Measure(elevation, self.elevation_unit), *ELEVATIONS)
        return self

    def in_si(self) -> tuple[tuple[float, float], ...]:
        return tuple((self.position_unit.to_si(x), self.elevation_unit.to_si(z)) for x, z in self.points)


class _LineTable(Table):
    id: Annotated[str, AfterValidator(_id)]
    name: _Name
    sample_period: Annotated[Measure, _measure(units.DURATION, 0.001, 600)]
    inner_diameter: Annotated[Measure, _measure(units.LENGTH, 0.005, 5)]
    roughness: Annotated[Measure, _measure(units.LENGTH, 0, 0.01)]
    nominal_flow: Annotated[Measure, _measure(units.FLOW, 1e-6, 100)]
    sensitivity_limit: Annotated[Measure, PlainValidator(_share_or_flow)] = Measure(Line.sensitivity_limit, _PERCENT)
    product: list[_ProductTable] = Field(min_length=1, max_length=MAX_PRODUCTS)
    station: list[_StationTable] = Field(max_length=MAX_STATIONS)
    profile: _ProfileTable | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(station.pressure is not None for station in self.station) < 2:
            raise ValueError('at least two stations need a gauge. Add pressure = { tag = "...", unit = "kPa" }')
        _once_each("product name", (product.name for product in self.product))
        _once_each("station name", (station.name for station in self.station))
        _check_order(self.station)
        line = self.line()
        _once_each("tag", line.tags)
        _check_proportions(line)
        return self

    def line(self) -> Line:
        stations = tuple(table.station() for table in self.station)
        usual, limit = DisplayUnits(), self.sensitivity_limit
        shown = DisplayUnits(
            position=_commonest((table.position.unit for table in reversed(self.station)), usual.position),
            elevation=_commonest((table.elevation.unit for table in self.station), usual.elevation),
            pressure=_commonest((each.pressure.named_unit for each in stations if each.pressure), usual.pressure),
            flow=_commonest((each.flow.named_unit for each in stations if each.flow), self.nominal_flow.unit),
            temperature=_commonest(
                (each.temperature.named_unit for each in stations if each.temperature), usual.temperature
            ),
        )
        return Line(
            id=self.id,
            name=self.name,
            sample_period=self.sample_period.si,
            inner_diameter=self.inner_diameter.si,
            roughness=self.roughness.si,
            nominal_flow=self.nominal_flow.si,
            products=tuple(Product(p.name, p.density.si, p.viscosity.si, p.wave_speed.si) for p in self.product),
            stations=stations,
            profile=self.profile.in_si() if self.profile else (),
            units=shown,
            sensitivity_limit=limit.si if limit.unit is _PERCENT else limit.si / self.nominal_flow.si,
        )


def _commonest(used: Iterable[Unit], otherwise: Unit) -> Unit:
    return next((unit for unit, _ in Counter(used).most_common(1)), otherwise)


def _check_order(stations: list[_StationTable]) -> None:
    def placed(station: _StationTable) -> str:
        unit = station.position.unit
        return f"{quoted(station.name)} at {unit.from_si(station.position.si):g} {unit.name}"

    for before, station in pairwise(stations):
        if math.isclose(station.position.si, before.position.si, abs_tol=1e-3):
            raise ValueError(
                f"stations {placed(before)} and {placed(station)} share a position. "
                "Merge them, or give their true distance, however short"
            )
        if station.position.si < before.position.si:
            raise ValueError(
                f"stations are out of order: {placed(station)} follows {placed(before)}. "
                "List them inlet first, with positions that increase"
            )


def _check_proportions(line: Line) -> None:
    """Catches values that are plausible alone and absurd together, which is how a wrong unit shows."""
    if not LENGTHS[0] <= line.length <= LENGTHS[1]:
        raise ValueError(
            f"the stations span {line.length:g} m, outside the limits of {LENGTHS[0]:g} m and "
            f"{LENGTHS[1] / 1e3:g} km. Check the unit of each position"
        )
    velocity = line.nominal_flow / line.area
    if not VELOCITIES[0] <= velocity <= VELOCITIES[1]:
        raise ValueError(
            f"nominal_flow and inner_diameter give a velocity of {velocity:.3g} m/s, which is not plausible. "
            "Check their units"
        )
    if line.roughness > 0.05 * line.inner_diameter:
        raise ValueError('roughness is over 5% of inner_diameter. Check its unit: steel pipe has about "0.05 mm"')
    if not SENSITIVITY_LIMITS[0] <= line.sensitivity_limit <= SENSITIVITY_LIMITS[1]:
        raise ValueError(
            f"sensitivity_limit is {100 * line.sensitivity_limit:.3g}% of nominal_flow, and should be from "
            f"{100 * SENSITIVITY_LIMITS[0]:g}% to {100 * SENSITIVITY_LIMITS[1]:g}%. Check the number and its unit"
        )
    if not line.profile:
        return
    first, last = line.profile[0][0], line.profile[-1][0]
    overlap = min(last, line.stations[-1].position) - max(first, line.stations[0].position)
    if overlap < 0.002 * line.length or last - first > 500 * line.length:
        raise ValueError(
            f"profile: its points run from {first:g} m to {last:g} m, and the stations from "
            f"{line.stations[0].position:g} m to {line.stations[-1].position:g} m. Check position_unit"
        )
