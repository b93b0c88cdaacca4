"""What gateways do besides serving numbers on time, with node-opcua. The truth is the server's log of its counter."""

import re
import time

import numpy as np
import pytest

from pipeline.times import SECOND
from tests.collector.collecting import make_line, write_site
from tests.collector.gateways import UaServer
from tests.collector.test_commands import gateway, run

pytestmark = pytest.mark.slow

COUNTERS = make_line("P1", "P2")
OFF = [f"Off{number}" for number in range(5)]
MANY = [f"M{number}" for number in range(13)]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """It takes three subscriptions of four items, and gives its history in pages."""
    steady = {"AI": [30.5, 20.25], "AI[0]": 7.0, "Raw": 12_000.0} | dict.fromkeys(MANY, 1.0)
    options = {"itemLimit": 4, "subscriptionLimit": 3, "history": 10_000, "page": 4, "off": OFF}
    server = UaServer(tmp_path_factory.mktemp("ua"), steady=steady, **options)
    yield server
    server.kill()


def check(folder, server, tags, more=""):
    return run("check", "--config", write_site(folder, tags, gateway(server.endpoint) + more))[1]


def test_tags_are_shared_out_among_small_subscriptions(server, collect):
    with collect(make_line("P1", *MANY[:10], "P2"), {"endpoint": server.endpoint}) as stored:
        start, stop = stored.settle(0), stored.settle(1.5)
        assert stored.health().problem == ""
    assert all(len(stored.samples(tag)) > 3 for tag in MANY[:10])
    assert [stored.assert_accounted_for(tag, server.counts(), start, stop) for tag in ("P1", "P2")] == [[], []]


def test_check_names_the_tag_for_which_the_server_has_no_room(server, tmp_path):
    assert re.findall(r"FAIL  tag (\w+) of test: the server takes no more", check(tmp_path, server, MANY)) == ["M12"]
    assert len(re.findall(r"s=M\d+ +1 +Good", run("browse", server.endpoint, "--match", "Plant/M")[1])) == len(MANY)


def test_an_address_names_an_element_unless_it_is_a_node_itself(server, collect):
    addresses = {"Second": "nsu=urn:test:plant;s=AI[1]"}
    with collect(
        make_line("AI[0]", "AI[1]", "Second"), {"endpoint": server.endpoint, "addresses": addresses}
    ) as stored:
        stored.settle()
    assert [set(stored.samples(tag).value) for tag in ("AI[0]", "AI[1]", "Second")] == [{7.0}, {20.25}, {20.25}]


def test_check_explains_arrays_counts_clamps_and_a_heartbeat_that_stands_still(server, tmp_path):
    server.ask("set", tag="Pegged", value=100, status="Good#InfoTypeDataValue | LimitHigh")
    heartbeat = 'heartbeats = { "Raw" = "M0" }\nheartbeat_timeout = "1 s"\n'
    config = write_site(tmp_path, ["AI", "AI[2]", "Raw", "Pegged"], gateway(server.endpoint) + heartbeat)
    line = tmp_path / "test.toml"
    line.write_text(
        line.read_text().replace('"Raw", unit = "kPa"', '"Raw", unit = "bar", scale = 0.0025, offset = -10')
    )
    output = run("check", "--config", config)[1]
    assert len(re.findall(r"FAIL  tag AI.*an array of 2.*from \[0\] to \[1\]", output)) == 2
    assert "Raw of test: 20 bar (the tag reads 12000)" in output
    assert re.search("warn  tag Pegged.*clamped", output) and "FAIL  heartbeat M0: it stood still" in output


def test_a_device_that_is_off_fails_only_its_own_tags(server, tmp_path, collect, hurried):
    tags, impatient = ["P1", "M0", *OFF], 'timeout = "3 s"\n'
    output = check(tmp_path, server, tags, impatient)
    assert re.findall(r"FAIL  tag (\w+)", output) == OFF and "ok    tag P1" in output
    listing = run("browse", "--config", tmp_path / "linewalker.toml", "--match", "Off0")[1]
    assert "BadNoCommunication" in listing
    with collect(make_line(*tags), {"endpoint": server.endpoint, "timeout": 3}) as stored:
        start, stop = stored.settle(0), stored.settle(5)
        assert "cannot reach the field device" in stored.health().problem
    assert (stored.assert_accounted_for("P1", server.counts(), start, stop), stored.gaps()) == ([], [])


def test_no_held_value_stands_after_a_fall_that_was_reported_late(server, collect):
    server.ask("set", tag="Falling", value=20)
    with collect(make_line("P1", "Falling"), {"endpoint": server.endpoint}) as stored:
        stored.settle(3)
        server.ask("set", tag="Falling", value=18, ahead=-2000)
        stored.settle(0.5)
    values = stored.samples("Falling").value.tolist()
    assert set(values) == {18, 20} and values == sorted(values, reverse=True)


def test_a_change_of_range_is_reported_and_a_clamp_is_kept_while_the_value_is_held(server, collect):
    server.ask("set", tag="Ranged", value=1)
    with collect(make_line("P1", "Ranged"), {"endpoint": server.endpoint}) as stored:
        stored.settle(0)
        server.ask("set", tag="Ranged", value=2, status="Good#SemanticChanged | InfoTypeDataValue | LimitLow")
        assert stored.wait_for_problem("Ranged: the server says that its unit").figures["clamped_tags"] == 1
        stored.settle()
    assert stored.samples("Ranged").status[-1] == 0x0500


@pytest.mark.parametrize("answers", [["BadTooManyOperations"], ["Good", "BadOutOfMemory", "BadNoContinuationPoints"]])
def test_the_history_is_asked_again_after_a_bad_answer_and_keeps_no_continuation_point(
    server, collect, lay_cable, answers
):
    cable, held = lay_cable(server), server.ask("heldPoints")
    with collect(COUNTERS, {"endpoint": cable.endpoint}) as stored:
        start = stored.settle(0)
        cable.cut()
        time.sleep(2)
        server.ask("history", answers=answers)
        cable.mend()
        stop = stored.settle()
    assert (stored.assert_accounted_for("P1", server.counts(), start, stop), stored.gaps()) == ([], [])
    assert server.ask("heldPoints") == held


def test_a_history_that_keeps_failing_leaves_a_gap_and_is_asked_again_after_the_next_outage(
    server, collect, lay_cable, monkeypatch
):
    monkeypatch.setattr("collector.opcua.history._RETRY_AFTER", (0.1, 0.1), raising=False)
    cable, held = lay_cable(server), server.ask("heldPoints")
    with collect(COUNTERS, {"endpoint": cable.endpoint}) as stored:
        marks = [stored.settle(0)]
        for answers in (["Good", *["BadInternalError"] * 3], []):
            cable.cut()
            time.sleep(2)
            server.ask("history", answers=answers)
            cable.mend()
            marks.append(stored.settle())
    assert stored.assert_accounted_for("P1", server.counts(), *marks[:2])
    assert stored.assert_accounted_for("P1", server.counts(), *marks[1:]) == []
    assert server.ask("heldPoints") == held


def test_a_gateway_clock_that_steps_back_nine_seconds_loses_nothing_and_misleads_no_restart(start_ua, collect):
    """For nine seconds the server's history then has two values for each stamp."""
    server = start_ua(stepping=True, history=10_000, period=500)
    line, settings = make_line("P1", "P2", period=0.5), {"endpoint": server.endpoint}
    with collect(line, settings) as stored:
        start = stored.settle(10)
        server.ask("clock", offset=-9000)
        stop = stored.wait_until_complete(start + 3 * SECOND).complete_until
        assert "9 s behind this machine's" in stored.health().problem
    time.sleep(1.5)
    with collect(line, settings) as stored:
        stored.settle(1)
    samples = stored.samples("P1")
    samples = samples[~samples.held & (samples.time > start - 5 * SECOND)]
    assert set(np.diff(samples[samples.time <= stop].value)) == {1}
    (gap,) = stored.gaps("P1")
    assert (np.diff(samples.value) > 0).all() and gap.at >= stop
    assert np.diff(samples.time) / SECOND == pytest.approx(np.diff(samples.value) / 2, abs=0.6)
