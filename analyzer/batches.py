"""Which product is where, from the hydraulics alone.

A section's pressure drop tells what it holds to within its unknown friction. How the drop changes as the liquid moves
tells which interfaces are in it, and a kink in that change tells when one passed a gauge or a slope. The tracker keeps
the fill that best explains a history of drops, and between fits moves it by the volume pumped.
"""

import math

import numpy as np

from analyzer.batch_history import History
from analyzer.batch_search import Fill, Problem, anneal, misfit, predict
from pipeline.line import Line
from pipeline.records import Batch
from pipeline.times import SECOND
from pipeline.units import Floats

# Standard deviations of how a real line differs from its line file.
_SECTION_FRICTION = 0.045
_LINE_FRICTION = 0.05
_PRODUCT_FRICTION = 0.03
_PRODUCT_DENSITY = 0.007
_ZEROS = 7e3  # [Pa], of two gauges together
_METERED_FLOW, _UNMETERED_FLOW = 0.01, 0.05
# And of one profile.
_NOISE = 500.0  # [Pa]
_FRICTION_NOISE = 0.003
_FLOW_NOISE = 0.003

_LEAST_FLOW = 0.15  # share of nominal; below it friction says too little
_LEAST_SECTION = 100.0  # [m]; gauges nearer than this measure a valve or strainer
_FIRST_SHOWN = 5  # profiles
_YOUNG = 16  # profiles, until which the best fill may still be a very different one
_SWITCH_MARGIN = 4.0  # cost by which another sequence of products must win, so that the display does not flicker
_HOPELESS = 10.0  # mean square of the standardised residuals, from which a fill explains nothing


class BatchTracker:
    def __init__(self, line: Line) -> None:
        self._line = line
        self._history = History(line)
        self._inlet = line.stations[0].position
        self._positions = np.array([station.position for station in line.stations]) - self._inlet
        self._heights = np.array([station.elevation for station in line.stations])
        self._densities = np.array([product.density for product in line.products])
        kinds = len(line.products)
        self._flow_error = _METERED_FLOW if any(station.flow for station in line.stations) else _UNMETERED_FLOW
        self._spreads = np.repeat([self._flow_error, _PRODUCT_FRICTION, _PRODUCT_DENSITY], [1, kinds, kinds])
        # One point past the outlet saves the search a check of bounds.
        self._terrain = line.elevation_at(self._inlet + line.length * np.arange(2002) / 2000)

        self._fill = Fill(np.zeros(1, np.int64), np.zeros(1), np.zeros(len(self._spreads)))
        self._fitted_at = 0.0  # [m] of travel
        self._fits = 0
        self._shown: Fill | None = None
        self._shown_at = 0.0  # [m] of travel
        self._now, self._travel = 0, 0.0
        self._inlet_minutes: list[tuple[float, float, float]] = []  # travel, flow and pressure
        self._steps: list[tuple[float, float, float]] = []  # travel, its doubt, and sign

    def update(self, now: int, pumped: float, flow: float, pressure: Floats, temperature: Floats, steady: bool) -> None:
        """Takes the means of the minute that ends `now`, by station and NaN for none, and the total [m3] by then."""
        line, history = self._line, self._history
        if len(line.products) < 2 or not math.isfinite(pumped + flow):
            return
        self._now, self._travel = now, pumped / line.area
        middle = self._travel - 30 * flow / line.area
        self._watch_pump(middle, flow, pressure)
        if not steady or flow < _LEAST_FLOW * line.nominal_flow:
            history.interrupt()
            return
        history.add_minute(middle, flow, pressure, temperature)
        hurried = len(history.profiles) < _FIRST_SHOWN or 60 * history.waiting * flow / line.area > history.span / 30
        if history.waiting >= (2 if hurried else 5):
            history.close_profile()
            if len(history.profiles) >= _FIRST_SHOWN:
                self._fit()

    def batches(self, now: int, flow: float) -> tuple[Batch, ...]:
        """The batches, inlet first. None on a line with one product, or while nothing is known."""
        if self._shown is None:
            return ()
        line, (products, tails, corrections) = self._line, self._shown
        speed = flow / line.area if math.isfinite(flow) else 0.0
        gain = 1 + float(corrections[0])
        moved = gain * (self._travel - self._shown_at + speed * (now - self._now) / SECOND)
        edges = [0.0, *(min(max(tail + moved, 0.0), line.length) for tail in tails[1:].tolist()), line.length]
        flowing = flow > 0.02 * line.nominal_flow
        return tuple(
            Batch(
                line.products[product].name,
                self._inlet + tail,
                self._inlet + front,
                now + round((line.length - front) / (gain * speed)) * SECOND
                if flowing and front < line.length
                else None,
            )
            for product, tail, front in zip(products.tolist(), edges, edges[1:], strict=False)
            if front > tail
        )

    def _watch_pump(self, travel: float, flow: float, pressure: Floats) -> None:
        """Notes steps in the pump's pressure. It gives head, so a heavier product raises both pressure and flow.

        So does a higher speed: a step only says where an interface would be, and the drops must show that there is one.
        """
        self._inlet_minutes = [*self._inlet_minutes[-2:], (travel, flow, float(pressure[0]))]
        (first_travel, first_flow, first), last = self._inlet_minutes[0], float(pressure[0])
        step = last - first
        if not abs(step) > 0.01 * abs(first) or step * (flow - first_flow) < 0:
            return
        place, doubt = (first_travel + travel) / 2, max(abs(travel - first_travel), 1.0)
        if self._steps and self._steps[-1][2] * step > 0 and place - self._steps[-1][0] < 2 * doubt:
            return
        self._steps = [each for each in self._steps[-20:] if travel - each[0] < self._history.span]
        self._steps.append((place + doubt / 4, doubt, math.copysign(1, step)))

    def _fit(self) -> None:
        newest = self._history.profiles[-1].travel
        fill = self._carried(newest - self._fitted_at)
        problem = self._problem(fill)
        random = np.random.default_rng(self._fits)
        fill, price = anneal(problem, fill, 1.0, random.random((250, 6)))
        fit = misfit(problem, fill) / problem.drop.size
        if self._fits < _YOUNG or self._fits % (4 if fit > 1 else 24) == 0:
            moves = (400 if self._fits < _YOUNG else 200) * (len(problem.gauges) + 4)
            rival, rival_price = anneal(problem, fill, 20.0, random.random((moves, 6)))
            if rival_price < price - (0 if np.array_equal(rival.products, fill.products) else _SWITCH_MARGIN):
                fill, fit = rival, misfit(problem, rival) / problem.drop.size
        self._fill, self._fitted_at, self._fits = fill, newest, self._fits + 1
        self.fit = fit
        if fit < _HOPELESS:
            self._shown, self._shown_at = fill, newest
        elif newest - self._shown_at > self._history.span:
            self._shown = None

    def _carried(self, travel: float) -> Fill:
        """The fill after more travel [m], less the batches that no profile has seen."""
        products, tails, corrections = self._fill
        tails = np.append(0.0, tails[1:] + travel * (1 + corrections[0]))
        profiles = self._history.profiles
        kept = np.append(tails[1:] > 0, True) & (tails < self._line.length + profiles[-1].travel - profiles[0].travel)
        return Fill(products[kept], np.maximum(tails[kept], 0.0), corrections)

    def _problem(self, fill: Fill) -> Problem:
        profiles = self._history.profiles
        used = np.flatnonzero(~np.isnan(profiles[-1].pressure))
        gauges, travel = self._positions[used], np.array([each.travel for each in profiles])
        drop = -np.diff(np.array([each.pressure for each in profiles])[:, used])
        read = ~np.isnan(drop) & (np.diff(gauges) >= _LEAST_SECTION)
        drop = np.ascontiguousarray(np.where(read, drop, 0.0))
        # A section that spans stations without a gauge takes the mean of its parts.
        parts = np.diff(np.clip(self._positions, gauges[:-1, None], gauges[1:, None]))
        parts /= np.maximum(parts.sum(axis=1, keepdims=True), 1e-9)
        steps = np.array(self._steps).reshape(-1, 3)
        steps[:, 0] = travel[-1] - steps[:, 0]
        steps[:, 1] = np.hypot(steps[:, 1], self._flow_error * steps[:, 0])
        problem = Problem(
            gauges=gauges,
            heights=self._heights[used],
            terrain=self._terrain,
            length=float(self._line.length),
            ago=travel[-1] - travel,
            friction=parts @ np.array([each.friction for each in profiles]),
            weight=parts @ np.array([each.weight for each in profiles]),
            drop=drop,
            trust=drop,
            rubbing=drop,
            posterior=drop,
            spreads=self._spreads,
            densities=self._densities,
            steps=steps,
        )
        # Friction errors scale the present fill's friction whichever fill is judged, so that one inverse serves all.
        rubbing = np.empty_like(drop)
        predict(problem, fill, 0.0, rubbing)
        packing = np.array([each.packing for each in profiles])
        trust = read / np.hypot(_NOISE, np.hypot(_FRICTION_NOISE, packing)[:, None] * rubbing)
        posterior = self._posterior(trust, rubbing * trust)
        return problem._replace(trust=trust, rubbing=rubbing * trust, posterior=posterior)

    def _posterior(self, trust: Floats, rubbing: Floats) -> Floats:
        rows, sections = trust.shape
        friction, zero, flow = np.arange(sections), sections + np.arange(sections), 2 * sections + np.arange(rows)
        squares, mixed = rubbing**2, rubbing * trust
        precision = np.zeros((2 * sections + rows,) * 2)
        precision[friction, zero] = mixed.sum(axis=0)
        precision[: 2 * sections, 2 * sections :] = np.concatenate([squares.T, mixed.T])
        precision += precision.T
        precision[friction, friction] = squares.sum(axis=0) + _SECTION_FRICTION**-2
        precision[zero, zero] = (trust**2).sum(axis=0) + _ZEROS**-2
        precision[flow, flow] = squares.sum(axis=1) + math.hypot(_FLOW_NOISE, self._flow_error / 2) ** -2
        # The error common to all sections, by the Sherman-Morrison formula.
        common = _LINE_FRICTION**2 + (2 * self._flow_error) ** 2
        precision[:sections, :sections] -= common / _SECTION_FRICTION**2 / (_SECTION_FRICTION**2 + sections * common)
        scale = np.outer(*[np.diag(precision) ** -0.5] * 2)
        return np.ascontiguousarray(np.linalg.inv(precision * scale) * scale)
