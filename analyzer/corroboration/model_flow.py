"""Sirius's model method, after Wang and Carroll: both meters against a model driven by the two end pressures."""

import math

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import flowing, in_cycles
from analyzer.corroboration.features.model import doubt, predict
from analyzer.corroboration.features.plots import trend
from analyzer.corroboration.features.profile import friction_axis, position_at
from analyzer.corroboration.features.windows import find_fall
from pipeline.records import Finding, Plot

_PACKING_ERROR = 0.15  # share of the model's own imbalance in a transient
_METER_ERROR = 0.01  # share of a change of flow by which two meters' factors may disagree


def locate(inlet: tuple[float, float], outlet: tuple[float, float], exponent: float = 2.0) -> float:
    """A leak's place as a share of the line, from the measured and the model flow at each end.

    With f(Q) = Q|Q|^(n - 1) and F = f(measured) - f(model), it is 1/(1 - F₁/F₂). NaN if the two F are equal.
    """
    first, last = (
        math.copysign(abs(measured) ** exponent, measured) - math.copysign(abs(model) ** exponent, model)
        for measured, model in (inlet, outlet)
    )
    return last / (last - first) if last != first else math.nan


def find(evidence: Evidence) -> Finding | None:
    if evidence.inflow is None or evidence.outflow is None or (rows := flowing(evidence)) is None:
        return None
    cycles = in_cycles(rows)
    if cycles is None or cycles.inflow is None or cycles.outflow is None:
        return None
    if (model := predict(rows, cycles)) is None:
        return None
    excess = np.column_stack([cycles.inflow - model.inflow, cycles.outflow - model.outflow])
    noise = np.array([math.hypot(*cycles.flow_noise)])
    unsure = doubt(cycles, model.inflow - model.outflow, _PACKING_ERROR)
    fall = find_fall(cycles, excess[:, 1:] - excess[:, :1], noise, unsure)
    if fall is None:
        return None
    at_inlet, at_outlet = fall.change(excess).tolist()
    rate, moved = at_inlet - at_outlet, abs(float(fall.change(cycles.flow)))
    if rate < _METER_ERROR * moved + fall.limit / 2:
        return None

    inflow, outflow = float(model.inflow[fall.recent].mean()), float(model.outflow[fall.recent].mean())
    share = locate((inflow + at_inlet, inflow), (outflow + at_outlet, outflow), cycles.friction_exponent)
    # Until the leak's waves have died away, the meters' shares say more of those than of its place.
    placed = fall.settled and -0.1 < share < 1.1
    curves = (trend("Inlet", cycles, fall, excess[:, 0]), trend("Outlet", cycles, fall, excess[:, 1]))
    return Finding(
        "model_flow",
        evidence.now,
        position_at(cycles, share * float(friction_axis(cycles)[-1])) if placed else None,
        rate if fall.settled else None,
        "More goes in, or less comes out, than a leak-free model of the line gives for the same end pressures.",
        Plot("time", "flow", "Time", "Measured less model flow", curves),
    )
