"""What a procedure that can raise an event tells the verdict."""

from dataclasses import dataclass
from enum import IntEnum

from pipeline.records import Finding

ENDED_SHARE = 0.4  # of its rate, that a leak must be known to have fallen below before it is said to have ended


class Level(IntEnum):
    SUPPORT = 0  # joins an event, but opens none
    WARNING = 1
    ALARM = 2


@dataclass(frozen=True)
class Sighting:
    finding: Finding  # with the position, and the rate while it flows
    level: Level
    onset: int
    low: float  # [m] with `high`, where the leak can be: a 95% interval, or the whole line
    high: float
    outflow: float  # [m3/s] now
    ended_at: int | None = None
    handle: int | None = None  # the same for each sighting of one leak by a procedure that tells leaks apart
    volume: float | None = None  # [m3] lost since `onset`, from a procedure that measures it
    least: float | None = None  # [m3/s] that it is known to exceed, from a procedure that knows its own error
