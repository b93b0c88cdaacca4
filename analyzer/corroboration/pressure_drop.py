"""SWLP's WXDP and Sirius's sliding window: some Dp passes its limit, first and deepest at an inner station."""

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import in_cycles
from analyzer.corroboration.features.plots import gauge_name, level, trend
from analyzer.corroboration.features.profile import friction_axis, is_sag, off_chord, rate_from_depth
from analyzer.corroboration.features.windows import find_fall
from pipeline.records import Finding, Plot


def find(evidence: Evidence) -> Finding | None:
    cycles = in_cycles(evidence)
    if cycles is None or len(cycles.positions) < 3:
        return None
    fall = find_fall(cycles, cycles.pressure[:, 1:-1], cycles.pressure_noise[1:-1])
    if fall is None:
        return None

    # The area under a drop, in the time that its front takes to spread, grows with both its depth and its head start.
    spreading = max(round(cycles.travel[-1] / cycles.step / 2), fall.span)
    just_before = slice(max(fall.earlier.stop - fall.span, fall.earlier.start), fall.earlier.stop)
    first_drop = cycles.pressure[fall.onset : fall.onset + spreading].mean(axis=0)
    first_drop -= cycles.pressure[just_before].mean(axis=0)
    gauge = 1 + int(first_drop[1:-1].argmin())
    axis = friction_axis(cycles)
    dip = off_chord(axis, fall.change(cycles.pressure))
    # A drop that came in from an end leaves the line at or above its chord.
    began_inside = off_chord(axis, first_drop)[gauge] < 0.25 * first_drop[gauge] < 0
    lasts = dip[gauge] < -0.5 * fall.limit
    if not (began_inside and lasts and is_sag(axis, dip, gauge) and is_sag(axis, dip, int(dip.argmin()))):
        return None

    shown = np.unique([0, gauge, len(axis) - 1]).tolist()
    drops = tuple(trend(gauge_name(cycles, each), cycles, fall, cycles.pressure[:, each]) for each in shown)
    return Finding(
        "pressure_drop",
        evidence.now,
        float(cycles.positions[gauge]),
        rate_from_depth(cycles, gauge, -float(dip[gauge])) if fall.settled else None,
        f"The pressure dropped by more than its limit, first and deepest at {gauge_name(cycles, gauge)}.",
        Plot("time", "pressure", "Time", "Change of pressure", (*drops, level("Limit", drops[0], -fall.limit))),
    )
