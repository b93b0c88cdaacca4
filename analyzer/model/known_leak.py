"""A leak that the model has taken in: its rate is part of the state, and its place is refined as data comes."""

import math
from collections import deque

import numpy as np

from analyzer.model import kalman
from analyzer.model.bank import POINTS_A_CELL, Bank, Match, between_nodes
from analyzer.model.grid import Grid
from analyzer.model.observer import Observer
from pipeline.units import Floats

_FRACTIONS = np.arange(0.5, POINTS_A_CELL) / POINTS_A_CELL
_RATE_MEMORY = 900.0  # [s]


def places(grid: Grid) -> Floats:
    """The positions [m] at which a leak's likelihood is worked out."""
    return (grid.positions[:-1, None] + np.diff(grid.positions)[:, None] * _FRACTIONS).ravel()


def first_likelihood(bank: Bank) -> Floats:
    """The bank's likelihood, flattened: its onsets are coarse, which matters the more the stronger the evidence."""
    likelihood = bank.leak_likelihood()
    return np.asarray((likelihood - likelihood.max()) / max(1.5, likelihood.max() / 30))


def interval(grid: Grid, likelihood: Floats) -> tuple[float, float, float]:
    """The median position [m] and a 95% interval, widened by what the model's grid cannot resolve."""
    weight = np.exp(likelihood - likelihood.max()) * np.repeat(np.diff(grid.positions), POINTS_A_CELL)
    below = (np.cumsum(weight) - weight / 2) / weight.sum()
    low, middle, high = (float(each) for each in np.interp([0.025, 0.5, 0.975], below, places(grid)))
    blur = 0.15 * grid.length / (grid.nodes - 1)
    low, high = middle - math.hypot(middle - low, blur), middle + math.hypot(high - middle, blur)
    return middle, max(low, float(grid.positions[0])), min(high, float(grid.positions[-1]))


class KnownLeak:
    """Carries what the same outflow would have done at every node, so each place keeps an exact likelihood."""

    def __init__(self, observer: Observer, bank: Bank, match: Match, onset: int) -> None:
        grid = observer.grid
        self.number = int(np.argmin(observer.following))
        self.onset = onset
        self.age = 0.0  # [s] since it was taken in
        self.quiet = 0.0  # [s] for which nothing has seemed to flow
        self.rates: deque[float] = deque(maxlen=round(_RATE_MEMORY / grid.step))  # [%]
        self._prior = first_likelihood(bank)
        self._errors = np.zeros((observer.at.size, grid.nodes), np.float32)
        self._sums = np.zeros((3, grid.nodes))
        self._outflow = np.zeros((1, 2), np.float32)
        self._work = observer.workspace(grid.nodes)
        self.position, self.low, self.high = interval(grid, self._prior)
        observer.following[self.number] = 1
        observer.leak_shares[self.number] = self._shares(grid)
        self.change(observer, bank, match)

    def change(self, observer: Observer, bank: Bank, match: Match) -> None:
        """Takes in a step of the outflow that the bank has found."""
        shares, errors = observer.leak_shares[self.number], bank.leak_errors(match.onset)
        error = errors @ shares
        # The true onset lies somewhere between the bank's neighbouring ones.
        ages = bank.onsets["age"]
        for other in np.argsort(np.abs(np.log((ages + 0.01) / ages[match.onset])))[1:3]:
            observer.correct(bank.leak_errors(other) @ shares - error, 0.0, 0.3 * abs(match.size))
        error[observer.at.leak + self.number] += 1
        observer.correct(error, match.size, math.hypot(match.deviation, 0.3 * match.size))
        observer.unsettle(0.1 * abs(match.size))
        self._errors += match.size * errors
        self._outflow[0, 0] += match.size
        bank.forget_evidence()

    def step(self, observer: Observer, scale: float) -> None:
        """Follows the cycle just taken. `scale` is how much noisier than it thinks the filter is."""
        grid, shares, outflow = observer.grid, observer.leak_shares[self.number], self._outflow[0]
        rate = self.rate(observer)
        self.age += grid.step
        self.rates.append(rate)
        outflow[1] = 0.3 * (max(rate, 0.0) - outflow[0])
        patterns = observer.trace(self._errors, self._outflow, grid.nodes, self._work)
        outflow[0] += outflow[1]
        innovation = observer.innovation + patterns[: len(observer.innovation)] @ shares
        kalman.correlate(patterns, innovation, self._sums)
        if self.age < 2 * grid.travel or round(self.age / grid.step) % 5 == 0:
            self.position, self.low, self.high = interval(grid, self.likelihood(scale))
            moved = self._shares(grid)
            observer.state += self._errors @ (moved - shares)
            shares[:] = moved

    def likelihood(self, scale: float) -> Floats:
        match, energy = between_nodes(self._sums, _FRACTIONS)
        return np.asarray(self._prior + (match - energy / 2) / (1.5 * scale))

    def resume(self, observer: Observer) -> None:
        """After the model lost sight of the line: the place is kept, and the rate is in doubt."""
        self._prior = self.likelihood(1.0)
        self._errors[:] = self._sums[:] = self.quiet = 0
        index = observer.at.leak + self.number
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
