"""SWLP's MXDP: the lowest Dp stays at one station and its neighbours, cycle after cycle."""

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import in_cycles
from analyzer.corroboration.features.plots import curve, gauge_name
from analyzer.corroboration.features.profile import friction_axis, is_sag, off_chord, rate_from_depth
from analyzer.corroboration.features.windows import find_dip, running_means
from pipeline.records import Finding, Plot

_MAJORITY = 0.8  # SWLP's share of the cycles
_LEAST_VOTES = 4


def find(evidence: Evidence) -> Finding | None:
    cycles = in_cycles(evidence)
    if cycles is None or (fall := find_dip(cycles, cycles.pressure)) is None or not fall.calm:
        return None
    axis = friction_axis(cycles)
    dips = off_chord(axis, fall.departure(cycles.pressure))
    rows = slice((fall.onset + fall.recent.start) // 2, fall.recent.stop)
    span = max((rows.stop - rows.start) // 3, 1)
    places = running_means(dips[fall.earlier.start : rows.stop], span).argmin(axis=1)
    lowest = places[rows.start - fall.earlier.start :]
    dip = dips[fall.recent].mean(axis=0)
    gauge = int(dip.argmin())
    share = float(np.mean(np.abs(lowest - gauge) <= 1))
    if len(lowest) < _LEAST_VOTES or share < _MAJORITY or not is_sag(axis, dip, gauge):
        return None

    seconds = cycles.seconds[rows.stop - len(places) : rows.stop]
    votes = curve("Lowest Dp", seconds, cycles.positions[places], points=True)
    return Finding(
        "pressure_minimum",
        evidence.now,
        float(cycles.positions[gauge]),
        rate_from_depth(cycles, gauge, -float(dip[gauge])) if fall.settled else None,
        f"The pressure was lowest, against its earlier level, at or next to {gauge_name(cycles, gauge)} "
        f"in {share:.0%} of the cycles.",
        Plot("time", "position", "Time", "Where the pressure had fallen most", (votes,)),
    )
