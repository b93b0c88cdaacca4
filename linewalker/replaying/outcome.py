"""What a replay found, gathered from the engine's records in memory that does not grow with quiet time."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Literal

from pipeline.line import Line
from pipeline.records import AnalyzerRecord, Assessment, InstrumentChange, Leak, StateChange
from pipeline.times import SECOND

Verdict = Literal["alarm", "warning", "no leak", "cannot judge"]


@dataclass
class BlindSpan:
    """A time in which the engine could not judge."""

    start: int
    stop: int
    time_by_reason: Counter[str] = field(default_factory=Counter)

    @property
    def reason(self) -> str:
        """The one that lasted longest."""
        return next((reason for reason, _ in self.time_by_reason.most_common(1)), "Too little data.")


@dataclass
class Outcome:
    line: Line
    start: int
    end: int
    notes: list[str]
    instruments: list[InstrumentChange] = field(default_factory=list)
    states: list[StateChange] = field(default_factory=list)
    last: Assessment | None = None
    _leaks: dict[str, Leak] = field(default_factory=dict)
    _blind: list[BlindSpan] = field(default_factory=list)
    _time_at: Counter[float] = field(default_factory=Counter)  # by sensitivity, to three digits

    def add(self, record: AnalyzerRecord) -> None:
        match record:
            case Leak():
                self._leaks[record.id] = record
            case InstrumentChange():
                self.instruments.append(record)
            case StateChange():
                self.states.append(record)
            case Assessment():
                self._assess(record)

    @property
    def leaks(self) -> list[Leak]:
        """The latest revision of each, in the order in which they were first seen."""
        return list(self._leaks.values())

    @property
    def verdict(self) -> Verdict:
        """A "no leak" speaks only for the judged time, which must be most of the time after learning."""
        if any(leak.alarmed_at is not None for leak in self.leaks):
            return "alarm"
        if self.leaks:
            return "warning"
        blind_later = sum(span.stop - span.start for span in self.blind if span.start > self.start) / SECOND
        return "no leak" if self.judged > blind_later else "cannot judge"

    @property
    def blind(self) -> list[BlindSpan]:
        if self.last is None:
            return [BlindSpan(self.start, self.end)]
        if self.last.sensitivity is None:  # the engine falls silent in a long span with no data
            return [*self._blind[:-1], replace(self._blind[-1], stop=max(self.end, self.last.at))]
        return self._blind

    @property
    def judged(self) -> float:
        """The time [s] in which a leak could have been caught."""
        return self._time_at.total() / SECOND

    def sensitivity(self, share: float) -> float | None:
        """The smallest leak [m3/s] that would have been caught in that share of the judged time."""
        covered = 0
        for sensitivity, time in sorted(self._time_at.items()):
            covered += time
            if covered >= share * self._time_at.total():
                return sensitivity
        return None

    def _assess(self, assessment: Assessment) -> None:
        """The time between two assessments counts as judged only if both could judge."""
        before, self.last = self.last, assessment
        since = before.at if before else self.start
        if before and before.sensitivity is not None and assessment.sensitivity is not None:
            self._time_at[float(f"{max(before.sensitivity, assessment.sensitivity):.3g}")] += assessment.at - since
            return
        if not self._blind or self._blind[-1].stop != since:
            self._blind.append(BlindSpan(since, since))
        self._blind[-1].stop = assessment.at
        if reason := (before.cannot_judge if before else "") or assessment.cannot_judge:
            self._blind[-1].time_by_reason[reason] += assessment.at - since
