"""The measurement step of the Kalman filter, and the same step for the patterns that faults would leave in it."""

import math

import numpy as np

from analyzer.compiled import Matrix, Table, kernel
from analyzer.model.grid import PLAY, Layout
from pipeline.units import Floats

CHANNEL = np.dtype(
    [
        ("reading", "i8"),  # index of its instrument; -1 for the flow at an end that has no meter
        ("state", "i8"),  # the pressure or flow that it measures
        ("meter", "i8"),  # where its error terms begin in the state; -1 if it has none
        ("lift", "f8"),  # added to the reading: the column's weight, less any step that was put down to it
        ("bend", "f8"),  # the flow's departure from nominal, as a fraction
        ("deviation", "f8"),  # of the white noise
        ("colour", "f8"),  # deviation of the slow noise, over that of the white
        ("boost", "f8"),  # on the white variance, for noise that lasts a few cycles
        ("fading", "f8"),  # of the slow noise, a cycle
        ("surprise", "f8"),  # this cycle's departure from what the others imply, in deviations; 0 if unused
        ("bias", "f8"),  # the mean of that over a minute or two
        ("lean", "f8"),  # its recent mean, less the bias
        ("ripple", "f8"),  # its mean over a few cycles, less both of those
        ("residual", "f8"),  # reading less prediction; NaN if unused
    ]
)

OUTLIER = 6.0  # deviations; a reading further out is given the weight that brings it back to here
_UNUSED = 1e14
_SHUT_END = 0.1  # [%] deviation of the flow through an unmetered end at standstill
_OPENED = 4.5  # deviations


@kernel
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
    residual, spread, shared = np.zeros(count), np.zeros((count, count)), np.empty((count, size))
    noise, supposed, used, opened = np.full(count, _UNUSED), np.zeros(count, np.bool_), 0, False
    for index in range(count):
        channel = channels[index]
        value, gone = 0.0, True
        if channel["meter"] >= 0:
            bend = state[channel["state"]] / 100 - 1
            play = (1 if moving else 5) * PLAY / 100  # on a calm line the meter's own noise would teach its slope
            channel["bend"] = min(max(channel["bend"], bend - play), bend + play)
        if channel["reading"] >= 0:
            reading = readings[channel["reading"]]
            channel["deviation"] = math.sqrt(reading["white"]) / reading["percent"]
            gone = reading["excluded"] or reading["silence"] > 60
            if reading["usable"]:
                value = reading["value"] / reading["percent"] + channel["lift"]
                noise[index] = (reading["white"] * channel["boost"] + reading["unrest"]) / reading["percent"] ** 2
        if ends_shut and gone and (channel["state"] == at.flow or channel["state"] == at.offset - 1):
            noise[index], supposed[index] = _SHUT_END**2, True
        channel["residual"] = np.nan
        if noise[index] < _UNUSED:
            used += 1
            residual[index] = channel["residual"] = value - _read(state, at, channels, index)
    _read_columns(covariance, at, channels, shared)
    for row in range(count):
        for column in range(row + 1):
            spread[row, column] = _read(shared[row], at, channels, column)

    # Take the weight off the worst outlier, and look again: one wild reading makes its neighbours look wild too.
    for attempt in range(count + 1):
        _invert_cholesky(spread, noise, whitener)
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

    _whiten(whitener, shared, gain)
    chi_square = 0.0
    for row in range(count):
        amount, direction = innovation[row], gain[row]
        chi_square += amount**2
        for j in range(size):
            state[j] += amount * direction[j]
    _subtract_product(covariance, gain, gain)
    return chi_square, used, opened


@kernel
def follow(
    errors: Matrix,
    at: Layout,
    channels: Table,
    first_step: int,
    outflows: Matrix,
    whitener: Matrix,
    gain: Matrix,
    seen: Matrix,
    patterns: Matrix,
) -> None:
    """Puts each column of `errors` through the step that `measure` took, and fills `patterns` with its innovations.

    The columns come in blocks as for `box_scheme.carry`. In each, those from `first_step` on are an error in each
    channel's reading that grows as the block's leak does.
    """
    _read_columns(errors, at, channels, seen)
    width = errors.shape[1] // len(outflows)
    for block in range(len(outflows) if first_step < width else 0):
        for index in range(len(channels)):
            seen[index, block * width + first_step + index] += outflows[block, 0] + outflows[block, 1]
    _whiten(whitener, seen, patterns)
    _subtract_product(errors, gain, patterns)


@kernel
def correlate(patterns: Matrix, innovation: Floats, sums: Floats) -> None:
    """Adds to the rows of `sums` each pattern's product with the innovation, with itself, and with the next one."""
    match, energy, overlap = sums[0], sums[1], sums[2]
    for row in range(len(innovation)):
        pattern, amount = patterns[row], innovation[row]
        following = pattern[1:]
        for j in range(len(match)):
            match[j] += amount * pattern[j]
            energy[j] += np.float64(pattern[j]) * pattern[j]
        for j in range(len(following)):
            overlap[j] += np.float64(pattern[j]) * following[j]


@kernel
def transpose(matrix: Floats) -> None:
    for row in range(len(matrix)):
        for column in range(row):
            matrix[row, column], matrix[column, row] = matrix[column, row], matrix[row, column]


@kernel
def _read(state: Floats, at: Layout, channels: Table, index: int) -> float:
    """What a channel would read."""
    channel = channels[index]
    value, meter, bend = state[channel["state"]] + state[at.colour + index], channel["meter"], channel["bend"]
    if meter >= 0:
        value += state[meter] + bend * (state[meter + 1] + bend * state[meter + 2])
    return value  # type: ignore[no-any-return]


@kernel
def _read_columns(errors: Matrix, at: Layout, channels: Table, seen: Matrix) -> None:
    for index in range(len(channels)):
        meter, bend = channels[index]["meter"], channels[index]["bend"]
        true, colour, row = errors[channels[index]["state"]], errors[at.colour + index], seen[index]
        for j in range(len(row)):
            row[j] = true[j] + colour[j]
        for j in range(len(row) if meter >= 0 else 0):
            row[j] += errors[meter, j] + bend * (errors[meter + 1, j] + bend * errors[meter + 2, j])


@kernel
def _invert_cholesky(spread: Floats, noise: Floats, inverse: Floats) -> None:
    count = len(noise)
    factor = np.zeros((count, count))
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
def _whiten(whitener: Matrix, rows: Matrix, result: Matrix) -> None:
    for index in range(len(whitener)):
        target = result[index]
        for j in range(len(target)):
            target[j] = 0
        for other in range(index + 1):
            weight, source = whitener[index, other], rows[other]
            for j in range(len(target)):
                target[j] += weight * source[j]


@kernel
def _subtract_product(matrix: Matrix, left: Matrix, right: Matrix) -> None:
    """matrix -= left.T @ right. It has an even number of rows, and the factors a multiple of four."""
    for k in range(0, len(left), 4):
        first, second, third, fourth = right[k], right[k + 1], right[k + 2], right[k + 3]
        # Two rows at a time, as loading the factors is what takes the time.
        for row in range(0, len(matrix), 2):
            upper, lower = matrix[row], matrix[row + 1]
            a, b, c, d = left[k, row], left[k + 1, row], left[k + 2, row], left[k + 3, row]
            e, f, g, h = left[k, row + 1], left[k + 1, row + 1], left[k + 2, row + 1], left[k + 3, row + 1]
            for j in range(len(upper)):
                w, x, y, z = first[j], second[j], third[j], fourth[j]
                upper[j] -= a * w + b * x + c * y + d * z
                lower[j] -= e * w + f * x + g * y + h * z
