"""The whole evaluation with the real engine, on few trials."""

import json
import sys
from dataclasses import asdict, replace

import pytest

from analyzer.engine import Engine
from collector.files.writer import write_recording
from linewalker.evaluation import claims
from linewalker.evaluation.jobs import Job, Probe
from linewalker.evaluation.plan import Effort
from linewalker.evaluation.report import make_report
from linewalker.evaluation.run import evaluate
from linewalker.evaluation.trials import run_job
from linewalker.evaluation.workers import dask_workers, local_workers
from pipeline.records import Assessment, Leak
from pipeline.times import SECOND
from simulator.example_files import DEMO_LINE
from simulator.scenario import Hole, Scenario
from simulator.simulation import simulate
from tests.processes import linewalker, running
from tests.simulator.lines import DEMO

# Every fourth station of the demo line, with one product and no thermometers.
LINE = replace(
    DEMO,
    name="North <b>&</b> South",
    products=DEMO.products[:1],
    stations=tuple(replace(station, temperature=None) for station in DEMO.stations[::4]),
)
TINY = Effort((0.00001, 0.05), 1, 1, (0.05,), 1, 1, 0.5, 300, 120)
ONSET = Scenario.start + 1500 * SECOND


def test_a_large_leak_is_caught_a_tiny_one_is_not_and_the_scenario_repeats_the_trial():
    probes = (Probe(0.05, 45e3), Probe(0.00001, 45e3))
    results = run_job(Job(LINE, "robustness", Scenario(1920), ONSET, 300, 120, "steady", probes, ("S05.PT",)))
    trials = {(trial.probe.size, trial.lost): trial for trial in results.trials}
    assert [trials[0.00001, lost].alarm for lost in (None, "S05.PT")] == [None, None]
    with_it, without = trials[0.05, None], trials[0.05, "S05.PT"]
    # The wave needs 12 s to reach S05, and 15 s to reach the gauge on its other side.
    assert 12 < with_it.delay <= without.delay
    assert with_it.alarm.position == pytest.approx(45e3, abs=0.03 * LINE.length)
    assert without.alarm != with_it.alarm
    records = Engine(LINE).feed(simulate(LINE, without.scenario)[0])
    assert {each.alarmed_at for each in records if isinstance(each, Leak)} - {None} == {without.alarm.alarmed_at}


def test_an_alarm_that_would_have_come_anyway_is_false_and_no_detection():
    hidden = Scenario(1920, (Hole(1530, 90e3, 0.1),))
    results = run_job(Job(LINE, "sensitivity", hidden, ONSET, 300, 120, "steady", (Probe(0.00001, 20e3),)))
    assert [event.alarmed_at is not None for event in results.watches[0].events] == [True]
    assert (results.trials[0].alarms, results.trials[0].alarm, results.trials[0].warned_at) == (0, None, None)
    assert "signature" not in [finding.name for finding in results.trials[0].findings]


def stating(monkeypatch, **figures):
    """Makes the real engine state these figures, and detect as it does."""
    feed = Engine.feed
    monkeypatch.setattr(
        Engine,
        "feed",
        lambda *given: [replace(each, **figures) if isinstance(each, Assessment) else each for each in feed(*given)],
    )


def stated_job(*kinds):
    probes = tuple(Probe(0, 45e3, claim) for claim in kinds)
    return Job(LINE, "stated", Scenario(1920), ONSET, 300, 120, "steady", probes)


@pytest.mark.parametrize(("size", "within", "holds"), [(0.05, 120, True), (0.00001, 120, False), (0.05, 10, False)])
def test_a_stated_size_or_time_that_the_engine_cannot_keep_is_found_out(monkeypatch, size, within, holds):
    # The wave needs 12 s to reach the nearest gauge.
    stating(monkeypatch, sensitivity=size * LINE.nominal_flow, alarm_within=within, worst_sensitivity=None)
    results = run_job(stated_job("sudden", "worst"))
    (trial,) = results.trials
    assert trial.truth.rate == pytest.approx(size * LINE.nominal_flow, rel=0.05)
    sudden, worst = make_report(LINE, results, TINY, 0, None, [])[0].stated_sensitivity
    assert (sudden.holds, sudden.median_allowed_s, worst.holds, worst.not_stated) == (holds, within, None, 1)


@pytest.mark.parametrize(("within", "tried"), [(120, 1), (600, 0)])
def test_a_stated_size_is_laid_over_a_recording_that_lasts_for_the_stated_time(monkeypatch, within, tried):
    stating(monkeypatch, sensitivity=0.05 * LINE.nominal_flow, alarm_within=within)
    results = run_job(replace(stated_job("sudden"), background=simulate(LINE, Scenario(1920))[0], condition=None))
    assert [trial.delay < within for trial in results.trials] == [True] * tried
    assert results.unstated == [("steady", "sudden")] * (1 - tried)


def test_a_leak_has_the_size_stated_as_it_opens_and_its_first_alarm_is_kept():
    (trial,) = run_job(stated_job("sudden")).trials
    records = Engine(LINE, 30).feed(simulate(LINE, trial.scenario)[0])
    view = [each for each in records if isinstance(each, Assessment) and each.at <= trial.truth.onset][-1]
    assert trial.truth.onset - view.at <= 2 * LINE.sample_period * SECOND
    assert trial.probe.size * LINE.nominal_flow == pytest.approx(view.sensitivity)
    (large,) = run_job(Job(LINE, "robustness", Scenario(1920), ONSET, 300, 120, "steady", (Probe(0.05, 45e3),))).trials
    assert large.first_alarm.at == large.alarm.alarmed_at < large.alarm.at


def test_a_slow_leak_has_its_stated_time_once_it_is_full_grown(monkeypatch):
    monkeypatch.setattr(claims, "GROWTH", 600.0)
    stating(monkeypatch, slow_sensitivity=0.2 * LINE.nominal_flow, slow_within=300)
    (trial,) = run_job(stated_job("slow")).trials
    assert (trial.scenario.all(Hole)[0].over, trial.allowed) == (600, 900)
    assert trial.delay < 900


def test_procedures_are_asked_when_there_is_no_event():
    watch = run_job(Job(LINE, "reliability", Scenario(3300), ONSET, 1800)).watches[0]
    assert (watch.judged, watch.events) == (1800, ())
    assert (watch.looks["grade_line"][0], watch.looks["cepstrum"][0]) == (6, 1)


def test_a_job_that_has_no_time_left_gives_no_trial():
    results = run_job(Job(LINE, "sensitivity", Scenario(1920), ONSET, 300, 120, "steady", (Probe(0.05, 20e3),)), 0)
    assert (results.cut_short, results.trials) == (True, [])


def test_a_run_that_breaks_down_is_reported_and_costs_no_other_trial(monkeypatch):
    feed = Engine.feed

    def feed_until_alarmed(engine, *arguments):
        records = feed(engine, *arguments)
        if any(isinstance(each, Leak) for each in records):
            raise ZeroDivisionError("on purpose")
        return records

    monkeypatch.setattr(Engine, "feed", feed_until_alarmed)
    probes = (Probe(0.1, 45e3), Probe(0.00001, 45e3))
    results = run_job(Job(LINE, "robustness", Scenario(1680), ONSET, 120, 60, "steady", probes))
    assert [trial.probe for trial in results.trials] == [probes[1]]
    report, scenarios = make_report(LINE, results, TINY, 0, None, [])
    (failure,) = report.failures
    assert (failure.what, failure.detail.endswith("on purpose")) == ("breakdown", True)
    assert scenarios[failure.scenario].events == (Hole(1500, 45e3, 0.1),)
    assert "leave out 1 leak and" in report.notes[0]


@pytest.fixture(scope="module")
def evaluated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluated")
    with local_workers(2) as workers:
        return folder, evaluate(LINE, folder, TINY, workers)


@pytest.mark.slow
def test_the_json_report(evaluated):
    report = json.loads((evaluated[0] / "report.json").read_text())
    assert (report["format"], report["data"], report["cut_short"]) == (1, "simulated", False)
    assert list(report["smallest_size"]) == ["steady", "transient", "standstill"]
    assert report["smallest_size"]["steady"] == 0.05
    assert [each["tag"] for each in report["robustness"]] == list(LINE.tags)
    # The watch, and the leak-free twin of each trial: 6 minutes for a condition, and 5 more for a station's loss.
    quiet = report["reliability"]
    assert quiet["judged_hours"] + quiet["cannot_judge_hours"] == pytest.approx((30 + 3 * 6 + 5 * 11) / 60, abs=0.01)
    assert quiet["judged_hours"] > 1
    assert len(report["trials"]) == 3 * 2 + len(LINE.tags) + len(LINE.stations)


@pytest.mark.slow
def test_the_page_in_a_browser(evaluated, browser):
    page = browser.new_page()
    page.goto((evaluated[0] / "report.html").as_uri())
    assert page.inner_text("h1") == "Leak detection performance: North <b>&</b> South"
    assert "These figures are simulated" in page.inner_text(".banner")
    assert page.locator("h2").all_inner_texts()[:4] == ["Sensitivity", "Reliability", "Accuracy", "Robustness"]
    assert page.locator("figure:has(path.dots[d^=M])").count() == 6


@pytest.mark.slow
def test_real_dask_workers_give_the_same_report(evaluated, tmp_path):
    from distributed import Client

    dask, meeting = [sys.executable, "-m", "dask"], ["--scheduler-file", tmp_path / "scheduler.json"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", *meeting, *loopback, "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    with (
        running([*dask, "scheduler", *meeting, *loopback, "--port", "0"], tmp_path / "scheduler.log"),
        running(worker, tmp_path / "first.log"),
        running(worker, tmp_path / "second.log"),
        Client(scheduler_file=meeting[1], timeout=120, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        with dask_workers(client.scheduler.address) as workers:
            report = evaluate(LINE, tmp_path / "out", TINY, workers)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert asdict(report) == asdict(evaluated[1])
    assert min(done.values()) > 0


@pytest.mark.slow
def test_leaks_laid_over_a_recording_are_caught_and_a_real_one_in_it_counts_as_false(tmp_path):
    recorded = simulate(LINE, Scenario(7200, (Hole(7000, 60e3, 0.05),), seed=9, flow=0.8))[0]
    write_recording(tmp_path / "site.csv", LINE.tags, [recorded])
    with local_workers(2) as workers:
        effort = replace(TINY, lost_sizes=(), slow_plants=1)
        report = evaluate(LINE, tmp_path, effort, workers, recordings=[tmp_path / "site.csv"])
    assert [(each.claim, each.not_stated) for each in report.stated_sensitivity] == [("slow", 2)]  # it is too short
    assert (report.data, report.smallest_size["steady"]) == ("recorded", 0.05)
    assert "site.csv, from 2026-01-01 00:00:03 UTC to 2026-01-01 02:00:00 UTC" in (tmp_path / "report.html").read_text()
    assert report.accuracy.median_position_error_m < 0.03 * LINE.length
    assert report.accuracy.median_rate_error < 0.2
    assert report.reliability.false_alarms == 1
    assert 1.7 < report.reliability.judged_hours < 2


def test_an_output_folder_that_is_a_file_is_refused_before_any_work(tmp_path):
    (tmp_path / "out").write_text("mine")
    done = linewalker("evaluate", "--line", DEMO_LINE, "--out", tmp_path / "out")
    assert (done.returncode, done.stdout, (tmp_path / "out").read_text()) == (2, "", "mine")
    assert "Give --out another folder" in done.stderr


def test_scada_is_refused_with_a_recording_or_if_it_does_not_suit_the_line(tmp_path):
    (tmp_path / "scada.toml").write_text('[scada]\nrow_period = "10 s"')
    command = ("evaluate", "--line", DEMO_LINE, "--out", "out", "--scada", "scada.toml")
    assert "scada.toml: The row_period must be a multiple" in linewalker(*command, cwd=tmp_path).stderr
    assert "a recording has its own" in linewalker(*command, "site.csv", cwd=tmp_path).stderr


def test_a_recording_that_lacks_a_tag_is_read_with_the_option_that_its_refusal_names(tmp_path):
    write_recording(tmp_path / "site.csv", DEMO.tags[1:], [simulate(DEMO, Scenario(60))[0]])
    command = ("evaluate", "site.csv", "--line", DEMO_LINE, "--out", "out")
    assert "--allow-missing-tags" in linewalker(*command, cwd=tmp_path).stderr
    assert "too short to lay leaks over" in linewalker(*command, "--allow-missing-tags", cwd=tmp_path).stderr
