"""Sirius's Hilbert-Huang test: a slow empirical mode of the pressure starts to swing when a leak opens.

N. E. Huang and others, "The empirical mode decomposition and the Hilbert spectrum for nonlinear and non-stationary
time series analysis", Proc. R. Soc. Lond. A 454, 1998.
"""

from dataclasses import dataclass

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import in_cycles, steady_since
from analyzer.corroboration.features.plots import curve, gauge_name
from analyzer.corroboration.features.profile import friction_axis, is_sag, off_chord, settling_time
from analyzer.corroboration.features.windows import LOOK_BACK, running_means
from pipeline.records import Finding, Plot
from pipeline.units import Floats

_SIFTS = 6  # a fixed number keeps the modes an octave apart
_FAST_MODES = 2  # these hold the instruments' noise
_SHORTEST = 96  # cycles
_GROWTH = 4.0  # of the swing, over its root mean square before the onset


@dataclass(frozen=True)
class Swing:
    onset: float  # cycle
    growth: float
    mode: Floats  # [Pa]


def decompose(values: Floats) -> Floats:
    """The empirical modes as rows, fastest first, and last the trend that is left. They add up to the values."""
    modes: list[Floats] = []
    rest = values
    while len(modes) < np.log2(len(values)) and _midline(rest) is not None:
        mode = rest
        for _ in range(_SIFTS):
            if (midline := _midline(mode)) is None:
                break
            mode = mode - midline
        modes.append(mode)
        rest = rest - mode
    return np.array([*modes, rest])


def amplitude(mode: Floats) -> Floats:
    """The instantaneous amplitude, by the Hilbert transform of the mode and its mirror image."""
    spectrum = np.fft.rfft(np.concatenate([mode, mode[::-1]]))
    return np.asarray(np.hypot(mode, np.fft.irfft(-1j * spectrum)[: len(mode)]))


def find(evidence: Evidence) -> Finding | None:
    cycles = in_cycles(evidence)
    if cycles is None or len(cycles.positions) < 3:
        return None
    first = max(steady_since(cycles), len(cycles.steady) - round(2 * LOOK_BACK / cycles.step))
    axis = friction_axis(cycles)
    dips = off_chord(axis, cycles.pressure[first:])
    if len(dips) < _SHORTEST:
        return None

    # The decomposition is slow, so it is spent on the gauge with the sharpest fall, and on two beside it.
    span = min(max(round(settling_time(cycles) / cycles.step), 4), len(dips) // 15)
    means = running_means(dips, span)
    falls = (means[span:] - means[:-span])[len(dips) // 3 :]
    dip = falls[int(falls.min(axis=1).argmin())]
    gauge = int(dip.argmin())
    if not is_sag(axis, dip, gauge) or (swing := _swing(dips[:, gauge], span)) is None:
        return None
    onset = round(swing.onset)
    before = dips[max(onset - 3 * span, 0) : onset - span, gauge].mean()
    if dips[-4:, gauge].mean() - before > dip[gauge] / 2:
        return None

    seconds = cycles.seconds[first:]
    curves = (curve("Slow modes", seconds, swing.mode), curve("Their amplitude", seconds, amplitude(swing.mode)))
    return Finding(
        "hilbert_huang",
        evidence.now,
        _position(cycles, dips, gauge, span),
        None,
        f"The slow modes of the pressure at {gauge_name(cycles, gauge)} began to swing as that pressure fell.",
        Plot("time", "pressure", "Time", "Slow modes of the pressure", curves),
    )


def _swing(values: Floats, span: int) -> Swing | None:
    """Where the slow modes fall fastest, if they swing far more there than before."""
    slow = decompose(values)[_FAST_MODES:]
    if len(slow) < 2:
        return None
    mode, slope = slow[:-1].sum(axis=0), np.gradient(slow.sum(axis=0))
    reference = len(values) // 3
    onset = reference + int(slope[reference:].argmin())
    # The slowest modes spread a step over the whole window, so each mode is weighed by its speed.
    swing = amplitude(slope - np.median(slope))
    growth = float(swing[onset] / max(np.sqrt(np.mean(swing[span : onset - 2 * span + 1] ** 2)), 1e-9))
    return Swing(onset, growth, mode) if growth > _GROWTH else None


def _position(cycles: Evidence, dips: Floats, gauge: int, span: int) -> float | None:
    """From the onsets at an inner gauge on each side, if a wave from between them could give those."""
    sides = max(gauge - 2, 1), min(gauge + 2, dips.shape[1] - 2)
    if not sides[0] < gauge < sides[1]:
        return None
    before, after = (_swing(dips[:, side], span) for side in sides)
    if before is None or after is None:
        return None
    travel = cycles.travel
    source = (travel[sides[0]] + travel[sides[1]] + (before.onset - after.onset) * cycles.step) / 2
    return float(np.interp(source, travel, cycles.positions)) if travel[sides[0]] < source < travel[sides[1]] else None


def _midline(values: Floats) -> Floats | None:
    """The mean of the cubic envelopes through the maxima and the minima; None if there are too few."""
    from scipy.interpolate import splev, splrep  # slow to import, and needed only during a leak

    rising = np.diff(values) > 0
    turns = np.flatnonzero(rising[:-1] != rising[1:]) + 1
    if len(turns) < 4:
        return None
    last, total = len(values) - 1, np.zeros(len(values))
    for extrema in (turns[::2], turns[1::2]):
        # Two extrema are mirrored beyond each end, to keep the spline from swinging there.
        x = np.concatenate([-extrema[1::-1], extrema, 2 * last - extrema[:-3:-1]])
        y = values[np.concatenate([extrema[1::-1], extrema, extrema[:-3:-1]])]
        total += splev(np.arange(last + 1), splrep(x, y, s=0))
    return total / 2
