"""The line cut into cells, and the design values that the model starts from.

The model counts flow in percent of the nominal flow, and pressure in percent of the surge that stopping that flow
would make. A wave then carries equal amounts of both, and the same constants suit every line. Its pressures are
reduced: the weight of the liquid column is added back.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analyzer.kernels.lanes import DOUBLES
from pipeline.friction import friction_gradient
from pipeline.line import Line, Product, Station
from pipeline.units import GRAVITY, Floats

MOST_CELLS = 40  # about; a longer line gets a longer cycle, so that cost stays bounded
FEWEST_CELLS = 10
SHORTEST_CYCLE = 0.5  # [s]
MOST_LEAKS = 3  # followed at once
FRICTION_TABLE_STEP = 0.5  # [%]
FLOW_DEADBAND = 0.5  # [%] flow jitter that must not be mistaken for a change to learn from
CORRELATION_TIME = 150.0  # [s] of slow noise; long, since slow noise that is taken for quicker noise passes for a leak
_TRANSITION_DOUBT = 20.0  # how much less well friction's growth with flow is known in transition

CELL = np.dtype(
    [
        ("section", "i8"),
        ("share", "f8"),  # of its section's length
        ("line_share", "f8"),
        ("transit", "f8"),  # cycles that a wave takes to cross it
        ("theta", "f8"),  # weight of the new time level
        ("damping", "f8"),  # pressure lost for each percent of flow that is new
        ("settling", "f8"),  # the part of the new flow that becomes old in a cycle
    ]
)
SECTION = np.dtype(
    [
        ("length", "f8"),  # [m]
        ("friction", "f8"),  # pressure lost at nominal flow
        ("blend_friction", "f8"),  # what the heaviest product adds to it, over the lightest
        ("blend_weight", "f8"),  # the same for the weight of the column
        ("blend_inertia", "f8"),  # relative
        ("blend_compliance", "f8"),  # relative
        ("sweep", "f8"),  # how fast an interface passing at nominal flow changes the section's drop, a second
        ("swept", "f8"),  # 0 to 1: there are signs of such an interface
        ("flow", "f8"),  # the flow with its jitter removed
        ("lowest", "f8"),  # with `highest`, the flows that it has run at of late
        ("highest", "f8"),
    ]
)


class Layout(NamedTuple):
    """Where each kind of unknown begins in the state vector. The pressures at the nodes come first."""

    flow: int  # by node, just upstream of any leak there
    offset: int  # by section: a pressure drop that does not depend on flow, such as gauge zeros
    friction: int  # by section: friction at nominal flow, over design
    blend: int  # by section: -0.5 full of the lightest product, +0.5 of the heaviest
    trend: int  # by section: the offset's change a second
    correlated_noise: int  # by channel: the slowly varying part of its noise
    meter: int  # three for each meter: its error as a parabola in the flow
    compliance: int  # logarithm, over design; sets the wave speed
    exponent: int  # how friction's growth with flow departs from design
    damping: int  # unsteady friction, as a multiple of what a thin boundary layer would give
    thermal: int  # expansion of the whole contents, as an inflow
    leak: int  # rates of the known leaks
    growth: int  # their change in this cycle
    boundary_wave: int  # the waves that pump and outlet send in during this cycle
    size: int


class Grid:
    """Sections join the stations that have a gauge or a meter; each is a whole number of cells."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.stations = tuple(station for station in line.stations if station.pressure or station.flow)
        light = min(line.products, key=lambda product: product.density)
        heavy = max(line.products, key=lambda product: product.density)
        self.batched = len(line.products) > 1
        self.has_block_valves = any(station.block_valve for station in line.stations)
        self.density = (light.density + heavy.density) / 2
        self.wave_speed = (light.wave_speed + heavy.wave_speed) / 2
        self.flow_percent = line.nominal_flow / 100  # [m3/s]
        self.pressure_percent = self.density * self.wave_speed * self.flow_percent / line.area  # [Pa]
        self.length = self.stations[-1].position - self.stations[0].position
        self.travel = self.length / self.wave_speed  # [s]
        shortest = max(self.travel / MOST_CELLS / 1.25, SHORTEST_CYCLE)
        self.step = line.sample_period * math.ceil(shortest / line.sample_period - 1e-9)  # [s], the cycle

        reach = min(self.wave_speed * self.step, self.length / FEWEST_CELLS)
        lengths = np.diff([station.position for station in self.stations])
        self.longest_travel = float(lengths.max()) / self.wave_speed  # [s] across one section
        counts = np.maximum(np.round(lengths / reach), 1).astype(int)
        self.station_nodes = np.concatenate([[0], np.cumsum(counts)])
        cell_lengths = np.repeat(lengths / counts, counts)
        self.positions = self.stations[0].position + np.concatenate([[0], np.cumsum(cell_lengths)])
        self.positions[self.station_nodes] = [station.position for station in self.stations]  # free of rounding
        self.elevations = line.elevation_at(self.positions)
        self.cells = np.zeros(len(cell_lengths), CELL)
        self.cells["section"] = np.repeat(np.arange(len(counts)), counts)
        self.cells["share"] = np.repeat(1 / counts, counts)
        self.cells["line_share"] = cell_lengths / self.length
        self.cells["transit"] = cell_lengths / (self.wave_speed * self.step)
        # Centred in time keeps waves sharp, but a cell far shorter than a cycle's reach would then ring.
        self.cells["theta"] = np.maximum(0.51, 1 - 0.85 * self.cells["transit"])
        # A surge rubs on a boundary layer of thickness √(ν/ω), taken at the frequency at which the line rings.
        ringing, viscosity = math.pi / self.travel, (light.viscosity + heavy.viscosity) / 2
        rubbing = 2 * math.sqrt(2 * viscosity * ringing) / line.inner_diameter  # [1/s]
        self.cells["damping"] = rubbing * cell_lengths / self.wave_speed
        self.cells["settling"] = -math.expm1(-ringing * self.step / 2)

        flows = np.arange(0, 400, FRICTION_TABLE_STEP)
        gradients = np.array([self._gradient(light, flow) + self._gradient(heavy, flow) for flow in flows])
        self.friction_shape = gradients / np.interp(100, flows, gradients)  # 1 at nominal flow
        self.shape_doubt = 1 + _TRANSITION_DOUBT * np.max(
            [self._in_transition(each, flows) for each in line.products], 0
        )
        self.sections = np.array([self._section(*ends, light, heavy) for ends in pairwise(self.stations)], SECTION)

    @property
    def nodes(self) -> int:
        return len(self.positions)

    def layout(self, channels: int, meters: int) -> Layout:
        sections = len(self.sections)
        sizes = [self.nodes, self.nodes, *[sections] * 4, channels, 3 * meters, 1, 1, 1, 1, MOST_LEAKS, MOST_LEAKS, 2]
        sizes[-1] += -sum(sizes) % DOUBLES  # whole strips
        return Layout(*(int(start) for start in np.cumsum(sizes)))

    def locate(self, position: float) -> tuple[int, float]:
        """The cell that holds a position [m], and the fraction of the cell upstream of it."""
        node = float(np.interp(position, self.positions, np.arange(self.nodes)))
        cell = min(int(node), self.nodes - 2)
        return cell, node - cell

    def _in_transition(self, product: Product, flows: Floats) -> Floats:
        """0 to 1: may the flow be between laminar and turbulent somewhere, given that viscosity follows temperature?"""
        reynolds = flows * self.flow_percent * self.line.inner_diameter / (self.line.area * product.viscosity)
        return np.interp(reynolds, [1000, 1600, 5000, 8000], [0, 1, 1, 0])

    def _gradient(self, product: Product, flow: float) -> float:
        line = self.line
        return friction_gradient(
            flow * self.flow_percent, line.inner_diameter, line.roughness, product.density, product.viscosity
        )

    def _section(self, first: Station, second: Station, light: Product, heavy: Product) -> tuple[float, ...]:
        length = second.position - first.position
        gradients = [self._gradient(product, 100) for product in self.line.products]
        light_gradient, heavy_gradient = self._gradient(light, 100), self._gradient(heavy, 100)
        heavier = (heavy.density - light.density) * GRAVITY
        places = np.linspace(first.position, second.position, 33)
        slope = float(np.sqrt(np.mean((np.diff(self.line.elevation_at(places)) / (length / 32)) ** 2)))
        sweep = math.hypot(max(gradients) - min(gradients), heavier * slope) * self.line.nominal_flow / self.line.area
        stiffer = math.log(heavy.density * heavy.wave_speed**2 / (light.density * light.wave_speed**2))
        return (
            length,
            (light_gradient + heavy_gradient) / 2 * length / self.pressure_percent,
            (heavy_gradient - light_gradient) * length / self.pressure_percent,
            heavier * (second.elevation - first.elevation) / self.pressure_percent,
            (heavy.density - light.density) / self.density,
            -math.copysign(max(abs(stiffer), 0.1), stiffer),  # with one product, this is the wall that differs
            sweep / self.pressure_percent,
            1.0,
            0.0,
            math.inf,
            -math.inf,
        )
