"""A line as its line file describes it, in SI. These are design values: the real pipe differs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from pipeline.units import FLOW, LENGTH, PRESSURE, TEMPERATURE, Floats, Unit

Quantity = Literal["pressure", "flow", "temperature"]


@dataclass(frozen=True)
class Product:
    name: str
    density: float  # [kg/m3] at 15 °C
    viscosity: float  # [m2/s], kinematic, at 15 °C
    wave_speed: float  # [m/s] in this pipe


@dataclass(frozen=True)
class Instrument:
    tag: str
    quantity: Quantity
    unit: Unit  # of the values that the gateway and recordings give
    scaled_to: Unit | None = None  # the unit that the line file names, if those values are raw counts

    @property
    def named_unit(self) -> Unit:
        return self.scaled_to or self.unit


@dataclass(frozen=True)
class Station:
    name: str
    position: float  # [m], chainage; the inlet need not be at zero
    elevation: float  # [m]
    pressure: Instrument | None = None
    flow: Instrument | None = None
    temperature: Instrument | None = None
    block_valve: bool = False  # just downstream of the gauge

    @property
    def instruments(self) -> tuple[Instrument, ...]:
        return tuple(each for each in (self.pressure, self.flow, self.temperature) if each)


@dataclass(frozen=True)
class DisplayUnits:
    """The units that people see: those that the line file itself uses."""

    position: Unit = LENGTH["km"]
    elevation: Unit = LENGTH["m"]
    pressure: Unit = PRESSURE["kPa"]
    flow: Unit = FLOW["m3/h"]
    temperature: Unit = TEMPERATURE["degC"]


@dataclass(frozen=True)
class Line:
    id: str  # A-Za-z0-9_- only, as it is used in queries and uids
    name: str
    sample_period: float  # [s]
    inner_diameter: float  # [m]
    roughness: float  # [m]
    nominal_flow: float  # [m3/s]
    products: tuple[Product, ...]
    stations: tuple[Station, ...]  # inlet first; at least two have a pressure gauge
    profile: tuple[tuple[float, float], ...] = ()  # (position, elevation) [m]
    units: DisplayUnits = DisplayUnits()
    sensitivity_limit: float = 0.1  # share of nominal flow; with a worse sensitivity the result is "cannot judge"

    @property
    def length(self) -> float:
        return self.stations[-1].position - self.stations[0].position

    @property
    def area(self) -> float:
        return math.pi * self.inner_diameter**2 / 4

    @cached_property
    def instruments(self) -> tuple[Instrument, ...]:
        return tuple(each for station in self.stations for each in station.instruments)

    @cached_property
    def tags(self) -> tuple[str, ...]:
        return tuple(each.tag for each in self.instruments)

    def elevation_at(self, position: Floats) -> Floats:
        """Elevation [m] from the profile and the stations; where both give a point, the station wins."""
        points = dict(self.profile) | {station.position: station.elevation for station in self.stations}
        known = sorted(points)
        return np.asarray(np.interp(position, known, [points[each] for each in known]))

    def section_at(self, position: float) -> tuple[Station, Station]:
        """The stations either side of a position [m]."""
        after = sum(station.position <= position for station in self.stations)
        after = min(max(after, 1), len(self.stations) - 1)
        return self.stations[after - 1], self.stations[after]
