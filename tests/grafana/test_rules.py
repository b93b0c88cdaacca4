"""Every alert rule's queries, on a real InfluxDB. The default delays apply: see alerting/settings.py."""

import random
import threading
import time
from contextlib import closing
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from alerting.alarms import derive
from alerting.facts import Facts
from alerting.settings import AlertingSettings
from alerting.watch import Watch
from historian.stores import open_historian
from linewalker.cli import app
from pipeline.display import moment
from pipeline.line_file import read_line
from pipeline.records import Health, InstrumentChange, JournalEntry, StateChange
from pipeline.samples import Samples
from tests.alerting.receivers import HttpReceiver
from tests.alerting.records import LINE_FILE
from tests.grafana import story
from tests.grafana.reading import Files
from tests.grafana.shapes import check_rule
from tests.grafana.story import AWKWARD, MINUTE, NOW, ago, leak, make_line

LEAKS = {(line, "L1") for line in ("leaking", "us", "standing", "awkward")}
FIRING = {
    "leak-alarm": LEAKS,
    "leak-warning": set(),
    "rupture": set(),
    "leak-worse": set(),
    "liquid-missing": set(),
    "instrument-failed": {("leaking", "C.PT"), ("awkward", AWKWARD + "PT")},
    "cannot-judge": {(line, "cannot_judge") for line in ("blind", "cut", "silent", "new")},
    "no-data": {(line, "no_data") for line in ("cut", "silent", "new")},
    "analyzer-silent": {(line, "analyzer_silent") for line in ("silent", "new")},
    # One fault calls once. The awkward line's leak is acknowledged, and the new line was never in service.
    "reminder": LEAKS - {("awkward", "L1")}
    | {("blind", "cannot_judge"), ("cut", "no_data"), ("silent", "analyzer_silent")},
    "escalation": {("cut", "no_data"), ("silent", "analyzer_silent")},
}


def entry(action, minutes, seen=9, subject="L1", **more):
    return JournalEntry("", ago(minutes), "night shift", action, subject, seen=seen and ago(seen), **more)


def stopped_and_started(stop, start):
    return [StateChange("", ago(stop), "stopped"), StateChange("", ago(start), "starting")]


ALARM, WARNING = leak(""), leak("", alarmed_at=None)
RUPTURE = [replace(ALARM, at=ago(9)), replace(ALARM, at=ago(2), rupture=True), replace(ALARM, rupture=True)]
GROWN = [replace(ALARM, at=ago(9)), replace(ALARM, at=ago(2), rate=5 * ALARM.rate), replace(ALARM, rate=6 * ALARM.rate)]
MOVED = [replace(ALARM, at=ago(9)), replace(ALARM, position=5e3, position_low=4e3, position_high=6e3)]
OLD = leak("", at=ago(1e6), onset=ago(1e6), warned_at=ago(1e6), alarmed_at=ago(1e6))  # about two years
# Each case is a line of its own: its records, the rules that fire, and how the message says that it stands.
CASES = {
    "warning": ([WARNING], {"leak-warning", "reminder"}, "not acknowledged"),
    "withdrawn": ([replace(WARNING, ended_at=ago(2))], set(), "withdrawn"),
    "fresh": ([replace(ALARM, alarmed_at=ago(2))], {"leak-alarm"}, "not acknowledged"),
    "ended": ([replace(ALARM, ended_at=ago(2))], {"leak-alarm", "reminder"}, "not acknowledged"),
    "ignored": ([OLD], {"leak-alarm", "reminder", "escalation"}, "not acknowledged"),
    "old-warning": ([replace(OLD, alarmed_at=None)], {"leak-warning", "reminder", "escalation"}, "not acknowledged"),
    "old-closed-as-warning": (
        [replace(OLD, ended_at=OLD.at), entry("close", 9e5, 1e6 + 1)],
        {"leak-alarm", "reminder", "escalation"},
        "not acknowledged",
    ),
    "old-just-closed": ([OLD, entry("close", 1, 1e6)], set(), "closed by night shift"),
    "clock-ahead": ([replace(ALARM, at=ago(-600), alarmed_at=ago(-600))], {"leak-alarm"}, "not acknowledged"),
    "acknowledged": ([ALARM, entry("acknowledge", 8)], {"leak-alarm"}, "acknowledged by night shift, still open"),
    "silenced": ([ALARM, entry("silence", 8)], {"leak-alarm", "reminder"}, "not acknowledged"),
    "closed": ([ALARM, entry("close", 3, cause="false")], set(), "closed by night shift (cause: false)"),
    "closed-as-warning": ([ALARM, entry("close", 3, seen=9.5)], {"leak-alarm", "reminder"}, "not acknowledged"),
    "shelved": (
        [ALARM, entry("shelve", 8, until=ago(-60))],
        set(),
        "shelved by night shift until 2026-03-02 13:00:00 UTC",
    ),
    "shelved-as-warning": (
        [ALARM, entry("shelve", 9.2, 9.5, until=ago(-60))],
        {"leak-alarm", "reminder"},
        "not acknowledged",
    ),
    "expired": ([ALARM, entry("acknowledge", 8), entry("shelve", 7, until=ago(1))], {"leak-alarm"}, "not acknowledged"),
    "unshelved": (
        [ALARM, entry("shelve", 8, until=ago(-60)), entry("unshelve", 6)],
        {"leak-alarm", "reminder"},
        "not acknowledged",
    ),
    "restarted": (
        [ALARM, entry("shelve", 8, until=ago(-60)), *stopped_and_started(7, 1)],
        {"leak-alarm", "reminder", "escalation"},
        "LINE RESTARTED, not acknowledged",
    ),
    "restarted-after-months": (
        [OLD, entry("acknowledge", 9e5, 1e6), *stopped_and_started(9e5, 1)],
        {"leak-alarm", "reminder", "escalation"},
        "LINE RESTARTED, not acknowledged",
    ),
    "ruptured": (
        [*RUPTURE, entry("acknowledge", 8), entry("close", 1)],
        {"leak-alarm", "rupture", "escalation"},
        "not acknowledged",
    ),
    "rupture-acknowledged": (
        [*RUPTURE, entry("acknowledge", 1.5, 2)],
        {"leak-alarm", "rupture"},
        "acknowledged by night shift, still open",
    ),
    "rupture-closed": ([*RUPTURE, entry("close", 1.5, 2)], set(), "closed by night shift"),
    "grown": ([*GROWN, entry("acknowledge", 8)], {"leak-alarm", "leak-worse"}, "GROWN, not acknowledged"),
    "grown-unanswered": (GROWN, {"leak-alarm", "leak-worse", "reminder"}, "GROWN, not acknowledged"),
    "grown-acknowledged": (
        [*GROWN, entry("acknowledge", 1.5, 2)],
        {"leak-alarm"},
        "acknowledged by night shift, still open",
    ),
    "grown-closed": ([*GROWN, entry("close", 1.5)], set(), "closed by night shift"),
    "moved": ([*MOVED, entry("shelve", 8, until=ago(-60))], {"leak-alarm", "leak-worse"}, "MOVED, not acknowledged"),
    "shelved-ahead": (
        [ALARM, entry("shelve", -1440, until=ago(-1445))],
        {"leak-alarm", "reminder"},
        "not acknowledged",
    ),
    "warning-ahead": ([ALARM, replace(WARNING, at=ago(-1440))], {"leak-alarm", "reminder"}, "not acknowledged"),
    "started-before": ([ALARM, *stopped_and_started(60, 30)], {"leak-alarm", "reminder"}, "not acknowledged"),
}


def files_over(influx, records_by_line: dict) -> Files:
    settings = influx.settings()
    with closing(open_historian(settings)) as historian:
        historian.write(replace(each, line=line) for line, records in records_by_line.items() for each in records)
    return Files(settings, map(make_line, records_by_line), NOW)


def words(files, rule, label="summary"):
    return {(each.labels["line"], each.labels["alarm"]): each.labels[label] for each in files.rule(rule, "Messages")}


def test_every_rule_is_tested(told):
    assert set(told.rules) == {*FIRING, "watchdog", "trial"}


@pytest.mark.parametrize("rule", FIRING)
def test_each_rule_fires_for_the_right_lines_in_the_shape_that_grafana_needs(told, rule):
    check_rule(told, rule)
    assert told.firing(rule) == FIRING[rule]


def test_a_message_gives_line_place_interval_rate_and_time_in_the_lines_units(told):
    assert words(told, "leak-alarm")["awkward", "L1"].startswith(f"LEAK ALARM on {AWKWARD}: acknowledged by")
    assert words(told, "leak-alarm", "description")["us", "L1"] == (
        "Place: mile 9.01, between B and C (95% interval: mile 8.76 to 9.44). Rate: 25.2 bbl/h (2% of nominal flow). "
        "Lost: 3.77 bbl. Since 2026-03-02 11:50:00 UTC. Score 90."
    )
    assert words(told, "cannot-judge", "description")["blind", "cannot_judge"] == (
        "A leak would not be seen: too few gauges. The line has not been judged since 2026-03-02 11:34:40 UTC."
    )


def test_a_leak_alarm_latches_and_calls_until_an_operator_answers_with_no_alerting_service(influx):
    files = files_over(influx, {name: records for name, (records, _, _) in CASES.items()})
    rules = ("leak-alarm", "rupture", "leak-worse", "leak-warning", "reminder", "escalation")
    firing = {rule: files.firing(rule) for rule in rules}
    summaries = words(files, "leak-alarm")
    found = {
        name: ({rule for rule in firing if (name, "L1") in firing[rule]}, summaries[name, "L1"].split(" line: ")[1])
        for name in CASES
    }
    assert found == {name: (rules, response) for name, (_, rules, response) in CASES.items()}


def test_a_warning_that_becomes_an_alarm_ends_with_the_alarms_words(told):
    assert words(told, "leak-warning")["leaking", "L1"] == "LEAK ALARM on The leaking line: not acknowledged"


def test_grafana_and_the_alerting_service_agree_on_random_journals(influx):
    draw, stories = random.Random(4), {}
    for number in range(40):
        states = stopped_and_started(7, 6) if draw.random() < 0.4 else []
        entries = []
        for minutes in sorted(draw.sample(range(5, 94), draw.randint(0, 4)), reverse=True):
            action = draw.choice(["acknowledge", "acknowledge", "shelve", "shelve", "unshelve", "silence", "close"])
            seen = 9.5 if minutes > 90 else 6 if states and minutes < 60 else 9
            until = ago(draw.choice([minutes / 10 - 0.05, -60])) if action == "shelve" else None
            entries.append(entry(action, minutes / 10, seen, until=until))
        stories[f"line{number}"] = [ALARM, *states, *entries]
    summaries = words(files_over(influx, stories), "leak-alarm")

    phrases = {
        "normal": "closed by",
        "shelved": "shelved by",
        "acknowledged": "still open",
        "unacknowledged": "not ack",
    }
    states = set()
    for line, records in stories.items():
        of = {kind: tuple(each for each in records if isinstance(each, kind)) for kind in (StateChange, JournalEntry)}
        facts = Facts(make_line(line), NOW, (ALARM,), states=of[StateChange], journal={"L1": of[JournalEntry]})
        state = derive(facts, {}, AlertingSettings(), NOW)["L1"].state
        assert phrases[state] in summaries[line, "L1"], records[1:]
        states.add(state)
    assert states == set(phrases)


def test_grafana_and_the_alerting_service_agree_on_when_a_leak_last_got_worse(influx):
    draw, stories = random.Random(5), {}
    for number in range(30):
        revisions, ruptured = [], draw.choice([0, 0, 4])
        for minutes in range(9, 0, -1):
            place, within = draw.choice([None, 5e3, 9.9e3, 10.1e3, 14e3, 14e3, 14e3]), draw.choice([300.0, 20e3])
            low, high = (place - within, place + within) if place else (None, None)
            rate = draw.choice([None, 1e-5, *(ALARM.rate * draw.lognormvariate(0, 0.4) for _ in range(6))])
            figures = {"position": place, "position_low": low, "position_high": high, "rate": rate}
            revisions.append(replace(ALARM, at=ago(minutes), rupture=minutes <= ruptured, findings=(), **figures))
        stories[f"line{number}"] = revisions
    files = files_over(influx, stories)
    with closing(open_historian(files.settings)) as historian:
        watch = Watch(AlertingSettings(), [make_line(line) for line in stories], historian, NOW)
        watch.read_all(NOW)
    alarms = [each for each in watch.derive(NOW) if each.kind == "leak"]
    shown = {row["Line"]: row["Since"] for row in files.rows("lines", "openAlarmsTable") if row["Id"] == "L1"}
    assert shown == {each.line: moment(each.since) for each in alarms}
    assert {each.detail[:8] for each in alarms} == {"", "Its rate", "Its plac"}


def test_check_sends_its_test_message_by_grafanas_own_rule(influx, tmp_path):
    settings, lines = influx.settings(), [read_line(LINE_FILE)]
    with HttpReceiver() as receiver:
        (tmp_path / "hook").write_text(receiver.url)
        (tmp_path / "token").write_text(influx.token)
        (tmp_path / "linewalker.toml").write_text(f"""
            lines = ['{LINE_FILE}']
            alerting.channel = [{{ name = "hook", kind = "webhook", url = {{ file = "hook" }} }}]
            [historian]
            url = "{settings.url}"
            org = "{settings.org}"
            bucket = "{settings.bucket}"
            samples_bucket = "{settings.expiring_bucket}"
            token = {{ file = "token" }}""")
        before = time.time_ns()
        result = CliRunner().invoke(app, ["check", "--config", str(tmp_path / "linewalker.toml"), "--send"])
    assert "Grafana has been asked" in result.output and receiver.requests == []
    after = time.time_ns()
    fired = [Files(settings, lines, now).rule("trial")[0]["_value"] for now in (before - MINUTE, after, after + MINUTE)]
    assert fired == [[0], [1], [0]]


def test_instruments(influx):
    def change(minutes, status, **more):
        return InstrumentChange("", ago(minutes), "A.PT", status, "why", **more)

    cases = {
        "suspect": [change(60, "suspect")],
        "mended": [change(60, "failed"), change(5, "good")],
        "taken-out": [change(60, "failed", out_of_service=True)],
        "shelved": [change(5, "failed"), entry("shelve", 60, None, "A.PT", until=ago(-1))],
        "just-missing": [change(19, "missing")],
        "long-missing": [change(21, "missing")],
        "long-failed": [change(1e6, "failed")],
        "good-ahead": [change(5, "failed"), change(-1440, "good")],
    }
    files = files_over(
        influx, {name: [*each, *story.watched(make_line(""), minutes=1)] for name, each in cases.items()}
    )
    with closing(open_historian(files.settings)) as historian:
        historian.write_samples({name: story.samples(make_line(name), minutes=1) for name in cases})
    assert files.firing("instrument-failed") == {
        (line, "A.PT") for line in ("long-missing", "long-failed", "good-ahead")
    }


def test_a_line_that_is_learning_is_not_yet_blind_and_a_sample_from_the_future_is_no_sign_of_life(influx):
    line = make_line("a")
    files = files_over(influx, {"a": story.watched(line, minutes=14, sensitivity=None, cannot_judge="learning")})
    old = story.samples(line, ago(3), minutes=4)
    with closing(open_historian(files.settings)) as historian:
        historian.write_samples({"a": Samples.merge([old, replace(old, time=old.time + 600 * MINUTE)])})
    assert files.firing("cannot-judge") == set()
    assert files.firing("no-data") == {("a", "no_data")}


def test_an_analyzer_that_reports_but_does_not_advance_is_no_data(influx):
    line = make_line("a")
    stuck = Health("", ago(0.1), "analyzer", problem="The engine failed.", complete_until=ago(3))
    files = files_over(influx, {"a": [stuck, story.assessment(line, ago(0.1), sensitivity=None)]})
    with closing(open_historian(files.settings)) as historian:
        historian.write_samples({"a": story.samples(line, minutes=1)})
    assert files.firing("no-data") == {("a", "no_data")}


def test_an_empty_historian_is_never_all_clear(influx):
    files = files_over(influx, {"a": []})
    for rule in files.rules:
        check_rule(files, rule)
    assert {rule for rule in FIRING if files.firing(rule)} == {"cannot-judge", "no-data", "analyzer-silent"}


def test_the_watchdog_fails_when_a_bucket_cannot_be_read(told):
    assert told.rule("watchdog")[0]["_value"] == [0]
    for bucket in ("bucket", "samples_bucket"):
        with pytest.raises(AssertionError, match=r"no database|nowhere"):
            Files(told.settings.model_copy(update={bucket: "nowhere"}), story.LINES[:1]).rule("watchdog")


def test_an_alarm_holds_while_its_revisions_are_being_written(influx):
    """InfluxDB shows a query some fields of a point before others."""
    files, done = files_over(influx, {"a": [ALARM]}), threading.Event()

    def revise():
        with closing(open_historian(files.settings)) as historian:
            at = ALARM.at
            while not done.is_set():
                at += 1
                historian.write([leak("a", at=at, findings=())])

    writer = threading.Thread(target=revise)
    writer.start()
    try:
        answers = [files.firing("leak-alarm") for _ in range(15)]
    finally:
        done.set()
        writer.join()
    assert answers == [{("a", "L1")}] * 15
