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

from analyzer.hypotheses.onsets import blank_sums, finest_resolution, new_onsets, renew, scan
from analyzer.hypotheses.patterns import Patterns
from analyzer.kernels.compiled import Matrix
from analyzer.model.observer import Observer
from pipeline.units import Floats

# A day of cycles and places holds about a million separate chances, so noise alone reaches 5 deviations about daily.
# The step to 7 leaves room for noise that is not Gaussian.
WARNING_Z, ALARM_Z = 5.75, 7.0
CLEAR_LEAD = 7.0  # log-likelihood by which one explanation must beat another: about 1,000 to 1
VAGUE = 0.6  # [%] a lasting fault whose size is known less well than this cannot be told from the calibration
POINTS_A_CELL = 8  # places at which a leak's likelihood is worked out
_COLUMNS = 700  # about, for the sudden onsets; the work in a cycle is in proportion
_WATCHED_FOR = 600.0  # [s] the time that the stated resolution allows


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
    transient_size: float  # see onsets.ONSET
    early_transient_size: float
    floor: float

    def lead_over(self, other: "Match") -> float:
        """The difference of their log-likelihoods."""
        return (self.z**2 - other.z**2) / 2


class Bank:
    def __init__(self, observer: Observer) -> None:
        grid = observer.grid
        self.starts = np.cumsum([0, grid.nodes, len(observer.channels), len(grid.sections), len(grid.sections)])
        self.nodes, columns = grid.nodes, int(self.starts[-1])
        self.onsets = new_onsets(min(max(_COLUMNS // columns, 8), 14), grid.step)
        self._patterns = Patterns(observer, len(self.onsets), columns)  # a block for each onset
        self._first_ramp = int(self.starts[Fault.SECTION_RAMP])
        self._blank = blank_sums(self._patterns.width, self._first_ramp)
        self._squares = np.zeros(columns)  # room for one onset's z²
        self.scales = np.ones(20)  # learned, by octave of age
        self.best = np.zeros((len(Fault), 3))  # for each fault: onset, column, |z|
        self.strongest = 0.0
        self.unspent = 0  # cycles whose innovations still count
        self._resolved = np.full(self.nodes, math.inf)  # the resolution when evidence was last forgotten
        self._step, self._travel = grid.step, grid.travel

    def step(self, observer: Observer, transient_size: float, learning: bool) -> None:
        onsets, patterns, sums = self.onsets, self._patterns, self._patterns.sums
        self.unspent += 1
        fresh = renew(onsets, self.best, sums, self._blank, patterns.outflows, self._first_ramp, self._step)
        patterns.trace(observer, observer.steps[-1], fresh)
        patterns.correlate(observer.steps[-1].innovation)
        fit = (
            observer.chi_square,
            observer.freedom,
            transient_size,
            observer.sparse_instrument_factor,
            self._travel / self._step,
        )
        self.strongest = scan(
            onsets,
            sums,
            self.starts,
            observer.watched_nodes,
            fit,
            self.scales,
            self._step,
            learning,
            self._squares,
            self.best,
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
        self._resolved[:] = math.inf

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

    def resolution(self) -> Floats:
        """By node, the deviation [%] of the size of a leak that has been watched for ten minutes."""
        oldest = _WATCHED_FOR / self._step
        found = finest_resolution(self.onsets, self._patterns.sums[1], self.nodes, oldest)
        if self.unspent >= oldest:
            return found
        # Evidence forgotten says nothing about the next leak, so what held before still holds, but for new moves.
        floor = self.onsets["floor"][self.onsets["age"] <= oldest].max()
        return np.asarray(np.minimum(found, np.hypot(self._resolved, floor)))

    def _by_onset(self) -> Floats:
        return self._patterns.sums[..., : self.nodes]

    def _match(self, fault: Fault, onset: int, place: int, match: float, energy: float) -> Match:
        energy, row = float(energy) + 1e-12, self.onsets[onset]
        size, deviation, grown = float(match) / energy, math.sqrt(row["scale"] / energy), self._grown(fault, onset)
        gradual = fault == Fault.SECTION_RAMP or (fault != Fault.SECTION_STEP and bool(row["growth"] > 0))
        history = (
            float(row["age"]) * self._step,
            float(row["transient_size"]),
            float(row["early_transient_size"]),
            float(row["floor"]),
        )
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
