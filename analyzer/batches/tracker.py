"""Which product is where, from the hydraulics alone.

A section's pressure drop tells what it holds to within its unknown friction. How the drop changes as the liquid moves
tells which interfaces are in it, and a kink in that change tells when one passed a gauge or a slope. The tracker keeps
the fill that best explains a history of drops, and between fits moves it by the volume pumped.
"""

import math

import numpy as np

from analyzer.batches.history import History
from analyzer.batches.problem import ProblemSetter
from analyzer.batches.search import Fill, Problem, anneal, disagreement, misfit
from pipeline.line import Line
from pipeline.records import Batch
from pipeline.times import SECOND
from pipeline.units import Floats

_LEAST_FLOW = 0.15  # share of nominal; below it friction says too little
_FIRST_FIT = 5  # profiles
_YOUNG = 12  # fits, until which the best fill may still be a very different one
_SWITCH_MARGIN = 4.0  # cost by which another sequence of products must win, so that the display does not flicker
_CLEAR_LEAD = 6.0  # cost by which a fill must beat every different answer to be shown; half of it keeps it shown
# Shares of the history's span, before which too little has moved to show a fill. A lone section has no neighbours to
# tell its friction by, so much of it must be displaced first.
_LEAST_TRAVEL, _LEAST_TRAVEL_ALONE = 0.04, 0.4
# Mean squares of the standardised residuals. The noise is stated cautiously, so a true fill gives about 0.2.
_DOUBTFUL, _HOPELESS = 0.6, 10.0


class BatchTracker:
    def __init__(self, line: Line) -> None:
        self._line = line
        self._history = History(line)
        self._inlet = line.stations[0].position
        self._setter = ProblemSetter(line)
        self._fill = self._uniform(0)
        self._fitted_at = 0.0  # [m] of travel
        self._fits = 0
        self._usual_misfit = math.inf
        self._lead = 0.0  # at the last wide search
        self._shown: Fill | None = None
        self._shown_at = 0.0  # [m] of travel
        self._now, self._travel = 0, 0.0

    def update(self, now: int, pumped: float, flow: float, pressure: Floats, temperature: Floats, steady: bool) -> None:
        """Takes the means of the minute that ends `now`, by station and NaN for none, and the total [m3] by then."""
        line, history = self._line, self._history
        if len(line.products) < 2 or not math.isfinite(pumped + flow):
            return
        self._now, self._travel = now, pumped / line.area
        middle = self._travel - 30 * flow / line.area
        history.watch_pump(middle, flow, pressure)
        if not steady or flow < _LEAST_FLOW * line.nominal_flow:
            history.interrupt()
            return
        history.add_minute(middle, flow, pressure, temperature)
        hurried = len(history.profiles) < _FIRST_FIT or 60 * history.waiting * flow / line.area > history.span / 30
        if history.waiting >= (2 if hurried else 5) and history.close_profile() and len(history.profiles) >= _FIRST_FIT:
            self._fit()

    def batches(self, now: int, flow: float) -> tuple[Batch, ...]:
        """The batches, inlet first. Empty on a line with one product, or while nothing is known."""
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

    def _fit(self) -> None:
        newest = self._history.profiles[-1].travel
        fill = self._carried(newest - self._fitted_at)
        problem = self._setter.pose(self._history, fill)
        random = np.random.default_rng(self._fits)
        fill, price = anneal(problem, fill, 1.0, random.random((200, 6)), fill)
        unsure = self._shown is None or len(problem.gauges) < 4 or _mean_misfit(problem, fill) > _DOUBTFUL
        if self._fits < _YOUNG or self._fits % (4 if unsure else 30) == 0:
            fill, self._lead = self._challenge(problem, fill, price, random)
        self._fill, self._fitted_at, self._fits = fill, newest, self._fits + 1
        self._show(problem)

    def _challenge(self, problem: Problem, fill: Fill, price: float, random: np.random.Generator) -> tuple[Fill, float]:
        """Searches widely. Returns the best fill, and its lead in cost over the best that is a different answer."""
        dice = (300 * min(max(len(problem.gauges), 17), 30), 6)
        heat = max(price / 10, 8.0)
        near, near_price = anneal(problem, fill, heat, random.random(dice), fill)
        if near_price < price - (0 if np.array_equal(near.products, fill.products) else _SWITCH_MARGIN):
            fill, price = near, near_price
        starts = [self._uniform(product) for product in range(len(self._line.products))]
        starts = [start for start in starts if disagreement(start, fill, problem.length) > 0.4]
        far, far_price = anneal(problem, starts[random.integers(len(starts))], heat, random.random(dice), fill)
        return far if far_price < price else fill, abs(far_price - price)

    def _show(self, problem: Problem) -> None:
        """Shows the fill if it is clearly the best, and fits about as well as fills have of late.

        When none does, the cause is a leak or a gauge not yet found out, and the last good fill is only moved.
        """
        unexplained, span = _mean_misfit(problem, self._fill), self._history.span
        self._usual_misfit = min(unexplained, 1.02 * self._usual_misfit)
        if unexplained > min(max(_DOUBTFUL, 3 * self._usual_misfit), _HOPELESS):
            if self._fitted_at - self._shown_at > span:
                self._shown = None
            return
        if self._shown is None:
            least = _LEAST_TRAVEL if len(problem.gauges) > 2 else _LEAST_TRAVEL_ALONE
            clear = self._lead > _CLEAR_LEAD and problem.ago[0] > least * span
        else:
            clear = self._lead > _CLEAR_LEAD / 2
        self._shown, self._shown_at = self._fill if clear else None, self._fitted_at

    def _uniform(self, product: int) -> Fill:
        return Fill(np.array([product], np.int64), np.zeros(1), np.zeros_like(self._setter.spreads))

    def _carried(self, travel: float) -> Fill:
        """The fill after more travel [m], less the batches that no profile has seen."""
        products, tails, corrections = self._fill
        tails = np.append(0.0, tails[1:] + travel * (1 + corrections[0]))
        profiles = self._history.profiles
        kept = np.append(tails[1:] > 0, True) & (tails < self._line.length + profiles[-1].travel - profiles[0].travel)
        return Fill(products[kept], np.maximum(tails[kept], 0.0), corrections)


def _mean_misfit(problem: Problem, fill: Fill) -> float:
    return misfit(problem, fill) / problem.drop.size
