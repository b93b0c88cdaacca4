"""The set-up checks without the rest of the engine: on one reading of each tag, or on a recording."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from analyzer.instruments.cycles import Cycles
from analyzer.instruments.setup.checks import SetupChecks
from analyzer.instruments.setup.levels import SLOT
from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.survey import stretches_of, survey
from pipeline.line import Line
from pipeline.samples import Samples


def glance(line: Line, values: Iterable[float]) -> list[Mismatch]:
    """`values` are by instrument in its own unit, NaN for none. One reading cannot tell a move from a mistake."""
    row = [each.unit.to_si(value) for each, value in zip(line.instruments, values, strict=True)]
    return survey(line, stretches_of(line), np.array([row]), line.sample_period, line.sample_period).mismatches


def go_through(line: Line, blocks: Iterable[Samples]) -> SetupChecks:
    """The checks as they stand after these samples, which are in time order."""
    step = max(line.sample_period, 1.0)
    cycles, checks, every = Cycles(line, step), SetupChecks(line, step), max(round(SLOT / 2 / step), 1)
    fed = chain.from_iterable(cycles.feed(block, int(block.time[-1])) for block in blocks)
    for count, cycle in enumerate(fed, 1):
        checks.take(cycle.values)
        if count % every == 0:
            checks.check(cycle.end)
    return checks
