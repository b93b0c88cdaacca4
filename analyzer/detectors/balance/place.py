"""Where a leak is, from steady readings before and after it: friction follows the inflow up to it, and the outflow on.

It needs no wave's front, so it works at any rate of samples, and on a leak that grew slowly.
"""

import numpy as np
from numpy.typing import NDArray

from analyzer.model.grid import FRICTION_TABLE_STEP, Grid
from pipeline.units import GRAVITY, Floats

_PLACES = 200
_DROP_ERROR = 11e3  # [Pa] of a section's measured friction: two gauges' zeros and the survey
_DENSITY_ERROR = 0.015  # share of the weight of a section's rise
_SHAPE_ERROR = 0.01  # share of a change of friction by which one section may differ from the next
_FRICTION_DRIFT = 0.003 / 3600  # share a second, as the liquid warms or cools
_FLOW_ERROR = 0.15, 0.03  # [%] of the change of flow that the meters show, and as a share of it
_POOR_FIT = 3.0  # chi-square for each section, past which one gauge is suspected


def locate(
    grid: Grid, gauges: Floats, before: Floats, after: Floats, rate: float, noise: Floats, elapsed: float
) -> tuple[float, float, float] | None:
    """The median position [m] and a 95% interval. None if the gauges do not say.

    `before` and `after` hold inflow, outflow and the pressure at each of the `gauges` [m], in percent, and `noise`
    the deviation of those pressures. `rate` [%] is the leak's, and `elapsed` [s] the time between the two.
    """
    used = np.flatnonzero(np.isfinite(after - before)[2:])
    if len(used) < 2 or not np.isfinite(after - before)[:2].all():
        return None
    places = np.linspace(grid.positions[0], grid.positions[-1], _PLACES)

    def misfit(chosen: NDArray[np.intp]) -> Floats:
        columns = np.concatenate([[0, 1], chosen + 2])
        return _misfit(grid, places, gauges[chosen], before[columns], after[columns], rate, noise[chosen], elapsed)

    square = misfit(used)
    if square.min() > _POOR_FIT * len(used) and len(used) > 3:
        square = min((misfit(np.delete(used, index)) for index in range(len(used))), key=np.min)
    weight = np.exp(-(square - square.min()) / 2 / max(square.min() / (len(used) - 1), 1.0))
    low, middle, high = np.interp([0.02, 0.5, 0.98], (np.cumsum(weight) - weight / 2) / weight.sum(), places).tolist()
    reach = grid.length / _PLACES * 4
    return middle, max(low - reach, places[0]), min(high + reach, places[-1])


def _misfit(
    grid: Grid,
    places: Floats,
    gauges: Floats,
    before: Floats,
    after: Floats,
    rate: float,
    noise: Floats,
    elapsed: float,
) -> Floats:
    """Chi-square of the change in each section's drop, for a leak at each of the places."""
    stations, percent = grid.positions[grid.station_nodes], grid.pressure_percent

    def by_span(values: Floats) -> Floats:
        return np.asarray(np.diff(np.interp(gauges, stations, np.append(0, np.cumsum(values)))))

    def friction(flow: float) -> float:
        flows = np.arange(len(grid.friction_shape)) * FRICTION_TABLE_STEP
        return float(np.sign(flow) * np.interp(abs(flow), flows, grid.friction_shape))

    flow, design = float(before[:2].mean()), by_span(grid.sections["friction"])
    inflow = flow + float((after - before)[:2].mean()) + rate / 2
    was, upstream, downstream = friction(flow), friction(inflow), friction(inflow - rate)
    weights = grid.line.elevation_at(gauges) * grid.density * GRAVITY / percent
    drops = -np.diff(before[2:] + weights)
    # The measured friction is weighed against the design's, which is good to a fifth.
    rise_error = (_DENSITY_ERROR + abs(grid.sections["blend_inertia"][0]) / 2) * np.diff(weights)
    measured, designed = 1 / ((_DROP_ERROR / percent) ** 2 + rise_error**2), (0.2 * design) ** -2.0
    weight = measured * was**2 + designed
    nominal = np.clip((measured * was * drops + designed * design) / weight, 0.4 * design, 2.5 * design)

    share = np.clip((places[:, None] - gauges[:-1]) / np.diff(gauges), 0, 1)
    residual = -np.diff((after - before)[2:]) - nominal * (share * upstream + (1 - share) * downstream - was)
    change, drift = max(abs(upstream - was), abs(downstream - was)), _FRICTION_DRIFT * elapsed
    # Between laminar and turbulent flow, friction follows the flow and the temperature far less surely.
    doubt = grid.shape_doubt[min(int(abs(flow) / FRICTION_TABLE_STEP), len(grid.shape_doubt) - 1)]
    own = change**2 / weight + doubt * nominal**2 * (doubt * (_SHAPE_ERROR * change) ** 2 + (drift * was) ** 2)
    own += (by_span(grid.sections["sweep"]) * elapsed * abs(flow) / 100) ** 2
    slope = nominal * (friction(inflow + 0.5) - friction(inflow - 0.5))
    shared = slope * (_FLOW_ERROR[0] + _FLOW_ERROR[1] * abs(inflow - flow))
    difference = np.diff(np.eye(len(gauges)), axis=0)
    covariance = np.diag(own) + np.outer(shared, shared) + difference * (2 * noise**2) @ difference.T
    return np.asarray(np.sum(residual * np.linalg.solve(covariance, residual.T).T, axis=1))
