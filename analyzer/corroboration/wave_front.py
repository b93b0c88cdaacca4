"""The falling front that a leak sends both ways: its arrival times at the gauges give the place and the onset."""

import math
from dataclasses import dataclass

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.plots import curve
from analyzer.corroboration.features.windows import LOOK_BACK, limits, running_means
from pipeline.records import Finding, Plot
from pipeline.units import Floats

_SPANS = (3, 10)  # rows either side of a front: for a burst, and for a hole that takes a few rows to open
_SIGMAS = 5.0  # for the front that starts a search
_ECHO = 0.6  # share of that limit which counts at the other gauges, where the time to look at is known
_CANDIDATES = 4
_REFERENCE = 600.0  # [s] before the searched rows, for the limits


@dataclass(frozen=True)
class Source:
    travel: float  # [s] from the first gauge
    onset: float  # on the arrivals' clock
    misfit: float  # [s], the root mean square
    one_way: float  # [s], the same for the best front that came from beyond the outermost of these gauges


def locate(travel: Floats, arrivals: Floats) -> Source:
    """The least-squares source of a front, from two or more gauges' travel times [s] and its arrivals [s] there."""
    # With the source between two given gauges, t + travel is one constant upstream and t - travel another downstream.
    before = np.arange(1, len(travel))
    upstream = np.cumsum(arrivals + travel)[:-1] / before
    downstream = np.cumsum((arrivals - travel)[::-1])[::-1][1:] / before[::-1]
    places = np.concatenate([travel[[0, -1]], np.clip((upstream - downstream) / 2, travel[:-1], travel[1:])])
    onsets = arrivals - np.abs(travel - places[:, None])
    misfits = onsets.std(axis=1)
    best = int(misfits.argmin())
    return Source(float(places[best]), float(onsets[best].mean()), float(misfits[best]), float(misfits[:2].min()))


def find(evidence: Evidence) -> Finding | None:
    rows = min(len(evidence.pressure), round((LOOK_BACK + _REFERENCE) / evidence.step))
    signal, noise = _arriving(evidence, rows)
    for span in _SPANS:
        if rows > 12 * span and (found := _search(evidence, signal, noise, span)):
            return _describe(evidence, *found)
    return None


def _arriving(evidence: Evidence, rows: int) -> tuple[Floats, Floats]:
    """The pressures and their noise. An end with a meter gives the wave that arrives there, without its reflection.

    That is (p ∓ BQ)/2, which shows a front even where a tank holds the pressure, and none that the end itself sends.
    """
    signal, noise = evidence.pressure[-rows:].copy(), evidence.pressure_noise.copy()
    for meter, end, outward in ((evidence.inflow, 0, -1), (evidence.outflow, -1, 1)):
        if meter is not None:
            impedance = evidence.density[end] * evidence.wave_speed[end] / evidence.line.area
            signal[:, end] = (signal[:, end] + outward * impedance * meter[-rows:]) / 2
            noise[end] = math.hypot(noise[end], impedance * evidence.flow_noise[end]) / 2
    return signal, noise


def _search(evidence: Evidence, signal: Floats, noise: Floats, span: int) -> tuple[Floats, Floats, Source] | None:
    means = running_means(signal - signal[0], span)
    drops = means[:-span] - means[span:]  # row i is the drop between rows i + span - 1 and i + span of the signal
    pressure_drops = drops.copy()
    ends = running_means(evidence.pressure[-len(signal) :, [0, -1]], span)
    pressure_drops[:, [0, -1]] = ends[:-span] - ends[span:]
    calm = evidence.steady[-len(drops) :] | (evidence.flow[-len(drops) :] < 0.01 * evidence.line.nominal_flow)
    limit = limits(drops, calm, span, 2 * span, noise, _SIGMAS)
    # A front stands clear of the trend and the ripple just before it, which a ramp or a surge does not.
    fresh = np.zeros_like(drops)
    stir = np.maximum(np.abs(drops), np.abs(pressure_drops) / 2)
    lately = np.maximum(stir[span : -2 * span], stir[: -3 * span])
    fresh[3 * span :] = drops[3 * span :] / np.maximum(limit[3 * span :], 2.5 * lately)
    from scipy.ndimage import maximum_filter1d  # slow to import, and needed only during a leak

    # Friction sends part of an end's own wave straight back, but an end cannot do more than double what arrives.
    for end in (0, -1):
        arrived, shown = (maximum_filter1d(each[:, end], 2 * span + 1) for each in (drops, pressure_drops))
        fresh[shown > 2.2 * arrived + limit[:, end] / 2, end] = 0
    fresh[: max(len(fresh) - round(LOOK_BACK / evidence.step), 0)] = 0

    travel = evidence.travel / evidence.step
    strength, crossing = fresh.max(axis=1), math.ceil(travel[-1]) + span
    fronts = []
    for _ in range(_CANDIDATES):
        row = int(strength.argmax())
        if strength[row] < 1:
            break
        if (found := _follow(drops, fresh, travel, row, span)) and _unheralded(pressure_drops, travel, *found, span):
            fronts.append(found)
        strength[max(row - crossing // 2, 0) : row + crossing] = 0
    if not fronts:
        return None
    gauges, arrivals = max(fronts, key=lambda front: front[1].min())  # the newest
    seconds = evidence.step * (arrivals - arrivals.min())
    return evidence.positions[gauges], seconds, locate(evidence.travel[gauges], seconds)


def _follow(drops: Floats, fresh: Floats, travel: Floats, row: int, span: int) -> tuple[list[int], Floats] | None:
    """The gauges and arrival rows of the front seen in a row, if it spread both ways from between two of them."""
    first = int(fresh[row].argmax())
    picks = {first: _arrival(drops[:, first], row, span)}
    if picks[first] >= len(drops) - 1:
        return None
    for direction in (-1, 1):
        last, gauge = first, first + direction
        # From gauge to gauge, the front is at most the travel time earlier or later. One noisy gauge may miss it.
        while 0 <= gauge < len(travel) and abs(gauge - last) <= 2:
            reach = 1.05 * abs(travel[gauge] - travel[last]) + 1 + span / 2
            low = max(math.floor(picks[last] - reach), 0)
            window = fresh[low : math.ceil(picks[last] + reach) + 1, gauge]
            if len(window) and window.max() > _ECHO:
                arrival = _arrival(drops[:, gauge], low + int(window.argmax()), span)
                if arrival < len(drops) - 1:
                    picks[gauge], last = arrival, gauge
            gauge += direction

    gauges = sorted(picks)
    tolerance = 0.5 + span / 10 + 0.005 * float(travel[-1])  # rows: sampling, the front's width, the wave speed
    while len(gauges) >= min(len(travel), 3):
        arrivals = np.array([picks[gauge] for gauge in gauges])
        source = locate(travel[gauges], arrivals)
        if source.misfit < tolerance:
            inside = source.one_way**2 - source.misfit**2 > (2 * tolerance) ** 2 / len(gauges)
            return (gauges, arrivals) if inside else None
        if len(gauges) <= max(0.75 * len(picks), 4):
            break
        gauges.pop(int(np.abs(arrivals - source.onset - np.abs(travel[gauges] - source.travel)).argmax()))
    return None


def _unheralded(drops: Floats, travel: Floats, gauges: list[int], arrivals: Floats, span: int) -> bool:
    """Whether no wave as large as this front was on its way just before, of which it might be a part or an echo."""
    source = locate(travel[gauges], arrivals)
    height = float(drops[np.rint(arrivals).astype(np.intp), gauges].max())
    rows = np.arange(max(math.floor(source.onset - travel[-1]) - 2 * span, 0), math.ceil(arrivals.max()))
    ahead = rows[:, None] < source.onset + 0.95 * np.abs(travel - source.travel) - span - 1
    return bool(np.max(np.abs(drops[rows]) * ahead) < height)


def _arrival(drops: Floats, row: int, span: int) -> float:
    """The row, with its fraction, of the front near a row. Infinite while the drop is still growing.

    It is timed where the drop reaches half its height, which is well defined for a slow front too.
    """
    top = row + int(drops[row : row + span + 1].argmax())
    if top == len(drops) - 1:
        return math.inf
    half, below = float(drops[top]) / 2, top
    while below > 0 and drops[below] > half:
        below -= 1
    return below + float(np.interp(half, drops[below : below + 2], [0.0, 1.0])) + span / 2


def _describe(evidence: Evidence, positions: Floats, seconds: Floats, source: Source) -> Finding:
    position = float(np.interp(source.travel, evidence.travel, evidence.positions))
    along = np.sort(np.append(positions, position))
    delays = np.abs(np.interp(along, evidence.positions, evidence.travel) - source.travel)
    curves = (
        curve("Arrivals", positions, seconds - source.onset, points=True),
        curve("At the wave speed", along, delays),
    )
    return Finding(
        "wave_front",
        evidence.now,
        position,
        None,
        f"A falling pressure front spread both ways from this point, and was timed at {len(positions)} gauges.",
        Plot("position", "number", "Position", "Seconds after the onset", curves),
    )
