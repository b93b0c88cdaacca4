"""SWLP's XU: Dp slopes down toward a leak from both sides, and the two regression lines meet there."""

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import in_cycles
from analyzer.corroboration.features.plots import curve, fitted_lines
from analyzer.corroboration.features.profile import friction_axis, is_sag, off_chord, position_at, rate_from_slopes
from analyzer.corroboration.features.two_lines import fit_break
from analyzer.corroboration.features.windows import find_fall
from pipeline.records import Finding, Plot
from pipeline.units import Floats

_LEAST_EXPLAINED = 0.8


def find(evidence: Evidence) -> Finding | None:
    cycles = in_cycles(evidence)
    if cycles is None:
        return None
    axis, pressure, noise = _with_meters(cycles)
    if len(axis) < 4:
        return None
    fall = find_fall(cycles, off_chord(axis, pressure)[:, 1:-1], noise[1:-1])
    if fall is None or not fall.calm:
        return None
    dp = fall.change(pressure)
    dip = off_chord(axis, dp)
    if not is_sag(axis, dip, int(dip.argmin())):
        return None
    errors = np.hypot(noise, np.median(noise)) + 1e-9  # no gauge is so quiet that it alone should fix a line
    errors *= max(float(np.median(fall.error(off_chord(axis, pressure))[1:-1] / errors[1:-1])), 1e-9)
    fit = fit_break(axis, dp, errors)
    if fit is None or fit.after <= fit.before or fit.explained < _LEAST_EXPLAINED:
        return None
    # A break at the very end rests on that meter alone, and is what its own error would give.
    if not fit.error < fit.x < friction_axis(cycles)[-1] - fit.error:
        return None

    measured = curve("Dp", cycles.positions, fall.change(cycles.pressure), points=True)
    lines = curve("Fitted lines", *fitted_lines(cycles, fit))
    return Finding(
        "gradient_change",
        evidence.now,
        position_at(cycles, fit.x),
        rate_from_slopes(cycles, fall.earlier, fit.before, fit.after) if fall.settled else None,
        "The pressure gradient became steeper before this point and flatter after it.",
        Plot("position", "pressure", "Position", "Change of pressure", (measured, lines)),
    )


def _with_meters(cycles: Evidence) -> tuple[Floats, Floats, Floats]:
    """The gauges' friction axis, pressures and noise, with each meter as one more gauge a section beyond its end.

    A meter gives the gradient at its end, which is the slope that a leak in an end section leaves unmeasured.
    """
    axis, pressure, noise = friction_axis(cycles), cycles.pressure, cycles.pressure_noise
    reach, flow, exponent = float(axis[-1]) / (len(axis) - 1), float(cycles.flow[-1]), cycles.friction_exponent
    for meter, end, outward in ((cycles.inflow, 0, -1), (cycles.outflow, -1, 1)):
        if meter is not None:
            index = 0 if end == 0 else len(axis)
            beyond = pressure[:, end] - outward * reach * np.abs(meter / flow) ** exponent
            scatter = np.hypot(noise[end], reach * exponent * cycles.flow_noise[end] / flow)
            axis = np.insert(axis, index, axis[end] + outward * reach)
            pressure, noise = np.insert(pressure, index, beyond, axis=1), np.insert(noise, index, scatter)
    return axis, pressure, noise
