"""Where a draw-off is in a line whose valves are open, from the times at which its front reached the gauges."""

import numpy as np

from pipeline.units import Floats

_DEVIATIONS = 6.0  # of a gauge's scatter before the onset
_SHARP = 10.0  # [s] in which a front is half as deep again as the threshold


def place_of_front(rows: Floats, quiet: int, step: float, gauges: Floats, wave_speed: float) -> float | None:
    """The position [m], or None if fewer than two gauges saw a front.

    `rows` are pressures [Pa] by cycle and gauge, `step` [s] apart, of which the first `quiet` are before the onset.
    """
    seen = np.isfinite(rows).mean(axis=0) > 0.5
    seen &= np.isfinite(rows[:quiet]).sum(axis=0) > 2
    rows, gauges = rows[:, seen], gauges[seen]
    if len(gauges) < 2:
        return None
    falls = np.nanmean(rows[:quiet], axis=0) - rows[quiet:]
    threshold = _DEVIATIONS * np.nanstd(rows[:quiet], axis=0).max()  # one for all, so that they time the same point
    past = falls > threshold
    times = np.where(past.any(axis=0), past.argmax(axis=0) * step, np.inf)
    first = int(times.argmin())
    if not np.isfinite(times[first]):
        return None
    if not (falls[past[:, first].argmax() :][: round(_SHARP / step) + 1, first] > 1.5 * threshold).any():
        return None  # so slow a slide passes the threshold at no particular time
    # Toward the leak, a neighbour hears of it sooner than a wave from the first gauge would bring.
    neighbours = [each for each in (first - 1, first + 1) if 0 <= each < len(gauges) and np.isfinite(times[each])]
    if not neighbours:
        return None
    apart = gauges[neighbours] - gauges[first]
    away = np.maximum(np.abs(apart) - wave_speed * (times[neighbours] - times[first]), 0) / 2
    return float(gauges[first] + (np.sign(apart) * away)[away.argmax()])
