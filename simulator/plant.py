"""The hydraulics of a scenario: a pump and an outlet valve chosen to suit the line, and all that happens between."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.line import Line
from pipeline.transient import SHUT, Drive, Indices, State, Trace, advance, friction_loss, steady_state
from pipeline.units import Floats
from simulator.carried import DosedLiquid, Pigs
from simulator.controls import Controls, Wander, hole_opening
from simulator.line_fill import LineFill
from simulator.pipework import Pipework
from simulator.scenario import Hole, NewBatch, Scenario

_TICK = 6.0  # [s] between renewals of the liquid's properties; a batch moves a few metres meanwhile
_MARGIN = 400e3  # [Pa] kept at the highest point of the line
_SHUTOFF = 1.3  # the pump's rise at no flow, as a multiple of that at its duty point
_WANDER = 0.001  # standard deviation of the pressures beyond the ends, as a share of the pump's rise and the delivery
_LEAST_DRIVE = 20e3  # [Pa]; a hole that opens where there is no pressure is sized as if there were this much


@dataclass
class Spill:
    """A hole, and what has left by it."""

    hole: Hole
    position: float  # [m], within half a reach of the one asked for
    columns: list[int]  # its orifices, among the solver's
    volume: float = 0.0  # [m3]


class Plant:
    def __init__(self, line: Line, scenario: Scenario, random: np.random.Generator) -> None:
        self._line, self._scenario = line, scenario
        self.pipework = Pipework(line, scenario, random)
        self.line_fill = LineFill(line, scenario.fill)
        self.rows = 0  # samples made so far; the first is one period after the start
        self.rows_per_tick = max(round(_TICK / line.sample_period), 1)
        self._grid = grid = self.pipework.grid
        self._wander = Wander(random), Wander(random)
        self._design_density = line.products[self.line_fill.products[0]].density
        self._controls = Controls(line, scenario, self._design_density)
        self._new_batches = scenario.all(NewBatch)
        self._pigs, self._dosed = Pigs(line, scenario, grid), DosedLiquid(scenario, grid)

        has_valve = np.array([station.block_valve for station in line.stations]) | (self.pipework.losses > 0)
        self._valves = np.union1d(grid.station_nodes[has_valve], [0, len(grid.nodes) - 1]).astype(np.int64)
        self._node_losses = np.bincount(grid.station_nodes, self.pipework.losses).astype(np.float64)
        self._state = self._choose_pump_and_valve()
        self._place_holes()

    def _choose_pump_and_valve(self) -> State:
        """Sizes both ends so that the line runs full at the scenario's flow, and returns the state at time 0."""
        shares, losses = self.line_fill.shares(self._grid.nodes), self._node_losses
        pressure = np.zeros(len(self._grid.centres))
        for _ in range(4):  # density and viscosity depend a little on the pressure that is sought
            pipe = self.pipework.fill(shares, pressure)
            flow = self._scenario.flow * self._line.nominal_flow / float(self.pipework.expansion[0])
            friction = float(friction_loss(pipe, flow).sum() + losses.sum() * flow**2)
            throttling = max(0.1 * friction, 200e3)
            # The peaks must stay covered when the pump slows, too.
            outlet = _MARGIN - min(float(steady_state(pipe, 0.6 * flow, 0.0).pressure.min()), 0.0) + throttling / 2
            outlet = max(outlet, throttling + _MARGIN / 2)
            state = steady_state(pipe, flow, outlet, losses[1:] * flow**2)
            pressure = state.pressure

        discharge = outlet + friction + float(pipe.weight.sum())
        # A booster is taken to bear the static lift, so that a change of speed moves the flow alike on any terrain.
        self._rise = min(friction + throttling + 100e3, discharge - 100e3)
        self._suction, self._delivery = discharge - self._rise, outlet - throttling
        self._pump_loss, self._outlet_loss = (_SHUTOFF - 1) * self._rise / flow**2, throttling / flow**2
        self._gauge_gradient = self.pipework.gauge_gradient(pipe)
        if self._controls.standing_since(0.0) is None:
            return state
        for _ in range(3):
            still = steady_state(self.pipework.fill(shares, pressure), 0.0, 0.0)
            pressure = still.pressure + max(np.mean(state.pressure - still.pressure), _MARGIN - still.pressure.min())
        return still._replace(pressure=pressure)

    def _place_holes(self) -> None:
        self.spills: list[Spill] = []
        orifices: list[tuple[int, float]] = []
        for hole in self._scenario.all(Hole):
            parts = self._grid.share_out(hole.position)
            position = sum(float(self._grid.centres[reach]) * share for reach, share in parts)
            self.spills.append(Spill(hole, position, list(range(len(orifices), len(orifices) + len(parts)))))
            orifices += parts
        self._holes = np.array([reach for reach, _ in orifices], np.int64)
        self._hole_shares = np.array([share for _, share in orifices])
        self._hole_sizes = np.zeros(len(orifices))

    def run(self, ticks: int, steps_early: Indices | None = None) -> tuple[Floats, Floats]:
        """The true pressure [Pa] and flow [m3/s], with a row for each sample and a column for each station.

        Each station's are taken so many solver steps before the row's time.
        """
        grid, period = self._grid, self._line.sample_period
        steps = self.rows_per_tick * grid.steps_per_sample
        times = (self.rows * grid.steps_per_sample + 1 + np.arange(ticks * steps, dtype=np.float64)) * grid.step
        whole = self._drive(times)
        if steps_early is None:
            steps_early = np.zeros_like(grid.station_nodes)
        parts = []
        for tick in range(ticks):
            now, span = self.rows * period, slice(tick * steps, (tick + 1) * steps)
            while self._new_batches and self._new_batches[0].at <= now:
                self.line_fill.inject(self._new_batches.pop(0).product)
            stopped = self._controls.standing_since(now)
            pipe = self.pipework.fill(
                self.line_fill.shares(grid.nodes), self._state.pressure, None if stopped is None else now - stopped
            )
            self._size_holes(now + steps * grid.step + grid.step)
            drive = whole._replace(
                supply=whole.supply[span],
                delivery=whole.delivery[span],
                loss=whole.loss[span],
                orifice=whole.orifice[span] * self._hole_sizes,
            )
            speed = self._state.flow * self.pipework.expansion / self._line.area
            self._pigs.move(times[span], self._state.flow, speed)
            self._dosed.move(now, now + steps * grid.step, speed)
            pipe, drive = self._dosed.added_to(pipe), self._pigs.added_to(drive)
            if steps_early.any() or self._pigs.in_line:
                trace = self._pigs.at_gauges(advance(pipe, self._state, drive, grid.station_nodes))
                trace = _polled(trace, self.rows_per_tick, steps_early)
            else:
                trace = advance(pipe, self._state, drive, grid.station_nodes, grid.steps_per_sample)
            parts.append(self.pipework.at_stations(trace, self._gauge_gradient))
            self.rows += self.rows_per_tick
            if len(self.line_fill.products) > 1:
                travel = steps * grid.step / self._line.area
                self.line_fill.move(grid.centres, self._state.flow * self.pipework.expansion * travel)
            for spill in self.spills:
                rates = trace.spilled[:, spill.columns] @ self.pipework.expansion[self._holes[spill.columns]]
                spill.volume += float(rates.sum()) * period
        return np.concatenate([pressure for pressure, _ in parts]), np.concatenate([flow for _, flow in parts])

    def _size_holes(self, until: float) -> None:
        """Gives each hole that is about to open the orifice that passes its size at the present pressure."""
        for spill in self.spills:
            if spill.hole.at <= until and not self._hole_sizes[spill.columns].any():
                reaches = self._holes[spill.columns]
                outflow = spill.hole.size * self._line.nominal_flow / self.pipework.expansion[reaches]
                pressure = np.maximum(self._state.pressure[reaches], _LEAST_DRIVE)
                self._hole_sizes[spill.columns] = self._hole_shares[spill.columns] * outflow / np.sqrt(pressure)

    def _drive(self, times: Floats) -> Drive:
        """What acts on the pipe at these times, with each hole's opening in place of its orifice."""
        controls, wander = self._controls, _WANDER * self._scenario.imperfections.wander
        heaviness = controls.inlet_density(times) / self._design_density  # a pump gives head, not pressure
        rise = self._rise * (_SHUTOFF * heaviness * controls.speed(times) ** 2 + wander * self._wander[0](times))
        delivery = self._delivery * (1 + wander * self._wander[1](times))

        valve_loss = 5 * self.pipework.velocity_head
        loss = np.tile(self._node_losses[self._valves], (len(times), 1))
        loss[:, 0] += self._pump_loss * heaviness + _throttled(valve_loss, controls.inlet(times)) - valve_loss
        loss[:, -1] += _throttled(self._outlet_loss, controls.outlet(times))
        for station, node in zip(self._line.stations, self._grid.station_nodes, strict=True):
            # The ends have their own valves, and their gauges stay on the pipe's side.
            if station.block_valve and 0 < node < self._valves[-1]:
                opening = controls.blocks[station.name](times)
                loss[:, np.searchsorted(self._valves, node)] += _throttled(valve_loss, opening) - valve_loss

        orifice = np.zeros((len(times), len(self._holes)))
        for spill in self.spills:
            # From the middle of a reach a wave needs half a step to reach a node, and the solver takes a whole one.
            orifice[:, spill.columns] = hole_opening(spill.hole)(times + self._grid.step / 2)[:, None]
        return Drive(self._suction + rise, delivery, self._valves, loss, self._holes, orifice)


def _polled(trace: Trace, rows: int, steps_early: Indices) -> Trace:
    """From a trace of every step, so many rows with each station at its own step."""
    steps = len(trace.flow) // rows
    taken = np.arange(1, rows + 1)[:, None] * steps - 1 - steps_early, np.arange(len(steps_early))
    spilled = trace.spilled.reshape(rows, steps, trace.spilled.shape[1]).mean(axis=1)
    return Trace(trace.upstream[taken], trace.downstream[taken], trace.flow[taken], spilled)


def _throttled(open_loss: float, opening: Floats) -> Floats:
    return np.asarray(open_loss / np.maximum(opening, math.sqrt(open_loss / SHUT)) ** 2)
