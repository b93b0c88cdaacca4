"""The steady profiles that batches are inferred from, each with what every product would do in every section."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline import products
from pipeline.friction import friction_gradient
from pipeline.line import Line
from pipeline.units import GRAVITY, ZERO_CELSIUS, Floats

_KEPT = 28  # profiles
_SPAN = 1.5  # longest sections' worth of travel, so that each interface has passed a gauge within the history
_TEMPERATURE_RANGE = (ZERO_CELSIUS - 20, ZERO_CELSIUS + 80)  # [K], beyond which a reading is no liquid's
_TEMPERATURE_PACE = 0.5  # [K] a minute; a failing thermometer is faster than a section's mean can be


@dataclass
class Profile:
    """The mean of a few steady minutes."""

    travel: float  # [m] that the liquid had moved by then
    pressure: Floats  # [Pa], by station; NaN for none
    friction: Floats  # [Pa/m] by design, by section between stations and by product
    weight: Floats  # [Pa/m] of rise, likewise
    packing: float  # flow into or out of line pack, as a share of the flow


class History:
    def __init__(self, line: Line) -> None:
        self._line = line
        self._positions = np.array([station.position for station in line.stations])
        gauges = [station.position for station in line.stations if station.pressure]
        self.span = _SPAN * max(after - before for before, after in pairwise(gauges))  # [m]
        stiffness = min(product.density * product.wave_speed**2 for product in line.products)
        self._capacity = line.area * line.length / stiffness  # [m3/Pa]
        self._temperature = np.full(len(line.stations), np.nan)
        self._minutes: list[Floats] = []
        self._inlet_minutes: list[tuple[float, float, float]] = []  # travel, flow and pressure
        self.steps: list[tuple[float, float, float]] = []  # at the pump: travel [m], its doubt [m], and the sign
        self.profiles: list[Profile] = []  # oldest first

    @property
    def waiting(self) -> int:
        """How many minutes the next profile would hold."""
        return len(self._minutes)

    def add_minute(self, travel: float, flow: float, pressure: Floats, temperature: Floats) -> None:
        self._minutes.append(np.concatenate([(travel, flow), pressure]))
        low, high = _TEMPERATURE_RANGE
        reading = np.where((temperature > low) & (temperature < high), temperature, self._temperature)
        # Both pass over NaN, so that a first reading is taken as it is.
        reading = np.fmax(reading, self._temperature - _TEMPERATURE_PACE)
        self._temperature = np.fmin(reading, self._temperature + _TEMPERATURE_PACE)

    def watch_pump(self, travel: float, flow: float, pressure: Floats) -> None:
        """Notes steps in the pump's pressure. It gives head, so a heavier product raises both pressure and flow.

        So does a higher speed: a step only says where an interface would be, and the drops must show that there is one.
        """
        self._inlet_minutes = [*self._inlet_minutes[-2:], (travel, flow, float(pressure[0]))]
        (first_travel, first_flow, first), last = self._inlet_minutes[0], float(pressure[0])
        step = last - first
        if not abs(step) > 0.01 * abs(first) or step * (flow - first_flow) < 0:
            return
        place, doubt = (first_travel + travel) / 2, max(abs(travel - first_travel), 1.0)
        if self.steps and self.steps[-1][2] * step > 0 and place - self.steps[-1][0] < 2 * doubt:
            return
        self.steps = [each for each in self.steps[-20:] if travel - each[0] < self.span]
        self.steps.append((place + doubt / 4, doubt, math.copysign(1, step)))

    def interrupt(self) -> None:
        """Drops the waiting minutes, the last of which may hold the beginning of a transient."""
        self._minutes.clear()

    def close_profile(self) -> bool:
        """Turns the waiting minutes, at least two, into a profile. False if fewer than two gauges were read."""
        minutes = np.array(self._minutes)
        self._minutes.clear()
        mean = minutes.mean(axis=0)
        travel, flow, pressure = float(mean[0]), float(mean[1]), mean[2:]
        read = ~np.isnan(pressure)
        if read.sum() < 2:
            return False
        rate = np.abs(minutes[-1, 2:] - minutes[0, 2:])[read].mean() / (60 * (len(minutes) - 1))
        friction, weight = self._gradients(flow, pressure)
        self.profiles.append(Profile(travel, pressure, friction, weight, float(self._capacity * rate / flow)))
        self._thin()
        return True

    def _gradients(self, flow: float, pressure: Floats) -> tuple[Floats, Floats]:
        line = self._line
        temperature = self._by_section(self._temperature, products.REFERENCE_TEMPERATURE)
        pressure = np.clip(self._by_section(pressure, 0.0), 0.0, 30e6)
        density = np.array([products.density(each, temperature, pressure) for each in line.products]).T
        viscosity = np.array([products.viscosity(each, temperature, pressure) for each in line.products]).T
        friction = [
            friction_gradient(flow, line.inner_diameter, line.roughness, *liquid)
            for liquid in zip(density.ravel().tolist(), viscosity.ravel().tolist(), strict=True)
        ]
        return np.reshape(friction, density.shape), GRAVITY * density

    def _by_section(self, values: Floats, default: float) -> Floats:
        read = ~np.isnan(values)
        middles = (self._positions[1:] + self._positions[:-1]) / 2
        if not read.any():
            return np.full(len(middles), default)
        return np.asarray(np.interp(middles, self._positions[read], values[read]))

    def _thin(self) -> None:
        """Keeps the history to its span and size, with the recent profiles closer together than the old."""
        newest = self.profiles[-1].travel
        self.profiles = [each for each in self.profiles if abs(newest - each.travel) <= self.span]
        if len(self.profiles) > _KEPT:
            age = np.abs(newest - np.array([each.travel for each in self.profiles]))
            crowding = (age[:-2] - age[2:]) / (age[1:-1] + self.span / 4)
            del self.profiles[1 + int(np.argmin(crowding))]
