"""A gateway's clock, as measured from ours."""

import math
from collections.abc import Callable, Mapping

from pipeline.times import SECOND

Clock = Callable[[], int]

COARSEST_TICK = 3 * SECOND // 2  # some servers move their CurrentTime only once a second
_OWN_STEP_STANDS_AFTER = 120 * SECOND  # time for NTP to undo a wrong step of this machine's clock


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
        older, newer = self._older, self._newer
        return 0 if newer is None else newer if older is None else max(older, newer)


class GatewayClock:
    """Sets the samples' time scale: the gateway's own, shifted by whole seconds if it is far from ours.

    A shift keeps the spacing of the stamps, on which a leak's position rests; arrival times would not. When one of the
    two clocks steps away from the other, the scale runs on as it was, so that no two readings get the same time.
    """

    def __init__(self, wall: Clock, tolerance: int, monotonic: Clock | None = None) -> None:
        """With `monotonic`, the attribute `wall` runs evenly, and a step of this machine's clock is told apart."""
        self.wall = wall
        if monotonic:
            origin = wall() - monotonic()
            self.wall = lambda: origin + monotonic()
        self.offset = 0  # the gateway's clock less ours
        self.shift = 0  # added to its stamps
        self.changes = 0  # how often it has stepped, or the shift has changed
        self.repeated_until = 0  # after a step back, its stamps up to this one are given twice
        self._machine, self._tolerance = wall, tolerance
        self._leads = RecentMaximum(30 * SECOND)
        self._lead: int | None = None  # the gateway's clock less `wall`
        self._most_lead: int | None = None  # that the last question and its answer allow
        self._own_step = 0  # this machine's clock less `wall`
        self._own_step_at: int | None = None

    def figures(self) -> dict[str, float]:
        """For the health report, once it has been read."""
        if self._lead is None:
            return {}
        figures = {"clock_offset_s": round(self.offset / SECOND, 3), "clock_shift_s": self.shift / SECOND}
        repeats = self.repeated_until - self.wall() - self._lead
        return figures | ({"clock_repeats_s": math.ceil(repeats / SECOND)} if repeats > 0 else {})

    def recall(self, figures: Mapping[str, float], at: int) -> None:
        """Carries on from the figures that an earlier run reported at that time."""
        if "clock_offset_s" in figures and "clock_shift_s" in figures:
            self.offset = self._lead = self._most_lead = round(figures["clock_offset_s"] * SECOND)
            self.shift = round(figures["clock_shift_s"]) * SECOND
            if "clock_repeats_s" in figures:
                self.repeated_until = at + self.offset + round(figures["clock_repeats_s"] * SECOND)

    def observe(self, told: int, received: int, asked: int | None = None) -> None:
        """The gateway told its time. Delay only lowers the apparent offset, so the largest of late is the truest."""
        before, shift = self._lead, self.shift
        set_on = self._most_lead is not None and told - received > self._most_lead + COARSEST_TICK
        if set_on and asked is None:  # it may date from before a step back; only an answer to a question shows a step
            return
        set_back = before is not None and asked is not None and told - asked + COARSEST_TICK < before
        stepped = set_on or set_back
        if set_back:
            self._leads.clear()
            self.repeated_until = max(self.repeated_until, received + (before or 0))
        self._leads.add(told - received, received)
        self._lead = self._leads.value
        if asked is not None:
            self._most_lead = max(told - asked, self._lead)
        own_step = self._machine() - self.wall()
        if abs(own_step - self._own_step) > COARSEST_TICK:
            self._own_step_at = received
        self._own_step, self.offset = own_step, self._lead - own_step

        if stepped and before is not None:
            shift -= _whole_seconds(self._lead - before)
        in_doubt = self._own_step_at is not None and received - self._own_step_at < _OWN_STEP_STANDS_AFTER
        if abs(self.offset) <= min(abs(self.offset + shift) + SECOND // 2, self._tolerance):
            shift = 0
        elif abs(self.offset + shift) > self._tolerance and not in_doubt:
            shift = -_whole_seconds(self.offset)
        self.changes += stepped or (before is not None and shift != self.shift)
        self.shift = shift

    def at(self, wall_time: int) -> int:
        return wall_time + (self._lead or 0) + self.shift

    def now(self) -> int:
        return self.at(self.wall())


def _whole_seconds(span: int) -> int:
    return round(span / SECOND) * SECOND
