"""Pigs and drag reducer, which travel with the liquid and change what it loses on its way."""

import numpy as np

from pipeline.line import Line
from pipeline.transient import Drive, Indices, Pipe, Trace
from pipeline.units import Floats
from simulator.grid import Grid
from simulator.scenario import DragReducer, Pig, Scenario

_LAUNCH_TIME = 10.0  # [s] for the launcher's valves to put the flow behind a pig
_LEAST_FLOW = 0.1  # share of nominal flow below which a pig's drop fades, so that a standing line can level out


class Pigs:
    """Each pig is a loss that the two nodes around it share, so that it moves without making waves of its own."""

    def __init__(self, line: Line, scenario: Scenario, grid: Grid) -> None:
        self._grid, self._least_flow = grid, _LEAST_FLOW * line.nominal_flow
        self._positions = [
            (pig, float(grid.nodes[0]) if pig.position is None else pig.position) for pig in scenario.all(Pig)
        ]
        self._passing: list[tuple[Floats, Indices, Floats]] = []  # each pig's path, nodes and losses in these steps

    @property
    def in_line(self) -> bool:
        return bool(self._passing)

    def move(self, times: Floats, flow: Floats, speed: Floats) -> None:
        """Carries the pigs through the solver's next steps, at each reach's flow [m3/s] and speed [m/s]."""
        grid, self._passing = self._grid, []
        for number, (pig, position) in enumerate(self._positions):
            if pig.at >= times[-1] or position >= grid.nodes[-1]:
                continue
            moving_for = np.maximum(times - max(pig.at, times[0] - grid.step), 0)
            path = np.maximum(position + np.interp(position, grid.centres, speed) * moving_for, grid.nodes[0])
            self._positions[number] = pig, float(path[-1])
            place = np.interp(path, grid.nodes, np.arange(len(grid.nodes)))
            nodes = np.arange(int(place.min()), int(np.ceil(place.max())) + 1)
            drop = pig.drop * np.clip((times - pig.at) / _LAUNCH_TIME, 0, 1) * (path < grid.nodes[-1])
            loss = drop / max(abs(float(np.interp(position, grid.centres, flow))), self._least_flow) ** 2
            self._passing.append((path, nodes, loss[:, None] * np.maximum(1 - np.abs(place[:, None] - nodes), 0)))

    def added_to(self, drive: Drive) -> Drive:
        for _, nodes, losses in self._passing:
            valves = np.union1d(drive.valves, nodes)
            loss = np.zeros((len(losses), len(valves)))
            loss[:, np.searchsorted(valves, drive.valves)] = drive.loss
            loss[:, np.searchsorted(valves, nodes)] += losses
            drive = drive._replace(valves=valves, loss=loss)
        return drive

    def at_gauges(self, trace: Trace) -> Trace:
        """Corrects a trace of every step, in place, so that a gauge sees a pig's whole drop just as it passes."""
        grid = self._grid
        for path, nodes, losses in self._passing:
            for station in np.flatnonzero(np.isin(grid.station_nodes, nodes)):
                node, flow = grid.station_nodes[station], trace.flow[:, station]
                drop = losses[:, node - nodes[0]] * flow * np.abs(flow)
                passed = path >= grid.nodes[node]
                upstream, downstream = -drop * ~passed, drop * passed
                trace.upstream[:, station] += upstream if node > 0 else downstream
                trace.downstream[:, station] += downstream if node < len(grid.nodes) - 1 else upstream
        return trace


class DosedLiquid:
    """The stretches of the line that hold drag reducer. It enters at the inlet and keeps its strength."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        self._grid = grid
        self._stretches = [(dose, np.full(2, grid.nodes[0])) for dose in scenario.all(DragReducer)]  # tail and front

    def move(self, since: float, until: float, speed: Floats) -> None:
        for dose, ends in self._stretches:
            moving_for = np.clip(until - np.array([dose.at + dose.lasts, dose.at]), 0, until - since)
            ends += np.interp(ends, self._grid.centres, speed) * moving_for

    def added_to(self, pipe: Pipe) -> Pipe:
        nodes = self._grid.nodes
        for dose, (tail, front) in self._stretches:
            share = np.diff(np.clip(nodes, tail, max(front, tail))) / np.diff(nodes)
            pipe = pipe._replace(laminar=pipe.laminar * (1 - dose.cut * share))
        return pipe
