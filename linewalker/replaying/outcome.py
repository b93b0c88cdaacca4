"""What a replay found, gathered from the engine's records in memory that does not grow with quiet time."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Literal

from analyzer.engine import READY_AFTER
from pipeline.line import Line
from pipeline.records import AnalyzerRecord, Assessment, InstrumentChange, Leak, SetupFinding, StateChange
from pipeline.times import SECOND

Verdict = Literal["alarm", "warning", "no leak", "cannot judge"]
Doubt = Literal["set-up", "never judged", "blind at the end", "blind too long"]

# Of the time after learning. It leaves room for the surges of a day's stops and starts, about an hour in all.
MOST_BLIND = 0.05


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


@dataclass(frozen=True)
class RaisedFinding:
    """A set-up finding in its latest wording, and when it stood."""

    finding: SetupFinding
    start: int
    cleared_at: int | None = None

    @property
    def blocks(self) -> bool:
        return self.finding.blocks and self.cleared_at is None


@dataclass
class TimeAtSize:
    """For how long each size of leak was stated, to three digits. A time in which none was counts as infinite."""

    _time: Counter[float] = field(default_factory=Counter)

    def add(self, sizes: tuple[float | None, float | None], time: int) -> None:
        """Between two assessments, the worse of their sizes holds."""
        self._time[float(f"{max(math.inf if size is None else size for size in sizes):.3g}")] += time

    @property
    def seconds(self) -> float:
        return self._time.total() / SECOND

    def held_for(self, share: float) -> float | None:
        """The smallest leak [m3/s] that would have been alarmed in that share of the time."""
        covered, total = 0, self._time.total()
        for size, time in sorted(self._time.items()):
            covered += time
            if covered >= share * total:
                return size if math.isfinite(size) else None
        return None


@dataclass
class Outcome:
    line: Line
    start: int
    end: int
    notes: list[str]
    instruments: list[InstrumentChange] = field(default_factory=list)
    states: list[StateChange] = field(default_factory=list)
    last: Assessment | None = None
    sudden: TimeAtSize = field(default_factory=TimeAtSize)
    worst_part: TimeAtSize = field(default_factory=TimeAtSize)
    slow: TimeAtSize = field(default_factory=TimeAtSize)
    alarm_within: float | None = None  # [s], the longest that was stated, so that it holds for every size
    slow_within: float | None = None  # [s], the same
    _leaks: dict[str, Leak] = field(default_factory=dict)
    _blind: list[BlindSpan] = field(default_factory=list)
    _setup: dict[str, RaisedFinding] = field(default_factory=dict)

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
            case SetupFinding():
                self._note(record)

    @property
    def setup(self) -> list[RaisedFinding]:
        """Each once, in the order in which they were first raised."""
        return list(self._setup.values())

    @property
    def leaks(self) -> list[Leak]:
        """The latest revision of each, in the order in which they were first seen."""
        return list(self._leaks.values())

    @property
    def verdict(self) -> Verdict:
        if any(leak.alarmed_at is not None for leak in self.leaks):
            return "alarm"
        if self.leaks:
            return "warning"
        return "cannot judge" if self.doubt else "no leak"

    @property
    def doubt(self) -> Doubt | None:
        """Why a leak may have gone unseen, whatever else was found."""
        if any(each.blocks for each in self.setup):
            return "set-up"
        if not self.judged:
            return "never judged"
        if self.last is None or self.last.sensitivity is None:
            return "blind at the end"
        blind = self.blind_after_learning
        return "blind too long" if blind > MOST_BLIND * (blind + self.judged) else None

    @property
    def blind_after_learning(self) -> float:
        """[s]. A first span that outlasts the time for learning is blindness like any other from then on."""
        learned = self.start + round(READY_AFTER * SECOND)
        spans = ((learned if span.start == self.start else span.start, span.stop) for span in self.blind)
        return sum(max(stop - start, 0) for start, stop in spans) / SECOND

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
        return self.sudden.seconds

    def _note(self, finding: SetupFinding) -> None:
        known = self._setup.get(finding.id)
        if not finding.cleared:
            self._setup[finding.id] = RaisedFinding(finding, known.start if known else finding.at)
        elif known and known.cleared_at is None:
            self._setup[finding.id] = replace(known, cleared_at=finding.at)

    def _assess(self, assessment: Assessment) -> None:
        """The time between two assessments counts as judged only if both could judge."""
        before, self.last = self.last, assessment
        since = before.at if before else self.start
        if before and before.sensitivity is not None and assessment.sensitivity is not None:
            time = assessment.at - since
            self.sudden.add((before.sensitivity, assessment.sensitivity), time)
            self.worst_part.add((before.worst_sensitivity, assessment.worst_sensitivity), time)
            self.slow.add((before.slow_sensitivity, assessment.slow_sensitivity), time)
            self.alarm_within = _longest(self.alarm_within, before.alarm_within, assessment.alarm_within)
            self.slow_within = _longest(self.slow_within, before.slow_within, assessment.slow_within)
            return
        if not self._blind or self._blind[-1].stop != since:
            self._blind.append(BlindSpan(since, since))
        self._blind[-1].stop = assessment.at
        if reason := (before.cannot_judge if before else "") or assessment.cannot_judge:
            self._blind[-1].time_by_reason[reason] += assessment.at - since


def _longest(*times: float | None) -> float | None:
    return max((time for time in times if time is not None), default=None)
