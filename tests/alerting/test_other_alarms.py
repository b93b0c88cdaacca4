"""Alarms for a line that is not fully watched. Times follow from the defaults in AlertingSettings."""

from contextlib import closing
from dataclasses import replace

from historian.stores import open_historian
from pipeline.records import Alarm, InstrumentChange
from pipeline.times import SECOND
from tests.alerting.records import LINE, START, all_well, assessment, heartbeat, leak, swapped
from tests.alerting.timeline import Timeline

MINUTE = 60


def blind(at):
    return [assessment(at, sensitivity=None, cannot_judge="Only one gauge is left."), heartbeat(at)]


def no_data_since(since):
    return lambda at: [assessment(at, state=None, sensitivity=None, stations=()), heartbeat(at, (at - since) / SECOND)]


def titles(site):
    return [message.title for message in site.heard["duty"]]


def test_a_well_line_says_nothing(site):
    site.wait(60 * MINUTE, step=50)
    assert (site.service.watch.alarms[LINE.id], titles(site)) == ({}, [])


def test_the_quarter_hour_of_learning_is_no_alarm_but_lasting_blindness_is(site):
    site.background = blind
    site.wait(19 * MINUTE)
    assert titles(site) == []
    site.wait(2 * MINUTE)
    assert titles(site) == ["Cannot judge on North line"]
    assert "Why: Only one gauge is left." in site.heard["duty"][0].text


def test_neither_a_moment_of_sight_nor_a_restart_resets_the_count_of_blindness(site):
    site.background = blind
    site.wait(8 * MINUTE)
    site.background = all_well
    site.wait(3)
    site.background = blind
    site.wait(8 * MINUTE)
    site.restart()
    site.wait(5 * MINUTE)
    assert titles(site) == ["Cannot judge on North line"]


def frozen(at):
    return [assessment(at, sensitivity=None, cannot_judge="The values are frozen.", fault=True), heartbeat(at)]


def test_frozen_values_are_paged_within_half_a_minute_and_stay_an_alarm_until_the_line_is_judged(site):
    site.background = frozen
    site.wait(27, step=3)
    assert titles(site) == ["Cannot judge on North line"]
    assert "Why: The values are frozen." in site.heard["duty"][0].text
    site.do("acknowledge", "cannot_judge")
    site.background = blind
    site.wait(10 * MINUTE)
    assert site.state("cannot_judge") == "acknowledged"
    site.background = all_well
    site.wait(6 * MINUTE)
    assert site.reasons() == ["raised", "acknowledged", "cleared"]


def test_a_fault_of_a_few_seconds_wakes_nobody(site):
    site.background = frozen
    site.wait(12, step=3)
    site.background = all_well
    site.wait(MINUTE, step=10)
    assert titles(site) == []


def test_a_set_up_finding_is_paged_only_if_it_blocks(historian, tmp_path):
    site = Timeline(historian, tmp_path)
    site.write(swapped(site.now, id="advice", blocks=False))
    site.wait(MINUTE)
    assert titles(site) == []
    site.write(swapped(site.now))
    site.wait(21)
    assert titles(site) == ["Cannot judge on North line"]
    assert "Exchange their tags in the line file." in site.heard["duty"][0].text
    site.write(swapped(site.now, cleared=True))
    assert site.state("cannot_judge") == "returned"


def test_liquid_that_still_goes_missing_after_a_close_calls_until_the_analyzer_sees_none(site):
    site.write(leak(site.now))
    site.do("close", cause="false")
    site.background = lambda at: [assessment(at, missing=2.4 / 3600), heartbeat(at)]
    site.wait(3)
    assert titles(site)[-1] == "Liquid still missing on North line"
    assert "Rate: 2.4 m3/h (1% of nominal flow)" in site.heard["duty"][-1].text
    site.background = blind  # which says nothing of the balance
    site.wait(16 * MINUTE)
    assert site.reasons()[2:] == ["raised", "repeat", "repeat", "escalated"]
    site.background = all_well
    site.wait(6 * MINUTE)
    assert titles(site)[-1] == "Cleared: Liquid still missing on North line"


def test_a_dead_link_makes_one_alarm_and_not_one_for_each_consequence(site):
    site.background = no_data_since(site.now)
    site.write(*(InstrumentChange(LINE.id, site.now + 90 * SECOND, tag, "missing", "no data") for tag in LINE.tags))
    site.wait(2 * MINUTE)
    site.do("acknowledge", "no_data")
    site.wait(40 * MINUTE, step=50)
    site.background = blind  # data is back, and the analyzer finds its feet
    site.write(*(InstrumentChange(LINE.id, site.now, tag, "good", "") for tag in LINE.tags))
    site.wait(MINUTE)
    site.background = all_well
    site.wait(6 * MINUTE)
    assert titles(site) == [f"{prefix}No data on North line" for prefix in ("", "Acknowledged: ", "Cleared: ")]
    assert site.state("no_data") == "normal"


def test_a_line_that_never_sent_a_sample_is_no_data(sqlite_historian, tmp_path):
    site = Timeline(sqlite_historian, tmp_path)
    site.background = lambda at: [no_data_since(0)(at)[0], replace(heartbeat(at), figures={})]
    site.wait(2 * MINUTE)
    assert titles(site) == ["No data on North line"]


def test_a_fault_that_went_unseen_stays_listed_until_acknowledged(site):
    site.background = lambda at: []
    site.wait(90)
    site.background = all_well
    site.wait(30 * MINUTE, step=50)
    assert (site.state("analyzer_silent"), site.reasons()) == ("returned", ["raised", "cleared"])
    site.do("acknowledge", "analyzer_silent")
    assert site.state("analyzer_silent") == "normal"


def test_a_fault_that_comes_and_goes_does_not_chatter(site):
    for turn in range(10):
        site.background = lambda at: []
        site.wait(90)
        if turn == 0:
            site.do("acknowledge", "analyzer_silent")
        site.background = all_well
        site.wait(60)
    site.wait(6 * MINUTE)
    assert site.reasons() == ["raised", "acknowledged", "cleared"]


def test_an_unacknowledged_fault_that_comes_and_goes_still_escalates(site):
    for _ in range(8):
        site.background = lambda at: []
        site.wait(90)
        site.background = all_well
        site.wait(60)
    assert site.reasons() == ["raised", "repeat", "repeat", "escalated"]


def test_an_old_acknowledgement_does_not_cover_a_new_fault(site):
    for _ in range(2):
        site.background = lambda at: []
        site.wait(90)
        assert site.state("analyzer_silent") == "unacknowledged"
        site.do("acknowledge", "analyzer_silent")
        site.background = all_well
        site.wait(10 * MINUTE)
    assert site.reasons().count("raised") == 2


def test_a_shelf_covers_the_fault_each_time_it_returns_until_it_expires(site):
    site.background = lambda at: []
    site.wait(90)
    site.do("shelve", "analyzer_silent", minutes=30)
    site.background = all_well
    site.wait(10 * MINUTE)
    site.background = lambda at: []
    site.wait(19 * MINUTE)
    assert site.reasons() == ["raised", "shelved"]
    site.wait(2 * MINUTE)
    assert site.reasons() == ["raised", "shelved", "raised"]


def test_a_silent_analyzer_suppresses_what_it_last_said(site):
    site.background = no_data_since(START - 3600 * SECOND)
    site.wait(2 * MINUTE)
    site.background = lambda at: []
    site.wait(2 * MINUTE)
    assert (site.state("no_data"), site.state("analyzer_silent")) == ("suppressed", "unacknowledged")


def test_services_that_start_together_after_a_long_stop_raise_nothing(site):
    site.now += 3600 * SECOND
    site.restart()
    site.background = lambda at: []
    site.wait(30)
    site.background = all_well
    site.wait(5 * MINUTE)
    assert titles(site) == []


def test_a_dead_analyzer_of_twenty_lines_is_one_message(sqlite_historian, tmp_path):
    site = Timeline(sqlite_historian, tmp_path, [replace(LINE, id=f"line{number}") for number in range(20)])
    site.background = lambda at: []
    site.wait(4 * MINUTE)
    assert titles(site) == ["Analyzer silent on 20 lines"]
    assert len(site.heard["duty"][0].alarms) == 20
    assert "And 10 more" in site.heard["duty"][0].text


def test_instruments_that_fail_in_a_burst_are_grouped_and_never_escalate(site):
    for tag in LINE.tags[:5]:
        site.write(InstrumentChange(LINE.id, site.now, tag, "failed", "frozen"))
    site.wait(62 * MINUTE, step=50)
    assert titles(site) == [
        "Instrument failed on North line: S1.PT",
        "Instrument failed on North line: 4 instruments",
        "Still unacknowledged: Instrument failed on North line: 5 instruments",
    ]
    assert site.reasons("manager") == []


def test_a_leak_is_never_held_back_for_grouping(site):
    site.write(InstrumentChange(LINE.id, site.now, "S2.PT", "failed", "frozen"))
    site.write(leak(site.now))
    site.write(leak(site.now, id="L2"))
    assert site.reasons() == ["raised"] * 3


def test_an_instrument_fails_is_restored_fails_again_and_is_taken_out_of_service(site):
    def becomes(status, **changes):
        site.write(InstrumentChange(LINE.id, site.now, "S2.PT", status, "why", **changes))
        return site.state("S2.PT")

    assert becomes("suspect") is None
    assert becomes("failed") == "unacknowledged"
    site.do("restore", "S2.PT")
    assert becomes("good") == "normal"
    assert becomes("failed") == "unacknowledged"
    site.do("out_of_service", "S2.PT")
    assert becomes("failed", out_of_service=True) == "out_of_service"
    site.wait(3 * 60 * MINUTE, step=600)
    assert site.reasons() == ["raised"]


def test_one_missing_instrument_is_an_alarm_only_when_it_lasts(site):
    site.write(InstrumentChange(LINE.id, site.now, "S2.PT", "missing", "no data"))
    site.wait(19 * MINUTE)
    assert titles(site) == []
    site.wait(2 * MINUTE)
    assert titles(site) == ["Instrument failed on North line: S2.PT"]


def test_staff_are_told_when_the_historian_is_down_and_open_leaks_go_on_repeating(own_influx, tmp_path):
    with closing(open_historian(own_influx.settings())) as historian:
        site = Timeline(historian, tmp_path)
        site.write(leak(site.now))
        own_influx.stop()
        for seconds in (61, 240):
            site.now += seconds * SECOND
            site.service.step()
        repeat, silent = sorted(site.service.outbox.pending("duty"), key=lambda message: not message.leak)
        assert repeat.reason == "repeat"
        assert "The historian cannot be read" in silent.text

        own_influx.start()
        site.wait(3)
        stored = historian.read(Alarm, [LINE.id], 0, site.now + 1)
        assert [each.state for each in stored if each.id == "analyzer_silent"] == ["unacknowledged", "returned"]
