"""The work that is handed to a worker, and what comes back. Quantities are SI."""

from dataclasses import dataclass, field
from typing import Literal

from pipeline.line import Line
from pipeline.records import Finding, Leak
from pipeline.samples import Samples
from pipeline.times import SECOND
from simulator.scenario import Scenario
from simulator.simulation import TrueLeak

Part = Literal["sensitivity", "reliability", "robustness", "stated"]
Condition = Literal["steady", "transient", "batches", "standstill"]  # of the line when a leak opens
CONDITIONS: tuple[Condition, ...] = ("steady", "transient", "batches", "standstill")
Claim = Literal["sudden", "worst", "slow"]  # which of an assessment's three sensitivities
CLAIMS: tuple[Claim, ...] = ("sudden", "worst", "slow")


def conditions_of(line: Line) -> list[Condition]:
    return [each for each in CONDITIONS if each != "batches" or len(line.products) > 1]


@dataclass(frozen=True)
class Probe:
    """A leak to try."""

    size: float  # share of nominal flow
    position: float
    claim: Claim | None = None  # its size is to be the one that the analyzer states when it opens


@dataclass(frozen=True)
class Job:
    """One stretch of leak-free data, and the leaks to try on it. They all share the analyzer's warm-up."""

    line: Line
    part: Part
    background: Scenario | Samples  # to simulate, or as recorded
    onset: int  # when each leak opens; in a reliability job, when false alarms begin to count
    horizon: float  # [s] after the onset within which an alarm counts
    refine: float = 0.0  # [s] after an alarm at which the estimates are read
    condition: Condition | None = None  # None for a recording, where it is found from the data
    probes: tuple[Probe, ...] = ()
    lost: tuple[str, ...] = ()  # tags; each leak is tried again without each of them in turn


@dataclass(frozen=True)
class Trial:
    """One leak, and what the analyzer made of it."""

    part: Part
    condition: Condition
    probe: Probe
    truth: TrueLeak
    lost: str | None
    spares: tuple[str, ...]  # with nothing lost: the tags whose trials this one is the yardstick for
    alarm: Leak | None  # the latest revision of the first event to be alarmed; None is a miss
    alarms: int  # beyond those without the leak; more than one is a fault, as one leak is one event
    warned_at: int | None
    findings: tuple[Finding, ...]  # each procedure's last estimate, with the time at which it first saw the leak
    scenario: Scenario | None  # which repeats it; None for a recording
    first_alarm: Leak | None = None  # the revision of `alarm` with which it was alarmed
    allowed: float | None = None  # [s] from the onset within which an alarm counted

    @property
    def delay(self) -> float | None:
        return None if self.alarm is None else ((self.alarm.alarmed_at or 0) - self.truth.onset) / SECOND


@dataclass(frozen=True)
class Watch:
    """A leak-free stretch, and whatever the analyzer wrongly raised in it."""

    part: Part
    lost: str | None
    judged: float  # [s]
    blind: float  # [s] of "cannot judge"
    events: tuple[Leak, ...]
    looks: dict[str, tuple[int, int]]  # by procedure: how often it was asked, and how often it saw a leak
    scenario: Scenario | None


@dataclass(frozen=True)
class Breakdown:
    """An error that ended a run, in the analyzer or the simulator."""

    at: int  # the job's onset
    error: str
    leaks: int  # that it left untried
    scenario: Scenario | None


@dataclass
class Results:
    trials: list[Trial] = field(default_factory=list)
    watches: list[Watch] = field(default_factory=list)
    breakdowns: list[Breakdown] = field(default_factory=list)
    unfit: int = 0  # recorded stretches on which no leak could be laid, as the line stops or starts in them
    cut_short: bool = False  # by the time limit
    unstated: list[tuple[Condition, Claim]] = field(
        default_factory=list
    )  # a leak each, left untried for want of a size

    def add(self, other: "Results") -> None:
        self.trials += other.trials
        self.watches += other.watches
        self.breakdowns += other.breakdowns
        self.unfit += other.unfit
        self.unstated += other.unstated
        self.cut_short |= other.cut_short
