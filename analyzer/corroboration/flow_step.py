"""SWLP's FDQ: the imbalance FQ is high, the inflow has risen and the outflow has fallen."""

import math

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import in_cycles
from analyzer.corroboration.features.plots import trend
from analyzer.corroboration.features.windows import find_fall
from pipeline.records import Finding, Plot

_SIGMAS = 3.0  # for each meter's own step; the imbalance has passed a stricter limit already

# By whether the inflow rose and whether the outflow fell.
_REASONS = {
    (True, True): "The inflow rose, the outflow fell, and the imbalance between them is over its limit.",
    (True, False): "The inflow rose and the imbalance is over its limit, but the outflow has not clearly fallen.",
    (False, True): "The outflow fell and the imbalance is over its limit, but the inflow has not clearly risen.",
    (False, False): "The imbalance is over its limit, but neither meter has clearly stepped.",
}


def find(evidence: Evidence) -> Finding | None:
    cycles = in_cycles(evidence)
    if cycles is None or cycles.inflow is None or cycles.outflow is None:
        return None
    surplus = cycles.outflow - cycles.inflow
    fall = find_fall(cycles, surplus[:, None], np.array([math.hypot(*cycles.flow_noise)]))
    if fall is None:
        return None
    flows = np.column_stack([cycles.inflow, cycles.outflow])
    (dq_in, dq_out), (limit_in, limit_out) = fall.change(flows), _SIGMAS * fall.error(flows)
    steps = bool(dq_in > limit_in), bool(dq_out < -limit_out)

    curves = (trend("Inflow", cycles, fall, cycles.inflow), trend("Outflow", cycles, fall, cycles.outflow))
    return Finding(
        "flow_step",
        evidence.now,
        None,
        float(dq_in - dq_out) if fall.settled else None,
        _REASONS[steps],
        Plot("time", "flow", "Time", "Change of flow", curves),
        conditions=1 + sum(steps),
    )
