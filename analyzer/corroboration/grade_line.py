"""Legotkina and Khizhnyakov's method: a leak breaks the hydraulic grade line in two."""

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import in_cycles
from analyzer.corroboration.features.plots import curve, fitted_lines
from analyzer.corroboration.features.profile import (
    friction_axis,
    is_sag,
    off_chord,
    position_at,
    rate_from_slopes,
    reduced_pressure,
)
from analyzer.corroboration.features.two_lines import fit_break
from analyzer.corroboration.features.windows import find_dip
from pipeline.records import Finding, Plot
from pipeline.units import GRAVITY

_LEAST_EXPLAINED = 0.8
_WIDEST_INTERVAL = 0.25  # share of the line; a 95% interval wider than this is no position


def find(evidence: Evidence) -> Finding | None:
    cycles = in_cycles(evidence)
    if cycles is None or len(cycles.positions) < 4:
        return None
    reduced = reduced_pressure(cycles)
    if (fall := find_dip(cycles, reduced)) is None or not fall.calm:
        return None

    # Whatever kept the earlier heads off a straight line is taken as the gauges' offsets.
    axis, weight = friction_axis(cycles), GRAVITY * float(cycles.density.mean())
    heads = (fall.change(reduced) - axis) / weight
    dip = off_chord(axis, heads)
    if not is_sag(axis, dip, int(dip.argmin())):
        return None
    scatter = max(float(np.median(fall.error(off_chord(axis, reduced))[1:-1])), 1e-9) / weight
    fit = fit_break(axis, heads, np.full(len(axis), scatter))
    if fit is None or fit.after <= fit.before or fit.explained < _LEAST_EXPLAINED:
        return None

    # A break at the outermost inner gauge may belong to a leak anywhere in the section beyond it.
    placed = axis[1] + fit.error < fit.x < axis[-2] - fit.error and 4 * fit.error < _WIDEST_INTERVAL * axis[-1]
    rate = rate_from_slopes(cycles, fall.earlier, fit.before * weight + 1, fit.after * weight + 1)
    positions, fitted = fitted_lines(cycles, fit)
    chord = np.interp(positions, cycles.positions, heads - dip)
    curves = (
        curve("Heads", cycles.positions, dip, points=True),
        curve("Fitted lines", positions, fitted - chord),
    )
    return Finding(
        "grade_line",
        evidence.now,
        position_at(cycles, fit.x) if placed else None,
        rate if placed and fall.settled else None,
        "The heads have left the straight line between the ends, and fit two lines that meet below it.",
        Plot("position", "head", "Position", "Head above the straight grade line", curves),
    )
