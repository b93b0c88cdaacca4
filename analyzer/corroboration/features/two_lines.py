"""Two straight lines that meet, fitted by least squares."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.units import Floats


@dataclass(frozen=True)
class Break:
    """Where two fitted lines meet."""

    x: float
    y: float
    before: float  # slope
    after: float
    error: float  # the standard error of x, from independent errors of the points
    explained: float  # the share, of what one straight line leaves over, that the break accounts for

    def at(self, x: Floats) -> Floats:
        return self.y + np.where(x < self.x, self.before, self.after) * (x - self.x)


def fit_break(x: Floats, y: Floats, errors: Floats) -> Break | None:
    """The best break with at least two points on each line. `x` rises, and `errors` are the standard errors of `y`.

    Each way of parting the points gives two regressions, y = a₁x + b₁ and y = a₂x + b₂, which meet at
    (b₁ - b₂)/(a₂ - a₁). Where that is not between the two groups, the lines are made to meet at the nearer point.
    """
    if len(x) < 4:
        return None
    span = float(x[-1] - x[0])
    u, weight = (x - x[0]) / span, (errors.min() / errors) ** 2
    sums = np.cumsum(weight * np.array([np.ones_like(u), u, u * u, y, u * y]), axis=1)
    left = sums[:, 1:-2]
    (a1, b1), (a2, b2) = _regression(left), _regression(sums[:, -1:] - left)
    knots = np.clip((b1 - b2) / np.where(a1 == a2, np.inf, a2 - a1), u[1:-2], u[2:-1])

    offset = u - knots[:, None]
    design = np.stack([np.ones_like(offset), np.minimum(offset, 0), np.maximum(offset, 0)], axis=1)
    weighted = design * weight
    fits = np.linalg.solve(weighted @ design.transpose(0, 2, 1), (weighted @ y)[..., None])
    misfits = ((fits * design).sum(axis=1) - y) ** 2 @ weight
    best = int(misfits.argmin())
    knot, (height, before, after) = float(knots[best]), fits[best, :, 0].tolist()

    slope, intercept = _regression(sums[:, -1:])
    straight = float((slope * u + intercept - y) ** 2 @ weight)
    if before == after or straight == 0:
        return None
    variance = _variance_at(knot, left[:, best]) + _variance_at(knot, sums[:, -1] - left[:, best])
    error = float(errors.min()) * math.sqrt(variance) / abs(after - before)
    explained = 1 - float(misfits[best]) / straight
    return Break(float(x[0]) + knot * span, height, before / span, after / span, error * span, explained)


def _regression(sums: Floats) -> tuple[Floats, Floats]:
    count, x, xx, y, xy = sums
    slope = (count * xy - x * y) / np.maximum(count * xx - x * x, 1e-15)
    return slope, (y - slope * x) / count


def _variance_at(at: float, sums: Floats) -> float:
    """The variance of a regression line's height, for a unit error of a point of unit weight."""
    count, x, xx = sums[:3].tolist()
    return float(1 / count + (at - x / count) ** 2 / max(xx - x * x / count, 1e-15))
