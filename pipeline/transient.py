"""Pressure waves in one pipe, by the method of characteristics.

The pipe is cut into reaches that meet at nodes, and each reach holds its mean pressure P and flow Q. With the impedance
B = ρa/A, and D the pressure that a reach loses to gravity and friction, it sends

    C+ = P + BQ - D/2  to the node downstream, where p = C+ - Bq, and
    C- = P - BQ + D/2  to the node upstream,   where p = C- + Bq.

The two characteristics that meet at a node give its flow q, and the flows at its two ends renew each reach. Where a
wave crosses a reach in one step (a Courant number of 1) this is the classic method of Wylie and Streeter, "Fluid
Transients in Systems", and fronts stay sharp. Slower reaches round fronts a little, and so damp the ripple from one
node to the next that a sudden change leaves behind and friction cannot see: for long runs, stay just below 1. Holding
the state in the reaches keeps the liquid's volume exactly, also while the properties change, so a shut-in pipe does not
drift by itself.

A reach whose P falls below the vapour pressure stands at that pressure; the shortfall is its cavity, which must fill
again before the pressure rises.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pipeline.friction import darcy_factor
from pipeline.units import GRAVITY, Floats

Indices = NDArray[np.int64]

SHUT = 1e36  # [Pa s2/m6], the loss of a shut valve
_TABLE_SIZE = 8192  # reaches a Reynolds number of 67 million


class Pipe(NamedTuple):
    """What the waves travel through. Arrays have a value for each reach; see `make_pipe`."""

    impedance: Floats  # [Pa s/m3]
    courant: Floats  # the share of the reach that a wave crosses in a step, at most 1
    weight: Floats  # [Pa], lost to gravity
    laminar: Floats  # [Pa s/m3], lost to friction if the flow were laminar
    reynolds: Floats  # [s/m3], the Reynolds number of a unit flow
    turbulence: NDArray[np.float32]  # friction as a multiple of laminar friction, at Reynolds numbers 0, 1, 4, 9...
    floor: Floats  # [Pa], the vapour pressure
    swelling: Floats  # [Pa], gained in each step as the liquid warms
    unsteady: float = 0.0  # friction on the part of the flow that is new, as a multiple of the laminar friction
    settling: float = 0.0  # the share of that new part which becomes old in a step


class State(NamedTuple):
    """A value for each reach. `advance` changes them in place."""

    pressure: Floats  # [Pa]; below the pipe's floor where there is a cavity
    flow: Floats  # [m3/s]
    settled_flow: Floats  # [m3/s], the flow to which the velocity profile has adapted
    friction: Floats  # [Pa], lost in the last step


class Drive(NamedTuple):
    """What acts on the pipe, with a row for each step.

    The inlet draws on `supply` through a check valve and the outlet delivers against `delivery`. Each does so through
    a loss K, as p = K q|q|, which stands for the pump's curve or for a valve.
    """

    supply: Floats  # [Pa]
    delivery: Floats  # [Pa]
    valves: Indices  # the nodes that have a loss, in order; the first and last are the pipe's ends
    loss: Floats  # [Pa s2/m6], a column for each valve
    holes: Indices  # the reaches that leak
    orifice: Floats  # [m3/s/√Pa], a column for each hole
    check_valve: bool = True


class Trace(NamedTuple):
    """What `advance` saw, with a row for each recorded step."""

    upstream: Floats  # [Pa], a column for each probed node; at the pipe's ends, both sides are the pipe's
    downstream: Floats  # [Pa], lower by the node's loss
    flow: Floats  # [m3/s]
    spilled: Floats  # [m3/s], a column for each hole: the mean since the row before


@lru_cache(maxsize=16)
def _turbulence(relative_roughness: float) -> NDArray[np.float32]:
    reynolds = [max(root * root, 1) for root in range(_TABLE_SIZE)]
    return np.array([darcy_factor(each, relative_roughness) * each / 64 for each in reynolds], np.float32)


def make_pipe(
    lengths: Floats,
    rises: Floats,
    diameter: float,
    roughness: float,
    density: Floats,
    viscosity: Floats,
    wave_speed: Floats,
    step: float,
) -> Pipe:
    """A pipe that never boils, from each reach's length and rise [m] and liquid (SI), for steps of `step` seconds."""
    area = math.pi * diameter**2 / 4
    courant = wave_speed * step / lengths
    if courant.max() > 1 + 1e-9:
        raise ValueError(f"a wave crosses the shortest reach in less than the step of {step} s")
    return Pipe(
        impedance=density * wave_speed / area,
        courant=courant,
        weight=GRAVITY * density * rises,
        laminar=32 / (diameter**2 * area) * density * viscosity * lengths,
        reynolds=diameter / area / viscosity,
        turbulence=_turbulence(roughness / diameter),
        floor=np.full(len(lengths), -1e18),
        swelling=np.zeros(len(lengths)),
    )


def friction_loss(pipe: Pipe, flow: Floats | float) -> Floats:
    """The pressure [Pa] that each reach loses to friction at a steady flow [m3/s]."""
    root = np.sqrt(np.abs(flow) * pipe.reynolds)
    return np.asarray(pipe.laminar * flow * np.interp(root, np.arange(_TABLE_SIZE), pipe.turbulence))


def steady_state(pipe: Pipe, flow: float, outlet_pressure: float, local_loss: Floats | float = 0.0) -> State:
    """The pipe in steady flow. `local_loss` [Pa] is lost at the node that ends each reach."""
    friction = friction_loss(pipe, flow)
    drop = pipe.weight + friction
    pressure = outlet_pressure + np.cumsum((drop + local_loss)[::-1])[::-1] - drop / 2
    return State(pressure, np.full(len(drop), flow), np.full(len(drop), flow), friction)


def advance(pipe: Pipe, state: State, drive: Drive, probes: Indices, every: int = 1) -> Trace:
    """Takes a step for each row of the drive, and records the probed nodes at each `every`-th."""
    rows = len(drive.supply) // every
    upstream, downstream, flow = np.empty((3, rows, len(probes)))
    trace = Trace(upstream, downstream, flow, np.zeros((rows, len(drive.holes))))
    if rows * every != len(drive.supply):
        raise ValueError(f"{len(drive.supply)} steps are not a multiple of {every}")
    _run(pipe, state, drive, probes, every, trace)
    return trace


@njit(cache=True, error_model="numpy", fastmath=True, nogil=True)
def _run(pipe: Pipe, state: State, drive: Drive, probes: Indices, every: int, trace: Trace) -> None:
    # One function of plain loops, because numba compiles that fastest, and the first run waits for it.
    impedance, courant, weight, laminar, reynolds, turbulence, floor, swelling, unsteady, settling = pipe
    pressure, flow, settled, friction = state
    supply, delivery, valves, loss, holes, orifice, check_valve = drive
    reaches = len(pressure)
    # Entry n of these belongs to node n: what arrives there, and the impedance on that side. The ends have none.
    forward, backward = np.zeros(reaches + 1), np.zeros(reaches + 1)
    before, after = np.zeros(reaches + 1), np.zeros(reaches + 1)
    admittance, node_flow = np.zeros(reaches + 1), np.zeros(reaches + 1)
    entry, multiple, braking = np.zeros(reaches, np.uint32), np.zeros(reaches, np.float32), np.zeros(reaches)
    for i in range(reaches):
        before[i + 1] = after[i] = impedance[i]
        braking[i] = courant[i] / (2 * impedance[i])
    for n in range(reaches + 1):
        admittance[n] = 1 / (before[n] + after[n])

    for step in range(len(supply)):
        row = step // every
        # The table is read in a loop of its own, so that all the others can use vector instructions.
        for i in range(reaches):
            root = min(np.sqrt(np.float32(abs(flow[i]) * reynolds[i])), np.float32(_TABLE_SIZE - 2))
            # Clamped again as an integer: a run that has diverged to NaN must not read outside the table.
            entry[i] = min(np.uint32(np.int32(root)), np.uint32(_TABLE_SIZE - 2))
            multiple[i] = root - np.float32(np.int32(root))
        for i in range(reaches):
            low, high = turbulence[entry[i]], turbulence[entry[i] + np.uint32(1)]
            multiple[i] = low + multiple[i] * (high - low)
        if unsteady > 0:
            for i in range(reaches):
                settled[i] += settling * (flow[i] - settled[i])
        for i in range(reaches):
            lost = laminar[i] * (multiple[i] * flow[i] + (unsteady * (flow[i] - settled[i]) if unsteady > 0 else 0.0))
            # Half of the last step's friction belongs to the flow that it ended with; without this, fronts overshoot.
            moving = flow[i] - braking[i] * (lost - friction[i])
            surge = impedance[i] * moving - (weight[i] + lost) / 2
            liquid = max(pressure[i], floor[i])
            forward[i + 1], backward[i] = liquid + surge, liquid - surge
            flow[i], friction[i] = moving, lost
        forward[0], backward[reaches] = supply[step], delivery[step]

        for n in range(reaches + 1):
            node_flow[n] = (forward[n] - backward[n]) * admittance[n]
        for v in range(len(valves)):
            n = valves[v]
            push, both = forward[n] - backward[n], before[n] + after[n]
            node_flow[n] = 2 * push / (both + math.sqrt(both * both + 4 * loss[step, v] * abs(push)))
        if check_valve and node_flow[0] < 0:
            node_flow[0] = 0.0

        for i in range(reaches):
            inflow, outflow, crossed = node_flow[i], node_flow[i + 1], courant[i]
            pressure[i] += crossed * impedance[i] * (inflow - outflow) + swelling[i]
            flow[i] += crossed * (inflow + outflow - 2 * flow[i])
        for h in range(len(holes)):
            i, size = holes[h], orifice[step, h]
            if size > 0 and pressure[i] > 0:
                # Solved for the pressure that the outflow itself leaves at the hole, so a rupture cannot overshoot.
                relief = max(courant[i] - 0.5, 0.0) * impedance[i] * size
                outflow = size * (math.sqrt(relief * relief + 4 * pressure[i]) - relief) / 2
                pressure[i] -= courant[i] * impedance[i] * outflow
                trace.spilled[row, h] += outflow / every

        if (step + 1) % every == 0:
            for k in range(len(probes)):
                n = probes[k]
                upstream = max(forward[n] - before[n] * node_flow[n], floor[max(n - 1, 0)])
                downstream = max(backward[n] + after[n] * node_flow[n], floor[min(n, reaches - 1)])
                trace.upstream[row, k] = upstream if n > 0 else downstream
                trace.downstream[row, k] = downstream if n < reaches else upstream
                trace.flow[row, k] = node_flow[n]
