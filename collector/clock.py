"""A gateway's clock, as measured from ours."""

from collections.abc import Callable

from pipeline.times import SECOND

Clock = Callable[[], int]

_COARSEST_TICK = 3 * SECOND // 2  # some servers move their CurrentTime only once a second


class RecentMaximum:
    """The largest value seen in the last one to two spans."""

    def __init__(self, span: int) -> None:
        self._span = span
        self._since = 0
        self._older: int | None = None
        self._newer: int | None = None

    def add(self, value: int, now: int) -> None:
        if self._newer is None or abs(now - self._since) > self._span:
            self._older, self._newer, self._since = self._newer, value, now
        elif value > self._newer:
            self._newer = value

    def clear(self) -> None:
        self._older = self._newer = None

    @property
    def value(self) -> int:
        return max((each for each in (self._older, self._newer) if each is not None), default=0)


class GatewayClock:
    """Sets the samples' time scale: the gateway's own, shifted by whole seconds if it is far from ours.

    A shift keeps the spacing of the stamps, on which a leak's position rests; arrival times would not.
    """

    def __init__(self, wall: Clock, tolerance: int) -> None:
        self.wall = wall
        self.offset = 0  # the gateway's clock less ours
        self.shift = 0  # added to its stamps
        self._tolerance = tolerance
        self._offsets = RecentMaximum(30 * SECOND)

    def observe(self, told: int, received: int, asked: int | None = None) -> None:
        """The gateway told its time. Delay only lowers the apparent offset, so the largest of late is the truest."""
        if asked is not None and told - asked + _COARSEST_TICK < self.offset:  # it has been set back
            self._offsets.clear()
        self._offsets.add(told - received, received)
        self.offset = self._offsets.value
        if abs(self.offset) <= self._tolerance // 2:
            self.shift = 0
        elif abs(self.offset + self.shift) > self._tolerance:
            self.shift = -round(self.offset / SECOND) * SECOND

    def at(self, wall_time: int) -> int:
        return wall_time + self.offset + self.shift

    def now(self) -> int:
        return self.at(self.wall())
