"""When a leak has got so much worse than staff were told that it must call them again. Grafana's rules do the same."""

from dataclasses import dataclass, replace
from typing import Literal

from pipeline.line import Line
from pipeline.records import Leak

GROWTH = 2.0  # times the rate last told; an estimate that is merely settling moves by less
SMALLEST_SHARE = 0.0025  # of nominal flow; a smaller or unknown rate counts as this, since it is mostly noise


@dataclass(frozen=True)
class Course:
    """A leak's figures at its last call, from the revisions up to `until`."""

    until: int
    rate: float = 0.0  # [m3/s]; 0 before the first revision
    position: float | None = None  # [m]
    called_at: int = 0  # when it last got worse; 0 if it has not
    change: Literal["", "grown", "moved"] = ""
    earlier: float = 0.0  # the rate or the position before that change


def follow(line: Line, course: Course, leak: Leak) -> Course:
    """The course after the next revision."""
    rate = max(SMALLEST_SHARE * line.nominal_flow, leak.rate or 0.0)
    position = course.position if leak.position is None else leak.position
    if not course.rate:
        return Course(leak.at, rate, position)
    if rate >= GROWTH * course.rate:
        return Course(leak.at, rate, position, leak.at, "grown", course.rate)
    if course.position is None:
        return replace(course, until=leak.at, position=position)
    if _has_moved(line, course.position, leak):
        return Course(leak.at, max(rate, course.rate), position, leak.at, "moved", course.position)
    return replace(course, until=leak.at)


def valves(line: Line) -> list[float]:
    """[m]: where one valve section ends and the next begins."""
    return [station.position for station in line.stations[1:-1] if station.block_valve]


def _has_moved(line: Line, told: float, leak: Leak) -> bool:
    """Across a valve, and by more than its own uncertainty, so that a leak beside a valve does not call to and fro."""
    if leak.position is None:
        return False
    known = leak.position_low is not None and leak.position_high is not None
    uncertainty = ((leak.position_high or 0.0) - (leak.position_low or 0.0)) / 2 if known else 0.0
    crossed = any((told > valve) != (leak.position > valve) for valve in valves(line))
    return crossed and abs(leak.position - told) > uncertainty
