"""What the historian says of a line, as far as its alarms depend on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pipeline.line import Line
from pipeline.records import (
    CLOCK_SKEW,
    Assessment,
    Health,
    InstrumentChange,
    JournalEntry,
    Leak,
    SetupFinding,
    StateChange,
)
from pipeline.times import after
from pipeline.worsening import Course


def horizon(now: int) -> int:
    """What is stamped from here on must not pass for the present."""
    return after(now, CLOCK_SKEW)


@dataclass(frozen=True)
class Facts:
    line: Line
    watched_since: int  # when this process began to look; services that start together get time to speak
    leaks: tuple[Leak, ...] = ()  # the latest revision of each
    instruments: tuple[InstrumentChange, ...] = ()  # the latest change of each
    states: tuple[StateChange, ...] = ()  # in time order, from just before the oldest open leak alarm
    journal: Mapping[str, tuple[JournalEntry, ...]] = field(default_factory=dict)  # by subject, in time order
    assessment: Assessment | None = None
    blind_since: int | None = None  # when the present spell of "cannot judge" began
    health: tuple[Health, ...] = ()  # the latest of each service and source
    unreadable: str = ""  # why the historian cannot be read; the rest is then the last that was read
    setup: tuple[SetupFinding, ...] = ()  # those that stand
    ruptured_at: Mapping[str, int] = field(default_factory=dict)  # by leak: its first revision as a rupture
    courses: Mapping[str, Course] = field(default_factory=dict)  # by leak, of those that were seen open

    @property
    def blocking(self) -> str:
        """The set-up problems that keep the line from being judged; empty if there is none."""
        return " ".join(finding.problem for finding in self.setup if finding.blocks)

    @property
    def at_fault(self) -> bool:
        """Whether the line cannot be judged for a reason that will not pass by itself."""
        return bool(self.blocking) or (self.assessment is not None and self.assessment.fault)

    def heartbeat(self, service: str) -> Health | None:
        beats = (each for each in self.health if each.service == service and not each.source)
        return max(beats, key=lambda each: each.at, default=None)

    def leak(self, leak_id: str) -> Leak | None:
        return next((leak for leak in self.leaks if leak.id == leak_id), None)

    def entries(self, subject: str) -> tuple[JournalEntry, ...]:
        return self.journal.get(subject, ())
