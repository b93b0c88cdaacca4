"""A leak that the model has taken in: its rate is part of the state, and its place is refined as data comes."""

import math
from collections import deque

import numpy as np

from analyzer.hypotheses.bank import POINTS_A_CELL, Bank, Match, between_nodes
from analyzer.hypotheses.patterns import Patterns
from analyzer.model.grid import Grid
from analyzer.model.observer import Observer
from analyzer.model.rewind import Rewind
from pipeline.times import SECOND
from pipeline.units import Floats

_FRACTIONS = np.arange(0.5, POINTS_A_CELL) / POINTS_A_CELL
_RATE_MEMORY = 900.0  # [s]


def places(grid: Grid) -> Floats:
    """The positions [m] at which a leak's likelihood is worked out."""
    return np.ravel(grid.positions[:-1, None] + np.diff(grid.positions)[:, None] * _FRACTIONS)


def tempered(likelihood: Floats, coarse: bool) -> Floats:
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


def blur_of(grid: Grid, match: Match, timed: bool) -> float:
    """How far [m] the model's own errors may move a leak. `timed` says that the front of its wave was seen."""
    share = (
        0.06
        if match.gradual
        else 0.05
        if match.transient_size > 40
        else 0.025
        if match.transient_size > 15 or not timed
        else 0.0
    )
    return math.hypot(0.35 / (grid.nodes - 1), share) * grid.length


def interval(grid: Grid, likelihood: Floats, blur: float) -> tuple[float, float, float]:
    """The median position [m] and a 95% interval, widened by `blur`."""
    weight = np.exp(likelihood - likelihood.max()) * np.repeat(np.diff(grid.positions), POINTS_A_CELL)
    below = (np.cumsum(weight) - weight / 2) / weight.sum()
    low, middle, high = (float(each) for each in np.interp([0.025, 0.5, 0.975], below, places(grid)))
    low, high = middle - math.hypot(1.25 * (middle - low), blur), middle + math.hypot(1.25 * (high - middle), blur)
    return middle, max(low, float(grid.positions[0])), min(high, float(grid.positions[-1]))


class KnownLeak:
    """Carries what the same outflow would have done at every node, so each place keeps an exact likelihood."""

    def __init__(self, observer: Observer, bank: Bank, rewind: Rewind, match: Match, now: int) -> None:
        grid = observer.grid
        self.number = int(np.argmin(observer.following))
        self.age = 0.0  # [s] since it was taken in
        self.at_rest = abs(observer.flow) < 10  # it was found with the line standing
        self.quiet = 0.0  # [s] for which nothing has seemed to flow
        self.rates: deque[float] = deque(maxlen=round(_RATE_MEMORY / grid.step))  # [%]
        self._nodes = grid.nodes
        self._patterns = Patterns(observer, 1, grid.nodes)

        age, count = int(bank.onsets["age"][match.onset]), min(len(observer.steps), len(rewind))
        recent = age < count and not match.gradual
        if recent:
            sums = _trace_back(observer, count)
            scale = float(bank.onsets["scale"][match.onset])
            product, energy = between_nodes(sums, _FRACTIONS)
            square = np.maximum(product, 0) ** 2 / (energy + 1e-9) / scale
            self._prior = tempered(square.max(axis=0) / 2, coarse=False)
        else:
            self._prior = tempered(bank.leak_likelihood(), coarse=True)
        self._blur = blur_of(grid, match, timed=recent)
        self.position, self.low, self.high = interval(grid, self._prior, self._blur)
        observer.leak_shares[self.number] = self._shares(grid)
        if recent:
            place = int(np.argmin(np.abs(places(grid) - self.position)))
            onset = int(np.argmax(square[:, place]))
            age = count - onset
            self._relive(observer, rewind, age, float(product[onset, place] / (energy[onset, place] + 1e-9)))
        else:
            self.change(observer, bank, match)
        self.onset = now - round((age - 0.5) * grid.step * SECOND)

    def _relive(self, observer: Observer, rewind: Rewind, age: int, size: float) -> None:
        """Runs the last cycles again with the leak in the model. Without it, its waves had spoilt the calibration."""
        growth = observer.at.growth + self.number
        for ago, inputs in rewind.go_back(observer, age):
            # Its size and the few cycles in which it opened are only roughly known.
            observer.opening[self.number] = 0.4 * size if abs(ago - age) <= 2 else 0.0
            observer.following[self.number] = 3 * (ago <= age)
            observer.state[growth] = size * (ago == age)
            observer.step(*inputs)
            if ago <= age:
                self._weigh_places(observer, size * (ago == age))
        observer.opening[self.number] = 0
        self._prior /= 2  # the same cycles have now been weighed twice
        self._patterns.sums /= 2

    def change(self, observer: Observer, bank: Bank, match: Match) -> None:
        """Takes in a step of the outflow that the bank has found."""
        ages = bank.onsets["age"]
        unlike = np.abs(np.log((ages + 0.01) / ages[match.onset])) + 100 * (bank.onsets["growth"] > 0)
        unlike[match.onset] = math.inf
        nearest = np.argsort(unlike, kind="stable")[:2]
        errors, size = bank.leak_errors(match.onset), match.size
        shares = observer.leak_shares[self.number]
        error = errors @ shares
        for other in nearest:
            mistimed = bank.leak_errors(int(other)) @ shares - error
            mistimed[observer.at.offset :] = 0  # the doubt is about the waves, not the calibration
            observer.correct(mistimed, 0.0, 0.4 * abs(size))
        error[observer.at.leak + self.number] += 1
        observer.correct(error, size, math.hypot(match.deviation, 0.2 * size))
        observer.following[self.number] = 10  # it may well go on changing
        observer.unsettle(0.03 * abs(size))
        self._patterns.errors[0, :, : self._nodes] += size * errors
        self._patterns.outflows[0, 0] += size

    def step(self, observer: Observer, scale: float) -> None:
        """Follows the cycle just taken. `scale` is how much noisier than it thinks the filter is."""
        grid, shares = observer.grid, observer.leak_shares[self.number]
        rate = self.rate(observer)
        self.age += grid.step
        self.rates.append(rate)
        observer.following[self.number] += (1 - observer.following[self.number]) * grid.step / 600
        self._weigh_places(observer, 0.3 * (max(rate, 0.0) - float(self._patterns.outflows[0, 0])))
        if self.age < 2 * grid.travel or round(self.age / grid.step) % 5 == 0:
            self.position, self.low, self.high = interval(grid, self.likelihood(scale), self._blur)
            moved = self._shares(grid)
            observer.state += self._patterns.errors[0, :, : self._nodes] @ (moved - shares)
            shares[:] = moved

    def _weigh_places(self, observer: Observer, growth: float) -> None:
        patterns, shares = self._patterns, observer.leak_shares[self.number]
        patterns.outflows[0, 1] = growth
        patterns.trace(observer, observer.steps[-1])
        patterns.outflows[0, 0] += growth
        patterns.correlate(observer.steps[-1].innovation + patterns.last[0, :-1, : self._nodes] @ shares)

    def likelihood(self, scale: float) -> Floats:
        match, energy = between_nodes(self._patterns.sums[:, 0, : self._nodes], _FRACTIONS)
        return np.asarray(self._prior + (match - energy / 2) / (1.5 * scale))

    def resume(self, observer: Observer) -> None:
        """After the model lost sight of the line: the place is kept, and the rate is in doubt."""
        self._prior = self.likelihood(1.0)
        self._patterns.errors[:] = self._patterns.sums[:] = self.quiet = 0
        index = observer.at.leak + self.number
        if not 0 <= observer.state[index] <= 2 * max(self.rates, default=0.0):
            observer.state[index] = np.median(self.rates) if self.rates else 0.0
        observer.covariance[index, index] += (0.5 * observer.state[index] + 0.5) ** 2

    def release(self, observer: Observer) -> None:
        index = observer.at.leak + self.number
        observer.following[self.number] = observer.leak_shares[self.number] = 0
        observer.state[index] = observer.covariance[index] = observer.covariance[:, index] = 0

    def rate(self, observer: Observer) -> float:
        """[%] now."""
        return float(observer.state[observer.at.leak + self.number])

    def _shares(self, grid: Grid) -> Floats:
        cell, fraction = grid.locate(self.position)
        shares = np.zeros(grid.nodes)
        shares[cell : cell + 2] = 1 - fraction, fraction
        return shares
