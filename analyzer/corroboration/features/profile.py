"""Pressure along the line in steady flow, and what a leak does to it.

A leak bends the profile into a V. Its arms are straight when drawn against the friction lost since the first gauge,
whatever each section's pipe and product, so the procedures fit on that axis and convert to a position last.
"""

import math

import numpy as np

from analyzer.corroboration.evidence import Evidence
from pipeline.units import GRAVITY, Floats


def reduced_pressure(evidence: Evidence) -> Floats:
    """Pressure [Pa] with the weight of the liquid column since the first gauge removed, by row and gauge."""
    weight = GRAVITY * evidence.density * np.diff(evidence.elevations)
    return np.asarray(evidence.pressure + np.concatenate([[0.0], np.cumsum(weight)]))


def friction_axis(evidence: Evidence) -> Floats:
    """The pressure [Pa] lost to friction from the first gauge to each gauge, at the last row's flow."""
    # Gauge zeros can calibrate a short section's friction to nothing, and the axis must still rise.
    gradient = np.maximum(evidence.friction, max(0.05 * float(evidence.friction.mean()), 1e-6))
    return np.concatenate([[0.0], np.cumsum(gradient * np.diff(evidence.positions))])


def position_at(evidence: Evidence, loss: float) -> float:
    """The position [m] of a point on the friction axis."""
    return float(np.interp(loss, friction_axis(evidence), evidence.positions))


def off_chord(axis: Floats, values: Floats) -> Floats:
    """Values less the straight line through the first and last, as in SWLP's Rp. Gauges run along the last axis."""
    share = (axis - axis[0]) / (axis[-1] - axis[0])
    return np.asarray(values - values[..., :1] * (1 - share) - values[..., -1:] * share)


def resistance(evidence: Evidence) -> float:
    """The growth of the whole line's friction loss with flow [Pa s/m3]."""
    return evidence.friction_exponent * float(friction_axis(evidence)[-1] / evidence.flow[-1])


def ringing_time(evidence: Evidence) -> float:
    """The time constant [s] with which friction damps a wave."""
    inertia = float(evidence.density @ np.diff(evidence.positions)) / evidence.line.area
    return 2 * inertia / resistance(evidence)


def settling_time(evidence: Evidence) -> float:
    """The time constant [s] with which the profile follows a change: that of its slowest process."""
    lengths = np.diff(evidence.positions)
    storage = evidence.line.area * float(np.sum(lengths / (evidence.density * evidence.wave_speed**2)))
    return max(float(evidence.travel[-1]), ringing_time(evidence), resistance(evidence) * storage / math.pi**2)


def flow_from_gradient(flow: float, ratio: float, exponent: float) -> float:
    """The flow [m3/s] whose friction gradient is `ratio` times that of `flow`."""
    return float(flow * max(ratio, 0.0) ** (1 / exponent))


def rate_from_slopes(evidence: Evidence, earlier: slice, upstream: float, downstream: float) -> float:
    """A leak's rate [m3/s], from the slopes on the friction axis of the change in pressure since the earlier rows."""
    flow, exponent = float(evidence.flow[-1]), evidence.friction_exponent
    before = float(evidence.flow[earlier].mean() / flow) ** exponent
    return flow_from_gradient(flow, before - upstream, exponent) - flow_from_gradient(
        flow, before - downstream, exponent
    )


def rate_from_depth(evidence: Evidence, gauge: int, depth: float) -> float:
    """The rate [m3/s] of a leak at an inner gauge that would hold it `depth` [Pa] below the chord."""
    axis = friction_axis(evidence)
    share = float(axis[gauge] / axis[-1])
    return depth / (resistance(evidence) * share * (1 - share))


def is_sag(axis: Floats, dip: Floats, gauge: int) -> bool:
    """Whether a departure from the chord, deepest at a gauge, has a leak's shape.

    One gauge's error leaves its neighbours alone, though a single inner gauge has to be believed. A throttled block
    valve makes a step, which leaves the gauge before it at or above the chord, where a V would lower it.
    """
    if dip[gauge] >= 0 or dip.max() > -0.3 * dip[gauge]:
        return False
    beside = [each for each in (gauge - 1, gauge + 1) if 0 < each < len(dip) - 1]
    if not beside:
        return True
    # Noise decides which of the gauges after a step is the deepest, so the edge of their whole floor is looked at.
    edge = gauge - 1
    while edge > 0 and dip[edge] < 0.85 * dip[gauge]:
        edge -= 1
    rim = [*beside, edge] if edge else beside
    on_the_vee = np.interp(axis[rim], axis[[0, gauge, -1]], [0.0, dip[gauge], 0.0])
    return bool(dip[beside].min() < 0.25 * dip[gauge] and (dip[rim] < 0.25 * on_the_vee).all())
