"""The two steps of the Kalman filter."""

import math

import numpy as np

from analyzer.kernels.compiled import Matrix, Table, allocating_kernel, kernel
from analyzer.kernels.lanes import DOUBLES, SINGLES, Strip, strip, transposed
from analyzer.model.box_scheme import apply_jacobian
from analyzer.model.grid import FLOW_DEADBAND, Layout
from pipeline.units import Floats

CHANNEL = np.dtype(
    [
        ("reading", "i8"),  # index of its instrument; -1 for the flow at an end that has no meter
        ("state", "i8"),  # the pressure or flow that it measures
        ("meter", "i8"),  # where its error terms begin in the state; -1 if it has none
        ("reading_offset", "f8"),  # added to the reading: the column's weight, less any step that was put down to it
        ("bend", "f8"),  # the flow's departure from nominal, as a fraction
        ("deviation", "f8"),  # of the white noise
        ("correlated_noise", "f8"),  # deviation of the slow noise, over that of the white
        ("held_error", "f8"),  # deviation of a value that is mostly held within a deadband; it lasts, and then jumps
        ("boost", "f8"),  # on the white variance, for noise that lasts a few cycles
        ("surprise", "f8"),  # this cycle's departure from what the others imply, in deviations; 0 if unused
        ("bias", "f8"),  # the mean of that over a minute or two
        ("lean", "f8"),  # its recent mean, less the bias
        ("ripple", "f8"),  # its mean over a few cycles, less both of those
        ("residual", "f8"),  # reading less prediction; NaN if unused
    ]
)

OUTLIER = 6.0  # deviations; a reading further out is given the weight that brings it back to here
HELD_ERROR = 3**-0.5  # of its deadband, as a held value is equally likely to be anywhere in that
_UNUSED = 1e14
_SHUT_END = 0.1  # [%] deviation of the flow through an unmetered end at standstill
_OPENED = 4.5  # deviations
_NO_LEAKS = -SINGLES, 0.0, 0.0


@kernel
def propagate(covariance: Floats, at: Layout, cells: Table, coefficients: Floats, shares: Floats, work: Floats) -> None:
    """Carries the covariance through the step that `box_scheme.advance` took: its columns, and then its rows.

    The rows are carried as the columns of the transpose. A column is already done if its unknown is a constant.
    """
    for first in range(0, len(covariance), DOUBLES):
        apply_jacobian(strip(covariance, first), at, cells, coefficients, shares, _NO_LEAKS, strip(work, 0))
    for first in range(0, len(covariance), DOUBLES):
        for row in range(0, first + 1, DOUBLES):
            rising, falling = transposed(strip(covariance, row), first), transposed(strip(covariance, first), row)
            if _changes(at, first):
                _put(strip(covariance, first), row, rising)
            if _changes(at, row):
                _put(strip(covariance, row), first, falling)
    for first in range(0, len(covariance), DOUBLES):
        if _changes(at, first):
            apply_jacobian(strip(covariance, first), at, cells, coefficients, shares, _NO_LEAKS, strip(work, 0))


@allocating_kernel
def measure(
    state: Floats,
    covariance: Floats,
    at: Layout,
    channels: Table,
    readings: Table,
    moving: bool,
    ends_shut: bool,
    whitener: Floats,
    gain: Floats,
    innovation: Floats,
) -> tuple[float, int, bool]:
    """Corrects state and covariance with this cycle's readings.

    Returns chi-square, its degrees of freedom, and whether an end that was taken to be shut has plainly opened.
    With S the covariance of the residuals: `whitener` is the inverse of S's Cholesky factor, `innovation` the
    whitened residuals, and `gain` the state's change for each unit of innovation, a row for each channel.
    """
    count, size = len(channels), len(state)
    residual, spread, factor = np.zeros(count), np.empty((count, count)), np.empty((count, count))
    noise, supposed, used, opened = np.full(count, _UNUSED), np.zeros(count, np.bool_), 0, False
    for index in range(count):
        channel = channels[index]
        value, gone = 0.0, True
        if channel["meter"] >= 0:
            bend = state[channel["state"]] / 100 - 1
            # On a calm line the meter's own noise would teach its slope.
            deadband = (1 if moving else 5) * FLOW_DEADBAND / 100
            channel["bend"] = min(max(channel["bend"], bend - deadband), bend + deadband)
        if channel["reading"] >= 0:
            reading = readings[channel["reading"]]
            channel["deviation"] = math.sqrt(reading["white"]) / reading["percent"]
            channel["held_error"] = HELD_ERROR * reading["held_share"] * reading["deadband"] / reading["percent"]
            gone = reading["excluded"] or reading["silent"]
            if reading["usable"]:
                value = reading["aligned"] / reading["percent"] + channel["reading_offset"]
                variance = reading["white"] * channel["boost"] + reading["transient_variance"]
                noise[index] = variance / reading["percent"] ** 2 + channel["held_error"] ** 2
        if ends_shut and gone and (channel["state"] == at.flow or channel["state"] == at.offset - 1):
            noise[index], supposed[index] = _SHUT_END**2, True
        channel["residual"] = np.nan
        if noise[index] < _UNUSED:
            used += 1
            residual[index] = channel["residual"] = value - _read(state, at, channels, index)
    for first in range(0, size, DOUBLES):
        read_columns(strip(covariance, first), at, channels, strip(gain, first))
    for row in range(count):
        for column in range(row + 1):
            spread[row, column] = _read(gain[row], at, channels, column)

    # Take the weight off the worst outlier, and look again: one wild reading makes its neighbours look wild too.
    for attempt in range(count + 1):
        _invert_cholesky(spread, noise, factor, whitener)
        for row in range(count):
            total = 0.0
            for column in range(row + 1):
                total += whitener[row, column] * residual[column]
            innovation[row] = total
        worst, furthest, slack = 0, 0.0, 0.0
        for column in range(count):
            pull, precision = 0.0, 0.0
            for row in range(column, count):
                pull += whitener[row, column] * innovation[row]
                precision += whitener[row, column] ** 2
            surprise = pull / math.sqrt(precision) if noise[column] < _UNUSED else 0.0
            if attempt == 0:
                channels[column]["surprise"] = surprise
            if supposed[column] and abs(surprise) > _OPENED:
                worst, furthest, slack, opened = column, 1e9, 1.0, True  # a reading outweighs a supposition
            elif abs(surprise) > furthest:
                worst, furthest, slack = column, abs(surprise), 1 / precision
        if furthest < 1.2 * OUTLIER or attempt == count:
            break
        noise[worst] += slack * ((furthest / OUTLIER) ** 2 - 1)

    for first in range(0, size, DOUBLES):
        whiten(whitener, strip(gain, first))
    chi_square = 0.0
    for row in range(count):
        amount, direction = innovation[row], gain[row]
        chi_square += amount**2
        for j in range(size):
            state[j] += amount * direction[j]
    for first in range(0, size, DOUBLES):
        subtract_product(strip(covariance, first), first, at.growth, gain, strip(gain, first))
    _mirror(covariance)  # which also keeps rounding errors from making it lopsided
    return chi_square, used, opened


@kernel
def _changes(at: Layout, first: int) -> bool:
    """Does a step change any of the unknowns in the strip that begins here?"""
    return first < at.friction or first + DOUBLES > at.correlated_noise


@kernel
def _put(target: Strip, row: int, rows: tuple[Matrix, ...]) -> None:
    for lane in range(DOUBLES):
        target[row + lane] = rows[lane]


@kernel
def _mirror(matrix: Floats) -> None:
    """Copies the lower triangle to the upper."""
    for row in range(0, len(matrix), DOUBLES):
        for column in range(0, row, DOUBLES):
            _put(strip(matrix, row), column, transposed(strip(matrix, column), row))
        for one in range(row, row + DOUBLES):
            for other in range(row, one):
                matrix[other, one] = matrix[one, other]


@kernel
def _read(state: Floats, at: Layout, channels: Table, index: int) -> float:
    """What a channel would read."""
    channel = channels[index]
    value, meter, bend = state[channel["state"]] + state[at.correlated_noise + index], channel["meter"], channel["bend"]
    if meter >= 0:
        value += state[meter] + bend * (state[meter + 1] + bend * state[meter + 2])
    return value  # type: ignore[no-any-return]


@kernel
def read_columns(errors: Strip, at: Layout, channels: Table, seen: Strip) -> None:
    for index in range(len(channels)):
        seen[index] = _read(errors, at, channels, index)


@kernel
def _invert_cholesky(spread: Floats, noise: Floats, factor: Floats, inverse: Floats) -> None:
    count = len(noise)
    for row in range(count):
        for column in range(row + 1):
            total = spread[row, column] + noise[row] * (row == column)
            for k in range(column):
                total -= factor[row, k] * factor[column, k]
            if row == column:
                factor[row, row] = math.sqrt(max(total, noise[row]))
            else:
                factor[row, column] = total / factor[column, column]
        for column in range(row + 1):
            total = 1.0 * (row == column)
            for k in range(column, row):
                total -= factor[row, k] * inverse[k, column]
            inverse[row, column] = total / factor[row, row]


@kernel
def whiten(whitener: Matrix, rows: Strip) -> None:
    """rows = whitener @ rows, which is lower triangular."""
    for index in range(len(whitener) - 1, -1, -1):
        total = whitener[index, index] * rows[index]
        for other in range(index):
            total += whitener[index, other] * rows[other]
        rows[index] = total


@kernel
def subtract_product(matrix: Strip, first: int, last: int, left: Matrix, right: Strip) -> None:
    """matrix -= left.T @ right, from row `first` until at least `last`.

    Rows are taken four at a time, so that no sum waits for its last term.
    """
    for row in range(first, last, 4):
        a, b, c, d = matrix[row], matrix[row + 1], matrix[row + 2], matrix[row + 3]
        weights = left[:, row:]
        for k in range(len(left)):
            factor = right[k]
            a, b, c, d = (
                a - weights[k, 0] * factor,
                b - weights[k, 1] * factor,
                c - weights[k, 2] * factor,
                d - weights[k, 3] * factor,
            )
        matrix[row], matrix[row + 1], matrix[row + 2], matrix[row + 3] = a, b, c, d
