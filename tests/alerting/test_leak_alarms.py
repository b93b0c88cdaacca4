"""A leak's life cycle. Expected states are ISA-18.2's; times follow from the defaults: repeat 5 min, escalate 15."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alerting.alarms import derive
from alerting.facts import Facts
from alerting.settings import AlertingSettings
from pipeline.records import Alarm, InstrumentChange, JournalEntry, StateChange
from pipeline.times import SECOND
from tests.alerting.records import LINE, START, assessment, heartbeat, leak, warning
from tests.alerting.timeline import Timeline, webhook

MINUTE = 60


def restart_line(site):
    site.write(StateChange(LINE.id, site.now, "stopped"))
    site.write(StateChange(LINE.id, site.now, "starting"))
    site.write(StateChange(LINE.id, site.now, "steady"))


def test_the_whole_story_is_told_and_stored(historian, tmp_path):
    site = Timeline(historian, tmp_path)
    first = warning(site.now)
    site.write(first)
    site.write(replace(first, at=site.now, alarmed_at=site.now))
    site.do("acknowledge")
    site.do("close", cause="leak")

    assert site.reasons() == ["raised", "raised", "acknowledged", "closed"]
    assert site.reasons("manager") == []
    stored = historian.read(Alarm, [LINE.id], 0, site.now + 1)
    assert [(each.level, each.state, each.who, each.cause) for each in stored] == [
        ("warning", "unacknowledged", "", None),
        ("alarm", "unacknowledged", "", None),
        ("alarm", "acknowledged", "operator", None),
        ("alarm", "normal", "operator", "leak"),
    ]


def test_a_glance_between_full_reads_is_enough_to_send_an_alarm(historian, tmp_path):
    site = Timeline(historian, tmp_path)
    site.now += 2 * SECOND
    historian.write([leak(START)])
    site.service.glance()
    site.service.glance()
    assert [message.reason for message in site.service.outbox.pending("duty")] == ["raised"]


def test_a_message_says_line_place_interval_rate_time_and_link(site):
    site.write(InstrumentChange(LINE.id, START, "S4.PT", "suspect", "noisy"), leak(START))

    (message,) = site.heard["duty"]
    assert message.title == "LEAK ALARM on North line: km 45.2, between S2 and S3"
    assert message.text.splitlines() == [
        "Line: North line",
        "Place: km 45.2, between S2 and S3",
        "95% interval: km 44.9 to 45.6",
        "Rate: 2.4 m3/h (1% of nominal flow)",
        "Lost so far: 0.5 m3",
        "Began: 2026-03-02 08:14:40 UTC",
        "Alarmed: 2026-03-02 08:15:00 UTC",
        "Score: 80 of 100",
        "Seen by: Hydraulic grade line",
        "Instruments: 6 of 7 good; S4.PT suspect",
        "State: not acknowledged",
        "Console: http://127.0.0.1:8470/?line=north&alarm=L1",
        "",
        "As of 2026-03-02 08:15:03 UTC.",
    ]


def test_a_leak_of_unknown_place_and_size_is_still_told(site):
    site.write(leak(START, position=None, position_low=None, position_high=None, rate=None, volume=None, findings=()))
    assert site.heard["duty"][0].title == "LEAK ALARM on North line: place not yet known"
    assert "Rate: unknown" in site.heard["duty"][0].text


def test_an_interval_is_given_while_the_place_is_not_yet_known(site):
    site.write(leak(START, position=None))
    assert site.heard["duty"][0].title == "LEAK ALARM on North line: place not yet known, within km 44.9 to 45.6"


@pytest.mark.parametrize(("action", "details"), [("acknowledge", {}), ("shelve", {"minutes": 60}), ("close", {})])
def test_a_leak_that_becomes_a_rupture_calls_again_once_and_escalates(historian, tmp_path, action, details):
    site = Timeline(historian, tmp_path)
    first = leak(site.now)
    site.write(first)
    site.do(action, **details)
    site.write(replace(first, at=START + SECOND, rupture=True))  # data that the operator had not seen
    site.write(replace(first, at=site.now, rupture=True))
    site.restart()
    site.wait(30)
    assert (site.state(), site.reasons()[2:], site.reasons("manager")) == ("unacknowledged", ["raised"], ["raised"])
    message = site.heard["duty"][-1]
    assert message.title == "LEAK ALARM (RUPTURE) on North line: km 45.2, between S2 and S3"
    assert message.alarms[0]["leak"]["rupture"]
    site.do("acknowledge")
    site.restart()
    site.wait(30)
    assert site.state() == "acknowledged"


def test_better_estimates_send_nothing_but_the_repeat_carries_them(site):
    site.write(leak(START))
    site.write(replace(leak(START, position=20_000.0), at=site.now))
    assert site.reasons() == ["raised"]
    site.wait(5 * MINUTE)
    assert site.heard["duty"][1].title.endswith("km 20.0, between S1 and S2")


def test_an_unacknowledged_alarm_repeats_then_escalates_until_it_is_acknowledged(site):
    site.write(leak(site.now))
    site.wait(14 * MINUTE)
    assert (site.reasons(), site.reasons("manager")) == (["raised", "repeat", "repeat"], [])
    site.wait(6 * MINUTE)
    site.do("acknowledge")
    site.wait(30 * MINUTE, step=120)
    assert site.reasons()[3:] == site.reasons("manager") == ["escalated", "repeat", "acknowledged"]


def test_silencing_the_horn_does_not_stop_the_repeats(site):
    site.write(leak(site.now))
    site.do("silence")
    site.wait(5 * MINUTE)
    assert site.alarm().silenced
    assert site.reasons() == ["raised", "repeat"]


def test_an_alarm_latches_when_the_outflow_ends(site):
    first = leak(site.now)
    site.write(first)
    site.write(replace(first, at=site.now, ended_at=site.now))
    site.wait(5 * MINUTE)
    assert (site.state(), site.reasons()) == ("returned", ["raised", "repeat"])
    site.do("acknowledge")
    assert site.state() == "acknowledged"


def test_a_withdrawn_warning_stops_calling_and_goes_once_acknowledged(site):
    first = warning(site.now)
    site.write(first)
    site.write(replace(first, at=site.now, ended_at=site.now))
    site.wait(20 * MINUTE, step=60)
    assert (site.state(), site.reasons()) == ("returned", ["raised", "cleared"])
    site.do("acknowledge")
    assert (site.state(), site.reasons()) == ("normal", ["raised", "cleared"])


def test_a_response_to_the_warning_does_not_cover_an_alarm_that_arrives_late(site):
    first = warning(site.now)
    site.write(first)
    site.wait(30)
    for action, details in (("acknowledge", {}), ("shelve", {"minutes": 60}), ("close", {"cause": "false"})):
        site.do(action, **details)
    site.write(replace(first, at=START + SECOND, alarmed_at=START + SECOND))  # stamped before all three
    assert site.state() == "unacknowledged"
    assert site.heard["duty"][-1].title.startswith("LEAK ALARM")


def test_a_shelf_expires_and_the_alarm_calls_again(site):
    site.write(leak(site.now))
    site.do("acknowledge")
    site.do("shelve", minutes=30)
    site.wait(29 * MINUTE, step=60)
    assert (site.state(), site.reasons()) == ("shelved", ["raised", "acknowledged", "shelved"])
    site.wait(MINUTE)
    assert (site.state(), site.reasons()[3:]) == ("unacknowledged", ["raised"])


def test_each_restart_of_the_line_escalates_at_once_through_acknowledgement_and_shelf(site):
    """Marshall, 2010: two restarts under an alarm that had been explained away."""
    site.write(StateChange(LINE.id, START - 3600 * SECOND, "steady"), leak(site.now))
    site.do("acknowledge")
    restart_line(site)
    assert (site.state(), site.reasons("manager")) == ("unacknowledged", ["restart"])
    site.do("shelve", minutes=60)
    restart_line(site)
    assert (site.state(), site.reasons("manager")) == ("unacknowledged", ["restart", "shelved", "restart"])
    assert "Restarts under this alarm: 2" in site.heard["manager"][-1].text


def test_a_start_after_an_alarm_at_standstill_is_a_restart(site):
    site.write(StateChange(LINE.id, START - 86_400 * SECOND, "stopped"), leak(site.now))
    site.write(StateChange(LINE.id, site.now, "starting"))
    assert site.reasons() == ["raised", "restart"]


def test_a_pump_change_or_a_start_after_the_close_is_no_restart(site):
    site.write(StateChange(LINE.id, START - SECOND, "steady"), leak(site.now))
    site.write(StateChange(LINE.id, site.now, "transient"))
    site.do("close", cause="test")
    restart_line(site)
    assert (site.state(), site.reasons()) == ("normal", ["raised", "closed"])


def test_a_second_leak_is_a_second_alarm(site):
    site.write(leak(site.now))
    site.do("acknowledge")
    site.write(leak(site.now, id="L2"))
    assert (site.state("L1"), site.state("L2")) == ("acknowledged", "unacknowledged")
    assert site.heard["duty"][-1].alarms[0]["id"] == "L2"


def test_a_restart_of_the_service_repeats_nothing_and_keeps_the_time_to_escalation(site):
    site.write(leak(site.now), leak(site.now, id="old"))
    site.do("close", "old", cause="false")
    site.wait(14 * MINUTE)
    before = site.reasons()
    site.restart()
    site.wait(30)
    assert site.reasons() == before
    site.wait(MINUTE)
    assert site.reasons() == [*before, "escalated"]


def test_a_new_installation_announces_open_leaks_and_not_closed_ones(sqlite_historian, tmp_path):
    month_ago = START - 30 * 86_400 * SECOND
    closed = JournalEntry(LINE.id, month_ago + SECOND, "operator", "close", "old", cause="leak")
    acknowledged = JournalEntry(LINE.id, month_ago + SECOND, "operator", "acknowledge", "L1")
    sqlite_historian.write([leak(month_ago), leak(month_ago, id="old"), closed, acknowledged])
    (message,) = Timeline(sqlite_historian, tmp_path).heard["duty"]
    assert "State: acknowledged by operator" in message.text


def test_a_leak_from_the_middle_of_an_outage_is_told_as_soon_as_it_is_stored(site):
    site.background = lambda at: [assessment(at, state=None, sensitivity=None, stations=()), heartbeat(at, 3600)]
    site.wait(6, step=3)
    site.write(leak(site.now - 1800 * SECOND))
    assert site.reasons() == ["raised"]


def test_a_clock_that_steps_back_neither_stops_repeats_nor_hides_the_newest_state(site):
    site.write(leak(site.now))
    site.now -= 3600 * SECOND
    site.wait(3)
    assert site.reasons() == ["raised", "repeat"]
    site.do("acknowledge")
    assert [each.state for each in site.historian.latest(Alarm, [LINE.id])] == ["acknowledged"]


def test_a_channel_hears_only_of_its_own_lines(sqlite_historian, tmp_path):
    channels = tuple(webhook(line, "http://127.0.0.1/never-called", lines=(line,)) for line in ("north", "south"))
    site = Timeline(sqlite_historian, tmp_path, (LINE, replace(LINE, id="south")), channel=channels)
    site.write(leak(site.now, line="south"))
    assert (site.reasons("north"), site.reasons("south")) == ([], ["raised"])


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(st.sampled_from(["acknowledge", "shelve", "unshelve", "silence"]), max_size=8),
    st.booleans(),
    st.integers(0, 100_000),
)
def test_nothing_but_a_close_ends_a_leak_alarm(actions, ended, seconds):
    journal = tuple(
        JournalEntry(LINE.id, START + index, "operator", action, "L1", until=START + 900 * SECOND)
        for index, action in enumerate(actions)
    )
    facts = Facts(LINE, START, (leak(START, ended_at=START if ended else None),), journal={"L1": journal})
    alarm = derive(facts, {}, AlertingSettings(), START + seconds * SECOND)["L1"]
    assert alarm.state in ("unacknowledged", "acknowledged", "returned", *(["shelved"] if seconds < 900 else []))
