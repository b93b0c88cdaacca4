"""Sirius's cepstral test: a leak's step adds slow components, which raise the low end of the pressure's cepstrum."""

import math

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import in_cycles, steady_since
from analyzer.corroboration.features.plots import curve
from analyzer.corroboration.features.profile import friction_axis, is_sag, off_chord
from pipeline.records import Finding, Plot
from pipeline.units import Floats

_LONGEST, _SHORTEST = 2000.0, 64  # each window: at most so many seconds, at least so many cycles
_LOW_END = 16  # quefrencies
_SIGMAS = 3.0
_LOG_SCATTER = math.pi / math.sqrt(24)  # the standard deviation of the log amplitude of Gaussian noise


def real_cepstrum(values: Floats) -> Floats:
    """The inverse transform of the log amplitude spectrum, by column. The mean is left out."""
    amplitude = np.abs(np.fft.rfft(values, axis=0))
    amplitude[0] = amplitude[1]
    return np.fft.irfft(np.log(amplitude + 1e-9), len(values), axis=0)


def find(evidence: Evidence) -> Finding | None:
    cycles = in_cycles(evidence)
    if cycles is None or len(cycles.positions) < 3:
        return None
    dips = off_chord(friction_axis(cycles), cycles.pressure[steady_since(cycles) :])
    longest = min(len(dips) // 2, round(_LONGEST / cycles.step))
    for span in (longest, longest // 2):
        if span >= _SHORTEST and (finding := _compare(evidence, dips[-2 * span : -span], dips[-span:])):
            return finding
    return None


def _compare(evidence: Evidence, earlier: Floats, recent: Floats) -> Finding | None:
    span = len(recent)
    # The trend of the earlier window is that of moving interfaces, not of a leak.
    time = np.arange(span) - (span - 1) / 2
    trend = np.outer(time, time @ earlier / (time @ time))
    earlier, recent = earlier - trend, recent - trend
    # A cepstrum has no sign, so the pressures must show that it was a fall, and that it lasts.
    dip = recent[-4:].mean(axis=0) - recent[: span // 8].mean(axis=0)
    gauge = int(dip.argmin())
    deepest = recent[: span // 8, gauge].mean() - recent[:, gauge].min()
    if not is_sag(friction_axis(evidence), dip, gauge) or -dip[gauge] < max(
        _SIGMAS * earlier[:, gauge].std(), deepest / 2
    ):
        return None

    near = slice(max(gauge - 1, 1), min(gauge + 2, len(dip) - 1))
    before, after = (real_cepstrum(each[:, near]).mean(axis=1) for each in (earlier, recent))
    growth = float(np.sum((after - before)[1 : _LOW_END + 1]))
    if growth < _SIGMAS * _LOG_SCATTER * math.sqrt(2 * _LOW_END / span):
        return None

    quefrency = np.arange(1.0, 2 * _LOW_END)
    curves = (curve("Earlier", quefrency, before[1 : 2 * _LOW_END]), curve("Now", quefrency, after[1 : 2 * _LOW_END]))
    return Finding(
        "cepstrum",
        evidence.now,
        None,
        None,
        "The low end of the pressure's cepstrum has grown sharply while the middle of the line sagged.",
        Plot("number", "number", "Quefrency, in cycles", "Cepstrum", curves),
    )
