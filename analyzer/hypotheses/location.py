"""Where a leak that the bank has matched is: its likelihood along the line, and an interval that holds it."""

import math
from typing import NamedTuple

import numpy as np

from analyzer.hypotheses.bank import POINTS_A_CELL, Bank, Match, between_nodes
from analyzer.hypotheses.patterns import Patterns
from analyzer.model.grid import Grid
from analyzer.model.observer import Observer
from pipeline.units import Floats

FRACTIONS = np.arange(0.5, POINTS_A_CELL) / POINTS_A_CELL
_CELL_BLUR = 0.35  # share of a cell, as a front is timed to a part of a cycle
# Shares of the line by which the model's own errors may move a leak.
_UNTIMED_BLUR = 0.025  # its front was not timed, or came in a move of over 15%
_SURGE_BLUR = 0.05  # it opened in a move of over 40%
_GRADUAL_BLUR = 0.1  # it grew slowly, so the calibration has taken up a part of it
_GRADUAL_IN_MOVE = 0.2  # more, if it only seems to have: a move hid its front, and was taken to show the friction
_SLOW_ERROR = 0.1  # [%] of outflow that slow changes of friction can pass for, which moves a faint leak further
_SLOW_AGE = 1800.0  # [s] in which they build up


class Location(NamedTuple):
    likelihood: Floats  # logarithm, at `places`
    blur: float  # [m]
    age: int  # cycles since the onset
    size: float | None  # [%] if its front was timed


def locate(observer: Observer, bank: Bank, match: Match, cycles: int) -> Location:
    """Tries each of the last `cycles` as the onset, if the match is that young.

    The bank tries only a few onsets. While a wave has reached gauges on one side only, an earlier leak further off
    fits as well as a later one close by, so those few would give a place that is sharp and wrong.
    """
    grid, age = observer.grid, int(bank.onsets["age"][match.onset])
    timed = age < cycles and not match.gradual
    blur = math.hypot(_CELL_BLUR / (grid.nodes - 1), _model_blur(match, timed)) * grid.length
    if not timed:
        return Location(_tempered(bank.leak_likelihood(), coarse=True), blur, age, None)
    product, energy = between_nodes(_trace_back(observer, cycles), FRACTIONS)
    square = np.maximum(product, 0) ** 2 / (energy + 1e-9) / float(bank.onsets["scale"][match.onset])
    likelihood = _tempered(square.max(axis=0) / 2, coarse=False)
    place = int(np.argmin(np.abs(places(grid) - interval(grid, likelihood, blur)[0])))
    onset = int(np.argmax(square[:, place]))
    return Location(likelihood, blur, cycles - onset, float(product[onset, place] / (energy[onset, place] + 1e-9)))


def places(grid: Grid) -> Floats:
    """The positions [m] at which a leak's likelihood is worked out."""
    return np.ravel(grid.positions[:-1, None] + np.diff(grid.positions)[:, None] * FRACTIONS)


def interval(grid: Grid, likelihood: Floats, blur: float) -> tuple[float, float, float]:
    """The median position [m] and a 95% interval, widened by `blur`."""
    weight = np.exp(likelihood - likelihood.max()) * np.repeat(np.diff(grid.positions), POINTS_A_CELL)
    below = (np.cumsum(weight) - weight / 2) / weight.sum()
    low, middle, high = (float(each) for each in np.interp([0.025, 0.5, 0.975], below, places(grid)))
    low, high = middle - math.hypot(1.25 * (middle - low), blur), middle + math.hypot(1.25 * (high - middle), blur)
    return middle, max(low, float(grid.positions[0])), min(high, float(grid.positions[-1]))


def _model_blur(match: Match, timed: bool) -> float:
    moved = _SURGE_BLUR if match.transient_size > 40 else _UNTIMED_BLUR * (match.transient_size > 15 or not timed)
    faint = _SLOW_ERROR / max(match.size, 2 * _SLOW_ERROR)
    if match.gradual:
        return max(_GRADUAL_BLUR, faint) + _GRADUAL_IN_MOVE * (match.transient_size > 15)
    return moved if timed else math.hypot(moved, faint * min(match.age / _SLOW_AGE, 1.0))


def _tempered(likelihood: Floats, coarse: bool) -> Floats:
    """Flattens a log-likelihood: the stronger the evidence, the more the model's own errors decide its peak.

    That is much more so when the onsets tried were far apart.
    """
    peak = likelihood.max()
    return np.asarray((likelihood - peak) / min(max(1.5, peak / (30 if coarse else 150)), 5 if coarse else 3))


def _trace_back(observer: Observer, count: int) -> Floats:
    """Tries every one of the last cycles as the onset, oldest first, and returns the sums at each node."""
    patterns = Patterns(observer, count, observer.grid.nodes)
    for onset in range(count):
        step = observer.steps[onset - count]
        patterns.outflows[:onset], patterns.outflows[onset] = (1, 0), (0, 1)
        patterns.trace(observer, step)
        patterns.correlate(step.innovation)
    return patterns.sums[..., : observer.grid.nodes]
