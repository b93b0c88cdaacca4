"""The balance's own check of its meters: did one reading step while the line stood still?

A leak just inside a meter moves that meter as a fault would. It also lowers the pressure, and a fault does not.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from analyzer.detectors.balance.totals import FINE_SPAN, Column, Marks
from analyzer.instruments.history import column_means
from pipeline.units import Floats

_LONE = 0.3  # share of a step that the other meter may show
_LEAST_FALL = 0.15  # share of its size by which a leak lowers the pressure; at a pump or a valve it is 0.3 or more
_PLAIN_FALL = 0.5  # share that must stand out from the pressure's usual moves, for its absence to prove anything
_USUAL = 3.0  # times their usual move, beyond which readings have moved
_FEWEST_SPANS = 5  # of history, from which the usual moves are known


class Cause(Enum):
    LINE = 0  # more than one instrument moved
    METER = 1
    TOO_SOON = 2
    UNKNOWN = 3  # the readings cannot tell


class Check(NamedTuple):
    cause: Cause
    meter: int = -1  # 0 at the inlet and 1 at the outlet, if that one moved the most by far
    size: float = 0.0  # [%] of its step, as a change of inflow less outflow


def check_meters(marks: Marks, onset: float, size: float, travel: float, noise: Floats) -> Check:
    """`size` [%] is the imbalance that began at about `onset` [s], and `travel` [s] a wave's time along the line.

    `noise` [%] is the least by which each gauge is in doubt, however still it has stood.
    """
    times = marks.rows[:, Column.TIME]
    spacing = float(np.median(np.diff(times[-9:])))
    span, margin = max(60.0, 3 * spacing), spacing  # the onset is known to within a mark
    before = _means(marks, onset - margin - span, onset - margin)
    after = _means(marks, min(onset + margin, times[-1] - spacing), min(onset + margin + span, times[-1]))
    steps = (after - before)[:2] * (1, -1) * np.sign(size)
    if np.isnan(steps).any():
        return Check(Cause.UNKNOWN)
    meter = int(np.argmax(steps))
    usual = _usual_moves(marks, onset - margin, span)
    if abs(steps[1 - meter]) > _LONE * steps[meter] + _USUAL * np.nan_to_num(usual[1 - meter]):
        return Check(Cause.LINE)
    # A leak's wave reaches the gauges near it before it reaches the meter.
    earlier = _means(marks, onset - margin - span - travel / 2, onset - margin - travel / 2)
    moves, unrest = np.fmax(np.abs(after - before), np.abs(after - earlier))[2:], _USUAL * np.maximum(usual[2:], noise)
    if np.any(moves > np.maximum(1.5 * unrest, _LEAST_FALL * abs(size))):
        return Check(Cause.LINE, meter)
    if times[-1] < onset + margin + span:
        return Check(Cause.TOO_SOON, meter)
    sharp = steps.sum() > (1 - _LONE) * abs(size)
    witness = unrest[np.isfinite(unrest + moves)][:: 1 - 2 * meter][:1]  # the nearest gauge
    if sharp and np.any(witness < _PLAIN_FALL * abs(size)):
        return Check(Cause.METER, meter, float(steps.sum() * np.sign(size)))
    return Check(Cause.UNKNOWN, meter)


def _means(marks: Marks, start: float, end: float) -> Floats:
    """Inflow, outflow and each gauge's pressure."""
    return means_of(marks.between(start, end))


def means_of(rows: Floats) -> Floats:
    if len(rows) < 2:
        return np.full(rows.shape[1] - Column.GAUGES + 2, np.nan)
    passed = rows[-1] - rows[0]
    flows = passed[Column.INFLOW : Column.OUTFLOW + 1] / passed[Column.TIME]
    return np.concatenate([flows, column_means(rows[:, Column.GAUGES :])])


def _usual_moves(marks: Marks, until: float, span: float) -> Floats:
    """The deviation of each mean's change from one span to the next but one."""
    count = int(min(FINE_SPAN / 2, until - marks.rows[0, Column.TIME]) / span)
    means = np.array([_means(marks, until - (back + 1) * span, until - back * span) for back in range(max(count, 3))])
    changes = np.sort(np.abs(means[2:] - means[:-2]), axis=0)  # NaN goes last
    known = np.isfinite(changes).sum(axis=0)
    medians = changes[known // 2, np.arange(changes.shape[1])]
    return np.where(known >= _FEWEST_SPANS, 1.5 * medians, np.nan)
