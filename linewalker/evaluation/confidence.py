"""What a count of trials can and cannot prove."""

from collections.abc import Iterable

import numpy as np
from scipy.special import betaincinv, gammaincinv

CONFIDENCE = 0.95


def chance_interval(hits: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's exact 95% interval for a chance.

    >>> [round(each, 3) for each in chance_interval(10, 10)]
    [0.692, 1.0]
    """
    tail = (1 - CONFIDENCE) / 2
    low = float(betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    high = float(betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0
    return low, high


def count_bound(events: int) -> float:
    """The mean of a Poisson count is below this with 95% confidence. With no event it is the "rule of three".

    >>> round(count_bound(0), 2)
    3.0
    """
    return float(gammaincinv(events + 1, CONFIDENCE))


def quantile(values: Iterable[float | None], share: float) -> float | None:
    """Of the values that are known."""
    known = [each for each in values if each is not None]
    return float(np.quantile(known, share)) if known else None
