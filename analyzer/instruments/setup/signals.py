"""Checks that need no hydraulics: a value that its unit makes absurd, and one signal under two tags."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from analyzer.instruments.setup.factors import UNITS
from analyzer.instruments.setup.levels import Levels
from analyzer.instruments.setup.mismatch import Mismatch
from pipeline import display
from pipeline.line import Instrument, Line
from pipeline.text import listed
from pipeline.units import ATMOSPHERE, ZERO_CELSIUS, Floats

RANGE, COPY = "range", "copy"
PRESSURES = (-1.2 * ATMOSPHERE, 35e6)  # [Pa], from a vacuum to beyond the 26 MPa of class 1500 flanges
_TEMPERATURES = (ZERO_CELSIUS - 40, ZERO_CELSIUS + 110)  # [K], from an arctic line to a heated one
_MOST_FLOW = 3.0  # times nominal; it would take about eight times the design's friction
_USUAL_PRESSURES = (1e5, 12e6)  # [Pa]
_USUAL_FLOWS = (0.3, 1.5)  # times nominal
_ALIKE_CHANGES = 12  # two coarse instruments that flicker between the same two values agree so often once in 4000


def out_of_range(line: Line, levels: Levels) -> Iterator[Mismatch]:
    """One for each quantity and unit, as those tags mostly share their cause."""
    groups = defaultdict(list)
    for column, instrument in enumerate(line.instruments):
        low, high = _possible(line, instrument)
        if levels.value[column] < low or levels.value[column] > high:
            groups[instrument.quantity, instrument.unit].append(column)
    for (quantity, unit), columns in groups.items():
        worst = max(columns, key=lambda column: abs(levels.value[column]))
        number, (low, high) = unit.from_si(float(levels.value[worst])), _usual(line, line.instruments[worst])
        sensible = {each.scale + each.offset: each.name for each in reversed(UNITS[quantity].values())}
        names = [name for name in reversed(sensible.values()) if low <= UNITS[quantity][name].to_si(number) <= high]
        others = [line.tags[column] for column in columns if column != worst]
        problem = (
            f"{line.tags[worst]} reads {display.number(number, 4)} {unit.name}, "
            + "which is absurd for the line file's unit"
            + (f", and the same holds for {listed(others)}. " if others else ". ")
            + (f"It would make sense in {' or '.join(names)}. " if names else "")
            + f"Check the unit{' and nominal_flow' * (quantity == 'flow')}, and that the tag is a live {quantity}."
        )
        yield Mismatch(RANGE, tuple(columns), problem, quantity != "temperature", tuple(columns))


def twins(line: Line, rows: Floats) -> list[tuple[int, ...]]:
    """Gauges and meters whose numbers are the same in all these rows, which hold each value until the next."""
    scales = np.array([each.unit.scale for each in line.instruments])
    # Single precision hides the rounding of the way to SI and back.
    numbers, groups = np.clip(rows / scales, -1e30, 1e30).astype(np.float32), defaultdict(list)
    for column, instrument in enumerate(line.instruments):
        if instrument.quantity != "temperature" and not np.isnan(numbers[-1, column]):
            groups[numbers[:, column].tobytes()].append(column)
    return [tuple(group) for group in groups.values() if len(group) > 1]


def copies(line: Line, rows: Floats, alike: list[tuple[int, ...]]) -> Iterator[Mismatch]:
    """The twins that have changed together too often for chance."""
    for columns in alike:
        if np.count_nonzero(np.abs(np.diff(rows[:, columns[0]])) > 0) >= _ALIKE_CHANGES:
            problem = (
                f"{listed(line.tags[column] for column in columns)} give the very same numbers, so they are one "
                "instrument under several tags. Check their addresses at the gateway, or their columns in the export."
            )
            yield Mismatch(COPY, columns, problem, left_out=columns)


def _possible(line: Line, instrument: Instrument) -> tuple[float, float]:
    most = _MOST_FLOW * line.nominal_flow
    return {"pressure": PRESSURES, "flow": (-most, most), "temperature": _TEMPERATURES}[instrument.quantity]


def _usual(line: Line, instrument: Instrument) -> tuple[float, float]:
    flows = _USUAL_FLOWS[0] * line.nominal_flow, _USUAL_FLOWS[1] * line.nominal_flow
    return {"pressure": _USUAL_PRESSURES, "flow": flows, "temperature": _TEMPERATURES}[instrument.quantity]
