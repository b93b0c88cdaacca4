"""What the line file allows the pressure to do between each gauge and the next, in steady flow or at rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.friction import friction_gradient
from pipeline.line import Line, Station
from pipeline.products import vapour_pressure
from pipeline.units import GRAVITY, Floats

AT_REST = 0.03  # of nominal flow; a meter's zero may be nearly a third of this
_GAUGE_ZEROS = 15e3  # [Pa], for the two gauges of a section
_SURVEY = 3.0  # [m] in a section's rise
_GAUGE_SPAN = 0.005  # share of the reading
_DENSITY = 0.02  # share; 20 K from the line file's 15 °C
_VISCOSITY = 1.5  # times more or less; about 12 K for a crude
_PIG = 120e3  # [Pa] to drive one, which also covers a station's fittings
_SECTION_SCATTER = 0.12  # deviation of one section's friction from the line's
_LINE_SCATTER = 0.2  # deviation of the logarithm of the line's friction from design
_FLOW_SCATTER = 0.6  # the same of the flow from nominal
_FASTEST = 4.0  # times the design's friction at nominal flow, where no meter tells the flow
_SHORT = 0.2  # of the mean length; a shorter section says little of friction


class Allowance(NamedTuple):
    """Friction, as a multiple of design."""

    least: float
    most: float
    uneven: float  # between one section and the rest


# Drag reducer takes off a third, and wax and age add as much; either may reach only a part of the line.
ORDINARY = Allowance(0.55, 1.35, 1.6)
# The strongest drag reducers take off 70%. Three times the friction is a fifth of the bore lost.
EXTREME = Allowance(0.25, 3.0, 3.0)


@dataclass(frozen=True)
class Fit:
    """The last axis is by section, and any before it by set of pressures tried."""

    loss: Floats  # [Pa] of pressure that the rise of the ground does not explain
    expected: Floats  # [Pa], with the friction that most sections show
    deviations: Floats  # of the loss from that
    outside: NDArray[np.bool_]  # the allowance
    friction: Floats  # that most sections show, as a multiple of design
    cost: Floats  # twice the negative logarithm of the likelihood, to rank explanations by

    def row(self, index: int) -> "Fit":
        return Fit(*(field[index] for field in vars(self).values()))


class Sections:
    """Those between some gauges that all see one flow, with no pump or regulator among them."""

    def __init__(self, line: Line, gauges: Sequence[Station]) -> None:
        self._line, self.stations = line, tuple(gauges)
        positions, heights = (np.array([getattr(each, key) for each in gauges]) for key in ("position", "elevation"))
        self.lengths = np.diff(positions)
        self._long = self.lengths >= _SHORT * self.lengths.mean()
        valves = [each.position for each in line.stations if each.block_valve]
        self.valved = np.array([any(start <= each < end for each in valves) for start, end in pairwise(positions)])

        places = np.union1d([each.position for each in line.stations], [place for place, _ in line.profile])
        ground = line.elevation_at(places)
        between = [ground[(places >= start) & (places <= end)] for start, end in pairwise(positions)]
        crests, relief = np.array([each.max() for each in between]), np.array([np.ptp(each) for each in between])
        lightest, heaviest = (extreme(each.density for each in line.products) for extreme in (min, max))
        weight, rise = GRAVITY * (lightest + heaviest) / 2, np.diff(heights)
        self.lift = weight * rise  # [Pa]
        # An interface may lie anywhere on the way up to a crest, or down from it.
        batches = GRAVITY * (heaviest - lightest) / 2 * (2 * relief - np.abs(rise))
        self._doubt = _GAUGE_ZEROS + weight * _SURVEY + _DENSITY * np.abs(self.lift) + batches
        boiling = max(vapour_pressure(each) for each in line.products)
        self._to_crest = weight * (crests - heights[:-1]) + boiling  # [Pa] upstream that just fill the pipe there

    @property
    def telling(self) -> int:
        """How many are long enough to show friction."""
        return int(np.count_nonzero(self._long))

    def design_loss(self, flow: float) -> Floats:
        """[Pa] by section."""
        return self._gradients(flow, flow)[1] * self.lengths

    def may_be_slack(self, pressure: Floats) -> NDArray[np.bool_]:
        """By section: does the head at either end fail to reach its crest?"""
        lower = np.minimum(pressure[..., :-1], pressure[..., 1:] + self.lift)
        return np.asarray(lower < self._to_crest + self._doubt)

    def flowing(
        self, pressure: Floats, spread: Floats, flows: tuple[float, float] | None, allowed: Allowance = ORDINARY
    ) -> Fit:
        """`flows` [m3/s] are the least and the most that the meters have read. None is any flow toward the outlet."""
        nominal = self._line.nominal_flow
        low, high = flows or (nominal, nominal)
        way = -1.0 if low + high < 0 else 1.0
        slowest, fastest = sorted((way * low, way * high))
        least, design, most = (each * self.lengths for each in self._gradients(slowest, fastest))
        loss, doubt = self._loss(pressure, spread)
        limits = (allowed.least, allowed.most) if flows else (0.0, _FASTEST)
        friction = np.clip(np.median((way * loss / design)[..., self._long], axis=-1, keepdims=True), *limits)
        floor = least * np.maximum(friction / allowed.uneven, limits[0]) - doubt
        ceiling = most * np.minimum(friction * allowed.uneven, limits[1]) + doubt + _PIG
        # Past a crest the liquid may fall freely, which loses any amount of head.
        to_crest = (pressure[..., :-1] if way > 0 else pressure[..., 1:] + self.lift) - self._to_crest
        by_friction = np.minimum(way * loss, to_crest)
        outside = (way * loss < floor) | (by_friction > ceiling)
        if flows:  # sections that each just pass may not pass together: their doubts average out, and there is one pig
            margin = np.linalg.norm(doubt, axis=-1)
            too_little = (way * loss).sum(axis=-1) < least.sum() * allowed.least - margin
            too_much = by_friction.sum(axis=-1) > most.sum() * allowed.most + margin + _PIG
            outside |= ((too_little | too_much) & ~outside.any(axis=-1))[..., None]

        scatter = np.hypot(doubt / 3, friction * np.hypot(_SECTION_SCATTER * design, (most - least) / 4))
        deviations = (loss - way * friction * design) / scatter
        logarithm = np.log(np.maximum(friction[..., 0], 0.01))
        if flows:
            usual = (logarithm / _LINE_SCATTER) ** 2 + (np.log((slowest + fastest) / 2 / nominal) / _FLOW_SCATTER) ** 2
        else:
            usual = (logarithm / 2 / _FLOW_SCATTER) ** 2
        # Heavy tails, so that a second mistake elsewhere does not decide between explanations of the first.
        cost = 8 * np.log1p(deviations**2 / 8).sum(axis=-1) + usual
        return Fit(loss, way * friction * design, deviations, outside, friction[..., 0], cost)

    def standing(self, pressure: Floats, spread: Floats) -> Fit:
        """A shut valve or a drained crest parts the liquid, and then the gauges on its two sides may read anything."""
        loss, doubt = self._loss(pressure, spread)
        doubt = doubt + self.design_loss(2 * AT_REST * self._line.nominal_flow)
        deviations = np.where(self.valved, 0.0, 3 * loss / doubt)
        outside = (np.abs(deviations) > 3) & ~self.may_be_slack(pressure)
        cost = 8 * np.log1p(deviations**2 / 8).sum(axis=-1)
        return Fit(loss, np.zeros_like(loss), deviations, outside, np.zeros_like(cost), cost)

    def implied_flow(self, pressure: Floats) -> float:
        """[m3/s] that would give most sections their loss, by design."""
        gradient = float(np.median(((-np.diff(pressure) - self.lift) / self.lengths)[self._long]))
        flows = self._line.nominal_flow * np.append(0, np.geomspace(0.01, 10, 24))
        design = [self._gradients(flow, flow)[1] for flow in flows]
        return float(np.sign(gradient) * np.interp(abs(gradient), design, flows))

    def _loss(self, pressure: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """Whatever moves the line's mass shows in the spread of its pressures, so that is part of the doubt."""
        own = spread + _GAUGE_SPAN * np.abs(pressure)
        return pressure[..., :-1] - pressure[..., 1:] - self.lift, self._doubt + own[..., :-1] + own[..., 1:]

    def _gradients(self, slowest: float, fastest: float) -> tuple[float, float, float]:
        """[Pa/m] the least, the design's and the most, over the products and their temperatures."""
        line = self._line
        least, design, most = (
            [
                friction_gradient(flow, line.inner_diameter, line.roughness, each.density, thicker * each.viscosity)
                for each in line.products
            ]
            for flow, thicker in ((slowest, 1 / _VISCOSITY), ((slowest + fastest) / 2, 1.0), (fastest, _VISCOSITY))
        )
        return min(least), (min(design) + max(design)) / 2, max(most)
