"""A plain transient model of the leak-free line, driven by its two end pressures through the rows at hand.

It gives changes, not levels: weights and gauge zeros are left out, and cancel when two windows are compared.
"""

import math
from dataclasses import dataclass

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import block_means
from analyzer.corroboration.features.profile import friction_axis, resistance, settling_time
from pipeline.transient import Drive, Pipe, advance, steady_state
from pipeline.units import Floats

_FEWEST_REACHES, _USUAL_REACHES, _MOST_REACHES = 4, 24, 256
_IN_TRANSITION = 3.0  # how much less the model is trusted at Reynolds numbers of 2000 to 4000
_TABLE_ROOT = 1000.0  # the entry of the friction table that stands for the last row's flow
_TABLE = np.maximum(np.arange(8192.0), 1.0) / _TABLE_ROOT


@dataclass(frozen=True)
class Prediction:
    """By cycle, what the line would show without a leak."""

    pressure: Floats  # [Pa], by cycle and gauge, each gauge off by a constant
    inflow: Floats  # [m3/s]
    outflow: Floats


def predict(rows: Evidence, cycles: Evidence) -> Prediction | None:
    """Runs the model through flowing rows, and averages it into their cycles. None if it cannot follow them."""
    travel, axis = rows.travel, friction_axis(rows)
    flow, exponent = float(rows.flow[-1]), rows.friction_exponent
    # The solver is stable only while a reach's friction is small beside its impedance, at the highest flow too.
    impedance = float(np.min(rows.density * rows.wave_speed)) / rows.line.area
    friction = resistance(rows) * (1.2 * float(rows.flow.max()) / flow) ** max(exponent - 1, 0.0)
    reaches = int(np.clip(round(travel[-1] / rows.step), _FEWEST_REACHES, _USUAL_REACHES))
    reaches = max(reaches, math.ceil(friction / impedance))
    if reaches > _MOST_REACHES:
        return None
    nodes = np.linspace(0.0, travel[-1], reaches + 1)  # equal in travel time, so that fronts stay sharp
    pipe = _pipe(rows, nodes, axis)

    inlet, outlet = rows.pressure[:, 0], rows.pressure[:, -1]
    inlet = inlet + np.mean(axis[-1] * (rows.flow / flow) ** exponent - (inlet - outlet))
    row_times = rows.step * np.arange(len(inlet))
    times = np.arange(0.0, row_times[-1] + nodes[1], nodes[1])
    drive = Drive(
        supply=np.interp(times, row_times, inlet),
        delivery=np.interp(times, row_times, outlet),
        valves=np.empty(0, np.int64),
        loss=np.empty((len(times), 0)),
        holes=np.empty(0, np.int64),
        orifice=np.empty((len(times), 0)),
        check_valve=False,
    )
    first_flow = flow * max(float(np.mean((inlet - outlet)[:4]) / axis[-1]), 0.0) ** (1 / exponent)
    trace = advance(pipe, steady_state(pipe, first_flow, float(outlet[0])), drive, np.arange(reaches + 1))

    if not np.abs(trace.flow).max() < 10 * rows.flow.max():
        return None

    # Each cycle is the mean of its rows, and each row lies between two steps.
    size = round(cycles.step / rows.step)
    place = np.minimum(row_times / nodes[1], len(times) - 1 - 1e-9)
    step, late = place.astype(np.int64), (place % 1)[:, None]
    seen = np.column_stack([trace.upstream @ _gauge_shares(nodes, travel), trace.flow[:, [0, -1]]])
    means = block_means(seen[step] * (1 - late) + seen[step + 1] * late, size)
    return Prediction(means[:, :-2], means[:, -2], means[:, -1])


def doubt(cycles: Evidence, swing: Floats, share: float) -> Floats:
    """By cycle, how wrong the model may be: a share of the largest recent swing that it predicts itself.

    The model's wave speed and friction are a little off, and the error that a move leaves dies away with the move.
    """
    fading = np.arange(len(swing)) * cycles.step / (2 * settling_time(cycles))
    envelope = np.exp(np.maximum.accumulate(np.log(np.abs(swing) * ~cycles.steady + 1e-30) + fading) - fading)
    return np.asarray(share * envelope * (_IN_TRANSITION if _in_transition(cycles) else 1.0))


def _in_transition(cycles: Evidence) -> bool:
    """Whether the flow was between laminar and turbulent, where no one power of it gives the friction."""
    line = cycles.line
    unit = [line.inner_diameter / line.area / product.viscosity for product in line.products]
    return bool(min(unit) * cycles.flow.min() < 4000 and max(unit) * cycles.flow.max() > 2000)


def _pipe(rows: Evidence, nodes: Floats, axis: Floats) -> Pipe:
    flow, reaches = float(rows.flow[-1]), len(nodes) - 1
    inertia = np.concatenate([[0.0], np.cumsum(rows.density * np.diff(rows.positions))]) / rows.line.area
    return Pipe(
        impedance=np.diff(np.interp(nodes, rows.travel, inertia)) / nodes[1],
        courant=np.ones(reaches),
        weight=np.zeros(reaches),
        laminar=np.diff(np.interp(nodes, rows.travel, axis)) / flow,
        reynolds=np.full(reaches, _TABLE_ROOT**2 / flow),
        turbulence=_TABLE ** (2 * (rows.friction_exponent - 1)),  # makes the solver's friction a power of the flow
        floor=np.full(reaches, -1e18),
        swelling=np.zeros(reaches),
    )


def _gauge_shares(nodes: Floats, travel: Floats) -> Floats:
    """The share of each node (rows) in each gauge's pressure (columns)."""
    return np.asarray(np.maximum(1 - np.abs(nodes[:, None] - travel) / nodes[1], 0.0))
