"""A bank of supposed faults, each with its own place and onset, matched against the filter's innovations.

Each fault would leave a pattern in the innovations. With d the pattern's product with the innovations and C its
product with itself, the likeliest size is d/C and the evidence is z = d/sqrt(C) standard deviations.

A. Willsky and H. Jones, "A generalized likelihood ratio approach to the detection and estimation of jumps in linear
systems", IEEE Transactions on Automatic Control 21(1), 1976.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from analyzer.compiled import Matrix, Table, allocating_kernel, kernel
from analyzer.model.grid import Layout
from analyzer.model.observer import Observer
from analyzer.model.patterns import Patterns
from pipeline.units import Floats

LONGEST_MEMORY = 3000.0  # [s] the oldest onset kept
NOTABLE = 4.5  # deviations; weaker evidence is not looked at, and learning stops above it
# A day of cycles and places holds about a million separate chances, so noise alone reaches 5 deviations about daily.
# The step to 7 leaves room for noise that is not Gaussian.
WARNING_Z, ALARM_Z = 5.75, 7.0
CLEAR_LEAD = 7.0  # log-likelihood by which one explanation must beat another: about 1,000 to 1
VAGUE = 0.6  # [%] a lasting fault whose size is known less well than this cannot be told from the calibration
POINTS_A_CELL = 8  # places at which a leak's likelihood is worked out
_COLUMNS = 700  # about, for the sudden onsets; the work in a cycle is in proportion
_RAMPS = 2  # rows whose leaks and instrument errors grow steadily
_RAMP_TIME = 400.0  # [s] between their onsets, and in which they reach unit size
_WATCHED_FOR = 600.0  # [s] the time that the stated resolution allows
_STEADY_FLOOR = 0.012  # [%] the least doubt about a leak's size, however long it is watched
_SWING_FLOOR = 0.001  # the doubt that a move of the line adds, as a part of the move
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
        ("swing", "f8"),  # [%] the largest move of the line since
        ("early_swing", "f8"),  # the same, only while its first waves crossed the line
        ("floor", "f8"),  # [%] the doubt about a leak's size that the filter does not know of
        ("scale", "f8"),  # how much larger than the filter expects the variance of z really is
    ]
)


class Fault(IntEnum):
    LEAK = 0  # at a node
    INSTRUMENT_STEP = 1  # of a channel
    SECTION_STEP = 2  # in its pressure drop: a valve moves, a pig sticks
    SECTION_RAMP = 3  # an interface enters, or a gauge begins to drift
    END_MOVE = 4  # a change of flow beyond the last instrument at an end: a leak there and the pump are alike


class Match(NamedTuple):
    fault: Fault
    onset: int  # its row in the bank
    place: int  # node, channel or section
    z: float
    size: float
    deviation: float  # of the size
    gradual: bool
    age: float  # [s]
    swing: float  # see ONSET
    early_swing: float
    floor: float

    def lead_over(self, other: "Match") -> float:
        """The difference of their log-likelihoods."""
        return (self.z**2 - other.z**2) / 2


class Bank:
    def __init__(self, observer: Observer) -> None:
        grid = observer.grid
        self.starts = np.cumsum([0, grid.nodes, len(observer.channels), len(grid.sections), len(grid.sections)])
        self.nodes, columns = grid.nodes, int(self.starts[-1])
        count = min(max(_COLUMNS // columns, 8), 14) + _RAMPS
        self._patterns = Patterns(observer, count, columns)  # a block for each onset
        self.onsets = np.zeros(count, ONSET)
        self.onsets["scale"] = 1
        self.onsets["growth"][-_RAMPS:] = grid.step / _RAMP_TIME
        self._blank = np.zeros((3, self._patterns.width))  # the sums of a new onset
        self._blank[1:] = _USUAL_STEP**-2
        self._blank[1, self.starts[3] :] = _USUAL_RAMP**-2
        self._squares = np.zeros(columns)  # room for one onset's z²
        self.scales = np.ones(20)  # learned, by octave of age
        self.best = np.zeros((len(Fault), 3))  # for each fault: onset, column, |z|
        self.strongest = 0.0
        self.unspent = 0  # cycles whose innovations still count
        self._resolved = math.inf  # the resolution when evidence was last forgotten
        self._step, self._travel = grid.step, grid.travel

    def step(self, observer: Observer, swing: float, learning: bool) -> None:
        at, onsets, patterns, sums = observer.at, self.onsets, self._patterns, self._patterns.sums
        self.unspent += 1
        _renew(onsets, self.best, patterns.errors, sums, self._blank, patterns.outflows, self.starts, at, self._step)
        patterns.trace(observer, observer.steps[-1])
        patterns.correlate(observer.steps[-1].innovation)
        _add_cycle(onsets, observer.chi_square, observer.freedom, swing, observer.thinness, self._travel / self._step)
        first, last = observer.watched_nodes
        self.strongest = _scan(
            onsets, sums, self.starts, first, last, self.scales, self._step, learning, self._squares, self.best
        )

    def forget_evidence(self) -> None:
        """After the state has been corrected for a fault, the innovations so far no longer count."""
        self._resolved = self.resolution()
        self.best[:] = self.onsets["chi_square"] = self.onsets["freedom"] = 0
        self._patterns.sums[:] = self._blank[:, None]
        self.strongest, self.unspent = 0.0, 0

    def restart(self) -> None:
        """Also forgets how well it resolved, which need not hold after a break."""
        self.clear()
        self._resolved = math.inf

    def distrust(self, match: Match) -> None:
        """A faint fault is more often noise that was underrated, so z is discounted from its age up."""
        octave = max(int(math.log2(self.onsets["age"][match.onset])) - 1, 0)
        self.scales[octave:] = np.minimum(np.maximum(self.scales[octave:], 1.0) * 1.2, 6.0)

    def clear(self) -> None:
        self.forget_evidence()
        self.onsets["age"] = 0

    def match(self, fault: Fault) -> Match:
        """The likeliest fault of a kind. Only a positive outflow counts as a leak."""
        onset, column = int(self.best[fault, 0]), int(self.best[fault, 1])
        match, energy, _ = self._patterns.sums[:, onset, column]
        found = self._match(fault, onset, column - int(self.starts[fault % Fault.END_MOVE]), match, energy)
        return found._replace(z=math.copysign(self.best[fault, 2], found.z))

    def change_at(self, cell: int, fraction: float) -> Match:
        """The likeliest change, up or down, of the outflow at one place."""
        match, energy = between_nodes(self._by_onset()[..., cell : cell + 2], np.array([fraction]))
        onset = int(np.argmax(match[:, 0] ** 2 / (energy[:, 0] * self.onsets["scale"] + 1e-12)))
        return self._match(Fault.LEAK, onset, cell, match[onset, 0], energy[onset, 0])

    def leak_likelihood(self) -> Floats:
        """Log-likelihood of a leak at POINTS_A_CELL places in each cell, whatever its onset and size."""
        match, energy = between_nodes(self._by_onset(), np.arange(0.5, POINTS_A_CELL) / POINTS_A_CELL)
        square = np.maximum(match, 0) ** 2 / (energy + 1e-12)
        return np.asarray(square.max(axis=0) / 2 / self.onsets["scale"][int(self.best[Fault.LEAK, 0])])

    def leak_errors(self, onset: int) -> Matrix:
        """What a unit leak at each node, open since this onset, has done to the state."""
        return np.asarray(self._patterns.errors[onset, :, : self.nodes] / self._grown(Fault.LEAK, onset))

    def error_of(self, match: Match) -> Floats:
        column = int(self.starts[match.fault % Fault.END_MOVE]) + match.place
        return np.asarray(self._patterns.errors[match.onset, :, column] / self._grown(match.fault, match.onset), float)

    def resolution(self) -> float:
        """The deviation [%] of the size of a leak watched for ten minutes, on the better four fifths of the line."""
        oldest = _WATCHED_FOR / self._step
        found = _resolution(self.onsets, self._patterns.sums[1], self.nodes, oldest)
        if self.unspent >= oldest:
            return found
        # Evidence forgotten says nothing about the next leak, so what held before still holds, but for new moves.
        return min(found, math.hypot(self._resolved, self.onsets["floor"][self.onsets["age"] <= oldest].max()))

    def _by_onset(self) -> Floats:
        return self._patterns.sums[..., : self.nodes]

    def _match(self, fault: Fault, onset: int, place: int, match: float, energy: float) -> Match:
        energy, row = float(energy) + 1e-12, self.onsets[onset]
        size, deviation, grown = float(match) / energy, math.sqrt(row["scale"] / energy), self._grown(fault, onset)
        gradual = fault == Fault.SECTION_RAMP or (fault != Fault.SECTION_STEP and bool(row["growth"] > 0))
        history = float(row["age"]) * self._step, float(row["swing"]), float(row["early_swing"]), float(row["floor"])
        return Match(fault, onset, place, size / deviation, size * grown, deviation * grown, gradual, *history)

    def _grown(self, fault: Fault, onset: int) -> float:
        """The present size of a row's supposed fault."""
        rate, growth = self._patterns.outflows[onset].tolist()
        return 1.0 if fault in (Fault.SECTION_STEP, Fault.SECTION_RAMP) else rate + growth or 1.0


def between_nodes(sums: Floats, fractions: Floats) -> tuple[Floats, Floats]:
    """d and C for leaks at these fractions of every cell, from the three sums at the nodes (first and last axis)."""
    match, energy, overlap = (each[..., None] for each in sums)
    rest = 1 - fractions
    mixed = rest * match[..., :-1, :] + fractions * match[..., 1:, :]
    square = rest**2 * energy[..., :-1, :] + 2 * rest * fractions * overlap[..., :-1, :]
    square += fractions**2 * energy[..., 1:, :]
    shape = (*sums.shape[1:-1], -1)
    return mixed.reshape(shape), square.reshape(shape)


@kernel
def _renew(
    onsets: Table,
    best: Floats,
    errors: Matrix,
    sums: Floats,
    blank: Floats,
    outflows: Matrix,
    starts: Matrix,
    at: Layout,
    step: float,
) -> None:
    """Gives this cycle the row whose loss leaves the smallest hole in the ages, sparing those with evidence."""
    sudden, oldest, width = len(onsets) - _RAMPS, LONGEST_MEMORY / step, blank.shape[1]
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
        hole = (
            0.0
            if age == 0 or age > oldest
            else 1e7
            if spared >> row & 1
            else 1e6
            if older < 0
            else (older + 1) / (younger + 1)
        )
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
            onset["age"] = onset["chi_square"] = onset["freedom"] = onset["swing"] = 0
            for index in range(errors.shape[1]):
                for column in range(width):
                    errors[row, index, column] = 0
            for kind in range(len(sums)):
                for column in range(width):
                    sums[kind, row, column] = blank[kind, column]
            for section in range(starts[3] - starts[2]):
                errors[row, at.offset + section, starts[2] + section] = 1
                errors[row, at.trend + section, starts[3] + section] = 1
        aging, ramps = onsets[sudden]["growth"] / _LINGERING**2, starts[3]
        ramp_aging = aging * _RAMP_TIME * step * onset["age"]
        for column in range(width):
            sums[1, row, column] += aging if column < ramps else ramp_aging
            sums[2, row, column] += aging
        if onset["growth"]:
            outflows[row, 0], outflows[row, 1] = onset["age"] * onset["growth"], onset["growth"]
        else:
            outflows[row, 0], outflows[row, 1] = row != chosen, row == chosen
        onset["age"] += onset["age"] > 0 or row in (chosen, ramp)


@kernel
def _add_cycle(onsets: Table, chi_square: float, freedom: int, swing: float, thinness: float, travel: float) -> None:
    for row in range(len(onsets)):
        onset = onsets[row]
        onset["chi_square"] += chi_square
        onset["freedom"] += freedom
        onset["swing"] = max(onset["swing"], swing)
        if onset["age"] < 2 * travel + 30:
            onset["early_swing"] = onset["swing"]
        part = _SWING_FLOOR + _PACK_FLOOR * travel / (travel + onset["age"])
        onset["floor"] = _STEADY_FLOOR + part * onset["swing"] * thinness


@kernel
def _scan(
    onsets: Table,
    sums: Floats,
    starts: Matrix,
    first_node: int,
    last_node: int,
    scales: Floats,
    step: float,
    learning: bool,
    squares: Floats,
    best: Floats,
) -> float:
    """Finds each kind's best match, and learns how large z really runs on this line. Returns the largest |z|."""
    best[:], strongest = 0, 0.0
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
def _resolution(onsets: Table, energy: Floats, nodes: int, oldest: float) -> float:
    variance = np.full(nodes, np.inf)
    for row in range(len(onsets)):
        if 0 < onsets[row]["age"] <= oldest and not onsets[row]["growth"]:
            floor = onsets[row]["floor"]
            for node in range(nodes):
                variance[node] = min(variance[node], onsets[row]["scale"] / energy[row, node] + floor**2)
    for _ in range(nodes // 5):
        variance[np.argmax(variance)] = 0
    return math.sqrt(variance.max())
