"""Whether the line is stopped, starting, steady or in a transient."""

import math

from pipeline.records import State

# Flows are in percent of nominal. Friction is too slight at low flow for gauges alone to show it as well as a meter.
_STOPS_BELOW = {True: 3.0, False: 8.0}
_STARTS_ABOVE = {True: 5.0, False: 12.0}
_MOST_RINGING = 25.0  # a standing line that is open to other pipework has been seen to swing by 10
_LONGEST_SWING = 180.0  # [s] for which such a swing, or a draw-off that it feeds, flows one way


class LineState:
    def __init__(self, step: float, travel: float) -> None:
        self.state: State | None = None
        self.duration = 0.0  # [s] in this state
        self._step = step
        self._settling = max(travel, 60.0)  # [s] of calm before a move is over
        self._stopping = max(0.5 * travel, 15.0)  # [s] without flow before the line is stopped
        self._swing = max(2 * travel, _LONGEST_SWING)  # [s]
        self._calm = self._settling
        self._still = self._flowing = 0.0
        self._one_way = [math.inf, math.inf]  # [s] since each end's flow was at rest or turned
        self._ends = 0.0, 0.0

    @property
    def calm(self) -> bool:
        return self.state in ("steady", "stopped")

    def update(self, ends: tuple[float, float], metered: tuple[bool, bool], transient_size: float) -> bool:
        """Takes one cycle's flows at inlet and outlet. True if the state changed."""
        self.duration += self._step
        self._calm = 0.0 if transient_size else self._calm + self._step
        still, flowing = self._judge_flows(ends, metered)
        self._still = self._still + self._step if still else 0.0
        self._flowing = self._flowing + self._step if flowing else 0.0

        state = self.state
        if state == "stopped":
            if self._flowing > 3 * self._step:  # a meter's spike is shorter
                state, self._calm = "starting", 0.0
        elif self._still >= self._stopping:
            state = "stopped"
        elif state is None and still:
            pass
        elif self._calm >= self._settling:
            state = "steady"
        elif state != "starting":
            state = "transient"
        if state == self.state:
            return False
        self.state, self.duration = state, 0.0
        return True

    def _judge_flows(self, ends: tuple[float, float], metered: tuple[bool, bool]) -> tuple[bool, bool]:
        """Whether the line is still, and whether it flows. A small flow at one end that soon turns is ringing."""
        still, flowing, through = True, False, ends[0] * ends[1] > 0
        for end in (0, 1):
            flow = abs(ends[end])
            resting, above = flow < _STOPS_BELOW[metered[end]], flow > _STARTS_ABOVE[metered[end]]
            turned = ends[end] * self._ends[end] < 0
            self._one_way[end] = 0.0 if resting or turned else self._one_way[end] + self._step
            ringing = flow < _MOST_RINGING and self._one_way[end] < self._swing
            still &= resting or ringing
            flowing |= above and not ringing
            through &= above
        self._ends = ends
        return still and not through, flowing or through
