"""Whether the line is stopped, starting, steady or in a transient."""

from pipeline.records import State

# Flows are in percent of nominal. Friction is too slight at low flow for gauges alone to show it as well as a meter.
_STOPS_BELOW = {True: 3.0, False: 8.0}
_STARTS_ABOVE = {True: 5.0, False: 12.0}


class LineState:
    def __init__(self, step: float, travel: float) -> None:
        self.state: State | None = None
        self.duration = 0.0  # [s] in this state
        self._step = step
        self._settling = max(travel, 60.0)  # [s] of calm before a move is over
        self._stopping = max(0.5 * travel, 15.0)  # [s] without flow before the line is stopped
        self._calm = self._settling
        self._still = self._flowing = 0.0

    @property
    def calm(self) -> bool:
        return self.state in ("steady", "stopped")

    def update(self, ends: tuple[float, float], metered: tuple[bool, bool], transient_size: float) -> bool:
        """Takes one cycle's flows at inlet and outlet. True if the state changed."""
        self.duration += self._step
        self._calm = 0.0 if transient_size else self._calm + self._step
        inlet, outlet = abs(ends[0]), abs(ends[1])
        still = inlet < _STOPS_BELOW[metered[0]] and outlet < _STOPS_BELOW[metered[1]]
        flowing = inlet > _STARTS_ABOVE[metered[0]] or outlet > _STARTS_ABOVE[metered[1]]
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
