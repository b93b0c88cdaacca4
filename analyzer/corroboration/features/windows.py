"""SWLP's window sets: a recent mean less an earlier one, which gives Dp of a pressure and DQ of a flow.

Six sets, short to long, slide along a signal. Each one's limit comes from what the same set gave on the same signal
earlier, so it covers coloured noise, wander and drift without a model of them. Once a fall is found, the earlier
window stays before its onset, so that a leak does not become the reference.
"""

import math
from dataclasses import dataclass

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import Flags, steady_since
from analyzer.corroboration.features.profile import friction_axis, off_chord, ringing_time, settling_time
from pipeline.units import Floats

LOOK_BACK = 1500.0  # [s]; an older change is no longer looked for
_SPANS = (2, 4, 8, 16, 32, 64)  # cycles
_SIGMAS = 4.5  # the limit, where the scatter is known exactly
_LEAST_FREEDOM = 4  # independent windows of history, without which a set has no limit
_LASTING = 0.7  # share of the limit, and of its own mean, that a fall must keep
_REFERENCE = 480.0  # [s], the longest earlier window
_AMONG_BATCHES = 150.0  # [s], the longest recent window while interfaces move


@dataclass(frozen=True)
class _WindowSet:
    """One set slid along a signal. Row i has its earlier window from cycle i, and its recent from i + shift."""

    span: int
    shift: int
    limit: Floats
    excess: Floats  # the fall as a multiple of the limit


@dataclass(frozen=True)
class Fall:
    """A lasting fall of a signal, and the windows that measure it best. All are counted in cycles."""

    onset: int
    earlier: slice
    recent: slice
    span: int  # of the set that saw it best
    limit: float  # in the signal's unit
    calm: bool  # the fall's own waves had died down by the recent window, so a place can be read from a profile
    settled: bool  # the recent window shows the new steady state, so a rate can be read from a profile
    drifting: bool  # moving interfaces give every signal a trend, which is carried on from the earlier window

    def departure(self, values: Floats) -> Floats:
        """Each row less what the earlier window leads one to expect."""
        before = values[self.earlier]
        level = before.mean(axis=0)
        if not self.drifting:
            return np.asarray(values - level)
        time = np.arange(len(values)) - (self.earlier.start + self.earlier.stop - 1) / 2
        trend = time[self.earlier] @ before / np.sum(time[self.earlier] ** 2)
        return np.asarray(values - level - np.multiply.outer(time, trend))

    def change(self, values: Floats) -> Floats:
        """Dp or DQ, by column."""
        return np.asarray(self.departure(values)[self.recent].mean(axis=0))

    def error(self, values: Floats) -> Floats:
        """A cautious standard error of `change`, from the scatter in the earlier window."""
        counts = np.array([each.stop - each.start for each in (self.earlier, self.recent)])
        independent = np.sqrt(counts)  # coloured noise averages out slowly
        return np.asarray(self.departure(values)[self.earlier].std(axis=0) * math.sqrt(np.sum(1 / independent)))


def running_means(values: Floats, span: int) -> Floats:
    """Row i is the mean of rows i to i + span - 1."""
    total = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    return np.asarray((total[span:] - total[:-span]) / span)


def limits(differences: Floats, calm: Flags, span: int, delay: int, noise: Floats, sigmas: float = _SIGMAS) -> Floats:
    """The limit of each row of a set's differences, from the calm rows at least `delay` before it.

    `noise` is the standard deviation of one reading, by column, and gives the least limit.
    """
    rows = len(differences)
    result = np.full(differences.shape, np.inf)
    if rows > delay:
        count = np.cumsum(calm[: rows - delay])
        squares = np.cumsum(differences[: rows - delay] ** 2 * calm[: rows - delay, None], axis=0)
        variance = np.maximum(squares / np.maximum(count, 1)[:, None], 2 * noise**2 / span)
        # Student's t by Wallace's approximation: few independent windows leave the scatter itself in doubt.
        freedom = np.maximum(count / span, 1.0)
        factor = np.where(freedom >= _LEAST_FREEDOM, np.sqrt(freedom * np.expm1(sigmas**2 / freedom)), np.inf)
        result[delay:] = np.sqrt(np.maximum(variance, 1e-30)) * factor[:, None]
    return result


def all_within(flags: Flags, span: int) -> Flags:
    """Row i tells whether rows i to i + span - 1 are all true."""
    return running_means(flags.astype(np.float64), span) > 1 - 0.5 / span


def find_fall(cycles: Evidence, signal: Floats, noise: Floats, doubt: Floats | None = None) -> Fall | None:
    """The clearest recent fall in any column of a signal, or a separate one after that, if it still lasts.

    Only the present steady spell is searched, unless `doubt` says how far a transient may put each row wrong.
    """
    settling = math.ceil(settling_time(cycles) / cycles.step)
    first = steady_since(cycles) if doubt is None else 0
    sets = _slide(cycles, signal, noise, doubt, settling)
    found = None
    while clearest := _clearest(sets, first, len(signal) - round(LOOK_BACK / cycles.step)):
        window_set, start, column = clearest
        span, values = window_set.span, signal[:, column]
        seen = values[start : start + span + window_set.shift] - values[start : start + span].mean()
        onset = min(start + int(np.argmax(np.cumsum(seen - seen[-span:].mean() / 4))) + 1, len(signal) - 1)
        if fall := _anchor(cycles, sets, clearest, onset, first, settling):
            departure = fall.departure(values)
            held, latest = float(departure[fall.recent].mean()), float(departure[-max(span // 4, 2) :].mean())
            widened = 0.0 if doubt is None else float(doubt[fall.recent].mean() + doubt[fall.earlier].mean())
            if held < -_LASTING * fall.limit - widened and latest < _LASTING * held:
                found = fall
        first = max(onset + 2 * settling, start + span + window_set.shift)
    return found


def _slide(cycles: Evidence, signal: Floats, noise: Floats, doubt: Floats | None, settling: int) -> list[_WindowSet]:
    total = np.cumsum(np.concatenate([np.zeros_like(signal[:1]), signal - signal[0]]), axis=0)
    sets = []
    for span in _SPANS:
        shift = span + (0 if span == _SPANS[0] else min(span // 2, settling))
        if len(signal) < (_LEAST_FREEDOM + 1) * span + 2 * shift:
            break
        means = (total[span:] - total[:-span]) / span
        differences = means[shift:] - means[:-shift]
        limit = widened = limits(differences, all_within(cycles.steady, span + shift), span, shift, noise)
        if doubt is not None:
            spread = running_means(doubt, span)
            widened = limit + (spread[shift:] + spread[:-shift])[:, None]
        sets.append(_WindowSet(span, shift, limit, -differences / widened))
    return sets


def _clearest(sets: list[_WindowSet], first: int, oldest: int) -> tuple[_WindowSet, int, int] | None:
    """The set, row and column that passed the limit by most."""
    best, found = 1.0, None
    for window_set in sets:
        begin = max(first, oldest - window_set.span)
        if (excess := window_set.excess[begin:]).size:
            row, column = divmod(int(excess.argmax()), excess.shape[1])
            if excess[row, column] > best:
                best, found = float(excess[row, column]), (window_set, begin + row, column)
    return found


def _anchor(
    cycles: Evidence, sets: list[_WindowSet], seen: tuple[_WindowSet, int, int], onset: int, first: int, settling: int
) -> Fall | None:
    if (earlier := _earlier_window(cycles, onset, first)) is None:
        return None
    (window_set, start, column), rows, among_batches = seen, len(cycles.steady), len(cycles.batches) > 1
    end = min(onset + 2 * settling + round(_AMONG_BATCHES / cycles.step), rows) if among_batches else rows
    recent = slice((onset + end) // 2, end)
    # Where a line rings, the front is far deeper than what remains, and only a longer set's limit suits that.
    usable = [each for each in sets if each.span <= max(window_set.span, end - recent.start)]
    return Fall(
        onset,
        earlier,
        recent,
        window_set.span,
        limit=min(float(each.limit[: start + 1, column][-1]) for each in usable),
        calm=(recent.start - onset) * cycles.step >= ringing_time(cycles),
        settled=recent.start - onset >= settling,
        drifting=among_batches and 2 * (earlier.stop - earlier.start) >= recent.start - earlier.stop,
    )


def _earlier_window(cycles: Evidence, onset: int, first: int) -> slice | None:
    # Gauges nearer the leak than the one that saw it best felt it sooner.
    stop = max(onset - min(int(cycles.travel[-1] / cycles.step / 2), (onset - first) // 3) - 1, 0)
    # A leak that opened in a transient is compared with the time before that.
    steady = np.flatnonzero(cycles.steady[:stop])
    stop = int(steady[-1]) + 1 if len(steady) else 0
    upsets = np.flatnonzero(~cycles.steady[:stop])
    start = max(stop - round(_REFERENCE / cycles.step), first, int(upsets[-1]) + 1 if len(upsets) else 0)
    return slice(start, stop) if stop - start >= 4 else None


def find_dip(cycles: Evidence, pressure: Floats) -> Fall | None:
    """A lasting fall of the inner gauges below the chord, which the slow wander of the two ends does not give."""
    if pressure.shape[1] < 3:
        return None
    return find_fall(cycles, off_chord(friction_axis(cycles), pressure)[:, 1:-1], cycles.pressure_noise[1:-1])
