"""Sums trials up in the four terms of API RP 1130. These classes are the JSON report: keys may come, and none goes.

Sizes and other shares are fractions, not percentages. None is "not measured".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from analyzer.corroboration.panel import PANEL
from linewalker.evaluation.confidence import chance_interval, count_bound, quantile
from linewalker.evaluation.jobs import CLAIMS, CONDITIONS, Claim, Condition, Trial, Watch
from pipeline.line import Line
from pipeline.records import Leak
from pipeline.times import SECOND

RELIABLY = 0.9  # the share of trials that a size must be caught in
STRETCHES = 5  # into which the line is cut for sensitivity by position
_OUTSIDE_PANEL = ("signature", "flow_balance", "shut_in")


@dataclass(frozen=True)
class Detection:
    trials: int
    alarmed: int
    chance: float | None
    chance_low: float  # with chance_high, a 95% interval
    chance_high: float
    warned_only: int
    median_alarm_s: float | None  # of those alarmed
    slowest_alarm_s: float | None


@dataclass(frozen=True)
class Placing:
    """Where the alarms put their leaks."""

    located: int
    not_yet_placed: int  # these have no error, and count for no interval
    median_position_error_m: float | None
    p95_position_error_m: float | None
    intervals: int
    intervals_holding: int
    median_interval_m: float | None


@dataclass(frozen=True)
class Accuracy:
    alarmed: int
    located: int
    median_position_error_m: float | None
    p95_position_error_m: float | None
    intervals: int
    intervals_holding: int
    median_interval_m: float | None
    median_rate_error: float | None
    p95_rate_error: float | None
    median_volume_error: float | None
    split: int  # leaks that raised more than one alarm
    at_alarm: Placing | None = None  # as first given; the figures above are read later


@dataclass(frozen=True)
class Stated:
    """Leaks of the size that the analyzer stated as they opened. One is alarmed only if within the stated time."""

    claim: str
    condition: str
    holds: bool | None  # at least RELIABLY were alarmed
    median_size: float | None
    median_allowed_s: float | None
    not_stated: int  # leaks left untried, as there was no size to give them
    detection: Detection


@dataclass(frozen=True)
class Group:
    """The trials of one size in one condition, or in one stretch of the line. None stands for all."""

    size: float | None
    condition: str | None
    from_m: float | None
    to_m: float | None
    detection: Detection
    accuracy: Accuracy


@dataclass(frozen=True)
class Reliability:
    judged_hours: float
    cannot_judge_hours: float  # these prove nothing, so the bounds leave them out
    false_alarms: int
    false_warnings: int  # that never became an alarm
    alarms_a_day_at_most: float | None  # with 95% confidence
    warnings_a_day_at_most: float | None


@dataclass(frozen=True)
class Loss:
    """The same leaks, without an instrument and with it."""

    tag: str
    detection: Detection
    accuracy: Accuracy
    reliability: Reliability
    detection_with_it: Detection
    accuracy_with_it: Accuracy


@dataclass(frozen=True)
class Alone:
    """What one procedure achieves, or the verdict."""

    name: str
    trials: int
    seen: int
    smallest_size: float | None  # seen reliably in steady flow
    median_delay_s: float | None
    median_position_error_m: float | None
    median_rate_error: float | None
    leak_free_looks: int | None  # None for those that run all the time
    false_findings: int  # in those looks, or else in the leak-free hours


def detection(trials: Sequence[Trial]) -> Detection:
    delays = [trial.delay for trial in trials if trial.delay is not None]
    return Detection(
        len(trials),
        len(delays),
        len(delays) / len(trials) if trials else None,
        *chance_interval(len(delays), len(trials)),
        warned_only=sum(trial.alarm is None and trial.warned_at is not None for trial in trials),
        median_alarm_s=quantile(delays, 0.5),
        slowest_alarm_s=quantile(delays, 1),
    )


def accuracy(trials: Sequence[Trial]) -> Accuracy:
    pairs = [(trial.alarm, trial.truth) for trial in trials if trial.alarm]
    placed = _placing([(alarm, truth.position) for alarm, truth in pairs])
    misjudged = [_share_off(alarm.rate, truth.rate) for alarm, truth in pairs]
    # An event's volume is as of its last revision, so the truth is worked out for that time, not the trial's end.
    volumes = [_share_off(alarm.volume, truth.rate * (alarm.at - truth.onset) / SECOND) for alarm, truth in pairs]
    return Accuracy(
        alarmed=len(pairs),
        located=placed.located,
        median_position_error_m=placed.median_position_error_m,
        p95_position_error_m=placed.p95_position_error_m,
        intervals=placed.intervals,
        intervals_holding=placed.intervals_holding,
        median_interval_m=placed.median_interval_m,
        median_rate_error=quantile(misjudged, 0.5),
        p95_rate_error=quantile(misjudged, 0.95),
        median_volume_error=quantile(volumes, 0.5),
        split=sum(trial.alarms > 1 for trial in trials),
        at_alarm=_placing([(trial.first_alarm, trial.truth.position) for trial in trials if trial.first_alarm]),
    )


def _placing(pairs: Sequence[tuple[Leak, float]]) -> Placing:
    """From each alarm, with its leak's true position."""
    errors = [abs(alarm.position - position) for alarm, position in pairs if alarm.position is not None]
    intervals = [
        (alarm.position_low, position, alarm.position_high)
        for alarm, position in pairs
        if alarm.position is not None and alarm.position_low is not None and alarm.position_high is not None
    ]
    return Placing(
        located=len(errors),
        not_yet_placed=len(pairs) - len(errors),
        median_position_error_m=quantile(errors, 0.5),
        p95_position_error_m=quantile(errors, 0.95),
        intervals=len(intervals),
        intervals_holding=sum(low <= position <= high for low, position, high in intervals),
        median_interval_m=quantile((high - low for low, _, high in intervals), 0.5),
    )


def stated(trials: Sequence[Trial], unstated: Sequence[tuple[Condition, Claim]]) -> list[Stated]:
    rows = []
    for claim, condition in product(CLAIMS, CONDITIONS):
        chosen = [each for each in trials if (each.probe.claim, each.condition) == (claim, condition)]
        if chosen or (condition, claim) in unstated:
            found = detection(chosen)
            rows.append(
                Stated(
                    claim,
                    condition,
                    holds=found.alarmed >= RELIABLY * found.trials if chosen else None,
                    median_size=quantile((each.probe.size for each in chosen), 0.5),
                    median_allowed_s=quantile((each.allowed for each in chosen), 0.5),
                    not_stated=unstated.count((condition, claim)),
                    detection=found,
                )
            )
    return rows


def reliability(watches: Sequence[Watch]) -> Reliability:
    hours = sum(watch.judged for watch in watches) / 3600
    events = [event for watch in watches for event in watch.events]
    alarms = sum(event.alarmed_at is not None for event in events)
    warnings = len(events) - alarms
    bounds = (count_bound(count) / hours * 24 if hours else None for count in (alarms, warnings))
    return Reliability(hours, sum(watch.blind for watch in watches) / 3600, alarms, warnings, *bounds)


def by_condition(trials: Sequence[Trial]) -> list[Group]:
    """For each condition, a group of each size and then one of all sizes."""
    groups = []
    for condition in CONDITIONS:
        for size in [*_sizes(trials), None]:
            if chosen := [each for each in trials if each.condition == condition and size in (each.probe.size, None)]:
                groups.append(Group(size, condition, None, None, detection(chosen), accuracy(chosen)))
    return groups


def by_position(line: Line, trials: Sequence[Trial]) -> list[Group]:
    """Of the flowing line."""
    groups, inlet, stretch = [], line.stations[0].position, line.length / STRETCHES
    flowing = [trial for trial in trials if trial.condition != "standstill"]
    for size in _sizes(trials):
        sized = [trial for trial in flowing if trial.probe.size == size]
        for index in range(STRETCHES):
            if chosen := [each for each in sized if (each.probe.position - inlet) // stretch == index]:
                begin = inlet + index * stretch
                groups.append(Group(size, None, begin, begin + stretch, detection(chosen), accuracy(chosen)))
    return groups


def smallest_caught(outcomes: Sequence[tuple[float, bool]]) -> float | None:
    """The smallest size from which all sizes up were caught reliably, given each trial's size and success."""
    smallest = None
    for size in sorted({size for size, _ in outcomes}, reverse=True):
        caught = [success for each, success in outcomes if each == size]
        if sum(caught) < RELIABLY * len(caught):
            break
        smallest = size
    return smallest


def losses(line: Line, trials: Sequence[Trial], watches: Sequence[Watch]) -> list[Loss]:
    found = []
    for tag in line.tags:
        without, with_it = (
            [each for each in trials if each.lost == tag],
            [each for each in trials if tag in each.spares],
        )
        if without:
            quiet = reliability([watch for watch in watches if watch.lost == tag])
            found.append(Loss(tag, detection(without), accuracy(without), quiet, detection(with_it), accuracy(with_it)))
    return found


def procedures(trials: Sequence[Trial], watches: Sequence[Watch]) -> list[Alone]:
    """The verdict, then each procedure."""
    events = [event for watch in watches for event in watch.events]
    verdicts = [
        (each.alarm.alarmed_at or 0, each.alarm.position, each.alarm.rate) if each.alarm else None for each in trials
    ]
    rows = [_alone("verdict", trials, verdicts, None, reliability(watches).false_alarms)]
    for name in (*_OUTSIDE_PANEL, *(procedure.name for procedure in PANEL)):
        findings = [next((each for each in trial.findings if each.name == name), None) for trial in trials]
        estimates = [(each.at, each.position, each.rate) if each else None for each in findings]
        if name in _OUTSIDE_PANEL:
            looks, false = None, sum(any(each.name == name for each in event.findings) for event in events)
        else:
            # The short leak-free runs beside the trials are looked at more often, and would count for too much.
            counts = [watch.looks.get(name, (0, 0)) for watch in watches if watch.part == "reliability"]
            looks, false = sum(asked for asked, _ in counts), sum(seen for _, seen in counts)
        rows.append(_alone(name, trials, estimates, looks, false))
    return rows


def _alone(
    name: str,
    trials: Sequence[Trial],
    estimates: Sequence[tuple[int, float | None, float | None] | None],
    looks: int | None,
    false: int,
) -> Alone:
    pairs = list(zip(trials, estimates, strict=True))
    seen = [(trial.truth, *estimate) for trial, estimate in pairs if estimate]
    return Alone(
        name,
        len(trials),
        len(seen),
        smallest_caught([(trial.probe.size, bool(each)) for trial, each in pairs if trial.condition == "steady"]),
        quantile((max(at - truth.onset, 0) / SECOND for truth, at, _, _ in seen), 0.5),
        quantile((_distance(position, truth.position) for truth, _, position, _ in seen), 0.5),
        quantile((_share_off(rate, truth.rate) for truth, _, _, rate in seen), 0.5),
        looks,
        false,
    )


def _sizes(trials: Sequence[Trial]) -> list[float]:
    return sorted({trial.probe.size for trial in trials})


def _distance(estimate: float | None, truth: float) -> float | None:
    return None if estimate is None else abs(estimate - truth)


def _share_off(estimate: float | None, truth: float) -> float | None:
    return None if estimate is None or truth <= 0 else abs(estimate / truth - 1)
