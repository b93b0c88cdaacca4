"""Curves small enough to be stored with every revision of an event."""

import math

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import block_means
from analyzer.corroboration.features.profile import friction_axis, position_at
from analyzer.corroboration.features.two_lines import Break
from analyzer.corroboration.features.windows import Fall
from pipeline.records import Curve
from pipeline.units import Floats

_MOST_POINTS = 120


def curve(label: str, x: Floats, y: Floats, points: bool = False) -> Curve:
    """A line is thinned by averaging, and dots by leaving some out."""
    size = math.ceil(len(x) / _MOST_POINTS)
    if points:
        x, y, size = x[::size], y[::size], 1
    return Curve(label, tuple(block_means(x, size).tolist()), tuple(block_means(y, size).tolist()), points)


def trend(label: str, cycles: Evidence, fall: Fall, values: Floats) -> Curve:
    """A signal's departure, from the earlier window to the end of the recent one."""
    rows = slice(max(fall.earlier.start, min(2 * fall.onset - fall.recent.stop, fall.onset - 20)), fall.recent.stop)
    return curve(label, cycles.seconds[rows], fall.departure(values)[rows])


def level(label: str, across: Curve, value: float) -> Curve:
    """A horizontal line as wide as another curve."""
    return Curve(label, (across.x[0], across.x[-1]), (value, value))


def fitted_lines(cycles: Evidence, fit: Break) -> tuple[Floats, Floats]:
    """The positions [m] of the gauges and of a break on the friction axis, and the fitted lines' heights there."""
    axis = friction_axis(cycles)
    index = int(np.searchsorted(axis, fit.x))
    return np.insert(cycles.positions, index, position_at(cycles, fit.x)), fit.at(np.insert(axis, index, fit.x))


def gauge_name(evidence: Evidence, gauge: int) -> str:
    return min(evidence.line.stations, key=lambda station: abs(station.position - evidence.positions[gauge])).name
