"""The HTTP API as docs/console.md describes it, on an injected clock."""

import csv
import io
import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from historian.stores import open_historian
from pipeline.records import InstrumentChange, StateChange
from pipeline.times import SECOND
from tests.alerting.records import LINE, START, all_well, assessment, heartbeat, leak, swapped, warning
from tests.console.client import ACKNOWLEDGE, LOGIN, Console


@pytest.fixture
def console(sqlite_historian, operators):
    console = Console(sqlite_historian, operators)
    console.write(*all_well(START), leak(START))
    return console


def test_each_action_is_journalled_under_the_operators_name(historian, operators):
    console = Console(historian, operators)
    console.write(*all_well(START), leak(START), InstrumentChange(LINE.id, START, "S2.PT", "failed", "frozen"))
    steps = [
        ({"action": "silence"}, "unacknowledged"),
        ({"since": "2026-03-02T08:15:00Z"}, "acknowledged"),
        ({"action": "shelve", "minutes": 30, "comment": "crew on site"}, "shelved"),
        ({"action": "unshelve"}, "unacknowledged"),
        ({"action": "restore", "subject": "S2.PT"}, "unacknowledged"),
        ({"action": "out_of_service", "subject": "S3.PT", "comment": "calibration"}, "unacknowledged"),
        ({"action": "close", "cause": "test"}, None),
    ]
    for request, state in steps:
        assert console.act(("DAY SHIFT", LOGIN[1]), **request).status_code == 201
        assert console.states().get("L1") == state
    entries = console.journal()
    assert [(each.who, each.action) for each in entries] == [
        ("day shift", request.get("action", "acknowledge")) for request, _ in steps
    ]
    assert (entries[2].until - entries[2].at, entries[-1].cause, entries[-1].seen) == (1800 * SECOND, "test", START)


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"action": "delete"}, 400, "action: Input should be"),
        ({"who": "someone else"}, 400, "who: Extra inputs"),
        ({"action": "close"}, 400, "needs a cause"),
        ({"action": "shelve", "comment": "why"}, 400, "needs minutes"),
        ({"action": "shelve", "comment": "why", "minutes": 481}, 400, "8 h at most"),
        ({"action": "shelve", "comment": "why", "minutes": -1}, 400, "minutes"),
        ({"action": "shelve", "comment": " ", "minutes": 5}, 400, "Give the reason"),
        ({"comment": "x" * 1001}, 400, "1000 characters"),
        ({"comment": "x" * 20_000}, 413, ""),
        ({"line": "nort"}, 404, 'Did you mean "north"'),
        ({"subject": "L9"}, 404, 'no alarm "L9"'),
        ({"action": "restore", "subject": "S2.P"}, 404, 'Did you mean "S2.PT"'),
        ({"action": "restore", "subject": "S2.PT"}, 409, "nothing to restore"),
        ({"action": "accept_imbalance", "subject": "S5.FT"}, 400, "Give the reason"),
        ({"action": "accept_imbalance", "subject": "S5.PT", "comment": "why"}, 404, 'no flow meter "S5.PT"'),
        ({"action": "accept_imbalance", "subject": "S5.FT", "comment": "why"}, 409, "no imbalance to accept"),
        ({"action": "revoke_imbalance", "subject": "S5.FT"}, 409, "No imbalance is accepted"),
        ({"action": "unshelve"}, 409, "it is not acknowledged"),
        ({"since": "2026-03-02T08:14:00Z"}, 409, "has changed"),
    ],
)
def test_a_wrong_action_is_explained_and_leaves_no_trace(console, changes, status, words):
    reply = console.act(**changes)
    assert (reply.status_code, console.journal()) == (status, [])
    assert words in reply.json["error"]


@settings(derandomize=True, deadline=None, max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.dictionaries(
        st.sampled_from(["line", "subject", "comment", "cause", "minutes", "since"]),
        st.none() | st.text() | st.floats() | st.integers() | st.lists(st.booleans()),
    ),
    st.text(),
)
def test_no_request_is_a_server_error(console, changes, text):
    if not console.get("/page/overview")["operator"]:
        console.log_in()
    assert console.act(None, **{"action": "shelve", "minutes": 5, "comment": "why"} | changes).status_code < 500
    assert console.client.get("/api/v1/journal.csv", query_string={"from": text}).status_code < 500


def test_the_manual_names_every_route_but_the_pages_own(console):
    manual = (Path(__file__).parents[2] / "docs" / "console.md").read_text(encoding="utf-8")
    served = {
        f"{method} {rule.rule}"
        for rule in console.client.application.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if not rule.rule.startswith(("/page/", "/static/"))
    }
    assert served == set(re.findall(r"^\| `((?:GET|POST) /[^`?]*)", manual, re.MULTILINE))


def test_an_action_answers_with_its_journal_entry(console):
    """Clients depend on these keys for good. The fixture and the action each take a second from 08:15:00."""
    assert console.act(action="shelve", minutes=30, comment="crew on site").json == {
        "at": "2026-03-02T08:15:02Z",
        "line": "north",
        "who": "day shift",
        "action": "shelve",
        "subject": "L1",
        "cause": None,
        "until": "2026-03-02T08:45:02Z",
        "comment": "crew on site",
    }


def test_a_second_operator_learns_who_got_there_first(console):
    console.act()
    assert "acknowledged by day shift" in console.act().json["error"]


def test_a_click_meant_for_the_warning_does_not_acknowledge_the_alarm(sqlite_historian, operators):
    console = Console(sqlite_historian, operators)
    console.write(warning(START + 123_456_789))
    since = console.get("/api/v1/alarms")["alarms"][0]["since"]
    assert console.act(action="silence", since=since).status_code == 201
    console.write(replace(leak(console.now), warned_at=START))
    assert (console.act(since=since).status_code, console.states()) == (409, {"L1": "unacknowledged"})


def test_actions_need_a_login(console):
    for auth in (None, (LOGIN[0], "wrong"), ("nobody", LOGIN[1])):
        assert console.act(auth).status_code == 401
    assert console.journal() == []


def test_five_wrong_passwords_bring_a_pause(console):
    assert [console.log_in(password="wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    assert console.act().status_code == 429
    console.now += 30 * SECOND
    assert console.log_in().status_code == 200


@pytest.mark.parametrize("end", ["logout", "a shift", "removal", "new password"])
def test_a_session_ends(console, operators, end):
    cookie = console.log_in().headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie
    assert console.act(None, action="silence").status_code == 201
    if end == "logout":
        console.client.post("/page/logout", json={})
        console.client.set_cookie(*cookie.split(";")[0].split("="))
    elif end == "a shift":
        console.now += 13 * 3600 * SECOND
    elif end == "removal":
        operators.remove(LOGIN[0])
    else:
        operators.add(LOGIN[0], "another password")
    assert console.act(None).status_code == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
    ],
)
def test_another_site_cannot_act(console, headers):
    assert (console.act(headers=headers).status_code, console.journal()) == (403, [])


def test_a_form_cannot_act_and_a_strange_name_cannot_read(console):
    assert console.client.post("/api/v1/actions", data=ACKNOWLEDGE, auth=LOGIN).status_code == 415
    assert console.client.get("/api/v1/alarms", headers={"Host": "other.example"}).status_code == 403


def test_the_console_works_behind_a_proxy_at_its_public_address(console):
    origin = {"Origin": "https://leaks.example.com"}
    assert console.act(headers=origin | {"Host": "127.0.0.1:8470"}, action="silence").status_code == 201
    assert console.act(headers=origin | {"Host": "leaks.example.com"}).status_code == 201


def test_the_journal_as_csv_keeps_text_as_text(historian, operators):
    console = Console(historian, operators)
    comments = ['=HYPERLINK("x")', 'two\nlines, "quoted" ${x} \\ Ж', "@SUM(1)"]
    console.write(leak(START))
    for action, comment in zip(
        ({"action": "silence"}, {}, {"action": "close", "cause": "false"}), comments, strict=True
    ):
        console.act(comment=comment, **action)

    def rows(query=""):
        content = console.client.get(f"/api/v1/journal.csv{query}").data
        return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))

    assert [row["comment"] for row in rows()] == [f"'{comments[0]}", comments[1], f"'{comments[2]}"]
    assert list(rows()[2].values())[:7] == ["2026-03-02T08:15:04Z", "north", "day shift", "close", "L1", "false", ""]
    assert len(rows("?line=north&from=2026-03-02T08:15:03Z&to=2026-03-03")) == 2
    assert "2026-03-02T08:15:00Z" in console.get("/api/v1/journal.csv?from=03/02/2026")["error"]


def test_no_leak_is_said_only_on_fresh_data_that_can_be_judged(sqlite_historian, operators):
    console = Console(sqlite_historian, operators)
    assert console.verdict() == "stale"
    console.write(*all_well(console.now))
    assert console.get("/api/v1/lines")["lines"] == [
        {
            "id": "north",
            "name": "North line",
            "verdict": "no_leak",
            "why_blind": "",
            "state": "steady",
            "assessed_at": "2026-03-02T08:15:00Z",
            "sensitivity_m3h": pytest.approx(0.6),
            "alarm_within_s": 900,
            "worst_part_m3h": pytest.approx(1.2),
            "slow_m3h": pytest.approx(3.6),
            "slow_within_s": 7200,
            "missing_m3h": None,
            "accepted_m3h": None,
            "setup": [],
        }
    ]
    console.now += 21 * SECOND  # three samples and 12 s
    assert console.verdict() == "stale"
    console.write(assessment(console.now), heartbeat(console.now, data_age=40))
    assert console.verdict() == "stale"
    console.write(assessment(console.now, sensitivity=None, cannot_judge="Learning."), heartbeat(console.now))
    assert console.verdict() == "cannot_judge"
    console.write(warning(console.now))
    assert console.verdict() == "possible_leak"
    console.write(leak(console.now))
    console.act(action="shelve", minutes=5, comment="why")
    assert console.verdict() == "leak"


def test_no_leak_is_not_said_between_a_close_and_the_analyzers_answer_nor_while_liquid_is_missing(console):
    console.act(action="close", cause="false")
    assert console.verdict() == "cannot_judge"
    console.write(*all_well(console.now + SECOND))  # made before the analyzer can have read the journal
    assert console.verdict() == "cannot_judge"
    console.now += 6 * SECOND
    console.write(assessment(console.now, missing=2.4 / 3600), heartbeat(console.now))
    (line,) = console.get("/api/v1/lines")["lines"]
    assert (line["verdict"], line["missing_m3h"]) == ("possible_leak", pytest.approx(2.4))
    console.act(action="shelve", subject="liquid_missing", minutes=5, comment="why")
    assert (console.states(), console.verdict()) == ({"liquid_missing": "shelved"}, "possible_leak")
    console.write(*all_well(console.now))
    assert console.verdict() == "no_leak"


def test_an_imbalance_cannot_be_accepted_while_a_leak_alarm_is_open(console):
    accept = {"action": "accept_imbalance", "subject": "S5.FT", "comment": "why"}
    console.write(assessment(console.now, missing=2.4 / 3600))
    assert "A leak alarm is open" in console.act(**accept).json["error"]
    console.act(action="close", cause="false")
    assert console.act(**accept).status_code == 201


def test_a_blocking_set_up_finding_is_cannot_judge_whatever_the_assessment_says(historian, operators):
    console = Console(historian, operators)
    console.write(*all_well(START), swapped(START, id="advice", blocks=False))
    assert console.verdict() == "no_leak"
    console.write(swapped(console.now))
    (line,) = console.get("/api/v1/lines")["lines"]
    assert (line["verdict"], line["why_blind"], line["sensitivity_m3h"]) == ("cannot_judge", swapped(0).problem, None)
    assert [(each["tags"], each["blocks"]) for each in line["setup"]] == [
        (["S2.PT", "S3.PT"], b) for b in (True, False)
    ]
    console.write(swapped(console.now, cleared=True))
    assert console.verdict() == "no_leak"


def test_with_the_historian_down_nothing_reads_as_clear_and_no_action_pretends(own_influx, operators):
    with closing(open_historian(own_influx.settings())) as historian:
        console = Console(historian, operators)
        console.write(*all_well(START))
        assert (console.client.get("/health").status_code, console.verdict()) == (200, "no_leak")
        own_influx.stop()
        assert console.act().status_code == 503
        assert [console.client.get(path).status_code for path in ("/health", "/api/v1/alarms")] == [503, 503]
        assert console.verdict() == "stale"


def test_the_event_log_tells_the_day_newest_first(console):
    console.write(
        StateChange(LINE.id, START - 86_400 * SECOND, "stopped"),
        StateChange(LINE.id, START - 60 * SECOND, "transient", 120_000.0),
        *(InstrumentChange(LINE.id, START - 90 * SECOND, tag, "missing", "no reading") for tag in LINE.tags),
    )
    console.act(action="close", cause="false", comment="pig passing")
    assert [each["text"] for each in console.get("/page/events?line=north&day=2026-03-02")["events"]] == [
        "day shift closed the leak at km 45.2 as a false alarm: pig passing",
        "Leak alarm: km 45.2, between S2 and S3; 2.4 m3/h; score 80",
        "Transient: pressure step of +120 kPa",
        "S1.FT, S1.PT, S2.PT and 4 more missing: no reading",
    ]
