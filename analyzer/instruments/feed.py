"""Whether the line's readings as a whole are alive. A gateway that has frozen keeps sending its last values."""

from analyzer.instruments.reporting import HABIT_MARGIN, HABIT_MEMORY, LONGEST_HEARTBEAT, SHORTEST_FREEZE

_SHORTEST_OUTAGE = 30.0  # [s] without any sample
_FIRST_SAMPLES = 20  # cycles with a sample, before which nothing is known of how often they come
_FIRST_HABITS = 900.0  # [s] in which every pause is taken to be usual
FROZEN = "The readings have frozen: no pressure or flow has changed."


class _Pause:
    """The time since something last happened, against the longest such time of late."""

    def __init__(self, least: float) -> None:
        self.length = self.longest = 0.0  # [s]
        self._least, self.patience = least, min(least, LONGEST_HEARTBEAT)  # [s]

    def update(self, happened: bool, step: float, trusting: bool) -> None:
        self.length += step
        if happened:
            usual = trusting or self.length <= self.patience  # an outage must not teach that outages are usual
            taught = self.length if usual else min(self.length, 2 * self.longest)
            self.longest, self.length = max(self.longest * (1 - self.length / HABIT_MEMORY), taught), 0.0
            self.patience = min(max(HABIT_MARGIN * self.longest, self._least), LONGEST_HEARTBEAT)


class Feed:
    def __init__(self, step: float) -> None:
        self.problem = ""  # why nothing can be judged
        self._step, self._age = step, 0.0
        self._sampled = 0  # cycles with a sample
        self._silence, self._stand = _Pause(max(_SHORTEST_OUTAGE, 5 * step)), _Pause(max(SHORTEST_FREEZE, 5 * step))

    def update(self, sampled: int, changed: int, soonest: float, flowing: bool) -> None:
        """Takes what `reporting.follow` returns. The stands of a flowing line say nothing of a standing one's."""
        self._age += self._step
        self._sampled += sampled > 0
        trusting = self._age < _FIRST_HABITS
        self._silence.update(sampled > 0, self._step, trusting)
        if changed and not flowing:
            self._stand.length = 0.0
        else:
            self._stand.update(changed > 0, self._step, trusting)
        patience = min(self._stand.patience, soonest) if flowing else min(soonest, 3 * LONGEST_HEARTBEAT)
        if trusting and (self._stand.longest > 2 * self._step or self._sampled <= _FIRST_SAMPLES):
            patience = LONGEST_HEARTBEAT  # it has deadbands, and has not yet shown how long it may stand
        if self._silence.length > (self._silence.patience if self._sampled > _FIRST_SAMPLES else LONGEST_HEARTBEAT):
            self.problem = "No usable readings are arriving."
        elif self._stand.length > patience or (self.problem and not changed):  # old values sent again end no outage
            self.problem = FROZEN
        else:
            self.problem = ""
