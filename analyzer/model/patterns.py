"""The patterns that supposed faults would leave in the filter's innovations, in single precision."""

import numpy as np

from analyzer.compiled import Matrix, Table, aligned_zeros, kernel
from analyzer.lanes import SINGLES, strip, unit
from analyzer.model.box_scheme import carry
from analyzer.model.grid import Layout
from analyzer.model.kalman import read_columns, subtract_product, whiten
from analyzer.model.observer import Observer, Step
from pipeline.units import Floats


class Patterns:
    """Blocks of errors of the state, each error a column.

    In a block, column j is also fed by a leak at node j, and the columns after those by an error in each channel's
    reading. All of these have the size that the block's row of `outflows` gives: before the cycle, and growth in it.
    """

    def __init__(self, observer: Observer, blocks: int, columns: int) -> None:
        self.width = width = -(-columns // SINGLES) * SINGLES
        self.errors = aligned_zeros((blocks, observer.at.size, width), np.float32)
        self.outflows = np.zeros((blocks, 2))
        self.sums = np.zeros((3, blocks, width))  # each pattern's products: with the innovations, itself, the next one
        # By channel, in the last cycle traced. The spare row gives the last column a next one.
        self.last = aligned_zeros((blocks, len(observer.channels) + 1, width), np.float32)
        self._work = aligned_zeros((2 * observer.grid.nodes, SINGLES), np.float32)

    def trace(self, observer: Observer, step: Step) -> None:
        """Puts the errors through a cycle that the observer took."""
        _trace(
            self.errors, self.outflows, observer.at, observer.grid.cells, observer.channels, step, self._work, self.last
        )

    def correlate(self, innovation: Floats) -> None:
        _correlate(self.last, innovation, self._work, self.sums)


@kernel
def _trace(
    errors: Matrix, outflows: Floats, at: Layout, cells: Table, channels: Table, step: Step, work: Matrix, last: Matrix
) -> None:
    for block in range(len(errors)):
        rate, growth = outflows[block, 0], outflows[block, 1]
        for first in range(0, errors.shape[2], SINGLES):
            error, pattern, leaking = strip(errors[block], first), strip(last[block], first), (first, rate, growth)
            carry(error, at, cells, step.coefficients, step.leak_shares, leaking, strip(work, 0))
            read_columns(error, at, channels, pattern)
            for index in range(max(first - at.flow, 0), min(first + SINGLES - at.flow, len(channels))):
                pattern[index] += (rate + growth) * unit(pattern, at.flow + index - first)
            whiten(step.whitener, pattern)
            subtract_product(error, 0, at.growth, step.gain, pattern)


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
