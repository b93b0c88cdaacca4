"""The claim behind "no leak": how large a leak would have been alarmed, and how soon."""

import math
from collections.abc import Iterable
from typing import NamedTuple

WITHIN = 600.0  # [s] that a sudden leak is allowed, on data that comes every few seconds
SLOW_WITHIN = 3600.0  # [s] after a leak that has grown for up to a day has reached its size
NINE_IN_TEN = 1.65  # deviations to spare above a limit: noise then spoils one leak in twenty, and the place another


class Sensitivity(NamedTuple):
    """Rates are in m3/s, and infinite where no leak is sure to be alarmed."""

    sudden: float = math.inf  # nine in ten leaks of this size, at any place, are alarmed in time
    worst: float = math.inf  # the same at the worst place
    within: float = WITHIN  # [s]
    slow: float = math.inf


def best_of(claims: Iterable[Sensitivity]) -> Sensitivity:
    """Any one detector may alarm, so the line's claim is the best of theirs, in the longest time that they need."""
    claims = list(claims) or [Sensitivity()]
    sudden, worst = min(claims, key=lambda each: each.sudden), min(claims, key=lambda each: each.worst)
    within = max(sudden.within, worst.within if worst.worst < math.inf else 0.0)
    slow = max(min(each.slow for each in claims), sudden.sudden)
    return Sensitivity(sudden.sudden, max(worst.worst, sudden.sudden), within, slow)
