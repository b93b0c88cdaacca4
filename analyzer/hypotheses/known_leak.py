"""A leak that the model has taken in: its rate is part of the state, and its place is refined as data comes."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from analyzer.hypotheses.bank import Bank, Match, between_nodes
from analyzer.hypotheses.location import FRACTIONS, Location, interval, places
from analyzer.hypotheses.patterns import Patterns
from analyzer.model.grid import Grid
from analyzer.model.observer import Observer
from analyzer.model.rewind import Rewind
from pipeline.times import SECOND
from pipeline.units import Floats

_RATE_MEMORY = 900.0  # [s]
_RATE_SPAN = 120.0  # [s] over which a reported rate is averaged
_GROWN_BLUR = 0.1  # share of the line
_PINNED_FOR = 600.0  # [s] in which the model learns a line
_PINNED = 1e-9  # as a leak's `following`: it is in use, and its rate does not change


class OlderLeak(NamedTuple):
    """One that was reported before this model began. In SI."""

    onset: int
    position: float
    low: float
    high: float
    rate: float


class KnownLeak:
    """Carries what the same outflow would have done at every node, so each place keeps an exact likelihood."""

    def __init__(self, observer: Observer, onset: int, prior: Floats, blur: float) -> None:
        grid = observer.grid
        self.number = int(np.argmin(observer.following))
        self.onset = onset
        self.age = 0.0  # [s] since it was taken in
        self.at_rest = abs(observer.flow) < 10  # it was found with the line standing
        self._pinned_for = (
            0.0  # [s] of flow in which its rate is taken as given, while the model learns the line around it
        )
        self._given_rate = 0.0  # [%]
        self.volume = 0.0  # [%·s] since the onset, while the model ran
        self.rates: deque[float] = deque(maxlen=round(_RATE_MEMORY / grid.step))  # [%]
        self._step, self._nodes = grid.step, grid.nodes
        self._patterns = Patterns(observer, 1, grid.nodes)
        self._prior, self._blur, self._first_rate = prior, blur, 0.0
        self.position, self.low, self.high = interval(grid, prior, blur)
        observer.leak_shares[self.number] = self._shares(grid)

    @classmethod
    def found(cls, observer: Observer, bank: Bank, rewind: Rewind, match: Match, at: Location, now: int) -> "KnownLeak":
        onset = now - round((at.age - 0.5) * observer.grid.step * SECOND)
        leak = cls(observer, onset, at.likelihood, at.blur)
        if at.size is None:
            leak.change(observer, bank, match)
        else:
            leak._relive(observer, rewind, at.age, at.size)
        return leak

    @classmethod
    def assumed(cls, observer: Observer, older: OlderLeak) -> "KnownLeak":
        spread = max(older.high - older.low, 0.01 * observer.grid.length) / 4
        leak = cls(observer, older.onset, -(((places(observer.grid) - older.position) / spread) ** 2) / 2, spread)
        leak.at_rest, leak._pinned_for, leak._given_rate = False, _PINNED_FOR, older.rate / observer.grid.flow_percent
        leak.rates.append(leak._given_rate)
        observer.following[leak.number], observer.state[observer.at.leak + leak.number] = _PINNED, leak.rates[0]
        return leak

    @property
    def pinned(self) -> bool:
        return self._pinned_for > 0

    def pin(self, observer: Observer, flowing: bool) -> None:
        """Call in every cycle. A standing line is taken to lose nothing by it."""
        if self.pinned:
            self._pinned_for -= self._step * flowing
            observer.state[observer.at.leak + self.number] = self._given_rate * flowing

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
                self.volume += self.rate(observer) * self._step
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
        self.volume += size * match.age / (2 if match.gradual else 1)
        if size > 0.5 * self.flowing_rate():
            self.rates.clear()  # what it ran at before is no part of its rate now

    def step(self, observer: Observer, scale: float) -> None:
        """Follows the cycle just taken. `scale` is how much noisier than it thinks the filter is."""
        grid, shares = observer.grid, observer.leak_shares[self.number]
        rate = self.rate(observer)
        self.age += grid.step
        self.rates.append(rate)
        self.volume += rate * grid.step
        self._first_rate = self._first_rate or max(rate, 0.0)
        if self.pinned:
            return
        observer.following[self.number] += (1 - observer.following[self.number]) * grid.step / 600
        self._weigh_places(observer, 0.3 * (max(rate, 0.0) - float(self._patterns.outflows[0, 0])))
        if self.age < 2 * grid.travel or round(self.age / grid.step) % 5 == 0:
            # The errors that blur a faint leak's place count for less as it grows.
            blur = max(
                self._blur * min(self._first_rate / max(rate, 1e-9), 1.0), min(self._blur, _GROWN_BLUR * grid.length)
            )
            self.position, self.low, self.high = interval(grid, self.likelihood(scale), blur)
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
        match, energy = between_nodes(self._patterns.sums[:, 0, : self._nodes], FRACTIONS)
        return np.asarray(self._prior + (match - energy / 2) / (1.5 * scale))

    def resume(self, observer: Observer) -> None:
        """After the model lost sight of the line: the place is kept, and the rate is in doubt."""
        self._prior = self.likelihood(1.0)
        self._patterns.errors[:] = self._patterns.sums[:] = 0
        index = observer.at.leak + self.number
        if not 0 <= observer.state[index] <= 2 * max(self.rates, default=0.0):
            observer.state[index] = np.median(self.rates) if self.rates else 0.0
        observer.covariance[index, index] += (0.5 * observer.state[index] + 0.5) ** 2 * (not self.pinned)

    def release(self, observer: Observer) -> None:
        index = observer.at.leak + self.number
        observer.following[self.number] = observer.leak_shares[self.number] = 0
        observer.state[index] = observer.covariance[index] = observer.covariance[:, index] = 0

    def rate(self, observer: Observer) -> float:
        """[%] now."""
        return float(observer.state[observer.at.leak + self.number])

    def deviation(self, observer: Observer) -> float:
        """[%] of that rate."""
        index = observer.at.leak + self.number
        return math.sqrt(max(observer.covariance.item(index, index), 0.0))

    def flowing_rate(self) -> float:
        """The mean rate [%] over the last while in which it ran at over half of its recent most."""
        rates = np.array(self.rates)
        if not len(rates):
            return 0.0
        most = np.partition(rates, len(rates) * 9 // 10)[len(rates) * 9 // 10]
        return float(np.median(rates[rates >= min(0.5 * most, most)][-round(_RATE_SPAN / self._step) :]))

    def _shares(self, grid: Grid) -> Floats:
        cell, fraction = grid.locate(self.position)
        shares = np.zeros(grid.nodes)
        shares[cell : cell + 2] = 1 - fraction, fraction
        return shares
