"""One look at a line's levels, with no memory: all that they show to be wrong."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from analyzer.instruments.setup.heads import head_mismatches
from analyzer.instruments.setup.levels import Levels
from analyzer.instruments.setup.meters import LOSS, disagreements
from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.signals import copies, out_of_range, twins
from analyzer.instruments.setup.stretch import Stretch
from pipeline.line import Line
from pipeline.units import Floats


@dataclass(frozen=True)
class Survey:
    mismatches: list[Mismatch]
    read: list[int]  # the instruments that had a value
    twins: set[int]  # those whose numbers have so far been another's
    flows: dict[int, float]  # by instrument that was held against others, at what share of nominal flow


def stretches_of(line: Line) -> list[Stretch]:
    return [Stretch(line, line.stations)]


def survey(
    line: Line, stretches: Sequence[Stretch], rows: Floats, step: float, window: float, doubted: Collection[int] = ()
) -> Survey:
    """`rows` are `step` seconds apart, in SI, with each value held until the next. Levels are of the last `window`."""
    newest = rows[-max(round(window / step), 1) :]
    levels, alike = Levels.of(newest), twins(line, rows)
    read = levels.known(list(range(len(line.tags))))
    found = [*copies(line, rows, alike)]
    found += out_of_range(line, levels.without(_named(found)))
    flows: dict[int, float] = {}
    for stretch in stretches:
        if not stretch.is_steady(levels.without(_named(found))):
            continue
        found += disagreements(stretch, levels.without(_named(found)), len(newest) * step, doubted)
        if any(each.kind == LOSS for each in found):  # its gauges no longer see one flow
            flows |= dict.fromkeys(levels.known(stretch.meters), _flow(stretch, levels, []))
            continue
        sound = levels.without(_named(found))
        found += head_mismatches(stretch, sound)
        if len(compared := sound.known(list(stretch.stations))) > 1:
            flows |= dict.fromkeys(levels.known(list(stretch.stations)), _flow(stretch, sound, compared))
    return Survey(found, read, {column for group in alike for column in group}, flows)


def _named(found: list[Mismatch]) -> tuple[int, ...]:
    return tuple(column for mismatch in found for column in mismatch.columns)


def _flow(stretch: Stretch, levels: Levels, compared: list[int]) -> float:
    if meters := levels.known(stretch.meters):
        return float(np.abs(levels.value[meters]).max()) / stretch.line.nominal_flow
    return abs(stretch.sections(compared).implied_flow(levels.value[compared])) / stretch.line.nominal_flow
