"""The report as data: what was tried, the figures, and every trial. It is written as JSON just as it stands."""

from dataclasses import dataclass
from importlib.metadata import version

from linewalker.evaluation import figures
from linewalker.evaluation.figures import Accuracy, Alone, Group, Loss, Reliability
from linewalker.evaluation.jobs import CONDITIONS, Condition, Results, Trial
from linewalker.evaluation.plan import Effort
from linewalker.plural import counted
from pipeline import display
from pipeline.line import Line
from pipeline.times import rfc3339
from simulator.scenario import Scenario

FORMAT = 1
_MOST_SCENARIOS = 200
_LARGE = 0.05  # share of nominal flow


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


def make_report(
    line: Line, results: Results, effort: Effort, seed: int, recording: str | None, notes: list[str]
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

    caught = {(trial.condition, trial.probe.size) for trial in results.trials if trial.alarm}
    for trial in sorted(results.trials, key=lambda trial: -trial.probe.size):
        if fault := _fault_of(line, trial, caught):
            place = display.chainage(line, trial.truth.position)
            detail = f"{100 * trial.probe.size:g}% at {place}, {trial.condition}"
            if trial.alarm:
                found = display.rate_and_share(line, trial.alarm.rate)
                detail += f"; reported as {found} at {display.chainage(line, trial.alarm.position)}"
            add(fault, trial.truth.onset, detail, trial.lost, trial.scenario)
    return failures, scenarios


def _fault_of(line: Line, trial: Trial, caught: set[tuple[Condition, float]]) -> str | None:
    alarm, position, rate = trial.alarm, trial.truth.position, trial.truth.rate
    if alarm is None:
        # Every line has leaks too small to see. A miss is a failure if it is large, or a smaller leak was caught.
        expected = any(condition == trial.condition and size < trial.probe.size for condition, size in caught)
        return "missed leak" if expected or trial.probe.size >= _LARGE else None
    if trial.alarms > 1:
        return "split alarm"
    # One interval in twenty should miss, but narrowly.
    low, high, margin = alarm.position_low, alarm.position_high, 0.01 * line.length
    if low is not None and high is not None and not low - margin <= position <= high + margin:
        return "misplaced leak"
    return "wrong rate" if alarm.rate is not None and not 0.5 * rate <= alarm.rate <= 2 * rate else None


def _row(trial: Trial) -> TrialRow:
    alarm = trial.alarm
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
    )
