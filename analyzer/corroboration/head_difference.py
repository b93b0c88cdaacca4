"""Mamonova's method: place and rate from the changes in time at the gauges either side of a leak. Needs no meter."""

from dataclasses import replace

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import in_cycles
from analyzer.corroboration.features.plots import curve
from analyzer.corroboration.features.profile import (
    friction_axis,
    is_sag,
    off_chord,
    position_at,
    rate_from_slopes,
    resistance,
)
from analyzer.corroboration.features.windows import find_dip
from pipeline.records import Finding, Plot
from pipeline.units import Floats

_AGREEMENT = 3.0  # the factor within which the prototype's rate must confirm the main form's


def locate(x2: float, x3: float, x4: float, dp2: float, dp3: float, dp4: float) -> float:
    """A leak's distance from the inlet, from the changes at x2 before it, x3 after it and the end x4.

    The inlet's own change must be subtracted from all three. NaN if the profile has no bend.
    """
    bend = (x4 - x3) * dp2 + x2 * (dp3 - dp4)
    return x2 * (x4 * dp3 - x3 * dp4) / bend if bend else float("nan")


def prototype(length: float, first: float, last: float, slope_per_flow: float) -> tuple[float, float]:
    """A leak's distance and rate from the changes of slope on a base segment at each end, with fixed end pressures."""
    both = abs(first) + abs(last)
    return length * abs(last) / both, both / slope_per_flow


def find(evidence: Evidence) -> Finding | None:
    cycles = in_cycles(evidence)
    if cycles is None or len(cycles.positions) < 4:
        return None
    if (fall := find_dip(cycles, cycles.pressure)) is None or not fall.calm:
        return None
    axis = friction_axis(cycles)
    dp = fall.change(cycles.pressure)
    dp -= dp[0]
    dip = off_chord(axis, dp)
    if not is_sag(axis, dip, int(dip.argmin())) or (bracket := _bracket(axis, dp, int(dip.argmin()))) is None:
        return None
    before, loss = bracket
    upstream, downstream = dp[before] / axis[before], (dp[-1] - dp[before + 1]) / (axis[-1] - axis[before + 1])
    rate = rate_from_slopes(cycles, fall.earlier, float(upstream), float(downstream))
    if rate <= 0:
        return None

    x, y = np.array([0.0, loss, axis[-1]]), np.array([0.0, upstream * loss, dp[-1]])
    index = int(np.searchsorted(axis, loss))
    positions = np.insert(cycles.positions, index, position_at(cycles, loss))
    used = [0, before, before + 1, len(axis) - 1]
    curves = (
        curve("Gauges used", cycles.positions[used], dp[used], points=True),
        curve("Lines through them", positions, np.interp(np.insert(axis, index, loss), x, y)),
    )
    finding = Finding(
        "head_difference",
        evidence.now,
        position_at(cycles, loss),
        None,
        "The changes of pressure at the gauges either side of this point are those of a leak between them.",
        Plot("position", "pressure", "Position", "Change of pressure, less the inlet's", curves),
    )
    if not fall.settled:
        return finding
    # A V is as steep at the ends of the line as near its tip. A dip that a moving interface has made is not.
    base = max(len(axis) // 4, 1)
    first, last = min(base, before), max(len(axis) - 1 - base, before + 1)
    slopes = float(dip[first] / axis[first]), float(dip[last] / (axis[-1] - axis[last]))
    if max(slopes) >= 0 and sum(slopes) >= 0:
        return None
    _, confirmed = prototype(float(axis[-1]), *slopes, resistance(cycles) / float(axis[-1]))
    return replace(finding, rate=rate) if 1 / _AGREEMENT < confirmed / rate < _AGREEMENT else None


def _bracket(axis: Floats, dp: Floats, deepest: int) -> tuple[int, float] | None:
    """The gauge before the leak and the leak's place on the axis, in one of the sections beside the deepest gauge.

    The pair that does not hold the leak returns the deepest gauge itself, so the answer farther from that is right.
    """
    answers = []
    for before in (deepest - 1, deepest):
        if 0 < before < len(axis) - 2:
            x2, x3 = float(axis[before]), float(axis[before + 1])
            loss = locate(x2, x3, float(axis[-1]), float(dp[before]), float(dp[before + 1]), float(dp[-1]))
            if x2 - (x3 - x2) / 2 <= loss <= x3 + (x3 - x2) / 2:
                answers.append((before, min(max(loss, x2), x3)))
    best = max(answers, key=lambda answer: abs(answer[1] - axis[deepest]), default=None)
    # So does a leak in an end section, which no pair of inner gauges holds.
    if best and deepest in (1, len(axis) - 2) and abs(best[1] - axis[deepest]) < 0.1 * np.diff(axis)[best[0]]:
        return None
    return best
