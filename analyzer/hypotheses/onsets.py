"""The onsets that the bank tries: a few, spread over the ages, and the evidence that each has gathered."""

import math

import numpy as np

from analyzer.kernels.compiled import Matrix, Table, allocating_kernel, kernel
from pipeline.units import Floats

_LONGEST_MEMORY = 3000.0  # [s] the oldest onset kept
NOTABLE = 4.5  # deviations; weaker evidence is not looked at, and learning stops above it
_RAMPS = 2  # rows whose leaks and instrument errors grow steadily
_RAMP_TIME = 400.0  # [s] between their onsets, and in which they reach unit size
_STEADY_FLOOR = 0.012  # [%] the least doubt about a leak's size, however long it is watched
_TRANSIENT_FLOOR = 0.001  # the doubt that a move of the line adds, as a part of the move
_PACK_FLOOR = 0.008  # the same for line pack: an error of volume, so one of rate that fades with time
# A fault that the filter would have absorbed leaves almost no pattern, and any misfit then matches it at an absurd
# size. So sizes have a prior, which narrows with age: a large fault would have been found while it was young.
_USUAL_STEP, _USUAL_RAMP = 4.0, 0.02  # [%] and [%/s], at first
_LINGERING = 2.0  # [%] the size of one that is _RAMP_TIME old

ONSET = np.dtype(
    [
        ("age", "i8"),  # cycles since it; 0 while unused
        ("growth", "f8"),  # a cycle, of a gradual fault; 0 for a sudden one
        ("chi_square", "f8"),
        ("freedom", "f8"),
        ("transient_size", "f8"),  # [%] the largest move of the line since
        ("early_transient_size", "f8"),  # the same, only while its first waves crossed the line
        ("floor", "f8"),  # [%] the doubt about a leak's size that the filter does not know of
        ("scale", "f8"),  # how much larger than the filter expects the variance of z really is
    ]
)


def new_onsets(sudden: int, step: float) -> Table:
    onsets = np.zeros(sudden + _RAMPS, ONSET)
    onsets["scale"] = 1
    onsets["growth"][sudden:] = step / _RAMP_TIME
    return onsets


def blank_sums(width: int, first_ramp: int) -> Floats:
    """The sums of a new onset, which hold only the prior of each fault's size."""
    blank = np.zeros((3, width))
    blank[1:] = _USUAL_STEP**-2
    blank[1, first_ramp:] = _USUAL_RAMP**-2
    return blank


@kernel
def renew(
    onsets: Table, best: Floats, sums: Floats, blank: Floats, outflows: Matrix, first_ramp: int, step: float
) -> tuple[int, int]:
    """Reuses the most redundant onset hypothesis for this cycle, and spares those that hold evidence.

    Returns that row, and the row in which a ramp begins, or -1.
    """
    sudden, oldest, width = len(onsets) - _RAMPS, _LONGEST_MEMORY / step, blank.shape[1]
    spared = 0  # a bit for each row
    strongest = max(best[0, 2], best[1, 2], best[2, 2], best[3, 2], best[4, 2])
    for fault in range(len(best)):
        spared |= (best[fault, 2] > max(NOTABLE - 1, 0.8 * strongest)) << int(best[fault, 0])
    chosen, least = 0, np.inf
    for row in range(sudden):
        age, younger, older = onsets[row]["age"], 0, -1
        for other in range(sudden):
            if younger < onsets[other]["age"] < age:
                younger = onsets[other]["age"]
            if onsets[other]["age"] > age and (older < 0 or onsets[other]["age"] < older):
                older = onsets[other]["age"]
        if age == 0 or age > oldest:
            hole = 0.0
        elif spared >> row & 1:
            hole = 1e7
        else:
            hole = (older + 1) / (younger + 1) if older >= 0 else 1e6  # the eldest goes last
        if hole < least:
            chosen, least = row, hole

    # A ramp begins whenever the youngest has reached unit size.
    ramp, youngest, eldest = -1, np.inf, 0.0
    for row in range(sudden, len(onsets)):
        age = onsets[row]["age"] if onsets[row]["age"] else np.inf
        youngest = min(youngest, age)
        if age > eldest and (age > oldest or not spared >> row & 1):
            ramp, eldest = row, age
    if youngest * onsets[sudden]["growth"] < 1:
        ramp = -1

    for row in range(len(onsets)):
        onset = onsets[row]
        if row in (chosen, ramp):
            onset["age"] = onset["chi_square"] = onset["freedom"] = onset["transient_size"] = 0
            for kind in range(len(sums)):
                for column in range(width):
                    sums[kind, row, column] = blank[kind, column]
        aging = onsets[sudden]["growth"] / _LINGERING**2
        ramp_aging = aging * _RAMP_TIME * step * onset["age"]
        for column in range(width):
            sums[1, row, column] += aging if column < first_ramp else ramp_aging
            sums[2, row, column] += aging
        if onset["growth"]:
            outflows[row, 0], outflows[row, 1] = onset["age"] * onset["growth"], onset["growth"]
        else:
            outflows[row, 0], outflows[row, 1] = row != chosen, row == chosen
        onset["age"] += onset["age"] > 0 or row in (chosen, ramp)
    return chosen, ramp


@kernel
def _add_cycle(
    onsets: Table,
    chi_square: float,
    freedom: int,
    transient_size: float,
    sparse_instrument_factor: float,
    travel: float,
) -> None:
    for row in range(len(onsets)):
        onset = onsets[row]
        onset["chi_square"] += chi_square
        onset["freedom"] += freedom
        onset["transient_size"] = max(onset["transient_size"], transient_size)
        if onset["age"] < 2 * travel + 30:
            onset["early_transient_size"] = onset["transient_size"]
        part = _TRANSIENT_FLOOR + _PACK_FLOOR * travel / (travel + onset["age"])
        onset["floor"] = _STEADY_FLOOR + part * onset["transient_size"] * sparse_instrument_factor


@kernel
def scan(
    onsets: Table,
    sums: Floats,
    starts: Matrix,
    watched_nodes: tuple[int, int],
    fit: tuple[float, int, float, float, float],
    scales: Floats,
    step: float,
    learning: bool,
    squares: Floats,
    best: Floats,
) -> float:
    """Finds each kind's best match, and learns how large z really runs on this line. Returns the largest |z|.

    `fit` holds the arguments of `_add_cycle`, whose `travel` is the cycles in which a wave crosses the line.
    """
    _add_cycle(onsets, *fit)
    best[:], strongest, (first_node, last_node) = 0, 0.0, watched_nodes
    for row in range(len(onsets)):
        onset, match, energy = onsets[row], sums[0, row], sums[1, row]
        onset["scale"] = 1
        if onset["age"] == 0:
            sums[:, row] = 0
            continue
        typical, explained = 0.0, 0.0
        for column in range(len(squares)):
            squares[column] = match[column] ** 2 / (energy[column] + 1e-9)
        for column in range(starts[-1]):
            explained = max(explained, squares[column])
        for node in range(first_node, last_node + 1):
            typical += squares[node] / starts[1]

        # What the best match leaves unexplained shows how well the model fits at all.
        octave = min(int(math.log2(onset["age"])), len(scales) - 1)
        misfit = (onset["chi_square"] - explained + 10) / (onset["freedom"] + 10)
        onset["scale"] = max(scales[octave], 1.0) * max(misfit, 1.0)
        if learning and not onset["growth"]:
            typical = min(typical / max(misfit, 1.0), 6 * max(scales[octave], 1.0))
            scales[octave] += (typical - scales[octave]) / max(20 * onset["age"], 900 / step)
        for kind in range(len(starts) - 1):
            for column in range(starts[kind], starts[kind + 1]):
                fault = len(best) - 1 if kind == 0 and not first_node <= column <= last_node else kind
                if squares[column] > best[fault, 2] ** 2 * onset["scale"] and (fault > 0 or match[column] > 0):
                    z = math.sqrt(squares[column] / onset["scale"])
                    best[fault, 0], best[fault, 1], best[fault, 2] = row, column, z
                    strongest = max(strongest, z)
    return strongest


@allocating_kernel
def finest_resolution(onsets: Table, energy: Floats, nodes: int, oldest: float) -> Floats:
    """By node, of the sudden onsets up to this age, as `criteria.significance` counts it."""
    variance = np.full(nodes, np.inf)
    for row in range(len(onsets)):
        if 0 < onsets[row]["age"] <= oldest and not onsets[row]["growth"]:
            floor = onsets[row]["floor"]
            for node in range(nodes):
                own = onsets[row]["scale"] / energy[row, node] * (1 + min(floor, 1.0)) ** 2
                variance[node] = min(variance[node], own + floor**2)
    return np.asarray(np.sqrt(variance))
