"""The report as data: what was tried, the figures, and every trial. It is written as JSON just as it stands."""

from dataclasses import dataclass, field
from importlib.metadata import version

from linewalker.evaluation import figures
from linewalker.evaluation.figures import Accuracy, Alone, Group, Loss, Reliability, Stated
from linewalker.evaluation.jobs import CONDITIONS, Condition, Results, Trial
from linewalker.evaluation.plan import Effort
from linewalker.plural import counted
from pipeline import display
from pipeline.line import Line
from pipeline.records import Leak
from pipeline.times import rfc3339
from simulator.scenario import Scada, Scenario
from simulator.scenario_text import unusual_keys

FORMAT = 1
_MOST_SCENARIOS = 200
_LARGE = 0.05  # share of nominal flow
_MISPLACED_AT_FIRST = "misplaced at the alarm"


@dataclass(frozen=True)
class TrialRow:
    part: str
    condition: str
    lost: str | None
    size: float
    onset: str
    true_position_m: float
    true_rate_m3h: float
    alarm_s: float | None
    position_m: float | None
    position_low_m: float | None
    position_high_m: float | None
    rate_m3h: float | None
    procedures: list[str]
    claim: str | None = None  # which stated sensitivity gave its size
    allowed_s: float | None = None
    first_position_m: float | None = None  # as given at the alarm
    first_position_low_m: float | None = None
    first_position_high_m: float | None = None


@dataclass(frozen=True)
class Failure:
    what: str  # one of the kinds in docs/evaluate.md
    at: str
    detail: str
    scenario: str | None  # the file that repeats it, from the report's folder


@dataclass(frozen=True)
class Report:
    format: int
    linewalker: str
    line: str
    data: str  # "simulated" or "recorded"
    recording: str | None  # its files and times
    seed: int
    horizon_s: float  # a later alarm is a miss
    refine_s: float  # from the alarm to the reading of its estimates
    cut_short: bool
    notes: list[str]
    smallest_size: dict[str, float | None]  # caught reliably, by condition
    sensitivity: list[Group]
    sensitivity_by_position: list[Group]
    reliability: Reliability
    accuracy: Accuracy  # of the flowing line
    robustness: list[Loss]
    procedures: list[Alone]
    failures: list[Failure]
    trials: list[TrialRow]
    stated_sensitivity: list[Stated] = field(default_factory=list)
    scada: list[str] | None = None  # the lines of the [scada] table that the data was sent by


def make_report(
    line: Line,
    results: Results,
    effort: Effort,
    seed: int,
    recording: str | None,
    notes: list[str],
    scada: Scada | None = None,
) -> tuple[Report, dict[str, Scenario]]:
    """The report, and the scenario files that it names."""
    recorded = recording is not None
    trials = [trial for trial in results.trials if trial.part == "sensitivity"]
    # On a recording, the stretches beside the trials are part of what the reliability jobs watch anyway.
    watches = [each for each in results.watches if each.part == "reliability" or not (recorded or each.lost)]
    smallest: dict[str, float | None] = {
        condition: figures.smallest_caught(outcomes)
        for condition in CONDITIONS
        if (outcomes := [(each.probe.size, each.alarm is not None) for each in trials if each.condition == condition])
    }
    notes = list(notes)
    if results.cut_short:
        notes.append(
            "The time limit ended this run before all of its trials. The figures are of those that finished. A first "
            "run loses time to compiling, so run it again, or leave out --quick."
        )
    if results.unfit:
        unfit = counted(results.unfit, "stretch", "stretches")
        notes.append(f"No leak was laid over {unfit} of the recording in which the line stops or starts.")
    if results.breakdowns:
        runs = counted(len(results.breakdowns), "run")
        leaks = counted(sum(each.leaks for each in results.breakdowns), "leak")
        notes.append(
            f"{runs} broke down with an error, which is a fault of Linewalker's; see the failures. The figures leave "
            f"out {leaks} and some leak-free time, and so may be too good."
        )
    failures, scenarios = _failures(line, results, recorded)
    return Report(
        format=FORMAT,
        linewalker=version("linewalker"),
        line=line.id,
        data="recorded" if recorded else "simulated",
        recording=recording,
        seed=seed,
        horizon_s=effort.horizon,
        refine_s=effort.refine,
        cut_short=results.cut_short,
        notes=notes,
        smallest_size=smallest,
        sensitivity=figures.by_condition(trials),
        sensitivity_by_position=figures.by_position(line, trials),
        reliability=figures.reliability(watches),
        accuracy=figures.accuracy([trial for trial in trials if trial.condition != "standstill"]),
        robustness=figures.losses(line, results.trials, results.watches),
        procedures=figures.procedures(trials, watches),
        failures=failures,
        trials=[_row(trial) for trial in results.trials],
        stated_sensitivity=figures.stated(results.trials, results.unstated),
        scada=unusual_keys(scada) if scada else None,
    ), scenarios


def _failures(line: Line, results: Results, recorded: bool) -> tuple[list[Failure], dict[str, Scenario]]:
    failures: list[Failure] = []
    scenarios: dict[str, Scenario] = {}

    def add(what: str, at: int, detail: str, lost: str | None, scenario: Scenario | None) -> None:
        name = None
        if scenario and len(scenarios) < _MOST_SCENARIOS:
            name = f"scenarios/{len(scenarios) + 1:03}.toml"
            scenarios[name] = scenario
        failures.append(Failure(what, rfc3339(at), detail + (f"; {lost} lost" if lost else ""), name))

    for breakdown in results.breakdowns:
        add("breakdown", breakdown.at, breakdown.error, None, breakdown.scenario)
    watches = [each for each in results.watches if each.part == "reliability" or each.lost or not recorded]
    for alarmed in (True, False):
        for watch, event in ((each, raised) for each in watches for raised in each.events):
            if (event.alarmed_at is not None) == alarmed:
                place = "" if event.position is None else f" at {display.chainage(line, event.position)}"
                by = event.findings[0].name if event.findings else "the verdict"
                detail = f"{display.rate_and_share(line, event.rate)}{place}, by {by}"
                what = "false alarm" if alarmed else "false warning"
                add(what, event.alarmed_at or event.warned_at, detail, watch.lost, watch.scenario)

    caught = {(trial.condition, trial.probe.size) for trial in results.trials if trial.alarm and not trial.probe.claim}
    for trial in sorted(results.trials, key=lambda trial: -trial.probe.size):
        if fault := _fault_of(line, trial, caught):
            place = display.chainage(line, trial.truth.position)
            detail = f"{100 * trial.probe.size:.3g}% at {place}, {trial.condition}"
            if trial.probe.claim:
                detail += f"; the {trial.probe.claim} size, as stated"
            if alarm := trial.first_alarm if fault == _MISPLACED_AT_FIRST else trial.alarm:
                found = display.rate_and_share(line, alarm.rate)
                detail += f"; reported as {found} at {display.chainage(line, alarm.position)}"
            add(fault, trial.truth.onset, detail, trial.lost, trial.scenario)
    return failures, scenarios


def _fault_of(line: Line, trial: Trial, caught: set[tuple[Condition, float]]) -> str | None:
    alarm, position, rate = trial.alarm, trial.truth.position, trial.truth.rate
    if trial.probe.claim:  # such a trial ends at its alarm, before the estimates have settled
        return None if alarm else "stated size missed"
    if alarm is None:
        # Every line has leaks too small to see. A miss is a failure if it is large, or a smaller leak was caught.
        expected = any(condition == trial.condition and size < trial.probe.size for condition, size in caught)
        return "missed leak" if expected or trial.probe.size >= _LARGE else None
    if trial.alarms > 1:
        return "split alarm"
    if _is_misplaced(line, alarm, position):
        return "misplaced leak"
    if alarm.rate is not None and not 0.5 * rate <= alarm.rate <= 2 * rate:
        return "wrong rate"
    return _MISPLACED_AT_FIRST if trial.first_alarm and _is_misplaced(line, trial.first_alarm, position) else None


def _is_misplaced(line: Line, alarm: Leak, position: float) -> bool:
    """One interval in twenty should miss, but narrowly."""
    low, high, margin = alarm.position_low, alarm.position_high, 0.01 * line.length
    if alarm.position is None or low is None or high is None:
        return False
    return not low - margin <= position <= high + margin


def _row(trial: Trial) -> TrialRow:
    alarm, first = trial.alarm, trial.first_alarm
    return TrialRow(
        trial.part,
        trial.condition,
        trial.lost,
        trial.probe.size,
        rfc3339(trial.truth.onset),
        trial.truth.position,
        trial.truth.rate * 3600,
        trial.delay,
        alarm.position if alarm else None,
        alarm.position_low if alarm else None,
        alarm.position_high if alarm else None,
        alarm.rate * 3600 if alarm and alarm.rate is not None else None,
        [finding.name for finding in trial.findings],
        trial.probe.claim,
        trial.allowed,
        first.position if first else None,
        first.position_low if first else None,
        first.position_high if first else None,
    )
