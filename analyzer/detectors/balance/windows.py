"""The balance between two marks: what was lost, and how much of that the instruments could be wrong by."""

import math
from typing import NamedTuple

import numpy as np

from analyzer.detectors.balance.totals import LONGEST_WINDOW, Column
from analyzer.kernels.compiled import allocating_kernel, kernel
from pipeline.units import Floats

WINDOWS = np.array([30.0, 60, 120, 240, 480, 900, 1800, 3600, 7200, 14_400, 28_800, LONGEST_WINDOW])  # [s]
NOISE_Z = 5.0  # deviations; a day holds some ten thousand separate windows, and noise is not quite Gaussian


class Pipe(NamedTuple):
    """The stretch between the meters."""

    places: Floats  # [s] of a wave's travel from the inlet meter to each gauge
    travel: float  # [s] to the outlet meter
    pack_doubt: float  # share by which its line pack may differ from design


class Windows(NamedTuple):
    """Each is an array by window, of means over it [%]; NaN for a window that the marks do not cover."""

    span: Floats  # [s]
    lost: Floats
    moves: Floats  # bound on the error from line pack and from the timing of samples
    curve: Floats
    wander: Floats
    noise: Floats  # deviation
    allowance: Floats  # all four together: an imbalance beyond it alarms
    latest: Floats  # `lost` over the newest quarter


def weigh(marks: Floats, pipe: Pipe, since: float, scatter: float) -> Windows:
    """The windows that end at the newest mark and begin after `since` [s].

    `scatter` is the variance of the lost volume for each second, as measured on the line.
    """
    return Windows(*_weigh(marks, WINDOWS, since, scatter, *pipe))


@allocating_kernel
def _weigh(
    marks: Floats, windows: Floats, since: float, scatter: float, places: Floats, travel: float, pack_doubt: float
) -> Floats:
    result, new, times = np.full((8, len(windows)), np.nan), marks[-1], marks[:, Column.TIME.value]
    for index, window in enumerate(windows):
        start = _last_before(times, times[-1] - window)
        if start < 0 or times[start] < since:
            break
        old, span = marks[start], times[-1] - times[start]
        if span > 2 * window + 60:
            continue  # a gap in the data, which a longer window covers
        lost, moves = lost_between(old, new, places, travel, pack_doubt)
        curve = new[Column.CURVE.value] - old[Column.CURVE.value]
        wander = new[Column.WANDER.value] - old[Column.WANDER.value]
        noise = math.sqrt(max(new[Column.VARIANCE.value] - old[Column.VARIANCE.value], scatter * span))
        allowance = moves + curve + wander + NOISE_Z * noise
        for row, volume in enumerate((span * span, lost, moves, curve, wander, noise, allowance)):
            result[row, index] = volume / span
        recent = _last_before(times, times[-1] - span / 4)
        result[7, index] = lost_between(marks[recent], new, places, travel, pack_doubt)[0] / (times[-1] - times[recent])
    return result


@kernel
def lost_between(old: Floats, new: Floats, places: Floats, travel: float, pack_doubt: float) -> tuple[float, float]:
    """The volume lost from one mark to a later one, and the bound on its error from the line's moves."""
    packed, unknown, last_place, last_rise = 0.0, 0.0, 0.0, np.nan
    for gauge, place in enumerate(places):
        rise = new[Column.GAUGES.value + gauge] - old[Column.GAUGES.value + gauge]
        if math.isnan(rise):
            continue
        if math.isnan(last_rise):
            packed, unknown = place * rise, place * abs(rise)
        else:
            # Between two gauges the rise may be anything from the one's to the other's: a valve has shut, a pig has
            # passed, or one of them is wrong.
            packed += (place - last_place) * (rise + last_rise) / 2
            unknown += (place - last_place) * abs(rise - last_rise) / 2
        last_place, last_rise = place, rise
    packed += (travel - last_place) * last_rise
    unknown += (travel - last_place) * abs(last_rise) + pack_doubt * abs(packed)
    unknown += new[Column.MOVES.value] - old[Column.MOVES.value] + new[Column.EDGE.value] + old[Column.EDGE.value]
    # Pipe that is empty at the start may fill unseen. Pipe that is empty at the end only hides a part of the loss.
    return new[Column.LOST.value] - old[Column.LOST.value] - packed, unknown + old[Column.VOID.value]


@allocating_kernel
def lost_since_each(marks: Floats, places: Floats, travel: float, pack_doubt: float) -> Floats:
    """`lost_between` each mark and the last, as two rows."""
    result = np.empty((2, len(marks)))
    for index in range(len(marks)):
        result[0, index], result[1, index] = lost_between(marks[index], marks[-1], places, travel, pack_doubt)
    return result


@kernel
def _last_before(times: Floats, time: float) -> int:
    low, high = -1, len(times)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time + 1e-6 else (low, middle)
    return low
