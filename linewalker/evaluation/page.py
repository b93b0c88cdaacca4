"""Words the report for a person: the headlines, and the page."""

from datetime import datetime

from linewalker.charts.page import render
from linewalker.evaluation import charts
from linewalker.evaluation.claims import GROWTH
from linewalker.evaluation.figures import RELIABLY, Accuracy, Detection, Loss, Placing, Reliability, Stated
from linewalker.evaluation.jobs import conditions_of
from linewalker.evaluation.report import Report
from linewalker.evaluation.trials import LOST_BEFORE
from linewalker.plural import counted
from pipeline import display
from pipeline.line import Line
from pipeline.text import listed
from pipeline.times import from_datetime
from pipeline.units import LENGTH
from simulator.scenario import Imperfections

_NONE = "–"
_ENOUGH_TRIALS = round(1 / (1 - RELIABLY))  # with fewer, a single miss decides
_CONDITIONS = {
    "steady": "in steady flow",
    "transient": "during a pump or valve move",
    "batches": "among batches",
    "standstill": "at standstill",
}
_CLAIMS = {"sudden": "sudden leak", "worst": "sudden leak, worst part", "slow": "slow leak"}


def headlines(line: Line, report: Report) -> list[tuple[str, str]]:
    return [
        ("Sensitivity", _sensitivity(line, report)),
        ("Stated sensitivity", _stated(report.stated_sensitivity)),
        ("Reliability", _reliability(report.reliability)),
        ("Accuracy", _accuracy(line, report.accuracy)),
        ("Robustness", _robustness(line, report.robustness)),
    ]


def report_page(line: Line, report: Report) -> str:
    return render(
        "evaluate.html",
        title=f"Leak detection performance: {line.name}",
        report=report,
        headlines=headlines(line, report),
        plant=Imperfections(),
        trials=counted(len(report.trials), "leak trial"),
        nominal=display.rate(line, line.nominal_flow),
        horizon=display.duration(report.horizon_s),
        refine=display.duration(report.refine_s),
        lost_before=display.duration(LOST_BEFORE),
        growth=display.duration(GROWTH),
        reliably=_percent(RELIABLY),
        untried=listed((tag for tag in line.tags if tag not in {each.tag for each in report.robustness}), 20),
        sensitivity_charts=charts.sensitivity_charts(line, report),
        accuracy_charts=charts.accuracy_charts(line, report),
        **_tables(line, report),
    )


def _tables(line: Line, report: Report) -> dict[str, list[tuple[object, ...]]]:
    quiet = report.reliability
    return {
        "sensitivity": [
            (
                group.condition,
                f"{_percent(group.size)} ({display.rate(line, group.size * line.nominal_flow)})",
                _caught(group.detection),
                f"{group.detection.chance_low:.0%} to {group.detection.chance_high:.0%}",
                group.detection.warned_only,
                _seconds(group.detection.median_alarm_s),
                _seconds(group.detection.slowest_alarm_s),
            )
            for group in report.sensitivity
            if group.size
        ],
        "stated": [
            (
                _CLAIMS[each.claim],
                each.condition,
                _percent(each.median_size),
                _seconds(each.median_allowed_s),
                _caught(each.detection),
                {True: "yes", False: "NO", None: _NONE}[each.holds],
                _seconds(each.detection.median_alarm_s),
                each.not_stated,
            )
            for each in report.stated_sensitivity
        ],
        "at_alarm": [
            (
                group.condition,
                first.located,
                first.not_yet_placed,
                _distance(line, first.median_position_error_m),
                _distance(line, first.p95_position_error_m),
                f"{first.intervals_holding} of {first.intervals}",
                _distance(line, first.median_interval_m),
            )
            for group in report.sensitivity
            if group.size is None and group.accuracy.alarmed and (first := group.accuracy.at_alarm)
        ],
        "reliability": [
            ("False alarms", quiet.false_alarms, _a_day(quiet.alarms_a_day_at_most)),
            ("False warnings", quiet.false_warnings, _a_day(quiet.warnings_a_day_at_most)),
        ],
        "accuracy": [
            (
                group.condition,
                _percent(group.size) if group.size else "all",
                f"{each.located} of {each.alarmed}",
                _distance(line, each.median_position_error_m),
                _distance(line, each.p95_position_error_m),
                f"{each.intervals_holding} of {each.intervals}",
                _distance(line, each.median_interval_m),
                _percent(each.median_rate_error),
                _percent(each.median_volume_error),
            )
            for group in report.sensitivity
            if (each := group.accuracy).alarmed
        ],
        "robustness": [_loss_row(line, loss) for loss in report.robustness],
        "procedures": [
            (
                each.name,
                f"{each.seen} of {each.trials}",
                _percent(each.smallest_size),
                _seconds(each.median_delay_s),
                _distance(line, each.median_position_error_m),
                _percent(each.median_rate_error),
                f"{each.false_findings} in {display.number(quiet.judged_hours)} h"
                if each.leak_free_looks is None
                else f"{each.false_findings} in {each.leak_free_looks} looks",
            )
            for each in report.procedures
        ],
        "failures": [
            (
                each.what,
                display.moment(from_datetime(datetime.fromisoformat(each.at))),
                each.scenario or _NONE,
                each.detail,
            )
            for each in report.failures
        ],
    }


def _loss_row(line: Line, loss: Loss) -> tuple[object, ...]:
    without, with_it = loss.accuracy, loss.accuracy_with_it
    return (
        loss.tag,
        f"{_caught(loss.detection)} ({loss.detection_with_it.alarmed})",
        f"{_seconds(loss.detection.median_alarm_s)} ({_seconds(loss.detection_with_it.median_alarm_s)})",
        f"{_distance(line, without.median_position_error_m)} ({_distance(line, with_it.median_position_error_m)})",
        f"{without.intervals_holding} of {without.intervals}",
        f"{_percent(without.median_rate_error)} ({_percent(with_it.median_rate_error)})",
        f"{loss.reliability.false_alarms}, {loss.reliability.false_warnings}",
        f"{display.number(loss.reliability.judged_hours, 2)} h",
    )


def _sensitivity(line: Line, report: Report) -> str:
    if not report.smallest_size:
        return "Not measured."
    sizes = "; ".join(
        f"{_percent(size) if size else 'not even the largest tried'} {_CONDITIONS[condition]}"
        for condition, size in report.smallest_size.items()
    )
    fewest = min(group.detection.trials for group in report.sensitivity)
    untried = [_CONDITIONS[each] for each in conditions_of(line) if each not in report.smallest_size]
    basis = "This is rough: some sizes had only" if fewest < _ENOUGH_TRIALS else "Each size had at least"
    return (
        f"Smallest leak alarmed within {display.duration(report.horizon_s)} in at least {_percent(RELIABLY)} of "
        f"trials: {sizes}. {basis} {counted(fewest, 'trial')} in a condition."
        + (f" Not tried: {'; '.join(untried)}." if untried else "")
    )


def _stated(rows: list[Stated]) -> str:
    tried = [row for row in rows if row.detection.trials]
    if not tried:
        return "Not measured: no sensitivity was stated." if rows else "Not measured."
    caught, trials = sum(row.detection.alarmed for row in tried), sum(row.detection.trials for row in tried)
    short = [
        f"{_CONDITIONS[row.condition]} ({_CLAIMS[row.claim]}: {_caught(row.detection)})"
        for row in tried
        if not row.holds
    ]
    verdict = (
        f"It falls short of {_percent(RELIABLY)} {'; '.join(short)}." if short else "It holds in each condition tried."
    )
    fewest, unstated = min(row.detection.trials for row in tried), sum(row.not_stated for row in rows)
    return (
        f"{caught} of {counted(trials, 'leak')} of the stated size alarmed in the stated time. {verdict}"
        + (f" This is rough: some had only {counted(fewest, 'trial')}." if fewest < _ENOUGH_TRIALS else "")
        + (f" No size was stated for another {counted(unstated, 'leak')}." if unstated else "")
    )


def _reliability(quiet: Reliability) -> str:
    if quiet.alarms_a_day_at_most is None:
        return "Not measured: no leak-free time could be judged."
    return (
        f"{counted(quiet.false_alarms, 'false alarm')} and {counted(quiet.false_warnings, 'false warning')} in "
        f"{display.number(quiet.judged_hours)} leak-free hours. Those hours bound false alarms at "
        f"{_a_day(quiet.alarms_a_day_at_most)}, with 95% confidence."
    )


def _accuracy(line: Line, found: Accuracy) -> str:
    if not found.alarmed:
        return "Not measured: no leak was alarmed on the flowing line."
    return (
        f"On the flowing line, the median error is {_distance(line, found.median_position_error_m)} in position and "
        f"{_percent(found.median_rate_error)} in rate. The 95% interval held the leak in {found.intervals_holding} of "
        f"{counted(found.intervals, 'alarm')}." + (_at_alarm(line, found.at_alarm) if found.at_alarm else "")
    )


def _at_alarm(line: Line, first: Placing) -> str:
    unplaced = f"{first.not_yet_placed} not yet placed"
    if not first.located:
        return f" At the alarm: {unplaced}."
    return (
        f" At the alarm: a median error of {_distance(line, first.median_position_error_m)}, the interval held in "
        f"{first.intervals_holding} of {first.intervals}, and {unplaced}."
    )


def _robustness(line: Line, losses: list[Loss]) -> str:
    if not losses:
        return "Not measured."
    caught, trials = sum(each.detection.alarmed for each in losses), sum(each.detection.trials for each in losses)
    with_it = sum(each.detection_with_it.alarmed for each in losses)
    missed = [each.tag for each in losses if each.detection.alarmed < each.detection_with_it.alarmed]
    lost = "each instrument" if len(losses) == len(line.tags) else f"{len(losses)} of the {len(line.tags)} instruments"
    false = counted(sum(each.reliability.false_alarms for each in losses), "false alarm")
    return (
        f"With {lost} lost in turn: {caught} of {counted(trials, 'leak')} alarmed, against {with_it} with none "
        f"lost, and {false}." + (f" Leaks were missed without {listed(missed)}." if missed else "")
    )


def _caught(found: Detection) -> str:
    return f"{found.alarmed} of {found.trials}"


def _a_day(rate: float | None) -> str:
    if rate is None:
        return _NONE
    return f"{display.number(rate, 2)} a day" if rate >= 1 else f"one in {display.number(1 / rate, 2)} days"


def _percent(share: float | None) -> str:
    return _NONE if share is None else f"{display.number(100 * share, 2)}%"


def _seconds(seconds: float | None) -> str:
    return _NONE if seconds is None else display.duration(seconds)


def _distance(line: Line, metres: float | None) -> str:
    """Errors are short beside a line, so they are given in the small unit."""
    unit = LENGTH["ft" if line.units.position.name in ("mi", "ft") else "m"]
    return _NONE if metres is None else display.amount(metres, unit, 2)
