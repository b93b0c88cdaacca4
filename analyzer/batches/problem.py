"""Poses a history of profiles to the search, with how far the real line may differ from its line file."""

import math

import numpy as np
from numpy.typing import NDArray

from analyzer.batches.history import History
from analyzer.batches.search import Fill, Problem, predict
from pipeline.line import Line
from pipeline.units import Floats

# Standard deviations, as shares unless a unit is given. Of the line:
_SECTION_FRICTION = 0.045
_LINE_FRICTION = 0.05
_PRODUCT_FRICTION = 0.03
_PRODUCT_DENSITY = 0.007
_ZEROS = 7e3  # [Pa], of two gauges together
_METERED_FLOW, _UNMETERED_FLOW = 0.01, 0.05
# And of one profile:
_NOISE = 500.0  # [Pa]
_FRICTION_NOISE = 0.002
_FLOW_NOISE = 0.003

_LEAST_SECTION = 100.0  # [m]; gauges nearer than this measure a valve or strainer
_CELLS = 2000  # of terrain
# An interface costs twice the log of the odds against its place, which a longer history fixes more finely.
_INTERFACE_COSTS = (8.0, 16.0)


class ProblemSetter:
    def __init__(self, line: Line) -> None:
        inlet, kinds = line.stations[0].position, len(line.products)
        self._length = float(line.length)
        self._positions = np.array([station.position - inlet for station in line.stations], np.float64)
        self._heights = np.array([station.elevation for station in line.stations], np.float64)
        self._densities = np.array([product.density for product in line.products], np.float64)
        self._flow_error = _METERED_FLOW if any(station.flow for station in line.stations) else _UNMETERED_FLOW
        self.spreads = np.repeat([self._flow_error, _PRODUCT_FRICTION, _PRODUCT_DENSITY], [1, kinds, kinds])
        # One point past the outlet saves the search a check of bounds.
        self._terrain = line.elevation_at(inlet + line.length * np.arange(_CELLS + 2) / _CELLS)
        self._steepest = float(np.abs(np.diff(self._terrain)).max()) * _CELLS / line.length
        self._jumped_at = np.full(len(line.stations), -np.inf)  # [m] of travel, for the pipe after each station

    def pose(self, history: History, fill: Fill) -> Problem:
        """To be called for each new profile, with the fill as of that profile."""
        problem = self._problem(history, fill)
        jumped = self._jumps(problem, fill)
        for start, end in zip(problem.gauges[:-1][jumped], problem.gauges[1:][jumped], strict=True):
            self._jumped_at[(self._positions >= start) & (self._positions < end)] = history.profiles[-1].travel
        return self._problem(history, fill) if jumped.any() else problem

    def _jumps(self, problem: Problem, fill: Fill) -> NDArray[np.bool_]:
        """The sections whose drop has just changed faster than any interface can make it, as at a throttled valve.

        Their history is void, and their friction is unknown from then on.
        """
        read = np.asarray((problem.trust[-2:] > 0).all(axis=0))
        if len(problem.ago) < 2 or not read.any():
            return np.zeros_like(read)
        predicted = np.empty_like(problem.drop)
        predict(problem, fill, 1.0, predicted)
        trust = problem.trust[-2:, read]
        before, after = problem.rubbing[-2:, read] / trust
        jump = np.diff((problem.drop - predicted)[-2:, read], axis=0)[0]
        jump -= np.median(jump / after) * after
        gradient = np.ptp(problem.friction[-1], axis=1).max() + np.ptp(problem.weight[-1, 0]) * self._steepest
        moved = np.minimum(abs(problem.ago[-2]), np.diff(problem.gauges)[read])
        read[read] = np.abs(jump) > 4 / trust.min(axis=0) + gradient * moved + 0.3 * np.abs(after - before)
        return read

    def _problem(self, history: History, fill: Fill) -> Problem:
        profiles = history.profiles
        used = np.flatnonzero(~np.isnan(profiles[-1].pressure))
        gauges, travel = self._positions[used], np.array([each.travel for each in profiles])
        drop = -np.diff(np.array([each.pressure for each in profiles])[:, used])
        jumped_at = np.maximum.reduceat(self._jumped_at, used)[:-1]
        read = ~np.isnan(drop) & (np.diff(gauges) >= _LEAST_SECTION) & (travel[:, None] > jumped_at)
        drop = np.ascontiguousarray(np.where(read, drop, 0.0))
        # A section that spans stations without a gauge takes the mean of its parts.
        parts = np.diff(np.clip(self._positions, gauges[:-1, None], gauges[1:, None]))
        parts /= np.maximum(parts.sum(axis=1, keepdims=True), 1e-9)
        steps = np.array(history.steps).reshape(-1, 3)
        steps[:, 0] = travel[-1] - steps[:, 0]
        steps[:, 1] = np.hypot(steps[:, 1], self._flow_error * steps[:, 0])
        unweighted = Problem(
            gauges=gauges,
            heights=self._heights[used],
            terrain=self._terrain,
            length=self._length,
            ago=travel[-1] - travel,
            friction=parts @ np.array([each.friction for each in profiles]),
            weight=parts @ np.array([each.weight for each in profiles]),
            drop=drop,
            trust=drop,  # these three need a prediction, which does not use them
            rubbing=drop,
            posterior=drop,
            spreads=self.spreads,
            densities=self._densities,
            interface_cost=float(np.interp(travel[-1] - travel[0], (0, history.span / 3), _INTERFACE_COSTS)),
            steps=steps,
            predicted=np.empty_like(drop),
            pulls=np.empty(2 * drop.shape[1] + len(drop)),
        )
        # Friction errors scale the present fill's friction whichever fill is judged, so that one inverse serves all.
        friction = np.empty_like(drop)
        predict(unweighted, fill, 0.0, friction)
        packing = np.array([each.packing for each in profiles])
        trust = read / np.hypot(_NOISE, np.hypot(_FRICTION_NOISE, packing)[:, None] * friction)
        posterior = self._posterior(trust, friction * trust, np.where(np.isinf(jumped_at), _SECTION_FRICTION, 1.0))
        return unweighted._replace(trust=trust, rubbing=friction * trust, posterior=posterior)

    def _posterior(self, trust: Floats, rubbing: Floats, friction_errors: Floats) -> Floats:
        rows, sections = trust.shape
        friction, zero, flow = np.arange(sections), sections + np.arange(sections), 2 * sections + np.arange(rows)
        squares, mixed, prior = rubbing**2, rubbing * trust, friction_errors**-2
        precision = np.zeros((2 * sections + rows,) * 2)
        precision[friction, zero] = mixed.sum(axis=0)
        precision[: 2 * sections, 2 * sections :] = np.concatenate([squares.T, mixed.T])
        precision += precision.T
        precision[friction, friction] = squares.sum(axis=0) + prior
        precision[zero, zero] = (trust**2).sum(axis=0) + _ZEROS**-2
        precision[flow, flow] = squares.sum(axis=1) + math.hypot(_FLOW_NOISE, self._flow_error / 2) ** -2
        # The friction error common to all sections, by the Sherman-Morrison formula.
        common = _LINE_FRICTION**2 + (2 * self._flow_error) ** 2
        precision[:sections, :sections] -= np.outer(prior, prior) / (1 / common + prior.sum())
        scale = np.diag(precision) ** -0.5  # pascals and shares lie many orders of magnitude apart
        scales = np.outer(scale, scale)
        return np.ascontiguousarray(np.linalg.inv(precision * scales) * scales)
