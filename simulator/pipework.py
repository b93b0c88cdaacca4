"""The pipe as it really is: its friction, wave speed and temperature, and where its gauges and losses sit."""

import math
from itertools import pairwise

import numpy as np

from pipeline import products
from pipeline.line import Line
from pipeline.transient import Pipe, Trace, friction_loss, make_pipe
from pipeline.units import GRAVITY, Floats
from simulator.grid import make_grid
from simulator.scenario import Scenario

_CLOSE = 50.0  # [m]; stations nearer than this stand either side of a valve or strainer
_COOLING_LENGTH = 18e3  # [m] over which the product loses 63% of its warmth to the ground
_DRIFT_LIMIT = 80e3 / 3600  # [Pa/s], the most seen in the closed sections of operating lines
_DRIFT_TIME = 2 * 3600.0  # [s] over which that drift flattens


class Pipework:
    """Flows here are standard volumes (15 °C, no pressure), which are what the pipe conserves."""

    def __init__(self, line: Line, scenario: Scenario, random: np.random.Generator) -> None:
        self._line, errors = line, scenario.imperfections
        sections = len(line.stations) - 1
        self.wave_factor = 1 + errors.wave_speed * random.uniform(-1, 1)
        # A pipe ages as a whole, so half of the friction error is common to all sections.
        self.friction_factors = 1 + errors.friction * (random.uniform(-1, 1) + random.uniform(-1, 1, sections)) / 2
        drawn_drift = _DRIFT_LIMIT * (0.6 * random.uniform(-1, 1) + 0.4 * random.uniform(-1, 1, sections))
        ground = products.REFERENCE_TEMPERATURE - errors.warmth * random.uniform(0, 0.6)
        velocity_heads = random.uniform(2, 10, sections)

        wave_speeds = np.array([product.wave_speed for product in line.products]) * self.wave_factor
        self.grid = grid = make_grid(line, float(wave_speeds.max()))
        positions = np.array([station.position for station in line.stations])
        heights = line.elevation_at(grid.nodes)
        self.lengths, self._rises = np.diff(grid.nodes), np.diff(heights)
        section = np.searchsorted(positions, grid.centres) - 1
        self._friction = self.friction_factors[section]
        self._drift = drawn_drift[section] if errors.thermal_drift is None else errors.thermal_drift

        self.temperatures = ground + errors.warmth * np.exp((positions[0] - positions) / _COOLING_LENGTH)
        along = ground + errors.warmth * np.exp((positions[0] - grid.centres) / _COOLING_LENGTH)
        self._liquids = np.array([_liquid(line, index, along) for index in range(len(line.products))])

        # The loss [Pa s2/m6] just after each station.
        self.velocity_head = line.products[0].density / (2 * line.area**2)
        self.losses = np.append(np.where(np.diff(positions) < _CLOSE, velocity_heads * self.velocity_head, 0.0), 0.0)
        names = [station.name for station in line.stations]
        for name, drop in scenario.local_losses:
            self.losses[names.index(name)] = drop / line.nominal_flow**2

        self._reach = np.minimum(grid.station_nodes, len(self.lengths) - 1)
        self._ahead = positions - grid.nodes[grid.station_nodes]
        self._above = np.array([station.elevation for station in line.stations]) - heights[grid.station_nodes]
        self._place_gauges()

    def _place_gauges(self) -> None:
        """Of the stations that share a node, those behind a valve or loss read its downstream side."""
        nodes, stations = self.grid.station_nodes, self._line.stations
        self._downstream = np.zeros(len(nodes), np.bool_)
        for before, this in pairwise(range(len(nodes))):
            parted = self._downstream[before] or stations[before].block_valve or self.losses[before] > 0
            self._downstream[this] = nodes[before] == nodes[this] and parted
        # At the ends the solver gives the pipe's side alone, so the losses between it and each gauge are added.
        at_inlet, at_outlet = self.losses * (nodes == 0), self.losses * (nodes == nodes[-1])
        self._end_loss = np.cumsum(at_inlet[::-1])[::-1] - (np.cumsum(at_outlet) - at_outlet)

    def fill(self, shares: Floats, pressure: Floats, standing_for: float | None = None) -> Pipe:
        """The solver's pipe when each product has these shares of the reaches, at these pressures [Pa]."""
        standard, density, viscosity, squeeze, thickening, wave_speed, floor = np.einsum(
            "pr,pqr->qr", shares, self._liquids
        )
        pressure = np.maximum(pressure, 0.0)
        self._density = density / (1 - squeeze * pressure)
        self.expansion = standard / self._density  # line volume for each standard volume
        viscosity = viscosity * np.exp((thickening - squeeze) * pressure)
        line, step = self._line, self.grid.step
        pipe = make_pipe(
            self.lengths,
            self._rises / self.expansion,
            line.inner_diameter,
            line.roughness,
            standard,
            viscosity,
            wave_speed * self.wave_factor,
            step,
        )
        drift = 0.0 if standing_for is None else self._drift * math.exp(-standing_for / _DRIFT_TIME)
        # A surge rubs on a boundary layer as thin as √(ν/ω), which is what stills a standing line in minutes.
        # The layer is taken at the frequency at which the whole line rings.
        ringing = math.pi * wave_speed[0] / line.length
        return pipe._replace(
            laminar=pipe.laminar * self._friction,
            reynolds=pipe.reynolds * self.expansion,
            floor=floor,
            swelling=pipe.swelling + drift * step,
            unsteady=line.inner_diameter / 8 * math.sqrt(ringing / (2 * viscosity.mean())),
            settling=ringing * step / 2,
        )

    def gauge_gradient(self, pipe: Pipe) -> Floats:
        """Friction [Pa s2/m6] between each gauge and its node, for gauges that are not on one."""
        flow = self._line.nominal_flow
        return np.asarray((friction_loss(pipe, flow) / self.lengths)[self._reach] * self._ahead / flow**2)

    def at_stations(self, trace: Trace, gauge_gradient: Floats) -> tuple[Floats, Floats]:
        """Each station's pressure [Pa] and flow at line conditions [m3/s], from the solver's trace of its node."""
        pressure = np.where(self._downstream, trace.downstream, trace.upstream)
        pressure += (self._end_loss - gauge_gradient) * trace.flow * np.abs(trace.flow)
        pressure -= GRAVITY * self._density[self._reach] * self._above
        return pressure, trace.flow * self.expansion[self._reach]


def _liquid(line: Line, index: int, temperature: Floats) -> Floats:
    """One product's properties (rows, as `Pipework.fill` unpacks them) in each reach, with no pressure."""
    product = line.products[index]
    rows = (
        product.density,
        products.density(product, temperature, 0.0),
        products.viscosity(product, temperature, 0.0),
        products.compressibility(product),
        products.pressure_thickening(product),
        product.wave_speed,
        products.vapour_pressure(product),
    )
    return np.array(np.broadcast_arrays(*rows))
