"""Slack flow: stretches past a crest where the pressure has fallen to the vapour's and the pipe does not run full."""

import numpy as np
from numpy.typing import NDArray

from analyzer.kernels.compiled import allocating_kernel
from pipeline.line import Line
from pipeline.products import vapour_pressure
from pipeline.units import GRAVITY, Floats

_MARGIN = 10e3  # [Pa] above the vapour pressure, since a gauge's zero may be nearly that far off
_POINTS = 500  # along the line, besides the profile's own, so that a stretch can end in the middle of a slope


class SlackFinder:
    def __init__(self, line: Line) -> None:
        inlet, outlet = line.stations[0].position, line.stations[-1].position
        known = [position for position, _ in line.profile] + [station.position for station in line.stations]
        self._positions = np.union1d(np.clip(known, inlet, outlet), np.linspace(inlet, outlet, _POINTS + 1))
        self._elevations = line.elevation_at(self._positions)
        self._densities = np.array([product.density for product in line.products])
        self._floors = np.array([vapour_pressure(product) for product in line.products]) + _MARGIN
        self._highest_floor = float(self._floors.max())

    def stretches(self, positions: Floats, pressure: Floats, density: Floats) -> tuple[tuple[float, float], ...]:
        """Where [m] the pipe may not run full, inlet first.

        `positions` [m] and `pressure` [Pa] are by gauge in use, and `density` [kg/m3] by section between them.
        """
        if len(positions) < 2:
            return ()
        nodes, weight = self._positions[:-1].searchsorted(positions), GRAVITY * density
        upstream, downstream, doubtful = _heads(self._elevations, nodes, pressure - self._highest_floor, weight)
        if not doubtful:
            return ()

        slack = np.zeros(len(self._positions), np.bool_)
        for section in doubtful:
            floor = self._floors[np.argmin(np.abs(self._densities - density[section]))]
            spare = (self._highest_floor - floor) / weight[section]
            span = slice(nodes[section], nodes[section + 1] + 1)
            slack[span] |= _slack_points(
                self._positions[span], self._elevations[span], upstream[section] + spare, downstream[section] + spare
            )
        edges = np.flatnonzero(np.diff(slack, prepend=False, append=False))
        # A stretch ends somewhere before the first point that is full again.
        ends = self._positions[np.minimum(edges[1::2], len(slack) - 1)]
        return tuple(zip(self._positions[edges[::2]].tolist(), ends.tolist(), strict=True))


@allocating_kernel
def _heads(
    ground: Floats, nodes: NDArray[np.intp], pressure: Floats, weight: Floats
) -> tuple[Floats, Floats, list[int]]:
    """By section, the head [m] at each of its ends; and the sections with a crest that reaches the lower of them."""
    upstream, downstream, doubtful = np.empty(len(weight)), np.empty(len(weight)), []
    for section in range(len(weight)):
        first, last = nodes[section], nodes[section + 1]
        upstream[section] = ground[first] + pressure[section] / weight[section]
        downstream[section] = ground[last] + pressure[section + 1] / weight[section]
        if min(upstream[section], downstream[section]) <= ground[first : last + 1].max():
            doubtful.append(section)
    return upstream, downstream, doubtful


def _slack_points(positions: Floats, ground: Floats, upstream: float, downstream: float) -> NDArray[np.bool_]:
    """The points of one section that are slack, given the heads [m] above vapour pressure at its ends."""
    along = positions - positions[0]
    if len(along) < 2:
        return np.zeros(len(along), np.bool_)
    touched = ground >= upstream + (downstream - upstream) * along / along[-1]
    if not touched.any():
        return np.asarray(touched)
    # The head line is then not straight. It falls by friction to the crest that it grazes, follows the ground down,
    # and leaves it to reach the next gauge at the same gradient.
    gradient = max(float(np.min((upstream - ground[1:]) / along[1:])), 0.0)
    tilted = ground + gradient * along
    downhill = tilted >= np.maximum.accumulate(tilted[::-1])[::-1]
    drained = touched & (tilted >= upstream)
    return np.asarray(drained | downhill & (tilted >= downstream + gradient * along[-1]))
