"""Sirius's method for transients: the lowest point of the head line, once the model's own line is taken from it."""

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import flowing, in_cycles
from analyzer.corroboration.features.model import doubt, predict
from analyzer.corroboration.features.plots import curve, gauge_name
from analyzer.corroboration.features.profile import friction_axis, is_sag, off_chord, rate_from_depth
from analyzer.corroboration.features.windows import find_fall
from pipeline.records import Finding, Plot
from pipeline.units import GRAVITY

_WAVE_ERROR = 0.15  # share of the model's own departure from the chord in a transient
_FRICTION_ERROR = 0.02  # share of a change in the line's friction loss that may fall on the wrong side of a gauge


def find(evidence: Evidence) -> Finding | None:
    if len(evidence.positions) < 3 or (rows := flowing(evidence)) is None or (cycles := in_cycles(rows)) is None:
        return None
    if (model := predict(rows, cycles)) is None:
        return None
    axis = friction_axis(cycles)
    bow = off_chord(axis, model.pressure)
    unsure = doubt(cycles, np.abs(bow - np.median(bow[::8], axis=0)).max(axis=1), _WAVE_ERROR)
    residual = off_chord(axis, cycles.pressure) - bow
    fall = find_fall(cycles, residual[:, 1:-1], cycles.pressure_noise[1:-1], unsure)
    if fall is None:
        return None
    dip = fall.change(residual)
    gauge = int(dip.argmin())
    depth, moved = -float(dip[gauge]), abs(float(fall.change(cycles.pressure[:, 0] - cycles.pressure[:, -1])))
    if depth < _FRICTION_ERROR * moved + fall.limit / 2 or not is_sag(axis, dip, gauge):
        return None

    heads = curve("Gauges", cycles.positions, dip / (GRAVITY * float(cycles.density.mean())))
    return Finding(
        "head_minimum",
        evidence.now,
        float(cycles.positions[gauge]) if fall.calm else None,
        rate_from_depth(cycles, gauge, depth) if fall.settled else None,
        f"The head line lies below that of a leak-free model, and is lowest at {gauge_name(cycles, gauge)}.",
        Plot("position", "head", "Position", "Measured less model head", (heads,)),
    )
