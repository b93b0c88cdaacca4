"""The arithmetic, on trials made up so that each answer can be worked out by hand."""

from dataclasses import replace

import pytest

from linewalker.evaluation import figures
from linewalker.evaluation.confidence import chance_interval, count_bound
from linewalker.evaluation.jobs import Probe, Results, Trial, Watch
from linewalker.evaluation.page import headlines, report_page
from linewalker.evaluation.plan import QUICK
from linewalker.evaluation.report import make_report
from pipeline.records import Finding, Leak
from pipeline.times import SECOND
from simulator.scenario import Scenario
from simulator.simulation import TrueLeak
from tests.simulator.lines import DEMO


def trial(size=0.01, delay=None, error=0.0, rate=1.0, *, lost=None, spares=(), findings=(), position=50e3):
    """A leak of 1 L/s. Its alarm is off by `error` metres, with an interval of 500 m either way."""
    place, at = position + error, (delay or 0) * SECOND
    alarm = Leak("demo", 100 * SECOND, "a", 0, at, at, None, place, place - 500, place + 500, rate * 1e-3, 0.11)
    return Trial(
        part="robustness" if lost or spares else "sensitivity",
        condition="steady",
        probe=Probe(size, position),
        truth=TrueLeak(0, None, position, 1e-3, 0.2),
        lost=lost,
        spares=spares,
        alarm=alarm if delay else None,
        alarms=int(bool(delay)),
        warned_at=at or None,
        findings=findings,
        scenario=Scenario(),
    )


def watch(hours, *events, part="reliability", lost=None, looks=None):
    return Watch(part, lost, hours * 3600, 1800, events, looks or {}, None)


FALSE_ALARM = Leak("demo", 9, "f", 0, 5, 9, findings=(Finding("flow_balance", 5),))
FALSE_WARNING = Leak("demo", 9, "w", 0, 5)


def test_the_bounds_are_those_of_the_published_tables():
    # Clopper and Pearson's limits for 5 of 20; one-sided 95% Poisson limits for 0, 1 and 5 events.
    assert chance_interval(5, 20) == pytest.approx((0.0866, 0.4910), abs=1e-4)
    assert chance_interval(0, 10) == pytest.approx((0, 0.3085), abs=1e-4)
    assert [count_bound(count) for count in (0, 1, 5)] == pytest.approx([2.996, 4.744, 10.513], abs=1e-3)


def test_detection_and_accuracy():
    trials = [trial(delay=10, error=100, rate=1.1), trial(delay=20, error=-300, rate=0.7), trial(delay=90, error=900)]
    found, close = figures.detection([*trials, trial()]), figures.accuracy([*trials, trial()])
    assert (found.trials, found.alarmed, found.chance) == (4, 3, 0.75)
    assert (found.median_alarm_s, found.slowest_alarm_s) == (20, 90)
    assert (close.median_position_error_m, close.intervals, close.intervals_holding) == (300, 3, 2)
    assert (close.median_rate_error, close.median_volume_error) == pytest.approx((0.1, 0.1))


def test_the_place_at_the_alarm_is_judged_apart_and_an_alarm_without_one_is_no_miss():
    def first_given(error):
        first = trial(delay=9, error=error or 0).alarm
        return replace(trial(delay=9), first_alarm=first if error else replace(first, position=None))

    trials = [first_given(200), first_given(-3000), first_given(None)]
    close = figures.accuracy(trials)
    assert (close.intervals_holding, close.median_position_error_m) == (3, 0)
    assert close.at_alarm == figures.Placing(2, 1, 1600, pytest.approx(2860), 2, 1, 1000)
    report = make_report(DEMO, Results(trials), QUICK, 0, None, [])[0]
    assert [(each.what, each.detail[-7:]) for each in report.failures] == [("misplaced at the alarm", "km 47.0")]
    assert "the interval held in 1 of 2, and 1 not yet placed" in dict(headlines(DEMO, report))["Accuracy"]


def test_a_stated_sensitivity_holds_with_nine_of_ten_in_each_condition():
    def tried(condition, caught, missed):
        stated = {"part": "stated", "condition": condition, "probe": Probe(0.004, 50e3, "sudden"), "allowed": 600}
        return [replace(trial(delay=delay), **stated) for delay in [30] * caught + [None] * missed]

    results = Results(tried("steady", 9, 1) + tried("transient", 8, 2), unstated=[("standstill", "sudden")] * 3)
    report = make_report(DEMO, results, QUICK, 0, None, [])[0]
    assert [(each.condition, each.holds, each.not_stated) for each in report.stated_sensitivity] == [
        ("steady", True, 0),
        ("transient", False, 0),
        ("standstill", None, 3),
    ]
    assert [each.what for each in report.failures] == ["stated size missed"] * 3
    assert dict(headlines(DEMO, report))["Stated sensitivity"] == (
        "17 of 20 leaks of the stated size alarmed in the stated time. It falls short of 90% during a pump or valve "
        "move (sudden leak: 8 of 10). No size was stated for another 3 leaks."
    )


def test_time_that_could_not_be_judged_proves_nothing():
    quiet = figures.reliability([watch(40, FALSE_ALARM), watch(8)])
    assert (quiet.judged_hours, quiet.cannot_judge_hours, quiet.false_alarms, quiet.false_warnings) == (48, 1, 1, 0)
    assert (quiet.alarms_a_day_at_most, quiet.warnings_a_day_at_most) == pytest.approx((4.744 / 2, 2.996 / 2), abs=1e-3)
    assert figures.reliability([watch(0)]).alarms_a_day_at_most is None


def test_the_smallest_size_needs_every_larger_one_caught_too():
    assert figures.smallest_caught([(0.001, True), (0.01, False), (0.02, True), (0.05, True)]) == 0.02
    assert figures.smallest_caught([(0.01, True)] * 9 + [(0.01, False)]) == 0.01
    assert figures.smallest_caught([(0.01, True), (0.05, False)]) is None


def test_positions_fall_into_fifths_of_the_line():
    groups = figures.by_position(DEMO, [trial(position=1e3, delay=5), trial(position=24e3), trial(position=123e3)])
    assert [(each.from_m, each.detection.trials, each.detection.alarmed) for each in groups] == [
        (0, 2, 1),
        (99.2e3, 1, 0),
    ]


def test_each_procedure_is_scored_on_its_own_findings():
    trials = [trial(delay=10, findings=(Finding("grade_line", 60 * SECOND, 52e3),)), trial(delay=10)]
    watches = [
        watch(1, FALSE_ALARM, looks={"grade_line": (12, 2)}),
        watch(1, part="sensitivity", looks={"grade_line": (9, 9)}),
    ]
    rows = {each.name: each for each in figures.procedures(trials, watches)}
    assert len(rows) == 17  # the verdict and all sixteen
    assert (rows["verdict"].seen, rows["verdict"].false_findings, rows["flow_balance"].false_findings) == (2, 1, 1)
    assert rows["grade_line"] == figures.Alone("grade_line", 2, 1, None, 60, 2000, None, 12, 2)


def test_failures_are_listed_and_named_in_the_headlines():
    trials = [
        trial(0.001),
        trial(0.01, 30),
        trial(0.05),
        trial(0.02, 9, spares=("S01.FT",)),
        trial(0.02, lost="S01.FT"),
    ]
    results = Results(trials, [watch(24, FALSE_WARNING, FALSE_ALARM)], cut_short=True)
    report, scenarios = make_report(DEMO, results, QUICK, 0, None, [])
    assert [each.what for each in report.failures] == ["false alarm", "false warning", "missed leak", "missed leak"]
    assert [each.scenario for each in report.failures] == [None, None, *scenarios]
    words = dict(headlines(DEMO, report))
    assert "not even the largest tried in steady flow" in words["Sensitivity"]
    assert "1 false alarm and 1 false warning in 24 leak-free hours" in words["Reliability"]
    assert "missed without S01.FT" in words["Robustness"]
    assert "only 1 trial in a condition. Not tried: during a pump or valve move; among batches" in words["Sensitivity"]
    page = report_page(DEMO, report)
    assert "time limit" in page
    assert "Not tried: S01.PT, S01.TT, S02.PT" in page


def test_a_leak_is_misplaced_only_when_far_outside_its_interval():
    # The interval reaches 500 m, and 1% of the line is 1240 m.
    results = Results([trial(delay=9, error=error) for error in (0, 1700, -1800)])
    failures = make_report(DEMO, results, QUICK, 0, None, [])[0].failures
    assert [(each.what, each.detail) for each in failures] == [
        ("misplaced leak", "1% at km 50.0, steady; reported as 3.6 m3/h (1.4% of nominal flow) at km 48.2")
    ]


def test_a_rate_is_wrong_when_out_by_a_factor_of_two():
    results = Results([trial(delay=9, rate=rate) for rate in (0.4, 0.6, 1.9, 2.1)])
    assert [each.what for each in make_report(DEMO, results, QUICK, 0, None, [])[0].failures] == ["wrong rate"] * 2


def test_a_report_of_no_trials_claims_nothing():
    report, _ = make_report(DEMO, Results(cut_short=True), QUICK, 0, None, [])
    assert all(text.startswith("Not measured") for _, text in headlines(DEMO, report))
    assert "There was no false event" not in report_page(DEMO, report)
