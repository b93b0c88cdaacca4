"""Least-squares fits to evenly spaced rows. Time is counted in rows."""

import math
from typing import NamedTuple

import numpy as np

from analyzer.kernels.compiled import allocating_kernel
from pipeline.units import Floats


class Ramp(NamedTuple):
    """A level, a steady rise from row `first` to row `last`, and a level again."""

    first: float
    last: float
    slope: float
    misfit: float  # the sum of squares


def line_fit(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's straight line, as its value at the last row and its slope, and what it leaves of the rows."""
    if rows.ndim > 1:
        return _line_fit(np.ascontiguousarray(rows))
    level, slope, residuals = line_fit(rows[:, None])
    return level[0], slope[0], residuals[:, 0]


@allocating_kernel
def _line_fit(rows: Floats) -> tuple[Floats, Floats, Floats]:
    count, columns = rows.shape
    levels, slopes, residuals, middle = np.empty(columns), np.empty(columns), np.empty(rows.shape), (count - 1) / 2
    for column in range(columns):
        total = moment = 0.0
        for row in range(count):
            total, moment = total + rows[row, column], moment + (row - middle) * rows[row, column]
        mean, slope = total / count, moment / (count * (count**2 - 1) / 12)
        levels[column], slopes[column] = mean + slope * middle, slope
        for row in range(count):
            residuals[row, column] = rows[row, column] - mean - (row - middle) * slope
    return levels, slopes, residuals


@allocating_kernel
def smoothed(rows: Floats, width: float) -> Floats:
    """Each column's running means over `width` rows, which need not be whole, for each row with so many up to it."""
    first = math.ceil(width) - 1
    means = np.zeros((max(len(rows) - first, 0), rows.shape[1]))
    for row in range(len(means)):
        for ago in range(first + 1):
            weight = min(width - ago, 1.0) / width
            for column in range(rows.shape[1]):
                means[row, column] += weight * rows[first + row - ago, column]
    return means


@allocating_kernel
def scatter_of(residuals: Floats) -> Floats:
    """Each column's root mean square."""
    scatter = np.empty(residuals.shape[1])
    for column in range(len(scatter)):
        total = 0.0
        for row in range(len(residuals)):
            total += residuals[row, column] ** 2
        scatter[column] = math.sqrt(total / len(residuals))
    return scatter


def ramp_fit(series: Floats) -> Ramp:
    """The ramp that rises most like the series, to half a row. NaNs are left out."""
    times = np.flatnonzero(np.isfinite(series)).astype(float)
    values = series[np.isfinite(series)] - np.nanmean(series)
    starts = np.arange(times[0], times[-1], 0.5)
    ends = starts + 0.5
    while True:  # on a coarse grid, and then on finer ones around the best
        stride = max(len(starts), len(ends)) // 16 + 1
        first, last = starts[::stride, None, None], ends[::-stride][None, :, None]
        shape = np.clip(times - first, 0, np.maximum(last - first, 0))
        shape -= shape.mean(axis=2, keepdims=True)
        match, energy = shape @ values, (shape**2).sum(axis=2) + 1e-9
        best = np.unravel_index(np.argmax(np.where(energy > 1e-6, match / np.sqrt(energy), -np.inf)), match.shape)
        start, end, slope = first.item(best[0]), last.item(best[1]), float(match[best] / energy[best])
        if stride == 1:
            return Ramp(start, end, slope, float(values @ values - slope * match[best]))
        starts, ends = starts[np.abs(starts - start) <= stride / 2], ends[np.abs(ends - end) <= stride / 2]


def step_fit(series: Floats) -> tuple[float, float]:
    """The size and the misfit of the best single step. The row in which it falls may have any value."""
    values = series[np.isfinite(series)]
    best = 0.0, math.inf
    for row in range(1, len(values) - 1):
        before, after = values[:row], values[row + 1 :]
        misfit = float(before.var() * len(before) + after.var() * len(after))
        if misfit < best[1]:
            best = float(after.mean() - before.mean()), misfit
    return best
