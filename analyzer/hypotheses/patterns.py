"""The patterns that supposed faults would leave in the filter's innovations, in single precision."""

import numpy as np

from analyzer.kernels.compiled import Matrix, Table, aligned_zeros, kernel
from analyzer.kernels.lanes import SINGLES, Strip, strip, unit
from analyzer.model.box_scheme import apply_jacobian
from analyzer.model.grid import Layout
from analyzer.model.kalman import read_columns, subtract_product, whiten
from analyzer.model.observer import Observer, Step
from pipeline.units import Floats


class Patterns:
    """Blocks of errors of the state, each error a column.

    In a block, column j is also fed by a leak at node j, and the columns after those by an error in each channel's
    reading. All of these have the size that the block's row of `outflows` gives: before the cycle, and growth in it.
    In a block that begins afresh, further columns start as a unit error in each section's offset, and in its trend.
    """

    def __init__(self, observer: Observer, blocks: int, columns: int) -> None:
        self.width = width = -(-columns // SINGLES) * SINGLES
        self._errors = aligned_zeros((blocks, observer.at.size, width), np.float32)
        self.outflows = np.zeros((blocks, 2))
        self.sums = np.zeros((3, blocks, width))  # each pattern's products: with the innovations, itself, the next one
        # By channel, in the last cycle traced. The spare row gives the last column a next one.
        self.last = aligned_zeros((blocks, len(observer.channels) + 1, width), np.float32)
        self._work = aligned_zeros((2 * observer.grid.nodes, SINGLES), np.float32)
        # The last cycle's correction by this gain waits until it is needed, as a block that begins afresh needs none.
        self._gain, self._rows = np.zeros((0, observer.at.size), np.float32), observer.at.growth

    @property
    def errors(self) -> Matrix:
        """By block, unknown and column."""
        _correct(self._errors, self._rows, self._gain, self.last)
        self._gain = self._gain[:0]
        return self._errors

    def trace(self, observer: Observer, step: Step, fresh: tuple[int, int] = (-1, -1)) -> None:
        """Puts the errors through a cycle that the observer took. Up to two blocks begin afresh with it."""
        _trace(
            self._errors, self.outflows, fresh, self._gain, observer.at, observer.grid.cells, observer.channels,
            step.coefficients, step.leak_shares, step.whitener, self._work, self.last,
        )  # fmt: skip
        self._gain = step.gain

    def correlate(self, innovation: Floats) -> None:
        _correlate(self.last, innovation, self._work, self.sums)


@kernel
def _trace(
    errors: Matrix, outflows: Floats, fresh: tuple[int, int], gain: Matrix, at: Layout, cells: Table, channels: Table,
    coefficients: Matrix, leak_shares: Matrix, whitener: Matrix, work: Matrix, last: Matrix,
) -> None:  # fmt: skip
    for block in range(len(errors)):
        rate, growth = outflows[block, 0], outflows[block, 1]
        for first in range(0, errors.shape[2], SINGLES):
            error, pattern = strip(errors[block], first), strip(last[block], first)
            if block in fresh:
                _begin(error, at, at.flow + len(channels) - first)
            else:
                subtract_product(error, 0, at.growth, gain, pattern)
            apply_jacobian(error, at, cells, coefficients, leak_shares, (first, rate, growth), strip(work, 0))
            read_columns(error, at, channels, pattern)
            for index in range(max(first - at.flow, 0), min(first + SINGLES - at.flow, len(channels))):
                pattern[index] += (rate + growth) * unit(pattern, at.flow + index - first)
            whiten(whitener, pattern)


@kernel
def _begin(error: Strip, at: Layout, first_lane: int) -> None:
    """`first_lane` is that of the first section's offset, whether or not it is in this strip."""
    sections = at.friction - at.offset
    for row in range(at.size):
        error[row] = 0.0
    for section in range(sections):
        error[at.offset + section] = unit(error, first_lane + section)
        error[at.trend + section] = unit(error, first_lane + sections + section)


@kernel
def _correct(errors: Matrix, rows: int, gain: Matrix, last: Matrix) -> None:
    for block in range(len(errors)):
        for first in range(0, errors.shape[2], SINGLES):
            subtract_product(strip(errors[block], first), 0, rows, gain, strip(last[block], first))


@kernel
def _correlate(patterns: Matrix, innovation: Floats, work: Matrix, sums: Floats) -> None:
    products = strip(work, 0)
    for block in range(len(patterns)):
        for first in range(0, patterns.shape[2], SINGLES):
            pattern, following = strip(patterns[block], first), strip(patterns[block], first + 1)
            match = energy = overlap = 0 * pattern[0]
            for row in range(len(innovation)):
                match += innovation[row] * pattern[row]
                energy += pattern[row] * pattern[row]
                overlap += pattern[row] * following[row]
            products[0], products[1], products[2] = match, energy, overlap
            for kind in range(3):
                total = sums[kind, block, first:]
                for lane in range(SINGLES):
                    total[lane] += work[kind, lane]
