"""The collector against openopc2's real gateway. Only COM is simulated; nothing here has run on Windows."""

import math
import time

import pytest

from collector.gateway import open_source
from collector.link import LinkError
from collector.opcda.link import UNREADABLE, parse_time
from collector.points import Point
from collector.settings import GatewaySettings
from pipeline.samples import BAD, GOOD, UNCERTAIN
from pipeline.times import SECOND
from tests.collector.collecting import make_line
from tests.collector.gateways import DaGateway
from tests.servers import free_port, wait_for

LINE = make_line("Counter", "Steady")


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    gateway = DaGateway(tmp_path_factory.mktemp("da"))
    gateway.ask("set", item="Steady", value=5.5, whole_second=True)
    yield gateway
    gateway.kill()


def settings(gateway, **changes):
    return {"endpoint": gateway.endpoint, "server": "Test.Plant.1", "sampling_interval": 0.2} | changes


def survey(gateway, *items, **changes):
    source = open_source(GatewaySettings(**settings(gateway, **changes)), None)
    return source.survey([Point("", item, item, 1) for item in items])


def test_every_poll_is_stored_from_the_device_and_nothing_is_written(gateway, collect):
    groups = gateway.ask("groups")
    with collect(LINE, settings(gateway)) as stored:
        start, stop = stored.settle(0), stored.settle(1.5)
        assert stored.health().problem == ""
    assert stored.assert_accounted_for("Counter", gateway.counts(), start, stop) == []
    steady = stored.samples("Steady")
    assert steady.held[1:].all() and len(steady) > 5 and set(steady.value) == {5.5}
    assert (gateway.ask("calls"), gateway.ask("groups")) == (["read device"], groups)


def test_quality_classes(gateway):
    """Codes of OPC 10000-8, A.3.2.3. Only the class comes through, so forced (216) and pegged (194) read good."""
    expected = dict.fromkeys([192, 216, 194, 0x12C0], GOOD) | dict.fromkeys([64, 68, 80, 84, 88], UNCERTAIN)
    expected |= dict.fromkeys([0, 4, 8, 12, 16, 20, 24, 28, 128], BAD)
    for quality in expected:
        gateway.ask("set", item=f"Q{quality}", value=7, quality=quality)
    probes = survey(gateway, *(f"Q{quality}" for quality in expected)).probes
    assert [probe.reading.status for probe in probes] == list(expected.values())


def test_values_of_every_type_and_an_unknown_item(gateway):
    given = {"Flag": True, "Digits": "12.5", "Word": "open", "NaN": "nan", "Array": [1, 2], "Empty": None}
    for item, value in given.items():
        gateway.ask("set", item=item, value=value)
    probes = survey(gateway, *given, "Absent", "Flag").probes
    assert [probe.reading.value for probe in probes] == pytest.approx([1, 12.5, *[math.nan] * 5, 1], nan_ok=True)
    assert [probe.address for probe in probes if probe.problem] == ["Absent"]


@pytest.mark.parametrize(
    ("text", "instant"),
    [  # 1638462953 from `date -ud '2021-12-02 16:35:53' +%s`
        ("2021-12-02 16:35:53.162000+00:00", 1638462953_162000000),
        ("2021-12-02 16:35:53+00:00", 1638462953 * SECOND),
        ("2021-12-02 17:35:53+01:00", 1638462953 * SECOND),
        ("2021-12-02 16:35:53", 1638462953 * SECOND),
        ("1899-12-30 00:00:00+00:00", None),
        ("12/02/21 16:35:53", None),
        (None, None),
    ],
)
def test_times(text, instant):
    assert parse_time(text) == instant


def test_a_wrong_server_name_is_explained_although_connect_raises_nothing(gateway):
    with pytest.raises(LinkError, match=r'no DA server "Test.Plnat". Set server to one of Test.Plant.1'):
        survey(gateway, "Counter", server="Test.Plnat")


def test_an_absent_gateway_is_explained(gateway):
    with pytest.raises(LinkError, match="Check that the openopc2 gateway is running"):
        survey(gateway, "Counter", endpoint=f"openopc://127.0.0.1:{free_port()}")


def test_browse(gateway):
    (probe,) = open_source(GatewaySettings(**settings(gateway)), None).browse("*stead*", 10)
    assert (probe.address, probe.reading.value) == ("Steady", 5.5)


def test_an_item_that_appears_later_joins_the_group(gateway, collect, hurried):
    with collect(make_line("Counter", "Late"), settings(gateway)) as stored:
        stored.wait_for_problem("Late: the DA server cannot read")
        gateway.ask("set", item="Late", value=3)
        wait_for(lambda: 3 in stored.samples("Late").value)
    assert stored.samples("Late").status[0] == UNREADABLE
    assert stored.gaps("Late")


def test_the_clock_is_measured_again_without_losing_a_poll(gateway, collect, monkeypatch):
    monkeypatch.setattr("collector.opcda.source._MEASURE_CLOCK_EVERY", 0.3)
    with collect(LINE, settings(gateway)) as stored:
        start, stop = stored.settle(0), stored.settle(1)
    assert stored.assert_accounted_for("Counter", gateway.counts(), start, stop) == []
    assert stored.problems().split() in ([], ["connecting"])


def test_a_failure_of_com_is_told_in_its_own_words_and_outlived(gateway, collect):
    with collect(LINE, settings(gateway)) as stored:
        stored.settle(0)
        gateway.ask("be", failing=True)
        try:
            stored.wait_for_problem("The RPC server is unavailable")
        finally:
            gateway.ask("be", failing=False)
        stored.settle()
    assert "the link to the gateway was down" in {gap.reason for gap in stored.gaps("Counter")}


@pytest.mark.slow
@pytest.mark.parametrize(("timeout", "reason"), [(2, "the link to the gateway was down"), (60, "polls were missed")])
def test_a_read_that_hangs_leaves_a_gap(start_da, collect, timeout, reason):
    gateway = start_da()
    with collect(make_line("Counter"), settings(gateway, timeout=timeout)) as stored:
        stored.settle(0)
        gateway.ask("be", frozen=True)
        time.sleep(1)
        during = time.time_ns()
        stored.wait_for_problem("no answer from") if timeout == 2 else time.sleep(1)
        gateway.ask("be", frozen=False)
        stored.settle()
    assert any(gap.at < during < gap.until and reason in gap.reason for gap in stored.gaps())


@pytest.mark.slow
def test_a_killed_gateway_is_attached_to_its_server_again(start_da, collect):
    gateway = start_da()
    with collect(make_line("Counter"), settings(gateway)) as stored:
        before = stored.settle(0)
        gateway.kill()
        stored.wait_for_problem("no connection to")
        gateway.start()
        stop = stored.settle()
    counts = gateway.counts()
    assert stored.assert_accounted_for("Counter", counts, min(counts) - 1, stop) == []
    assert any(before <= gap.at < min(counts) <= gap.until + SECOND for gap in stored.gaps())


@pytest.mark.slow
def test_local_time_passed_off_as_utc_is_measured_and_corrected(start_da, collect):
    gateway = start_da(clock_offset=-5 * 3600)
    assert survey(gateway).clock_offset == pytest.approx(-5 * 3600, abs=1)
    with collect(make_line("Counter"), settings(gateway)) as stored:
        start, stop = stored.settle(0), stored.settle()
        stored.wait_for_problem("behind this machine's")
    counts = {stamp + 5 * 3600 * SECOND: count for stamp, count in gateway.counts().items()}
    assert stored.assert_accounted_for("Counter", counts, start, stop) == []


@pytest.mark.slow
def test_a_suspended_server_is_not_read(start_da):
    with pytest.raises(LinkError, match=r"is not running \(its state is Suspended\)"):
        survey(start_da(state=4), "Counter")
