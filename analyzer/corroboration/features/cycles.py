"""The evidence in cycles of a few seconds, with the operator's moves told from a leak's own upset."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.profile import friction_axis, off_chord, settling_time
from pipeline.units import Floats

Flags = NDArray[np.bool_]

_CYCLE = 6.0  # [s]; faster rows add work and little else, except to time a front
_LEAST_FLOW = 0.1  # share of nominal flow, below which friction says too little
_LEAST_CYCLES = 24


def flowing(evidence: Evidence) -> Evidence | None:
    """The rows since the line last stood, or None if they are too few to compare."""
    slow = np.flatnonzero(evidence.flow < _LEAST_FLOW * evidence.line.nominal_flow)
    first = int(slow[-1]) + 1 if len(slow) else 0
    if len(evidence.flow) - first < _LEAST_CYCLES * _rows_per_cycle(evidence):
        return None
    return replace(
        evidence,
        pressure=evidence.pressure[first:],
        inflow=None if evidence.inflow is None else evidence.inflow[first:],
        outflow=None if evidence.outflow is None else evidence.outflow[first:],
        flow=evidence.flow[first:],
        pumped=evidence.pumped[first:],
        steady=evidence.steady[first:],
    )


def in_cycles(evidence: Evidence) -> Evidence | None:
    """The flowing rows, averaged by cycle. `steady` is true also through an upset that began inside the line."""
    rows = flowing(evidence)
    if rows is None:
        return None
    size = _rows_per_cycle(rows)
    quieter = size**-0.5
    cycles = replace(
        rows,
        step=rows.step * size,
        pressure=block_means(rows.pressure, size),
        inflow=None if rows.inflow is None else block_means(rows.inflow, size),
        outflow=None if rows.outflow is None else block_means(rows.outflow, size),
        flow=np.append(block_means(rows.flow, size)[:-1], rows.flow[-1]),  # `friction` belongs to the last row's flow
        pumped=block_means(rows.pumped, size),
        steady=block_means(rows.steady.astype(np.float64), size) > 1 - 0.5 / size,
        pressure_noise=rows.pressure_noise * quieter,
        flow_noise=(rows.flow_noise[0] * quieter, rows.flow_noise[1] * quieter),
    )
    return replace(cycles, steady=_undisturbed(cycles))


def block_means(values: Floats, size: int) -> Floats:
    """The means of blocks of rows, the last of which ends with the last row."""
    whole = values[len(values) % size :]
    return np.asarray(np.einsum("ij...->i...", whole.reshape(-1, size, *values.shape[1:])) / size)


def steady_since(cycles: Evidence) -> int:
    """The first row of the steady spell that lasts until now; the number of rows if there is none."""
    disturbed = np.flatnonzero(~cycles.steady)
    return int(disturbed[-1]) + 1 if len(disturbed) else 0


def _rows_per_cycle(evidence: Evidence) -> int:
    return max(round(_CYCLE / evidence.step), 1)


def _undisturbed(cycles: Evidence) -> Flags:
    steady = cycles.steady.copy()
    edges = np.flatnonzero(np.diff(np.concatenate([[True], steady, [True]])))
    # The flag follows the end pressures, so the cause of an upset may lie a whole crossing before it.
    lead = int(cycles.travel[-1] / cycles.step) + 3
    for start, stop in edges.reshape(-1, 2).tolist():
        if start > lead and _began_inside(cycles, start, stop, lead):
            steady[start:stop] = True
        else:
            steady[max(start - 3, 0) : start] = False
    return steady


def _began_inside(cycles: Evidence, start: int, stop: int, lead: int) -> bool:
    """A leak lowers both ends while the line takes in more than it gives, or sags between them.

    A pump or valve move that lowers the ends does the opposite: the line unpacks, and its middle lags above them.
    """
    span = max(round(settling_time(cycles) / cycles.step), 4)
    earlier, recent = slice(max(start - lead - span, 0), start - lead), slice(start, min(start + span, stop))

    def change(values: Floats) -> Floats:
        return np.asarray(values[recent].mean(axis=0) - values[earlier].mean(axis=0))

    dp = change(cycles.pressure)
    ends, deepest = dp[[0, -1]], -float(dp.min())
    if ends.max() > 0.25 * deepest:
        return False
    dip = off_chord(friction_axis(cycles), dp)
    if -dip.min() > max(0.2 * deepest, 2 * dip.max()):
        return True
    if cycles.inflow is None or cycles.outflow is None:
        return False
    gained, lost = float(change(cycles.inflow)), -float(change(cycles.outflow))
    return gained + lost > 0.5 * max(abs(gained), abs(lost))
