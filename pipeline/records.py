"""What the services tell each other through the historian. Quantities are SI, and None is unknown.

Every record has a `line` (its id) and an instant `at`. The analyzer's instants are data time.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeVar

State = Literal["stopped", "starting", "steady", "transient"]
Status = Literal["good", "suspect", "failed", "missing"]
Action = Literal[
    "acknowledge",
    "close",
    "shelve",
    "unshelve",
    "silence",
    "restore",
    "out_of_service",
    "accept_imbalance",
    "revoke_imbalance",
]
Cause = Literal["leak", "test", "false"]
AlarmKind = Literal["leak", "instrument", "cannot_judge", "no_data", "analyzer_silent", "liquid_missing"]
AlarmState = Literal["normal", "unacknowledged", "acknowledged", "returned", "shelved", "suppressed", "out_of_service"]

# Whoever reads these records keeps the same times, so that the console, messages and Grafana agree.
FAULT_AFTER = 20.0  # [s] before "cannot judge" for a fault is an alarm: several assessments, so that one wakes nobody
CLOCK_SKEW = 60.0  # [s]; a record stamped further ahead than this was written by a clock that was wrong
ORDER_TAKES = 5.0  # [s] for a journal entry to be stored and reach the analyzer, with some skew of the clocks

FIRST_IMBALANCE = "first-imbalance"  # the id of the set-up finding that an operator may accept as a meter's error


@dataclass(frozen=True)
class Curve:
    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    points: bool = False  # drawn as dots, not joined


@dataclass(frozen=True)
class Plot:
    """The picture that shows why a procedure fired."""

    x: Literal["position", "time", "number"]  # [m], [s since 1970], or a plain number
    y: Literal["pressure", "head", "flow", "position", "pressure_rate", "number"]  # [Pa], [m], [m3/s], [m], [Pa/s]
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]


@dataclass(frozen=True)
class Finding:
    """One procedure's own view of a leak."""

    name: str
    at: int  # when it first saw the leak
    position: float | None = None  # [m]
    rate: float | None = None  # [m3/s]
    reason: str = ""  # a sentence for the operator, free of units
    plot: Plot | None = None
    conditions: int = 1  # how many of its conditions held, for a procedure that scores each


@dataclass(frozen=True)
class Leak:
    """One revision of a leak event. Of the revisions that share an `id`, the one with the latest `at` holds."""

    line: str
    at: int
    id: str  # A-Za-z0-9_- only, derived from the data
    onset: int
    warned_at: int
    alarmed_at: int | None = None  # None while only a warning; once set it never changes
    ended_at: int | None = None  # the outflow stopped, or a warning was withdrawn; an alarm stays open all the same
    position: float | None = None  # [m]
    position_low: float | None = None  # [m], with position_high a 95% interval
    position_high: float | None = None
    rate: float | None = None  # [m3/s] while it flows
    volume: float | None = None  # [m3] lost so far
    score: int = 0  # 0 to 100
    findings: tuple[Finding, ...] = ()
    rupture: bool = False  # it is known to have exceeded a fifth of nominal flow; once set it never changes


@dataclass(frozen=True)
class InstrumentChange:
    """An instrument's status from `at` on. One that has no change yet is good."""

    line: str
    at: int
    tag: str
    status: Status
    reason: str
    out_of_service: bool = False  # by an operator; the status is then "failed"


@dataclass(frozen=True)
class StateChange:
    line: str
    at: int
    state: State
    pressure_step: float | None = None  # [Pa], the step that began a transient


@dataclass(frozen=True)
class StationView:
    """A station with a pressure gauge, as the analyzer sees it."""

    name: str
    position: float  # [m]
    pressure: float | None  # [Pa], None while the gauge is left out
    head: float | None  # [m]
    residual: float | None  # [Pa], measured less the leak-free model
    pressure_rate: float | None  # [Pa/s], only at standstill


@dataclass(frozen=True)
class Batch:
    product: str
    tail: float  # [m], its upstream end
    front: float  # [m], its downstream end
    arrival: int | None  # when its front reaches the outlet at the present flow


@dataclass(frozen=True)
class Assessment:
    """The analyzer's view of the whole line, made every few seconds of data."""

    line: str
    at: int
    state: State | None  # None until it is known
    sensitivity: float | None  # [m3/s], the smallest sudden leak that would be alarmed; None is "cannot judge"
    cannot_judge: str = ""  # why not; empty when there is a sensitivity
    flow: float | None = None  # [m3/s]
    imbalance: float | None = None  # [m3/s], inflow less outflow, corrected
    stations: tuple[StationView, ...] = ()
    batches: tuple[Batch, ...] = ()  # inlet first
    slack: tuple[tuple[float, float], ...] = ()  # [m], stretches where the pipe may not run full
    alarm_within: float | None = None  # [s], the time that `sensitivity` and `worst_sensitivity` allow
    worst_sensitivity: float | None = None  # [m3/s], the same anywhere; None if a part of the line is not covered
    slow_sensitivity: float | None = None  # [m3/s], for a leak that grows slowly; None if none is sure to be alarmed
    slow_within: float | None = None  # [s] after such a leak has reached that size
    missing: float | None = None  # [m3/s] that still go missing after an operator has closed their event
    accepted: float | None = None  # [m3/s] of imbalance that an operator has accepted as a meter's error
    # It cannot judge for a fault, such as frozen values or too few instruments, and staff are paged at once. False for
    # what passes by itself (learning, a stop, a start, a transient) and for silence, which has its own alarm.
    fault: bool = False


@dataclass(frozen=True)
class SetupFinding:
    """The line file and the data cannot both be right. Of the records that share an `id`, the latest holds."""

    line: str
    at: int
    id: str  # A-Za-z0-9_- only, and the same each time that this problem is found
    tags: tuple[str, ...]
    problem: str  # what is wrong, and what to try
    blocks: bool  # while it stands, the verdict is never "no leak"
    cleared: bool = False  # it no longer stands


@dataclass(frozen=True)
class Calibration:
    """What the analyzer has learned of a line, kept in the historian so that it outlives a checkpoint."""

    line: str
    at: int
    state: str  # JSON with a version of its own; see analyzer/calibration.py


@dataclass(frozen=True)
class JournalEntry:
    """An operator's action. Alarm state and instrument overrides are derived from these."""

    line: str
    at: int
    who: str
    action: Action
    subject: str  # an alarm's id, or an instrument's tag: for an imbalance, that of the meter held to be wrong
    comment: str = ""
    cause: Cause | None = None  # of a close
    until: int | None = None  # of a shelve
    seen: int | None = None  # the alarm's `since` as the operator saw it, so that the action covers nothing newer


@dataclass(frozen=True)
class Alarm:
    """An alarm's ISA-18.2 state from `at` on, which is wall-clock time. It is stored at each change."""

    line: str
    at: int
    id: str  # a leak's id, an instrument's tag, or else the kind
    kind: AlarmKind
    level: Literal["warning", "alarm"]
    state: AlarmState  # "returned": the condition has gone, but nobody has acknowledged it
    since: int  # when it last called for attention: raised, made an alarm or a rupture, worse, or restarted under
    active: bool  # the condition is still there
    detail: str = ""  # why; of a leak, how it got worse, if that is why it last called
    restarts: int = 0  # of the line under this alarm
    who: str = ""  # the operator who put it in this state
    shelved_until: int | None = None
    silenced: bool = False
    cause: Cause | None = None  # of a closed leak
    rupture: bool = False
    changed_at: int | None = None  # the clock's time, if `at` had to be later to follow a record stamped ahead


@dataclass(frozen=True)
class Health:
    """A service's heartbeat, on the wall clock."""

    line: str
    at: int
    service: Literal["collector", "analyzer", "alerting", "console"]
    source: str = ""  # which gateway or channel, where a service has several
    problem: str = ""  # empty while all is well
    complete_until: int | None = None  # collector: every sample up to here is stored; analyzer: its watermark
    figures: dict[str, float] = field(default_factory=dict)  # such as lag_s, data_age_s, spool_samples


@dataclass(frozen=True)
class Gap:
    """A span, from `at` to `until`, for which samples are known to be lost."""

    line: str
    at: int
    until: int
    source: str
    reason: str
    tag: str = ""  # empty for all of the source's tags


@dataclass(frozen=True)
class InstrumentInfo:
    """What the line file says of an instrument from `at` on, so that a query can make sense of its samples."""

    line: str
    at: int
    tag: str
    station: str
    position: float  # [m]
    elevation: float  # [m]
    quantity: str
    unit: str  # of its samples
    scale: float  # SI value = sample * scale + offset
    offset: float


@dataclass(frozen=True)
class Trial:
    """Asks Grafana to send every channel a test message."""

    line: str
    at: int


AnalyzerRecord = Leak | InstrumentChange | StateChange | Assessment | SetupFinding | Calibration
Record = AnalyzerRecord | JournalEntry | Alarm | Health | Gap | InstrumentInfo | Trial
_R = TypeVar("_R", bound=Record)


def by_line(records: Iterable[_R]) -> defaultdict[str, list[_R]]:
    groups = defaultdict(list)
    for record in records:
        groups[record.line].append(record)
    return groups
