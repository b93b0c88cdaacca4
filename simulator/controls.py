"""Turns a scenario's operations into the position of the pump and of each valve at any time."""

import math

import numpy as np

from pipeline.line import Line
from pipeline.units import Floats
from simulator.scenario import BlockValve, Hole, NewBatch, OutletValve, PumpSpeed, Scenario, Start, Stop

_VALVE_STROKE = 30.0  # [s] for a block valve
_BLOCK_DELAY = 60.0  # [s] from the ends being shut until the block valves begin to
_CHANGEOVER = 20.0  # [s] for the manifold to swing from one product to the next


class Ramp:
    """A value that moves in straight lines. A move that begins during another takes over from it."""

    def __init__(self, value: float) -> None:
        self._times, self._values = np.array([-1.0]), np.array([value])

    def move(self, at: float, value: float, over: float) -> None:
        kept = self._times < at
        self._values = np.append(self._values[kept], [self.value(at), value])
        self._times = np.append(self._times[kept], [at, at + max(over, 1e-6)])

    def value(self, time: float) -> float:
        return float(np.interp(time, self._times, self._values))

    def area(self, until: float) -> float:
        """The integral of the value up to a time."""
        times = np.append(self._times[self._times < until], until)
        return float(np.trapezoid(self(times), times))

    def __call__(self, times: Floats) -> Floats:
        return np.asarray(np.interp(times, self._times, self._values))


class Wander:
    """A slow, smooth swing with a standard deviation of 1, which begins at 0. It depends on time alone."""

    _KNOT = 2.0  # [s]

    def __init__(self, random: np.random.Generator) -> None:
        periods = np.exp(random.uniform(math.log(90), math.log(3 * 3600), 32))
        strength = np.sqrt(np.minimum(periods, 1800))
        self._speed, self._phase = 2 * math.pi / periods, random.uniform(0, 2 * math.pi, len(periods))
        self._amplitude = strength * math.sqrt(2 / np.sum(strength**2))

    def __call__(self, times: Floats) -> Floats:
        knots = np.arange(times[0] // self._KNOT, times[-1] // self._KNOT + 2) * self._KNOT
        swings = np.sin(knots[:, None] * self._speed + self._phase) - np.sin(self._phase)
        return np.asarray(np.interp(times, knots, np.sum(swings * self._amplitude, axis=1)))


class Controls:
    """The pump's speed and product, and the opening of each valve. All are ramps, and openings run from 0, shut."""

    def __init__(self, line: Line, scenario: Scenario, inlet_density: float) -> None:
        self.speed, self.inlet, self.outlet = Ramp(1.0), Ramp(1.0), Ramp(1.0)
        self.blocks = {station.name: Ramp(1.0) for station in line.stations if station.block_valve}
        self.inlet_density = Ramp(inlet_density)
        self._standstills: list[tuple[float, float]] = []
        self._set_speed = self._set_outlet = 1.0
        densities = {product.name: product.density for product in line.products}

        for event in sorted(scenario.events, key=lambda event: event.at):
            running = self.standing_since(event.at) is None
            match event:
                case PumpSpeed():
                    self._set_speed = event.speed
                    if running:
                        self.speed.move(event.at, event.speed, event.over)
                case OutletValve():
                    self._set_outlet = event.opening
                    if running:
                        self.outlet.move(event.at, event.opening, event.over)
                case BlockValve():
                    self.blocks[event.station].move(event.at, event.opening, event.over)
                case NewBatch():
                    self.inlet_density.move(event.at, densities[event.product], _CHANGEOVER)
                case Stop() if running:
                    self._stop(event)
                case Start() if not running:
                    self._start(event)

    def standing_since(self, time: float) -> float | None:
        """When the line was stopped, or None if it is running."""
        return next((begin for begin, end in self._standstills if begin <= time < end), None)

    def _stop(self, stop: Stop) -> None:
        at, over, delay, stroke = (stop.at, stop.over, _BLOCK_DELAY, _VALVE_STROKE) if stop.at > 0 else (-1, 0, 0, 0)
        self._standstills.append((stop.at, math.inf))
        for ramp in (self.speed, self.inlet, self.outlet):
            ramp.move(at, 0.0, over)
        if stop.block_valves:
            for ramp in self.blocks.values():
                ramp.move(at + over + delay, 0.0, stroke)

    def _start(self, start: Start) -> None:
        self._standstills[-1] = (self._standstills[-1][0], start.at)
        at = start.at + (_VALVE_STROKE if any(ramp.value(start.at) < 1 for ramp in self.blocks.values()) else 0.0)
        for ramp in self.blocks.values():
            ramp.move(start.at, 1.0, _VALVE_STROKE)
        for ramp, value in ((self.speed, self._set_speed), (self.inlet, 1.0), (self.outlet, self._set_outlet)):
            ramp.move(start.at, ramp.value(start.at), 0.0)
            ramp.move(at, value, start.over)


def hole_opening(hole: Hole) -> Ramp:
    opening = Ramp(0.0)
    opening.move(hole.at, 1.0, hole.over)
    if math.isfinite(hole.lasts):
        opening.move(hole.at + hole.lasts, 0.0, min(hole.over, 5.0))
    return opening
