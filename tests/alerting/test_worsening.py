"""A leak that gets worse calls again. It starts at 1% of nominal flow at km 45.2, and the block valve is at km 50."""

from dataclasses import replace

import pytest

from pipeline.times import SECOND
from tests.alerting.records import LINE, START, leak, warning
from tests.alerting.timeline import Timeline

PERCENT = LINE.nominal_flow / 100


def revised(at, percent=1.0, km=45.2, within=0.4, first=None, **changes):
    place = {"position": km * 1000, "position_low": (km - within) * 1000, "position_high": (km + within) * 1000}
    return replace(first or leak(START), at=at, **{"rate": percent * PERCENT} | place | changes)


def calls(site, channel="duty"):
    return [each.title.split(" on ")[0] for each in site.heard[channel] if each.reason in ("raised", "escalated")]


@pytest.mark.parametrize("answer", [{"action": "acknowledge"}, {"action": "shelve", "minutes": 480}])
def test_an_answered_leak_calls_each_time_that_it_doubles_and_escalates_as_a_rupture(historian, tmp_path, answer):
    site = Timeline(historian, tmp_path)
    site.write(leak(START))
    for percent, state in [(1.9, "answered"), (2.1, "calling"), (0.5, "answered"), (4, "answered"), (15, "calling")]:
        if site.state() == "unacknowledged":
            site.do(**answer)
        site.write(revised(site.now, percent))
        assert (site.state() == "unacknowledged") == (state == "calling"), percent
    assert "Called again: Its rate has grown from 5.04 m3/h (2.1% of nominal flow)" in site.heard["duty"][-1].text
    site.do(**answer)
    site.write(revised(site.now, 35, rupture=True))
    assert calls(site) == ["LEAK ALARM", "GROWN: LEAK ALARM", "GROWN: LEAK ALARM", "LEAK ALARM (RUPTURE)"]
    assert calls(site, "manager") == ["LEAK ALARM (RUPTURE)"]


def test_it_calls_for_another_valve_section_but_not_for_a_wavering_place(site):
    site.write(leak(START))
    site.do("acknowledge")
    site.write(revised(site.now, km=20))
    site.write(revised(site.now, km=55, within=30))
    assert site.state() == "acknowledged"
    site.write(revised(site.now, km=50.2))
    assert site.heard["duty"][-1].title == "MOVED: LEAK ALARM on North line: km 50.2, between S3 and S4"
    site.do("acknowledge")
    site.write(revised(site.now, km=49.9))
    site.write(revised(site.now, position=None))
    assert site.state() == "acknowledged"


def test_a_warning_that_grows_and_a_rate_that_was_unknown_call_too(site):
    first = warning(START, rate=None)
    site.write(first)
    site.do("acknowledge")
    site.write(revised(site.now, 3, first=first))
    assert calls(site) == ["Possible leak", "GROWN: Possible leak"]


def test_growth_that_arrives_late_or_during_a_stop_is_not_covered_by_an_answer(site):
    site.write(leak(START))
    site.wait(600)
    site.do("acknowledge")
    site.historian.write([revised(START + 60 * SECOND, 5), revised(START + 120 * SECOND, 6)])
    site.restart()
    site.wait(3)
    assert (site.state(), site.alarm().since) == ("unacknowledged", START + 60 * SECOND)
    site.do("acknowledge")
    site.restart()
    site.wait(3)
    assert (site.state(), calls(site)) == ("acknowledged", ["LEAK ALARM", "GROWN: LEAK ALARM"])


def test_growth_does_not_put_off_the_escalation_of_an_unanswered_leak(site):
    site.write(leak(START))
    for percent in (2, 4, 8):
        site.wait(280)
        site.write(revised(site.now, percent))
    site.wait(60)
    assert site.reasons("manager") == ["escalated"]


def test_a_leak_that_grew_and_was_closed_stays_closed(site):
    """The last release's operators saw no later call than the alarm itself."""
    site.write(leak(START))
    site.write(revised(site.now, 5))
    site.do("close", cause="leak", seen=START)
    site.restart()
    site.wait(3)
    assert (site.state(), site.reasons()) == ("normal", ["raised", "raised", "closed"])
