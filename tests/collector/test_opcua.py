"""The collector against node-opcua. The truth is the server's own log of its counter."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from asyncua import ua

from collector.gateway import open_source
from collector.opcua.session import Session
from collector.opcua.subscription import Subscription
from collector.points import Point
from collector.settings import GatewaySettings
from pipeline.samples import FORCED, OVERFLOW
from pipeline.times import SECOND
from tests.collector.collecting import make_line
from tests.collector.gateways import UaServer
from tests.servers import wait_for

PLANT = "nsu=urn:test:plant;s={tag}"
COUNTERS = make_line("P1", "P2")
MANY = [f"M{number}" for number in range(23)]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Takes ten nodes in a request, and gives its history in pages. Tests may add and set tags of their own."""
    steady = {"Steady": 5.5, "Text": "open", "Odd;name=[1] ü": 2.0} | dict.fromkeys(MANY, 1.0)
    server = UaServer(tmp_path_factory.mktemp("ua"), steady=steady, limit=10, history=10_000, page=4, decoy=True)
    yield server
    server.kill()


def test_every_count_arrives_with_its_source_time_and_nothing_is_ever_written(server, collect):
    with collect(make_line("P1", "Steady", *MANY), {"endpoint": server.endpoint, "address": PLANT}) as stored:
        start, stop = stored.settle(0), stored.settle(1.5)
        health = stored.health()
    assert stored.assert_accounted_for("P1", server.counts(), start, stop) == []
    steady = stored.samples("Steady")
    assert steady.held.all() and set(steady.value) == {5.5} and set(np.diff(steady.time)) == {SECOND // 5}
    assert all(len(stored.samples(tag)) for tag in MANY)  # more than the server takes in one call
    assert (health.problem, health.figures["sampling_interval_s"], stored.gaps()) == ("", 0.1, [])
    assert abs(health.figures["clock_offset_s"]) < 1
    assert {"CreateMonitoredItemsRequest", "PublishRequest"} <= set(server.ask("requests"))
    assert not {"WriteRequest", "CallRequest", "HistoryUpdateRequest"} & set(server.ask("requests"))
    assert "filter" not in server.ask("requests")  # a deadband would hide a small leak


def test_a_server_that_hides_its_limits_is_still_read_whole(server, collect, monkeypatch):
    stated = Session.server_value

    async def all_but_limits(session, name):
        return None if "OperationLimits" in name else await stated(session, name)

    monkeypatch.setattr(Session, "server_value", all_but_limits)
    with collect(make_line("P1", *MANY), {"endpoint": server.endpoint, "address": PLANT}) as stored:
        stored.settle()
        assert stored.health().problem == ""
    assert {tag: set(stored.samples(tag).value) for tag in MANY} == {tag: {1.0} for tag in MANY}


def test_the_servers_revised_rate_is_recorded(server, collect):
    with collect(COUNTERS, {"endpoint": server.endpoint, "address": PLANT, "sampling_interval": 0.001}) as stored:
        figures = stored.wait_until_complete(1).figures
    assert (figures["sampling_interval_s"], figures["queue_size"]) == (0.05, 5000)  # node-opcua's limits


def test_status_codes_are_stored_raw_and_one_bad_tag_spoils_no_other(server, collect):
    server.ask("set", tag="Coded", value=1)
    with collect(make_line("P1", "Coded"), {"endpoint": server.endpoint, "address": PLANT}) as stored:
        start = stored.settle(0)
        for value, status in enumerate(["GoodLocalOverride", "UncertainLastUsableValue", "BadNoCommunication"], 2):
            server.ask("set", tag="Coded", value=value, status=status)
            stop = stored.settle(0.3)
        assert stored.health().figures["bad_tags"] == 1
    coded = stored.samples("Coded")
    assert coded.status[~coded.held][-3:].tolist() == [FORCED, 0x40900000, 0x80310000]  # OPC 10000-6, annex A.2
    assert not coded.held[-1]
    assert stored.assert_accounted_for("P1", server.counts(), start, stop) == []


def test_a_stamp_far_in_the_future_moves_neither_samples_nor_the_promise_there(server, collect):
    server.ask("set", tag="Wild", value=1)
    with collect(make_line("P1", "Wild"), {"endpoint": server.endpoint, "address": PLANT}) as stored:
        stored.settle(0)
        server.ask("set", tag="Wild", value=2, ahead=365 * 86_400_000)
        stored.wait_for_problem("Wild: time stamps far from")
        stored.settle()
    wild = stored.samples("Wild")
    assert wild.value[-1] == 2
    assert max(wild.time[-1], stored.health().complete_until) < time.time_ns()


@pytest.mark.slow
def test_a_tag_is_retried_until_it_exists_and_again_after_it_vanishes(server, collect, hurried):
    with collect(make_line("P1", "Late"), {"endpoint": server.endpoint, "address": PLANT}) as stored:
        start = stored.settle(0)
        for value in (41, 42):
            stored.wait_for_problem("Late: the server has no such node")
            server.ask("set", tag="Late", value=value)
            wait_for(lambda value=value: value in stored.samples("Late").value, "the new tag's value")
            stop = stored.settle(0)
            server.ask("remove", tag="Late")
    assert stored.assert_accounted_for("P1", server.counts(), start, stop) == []
    assert {gap.tag for gap in stored.gaps()} == {"Late"}


@pytest.mark.slow
def test_a_subscription_that_goes_quiet_is_found_out_by_reading(server, collect, hurried):
    with collect(COUNTERS, {"endpoint": server.endpoint, "address": PLANT}) as stored:
        start = stored.settle(0)
        server.ask("mute")
        wait_for(lambda: stored.health().figures.get("backfilled"), "the missed values")
        stop = stored.settle()
    assert stored.assert_accounted_for("P1", server.counts(), start, stop) == []


@pytest.mark.slow
def test_a_tag_whose_values_are_only_queued_on_a_busy_server_is_left_alone(server, collect, hurried, monkeypatch):
    """Subscribing again would throw its queue away."""
    enqueue, busy, queued, renewed = Subscription._enqueue, [], [], []

    def through_a_backlog(subscription, result):
        queued.append(result)
        if busy:
            enqueue(subscription, ua.PublishResult(result.SubscriptionId, MoreNotifications=True))
        while queued and not busy:
            enqueue(subscription, replace(queued.pop(0), MoreNotifications=bool(queued)))

    async def renew(subscription, tracks):
        renewed.extend(tracks)

    monkeypatch.setattr(Subscription, "_enqueue", through_a_backlog)
    monkeypatch.setattr(Subscription, "_renew", renew)
    with collect(COUNTERS, {"endpoint": server.endpoint, "address": PLANT}) as stored:
        start = stored.settle(0)
        busy.append(True)
        wait_for(lambda: len(queued) > 25)  # twice what it takes to give a tag up
        busy.clear()
        stop = stored.settle()
    assert (renewed, stored.assert_accounted_for("P1", server.counts(), start, stop)) == ([], [])


def test_a_cut_link_is_filled_from_history_where_there_is_one(server, collect, lay_cable):
    cable = lay_cable(server)
    with collect(make_line("P1", "Steady"), {"endpoint": cable.endpoint, "address": PLANT}) as stored:
        start = stored.settle(0)
        cable.cut()
        promised = stored.wait_for_problem("was lost").complete_until
        wait_for(lambda: max(server.counts()) > promised + 2 * SECOND)
        assert stored.health().complete_until == promised
        cable.mend()
        stop = stored.settle()
    assert stored.assert_accounted_for("P1", server.counts(), start, stop) == []
    (gap,) = stored.gaps()
    assert (gap.tag, gap.at, gap.reason) == ("Steady", promised, "the link to the gateway was down")
    steady = stored.samples("Steady").time
    assert not ((steady > gap.at + SECOND // 2) & (steady < gap.until)).any()  # a dead link holds no value
    # asyncua garbles a value that carries both stamps, so no read, subscription or history may ask for them.
    assert {"next page", "Source time"} <= set(server.ask("requests")) and "Both time" not in server.ask("requests")


@pytest.mark.slow
def test_a_stalled_link_loses_nothing_and_delivers_nothing_late(server, collect, lay_cable):
    """The stall is longer than the second after which asyncua, left to itself, gives the link up."""
    cable = lay_cable(server)
    with collect(COUNTERS, {"endpoint": cable.endpoint, "address": PLANT, "timeout": 60}) as stored:
        start = stored.settle(1)
        connections, late = cable.connections, stored.health().figures.get("late", 0)
        cable.flowing.clear()
        time.sleep(2.5)
        cable.flowing.set()
        stop = stored.settle()
    assert stored.assert_accounted_for("P1", server.counts(), start, stop) == []
    assert (cable.connections, stored.gaps()) == (connections, [])
    assert stored.health().figures.get("late", 0) - late <= 4  # a busy server may cost a round or two; a stall, twelve


@pytest.mark.slow
def test_a_link_that_goes_silent_is_given_up_and_made_again(server, collect, lay_cable):
    cable = lay_cable(server)
    with collect(COUNTERS, {"endpoint": cable.endpoint, "address": PLANT, "timeout": 3}) as stored:
        start = stored.settle(0)
        cable.flowing.clear()
        stored.wait_for_problem("no answer from")
        cable.flowing.set()
        stop = stored.settle()
    assert stored.assert_accounted_for("P1", server.counts(), start, stop) == []


def test_a_message_that_goes_missing_is_noticed_by_its_number(server, collect, monkeypatch):
    """asyncua drops a message that it cannot parse, and carries on."""
    enqueue, dropping = Subscription._enqueue, []

    def drop_one(subscription, result):
        if dropping and result.NotificationMessage.NotificationData:
            dropping.clear()
        else:
            enqueue(subscription, result)

    monkeypatch.setattr(Subscription, "_enqueue", drop_one)
    with collect(COUNTERS, {"endpoint": server.endpoint, "address": PLANT}) as stored:
        start = stored.settle(0)
        dropping.append(True)
        wait_for(lambda: not dropping)
        stop = stored.settle()
    assert stored.assert_accounted_for("P1", server.counts(), start, stop) == []


@pytest.mark.slow
def test_the_time_that_the_collector_was_away_is_accounted_for_even_without_its_spool(server, collect, tmp_path):
    gateway = {"endpoint": server.endpoint, "address": PLANT, "backfill": 0}
    with collect(COUNTERS, gateway) as stored:
        start = stored.settle(0)
    (tmp_path / "state" / "spool.sqlite").unlink()
    time.sleep(1)
    with collect(COUNTERS, gateway) as stored:
        stop = stored.settle()
    assert stored.assert_accounted_for("P1", server.counts(), start, stop)
    assert [(gap.tag, gap.reason) for gap in stored.gaps()] == [("", "the collector was not running")]


@pytest.mark.slow
def test_one_dead_gateway_disturbs_no_other(server, collect, lay_cable):
    cable = lay_cable(server)
    cable.cut()
    near = {"name": "near", "endpoint": server.endpoint, "address": PLANT, "tags": ["P1"]}
    far = {"name": "far", "endpoint": cable.endpoint, "address": PLANT, "tags": ["P2"]}
    with collect(COUNTERS, near, far) as stored:
        start = stored.settle(0, "near")
        assert stored.wait_for_problem("was lost", "far").complete_until is None
        cable.mend()
        joined, stop = stored.settle(0, "far"), stored.settle(source="far")
        stored.wait_until_complete(stop, "near")
    assert stored.assert_accounted_for("P1", server.counts(), start, stop) == []
    assert stored.assert_accounted_for("P2", server.counts(), joined, stop) == []


@pytest.mark.parametrize(
    ("address", "value", "problem"),
    [
        ("Steady", 5.5, ""),
        ("Odd;name=[1] ü", 2.0, ""),
        ("nsu=urn:test:plant;s=Odd;name=[1] ü", 2.0, ""),
        ("ns=2;s=Steady", 5.5, ""),
        ("Text", math.nan, ""),
        ("P1", math.nan, "several namespaces: urn:test:plant, urn:test:decoy"),
        ("Absent", math.nan, "no such node"),
        ("nsu=urn:test:plnat;s=P1", math.nan, 'no namespace "urn:test:plnat". Use one of'),
        ("ns=9;s=P1", math.nan, "no namespace 9"),
        ("ns=2;i=P1", math.nan, "not a node id"),
        ("ns=2;i=99999999999", math.nan, "not a node id"),
        ("i=85", math.nan, "BadAttributeIdInvalid"),
    ],
)
def test_addresses(server, tmp_path, address, value, problem):
    survey = open_source(GatewaySettings(endpoint=server.endpoint), tmp_path).survey([Point("", "", address, 1)])
    (probe,) = survey.probes
    assert probe.reading.value == pytest.approx(value, nan_ok=True)
    assert problem in probe.problem and bool(problem) == bool(probe.problem)
    assert bool(survey.warnings) == address.startswith("ns=")


def test_every_address_that_browse_lists_can_be_read(server, tmp_path):
    source = open_source(GatewaySettings(endpoint=server.endpoint), tmp_path)
    addresses = [probe.address for probe in source.browse("*", 1000)]
    assert {PLANT.format(tag=tag) for tag in ("P1", "Odd;name=[1] ü", *MANY)} <= set(addresses)
    assert not any(probe.problem for probe in source.survey([Point("", "", each, 1) for each in addresses]).probes)
    assert [probe.name for probe in source.browse("*STEADY", 1000)] == ["Plant/Steady"]
    assert len(source.browse("*", 3)) == 3


@pytest.mark.slow
def test_an_overflow_of_the_servers_queue_is_marked_and_recorded(start_ua, collect, lay_cable):
    server = start_ua(queueLimit=3)
    cable = lay_cable(server)
    with collect(COUNTERS, {"endpoint": cable.endpoint, "timeout": 60}) as stored:
        start = stored.settle(0)
        cable.flowing.clear()
        stalled = len(server.counts())
        wait_for(lambda: len(server.counts()) > stalled + 12)
        cable.flowing.set()
        stop = stored.settle()
    assert stored.assert_accounted_for("P1", server.counts(), start, stop)
    assert OVERFLOW in stored.samples("P1").status
    assert {gap.reason for gap in stored.gaps()} == {"the server's queue overflowed"}
    assert "queue overflows" in stored.problems()


@pytest.mark.slow
def test_a_queue_of_one_is_reported_as_it_overflows_unmarked(start_ua, collect):
    with collect(make_line("P1", "P2", period=0.1), {"endpoint": start_ua(queueLimit=1).endpoint}) as stored:
        assert stored.wait_for_problem("P1, P2: the server's queue overflows").figures["queue_size"] == 1


@pytest.mark.slow
def test_a_server_that_stamps_local_time_is_corrected_history_and_all(start_ua, collect, lay_cable):
    server = start_ua(clockOffset=7_200_000, history=10_000)
    cable = lay_cable(server)
    with collect(COUNTERS, {"endpoint": cable.endpoint}) as stored:
        start = stored.settle(0)
        cable.cut()
        stored.wait_for_problem("was lost")
        cable.mend()
        stop = stored.settle()
        health = stored.wait_for_problem("ahead of this machine's")
    counts = {stamp - 7200 * SECOND: count for stamp, count in server.counts().items()}
    assert stored.assert_accounted_for("P1", counts, start, stop) == []
    assert health.figures["clock_offset_s"] == pytest.approx(7200, abs=1)


@pytest.mark.slow
def test_a_history_that_reaches_back_only_part_of_the_way_leaves_the_rest_a_gap(start_ua, collect, lay_cable):
    server = start_ua(history=15)
    cable = lay_cable(server)
    with collect(COUNTERS, {"endpoint": cable.endpoint}) as stored:
        start = stored.settle(0)
        cable.cut()
        cut = len(server.counts())
        wait_for(lambda: len(server.counts()) > cut + 25)
        cable.mend()
        stop = stored.settle()
    assert stored.assert_accounted_for("P1", server.counts(), start, stop)
    (gap,) = stored.gaps("P1")
    assert gap.until in stored.samples("P1").time and stored.health().figures["backfilled"]


@pytest.mark.slow
def test_an_index_keeps_to_its_namespace_when_the_server_reorders_them(start_ua, collect):
    server = start_ua(decoy=True)
    with collect(COUNTERS, {"endpoint": server.endpoint, "address": "ns=2;s={tag}"}) as stored:
        stored.settle(0)
        server.kill()
        server.start(decoyFirst=True)
        stop = stored.settle()
    stored.assert_accounted_for("P1", server.counts(), min(server.counts()), stop)
    assert -1 not in stored.samples("P1").value
